// Installs and builds whatever is missing, so that `npm test`, `npm run demo` and an install from git each work alone.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const shell = process.platform === 'win32';

function fail(message) {
  console.error(`Cannot build polyad: ${message}`);
  process.exit(1);
}

function isOlder(found, needed) {
  return found.localeCompare(needed, 'en', { numeric: true }) < 0;
}

function run(command, ...words) {
  const { status } = spawnSync(command, words, { stdio: ['ignore', 2, 2], shell });
  if (status !== 0) fail(`\`${[command, ...words].join(' ')}\` failed; its output is above.`);
}

/** A hash of all that the build reads. */
function fingerprint() {
  const within = (folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  const sources = ['src', 'crates/core', 'crates/io', 'crates/node', '.cargo'].flatMap(within);
  const settings = [
    'Cargo.toml',
    'Cargo.lock',
    'package.json',
    'package-lock.json',
    'tsconfig.json',
    'scripts/build.mjs',
  ];
  const variables = Object.entries(process.env).filter(([name]) => /^(RUSTFLAGS|CARGO_PROFILE)/.test(name));
  const hash = createHash('sha256').update(JSON.stringify([process.platform, process.arch, variables]));
  for (const file of [...sources.sort(), ...settings].filter((path) => statSync(path).isFile())) {
    hash.update(file).update(readFileSync(file));
  }
  return hash.digest('hex');
}

const neededNode = JSON.parse(readFileSync('package.json', 'utf8')).engines.node.replace('>=', '');
if (isOlder(process.versions.node, neededNode)) {
  fail(`it needs Node ${neededNode} or later, and this is ${process.versions.node}. See https://nodejs.org`);
}

const neededRust = /rust-version = "(.+)"/.exec(readFileSync('Cargo.toml', 'utf8'))[1];
const rust = /\d+\.\d+/.exec(spawnSync('cargo', ['--version'], { encoding: 'utf8', shell }).stdout ?? '')?.[0];
if (!rust) fail(`it needs Rust ${neededRust} or later, and \`cargo\` was not found. Install it from https://rustup.rs`);
if (isOlder(rust, neededRust))
  fail(`it needs Rust ${neededRust} or later, and this is ${rust}. Run \`rustup update\`.`);

const installed = 'node_modules/.package-lock.json';
const stale = !existsSync(installed) || statSync(installed).mtimeMs + 5000 < statSync('package-lock.json').mtimeMs;
if (stale || !existsSync('node_modules/typescript'))
  run('npm', 'ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error');

const STAMP = 'native/built-from.txt';
const sources = fingerprint();
const isBuilt = existsSync('dist') && existsSync(STAMP) && readdirSync('native').some((name) => name.endsWith('.node'));
if (isBuilt && readFileSync(STAMP, 'utf8') === sources) process.exit(0);

if (!existsSync('native')) console.error('Building the native code. The first build takes a few minutes.');
rmSync(STAMP, { force: true });
const addon = ['--platform', '--release', '--package', 'polyad-node', '--output-dir', 'native'];
run('npx', '--no', 'napi', 'build', ...addon, '--', '--locked');
rmSync('dist', { recursive: true, force: true });
run('npx', '--no', 'tsc');
run('npx', '--no', '--', 'tsc', '--project', 'src/report/browser');
chmodSync('dist/cli/main.js', 0o755);
writeFileSync(STAMP, sources);
