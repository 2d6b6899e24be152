// Packs the packages of a release. usage: pack.mjs PLATFORM BINARY, for a binary that was built elsewhere.
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { binaryName, targets } from './targets.mjs';
import { OUTPUT, ROOT, run } from './tools.mjs';

export const PACKAGES = join(OUTPUT, 'packages');
/** For packages that must never be published. */
export const TRIALS = join(OUTPUT, 'trials');

const manifest = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

export const { version } = manifest;
export const tarballName = (name) => `${name}-${version}.tgz`;

/** Packs a fresh folder, once `fill` has put the package in it. */
function packed(name, destination, fill) {
  const stage = join(OUTPUT, 'stage', name);
  rmSync(stage, { recursive: true, force: true });
  for (const folder of [stage, destination]) mkdirSync(folder, { recursive: true });
  cpSync(join(ROOT, 'LICENSE'), join(stage, 'LICENSE'));
  fill(stage);
  run(['npm', 'pack', '--loglevel=error', '--pack-destination', destination], { cwd: stage });
  return join(destination, tarballName(name));
}

export function packPlatform(target, binary, destination = PACKAGES) {
  return packed(`polyad-${target.name}`, destination, (stage) => {
    cpSync(join(ROOT, 'npm', target.name), stage, { recursive: true });
    cpSync(binary, join(stage, binaryName(target)));
  });
}

/**
 * The main package has no binary and no scripts. Only it names the platforms' packages: in the checkout or in a plain
 * tarball, a name that the registry lacks would break `npm ci`.
 */
export function packMain(destination = PACKAGES) {
  const { scripts: _scripts, devDependencies: _tools, napi: _napi, ...released } = manifest;
  released.files = manifest.files.filter((pattern) => !pattern.endsWith('.node'));
  released.optionalDependencies = Object.fromEntries(targets.map(({ name }) => [`polyad-${name}`, version]));
  return packed('polyad', destination, (stage) => {
    const sources = ['README.md', ...released.files.map((pattern) => pattern.replace(/\/\*.*/, ''))];
    for (const source of sources) cpSync(join(ROOT, source), join(stage, source), { recursive: true });
    writeFileSync(join(stage, 'package.json'), JSON.stringify(released, null, 2));
  });
}

if (process.argv[1] === import.meta.filename) {
  const [platform, binary] = process.argv.slice(2);
  console.log(
    packPlatform(
      targets.find(({ name }) => name === platform),
      binary,
    ),
  );
}
