// Rehearses a release against a registry on loopback, and installs from it in every way that users do.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { PACKAGES, TRIALS } from '../../scripts/platforms/pack.mjs';
import { ROOT, TOOLS } from '../../scripts/platforms/tools.mjs';
import { newProject, output, printed, SCRATCH, start } from './project.mjs';

const tool = (name) => join(TOOLS, 'js/node_modules/.bin', name);

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

/** It holds polyad's packages itself, and passes the rest on to npm's usual registry. */
async function startRegistry() {
  const address = `127.0.0.1:${await freePort()}`;
  const usual = execFileSync('npm', ['config', 'get', 'registry'], { encoding: 'utf8' }).trim();
  const settings = {
    storage: join(SCRATCH, 'storage'),
    max_body_size: '100mb',
    uplinks: { usual: { url: usual } },
    packages: { 'polyad*': { access: '$all', publish: '$all' }, '**': { access: '$all', proxy: 'usual' } },
    log: { type: 'stdout', level: 'warn' },
  };
  const file = join(SCRATCH, 'verdaccio.yaml');
  writeFileSync(file, JSON.stringify(settings));
  const server = start(SCRATCH, [tool('verdaccio'), '--config', file, '--listen', address]);
  process.on('exit', () => server.child.kill());
  await printed(server, /http address/);
  const userconfig = join(SCRATCH, 'npmrc');
  writeFileSync(userconfig, `//${address}/:_authToken=rehearsal\n`);
  const url = `http://${address}/`;
  const variables = {
    npm_config_registry: url,
    NPM_CONFIG_REGISTRY: url,
    YARN_REGISTRY: url,
    npm_config_userconfig: userconfig,
  };
  return { server, url, variables: { ...variables, npm_config_cache: join(SCRATCH, 'npm-cache') } };
}

function binariesIn(project) {
  const files = readdirSync(join(project, 'node_modules'), { recursive: true });
  return [...new Set(files.filter((file) => file.endsWith('.node')).map((file) => file.split('/').at(-1)))];
}

export async function rehearseRelease() {
  const { server, url, variables } = await startRegistry();
  assert.equal((await output(SCRATCH, ['npm', 'config', 'get', 'registry'], variables)).trim(), url);
  const publish = [process.execPath, join(ROOT, 'scripts/platforms/publish.mjs'), TRIALS, PACKAGES];
  await output(SCRATCH, publish, variables);
  assert.doesNotMatch(await output(SCRATCH, publish, variables), /^published/m);

  const managers = {
    npm: ['npm', 'install', '--no-audit', '--no-fund', 'polyad'],
    pnpm: [
      tool('pnpm'),
      'add',
      '--store-dir',
      join(SCRATCH, 'pnpm-store'),
      `--config.cache-dir=${SCRATCH}/pnpm-cache`,
      'polyad',
    ],
    yarn: [tool('yarn'), 'add', '--cache-folder', join(SCRATCH, 'yarn-cache'), 'polyad'],
  };
  for (const [name, install] of Object.entries(managers)) {
    const project = newProject(name);
    await output(project, install, variables);
    // Yarn 1 does not read a package's `libc`.
    const wanted = name === 'yarn' ? ['gnu', 'musl'] : ['gnu'];
    assert.deepEqual(
      binariesIn(project).sort(),
      wanted.map((libc) => `polyad.linux-x64-${libc}.node`),
      name,
    );
    assert.match(await output(project, [process.execPath, 'exercise.cjs', name]), /exercised/);
    console.log(`${name} installs it by name`);
  }

  const project = join(SCRATCH, 'npm');
  rmSync(join(project, 'node_modules'), { recursive: true });
  await output(project, ['npm', 'ci', '--no-audit', '--no-fund'], variables);
  server.child.kill();
  return project;
}

export async function smokeTests(project) {
  assert.match(await output(project, [tool('bun'), 'exercise.cjs', 'bun']), /exercised/);
  const deno = [join(TOOLS, 'runtimes/bin/deno'), 'run', '--allow-all', 'exercise.cjs', 'deno'];
  assert.match(await output(project, deno, { DENO_NO_UPDATE_CHECK: '1' }), /exercised/);
  await output(project, [tool('jest'), '--rootDir', project, '--testMatch', '**/smoke.jest.cjs']);
  console.log('Bun, Deno and Jest run it');
}
