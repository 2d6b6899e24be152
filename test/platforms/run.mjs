// Installs each packed package outside the checkout, and runs it wherever this machine can.
// usage: run.mjs [PLATFORM ...] [kernels] [release]; by default all of those.
import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cargo } from '../../scripts/platforms/cargo.mjs';
import { PACKAGES, TRIALS, tarballName } from '../../scripts/platforms/pack.mjs';
import { binaryName, OLDEST_MACOS, targets } from '../../scripts/platforms/targets.mjs';
import { fail, need, run, SET_UP } from '../../scripts/platforms/tools.mjs';
import { machines } from './machines.mjs';
import { newProject, output, printed, start } from './project.mjs';
import { rehearseRelease, smokeTests } from './registry.mjs';

const project = newProject('emulated');
const named = process.argv.slice(2);
const isWanted = (name) => named.length === 0 || named.includes(name);

/** Unpacks a platform's package beside the main one, and returns the path of its binary. */
async function unpacked(target) {
  const folder = join(project, `node_modules/polyad-${target.name}`);
  const tarball = join(target.isTrial ? TRIALS : PACKAGES, tarballName(`polyad-${target.name}`));
  mkdirSync(folder);
  await output(folder, ['tar', '-xzf', tarball, '--strip-components', '1']);
  return join(folder, binaryName(target));
}

/** The major version in a Mach-O file's load command LC_BUILD_VERSION. */
function neededMacos(bytes) {
  const [FIRST_COMMAND, BUILD_VERSION] = [32, 0x32];
  let command = FIRST_COMMAND;
  while (bytes.readUInt32LE(command) !== BUILD_VERSION) command += bytes.readUInt32LE(command + 4);
  return bytes.readUInt32LE(command + 12) >> 16;
}

function checkBinary({ name }, binary) {
  const text = readFileSync(binary, 'latin1');
  assert.ok(text.includes('napi_register_module_v1'), `${name} is no addon`);
  const needs = [...text.matchAll(/GLIBC_2\.(\d+)/g)].map(([, minor]) => Number(minor));
  if (name.endsWith('gnu')) assert.equal(Math.max(17, ...needs), 17, `${name} needs a newer glibc`);
  if (name.endsWith('musl')) assert.deepEqual(needs, []);
  if (name.startsWith('darwin')) assert.equal(neededMacos(readFileSync(binary)), OLDEST_MACOS);
  if (name !== 'linux-arm64-gnu') return;
  const code = run(['aarch64-linux-gnu-objdump', '-d', binary]);
  for (const [type, lanes] of Object.entries({ f64: '2d', f32: '4s' })) {
    const products = code.match(new RegExp(`\\bfmla\tv\\d+\\.${lanes}`, 'g'))?.length ?? 0;
    assert.ok(products > 300, `only ${products} of its multiply-adds in ${type} are NEON's`);
    console.log(`${name} has ${products} NEON multiply-adds in ${type}`);
  }
}

async function checkKernels(target, { launch, variables }) {
  // With every package and this profile, the tests share the dependencies of the binary's own build.
  const built = cargo('test', target, ['--release', '--no-run', '--message-format', 'json']);
  const [, program] = /"executable":"([^"]+polyad_core-[^"]+)"/.exec(built);
  const [summary, passed] = /test result: ok\. (\d+) passed/.exec(
    await output(project, [...launch, program, 'kernel::'], variables),
  );
  assert.ok(passed > 0, summary);
  console.log(`${target.name} passes ${passed} tests of the kernels`);
}

async function checkLock(exercise, variables) {
  const holder = start(project, [...exercise, '--hold', 'held.npz'], variables);
  await printed(holder, /saved/);
  assert.match(await output(project, [...exercise, '--intrude', 'held.npz'], variables), /STATE_LOCKED/);
  writeFileSync(join(project, 'release'), '');
  assert.equal((await holder.ended).status, 0);
  for (const file of ['release', 'held.npz']) rmSync(join(project, file));
}

async function checkPlatform(target, machine, binary) {
  const { launch, node, prepare } = machine;
  if (!existsSync(node)) fail(`Node for ${target.name} is missing. ${SET_UP}`);
  // The loader tells musl by this machine's files, so there it is shown the way.
  const variables = {
    ...machine.variables,
    ...(target.name.endsWith('musl') && { NAPI_RS_NATIVE_LIBRARY_PATH: binary }),
  };
  if (prepare) await output(project, prepare, variables);
  const exercise = [...launch, node, 'exercise.cjs'];
  const nameOfFiles = `${target.name}-${machines.indexOf(machine)}`;
  assert.match(await output(project, [...exercise, nameOfFiles], variables), /exercised/);
  await checkLock(exercise, variables);
  console.log(`${target.name} runs ${machine.how}`);
  if (machine.kernels && isWanted('kernels')) await checkKernels(target, machine);
}

for (const program of ['qemu-aarch64', 'qemu-x86_64', 'wine', 'aarch64-linux-gnu-objdump']) need(program);
await output(project, [
  'npm',
  'install',
  '--omit=optional',
  '--no-audit',
  '--no-fund',
  join(PACKAGES, tarballName('polyad')),
]);
const [ran, linked] = [[], []];
for (const target of targets.filter(({ name }) => isWanted(name))) {
  const binary = await unpacked(target);
  checkBinary(target, binary);
  const able = machines.filter(({ platform }) => platform === target.name);
  for (const machine of able) await checkPlatform(target, machine, binary);
  if (able.length === 0) linked.push(target.name);
  else ran.push(`${target.name} ${able.map(({ how }) => how).join(', ')}`);
}
if (isWanted('release')) await smokeTests(await rehearseRelease());
console.log(`Ran: ${ran.join('; ')}. Only linked, as nothing here runs macOS: ${linked.join(', ')}.`);
