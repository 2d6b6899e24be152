// Where set-up.sh puts its tools, and how to run them.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

export const ROOT = join(import.meta.dirname, '../..');
export const TOOLS = join(ROOT, 'target/tools');
export const OUTPUT = join(ROOT, 'target/platforms');
export const SET_UP = 'Run scripts/platforms/set-up.sh, as CONTRIBUTING.md says.';

/** The tools of set-up.sh come before the machine's own. */
export const toolPath = [join(TOOLS, 'rust/bin'), join(TOOLS, 'zig/bin'), process.env.PATH].join(delimiter);

export function fail(message) {
  console.error(message);
  process.exit(1);
}

export function need(program, cure = SET_UP) {
  const isThere = toolPath.split(delimiter).some((folder) => existsSync(join(folder, program)));
  if (!isThere) fail(`\`${program}\` is missing. ${cure}`);
}

/** Runs a program to its end, and returns what it printed. Its errors go to ours. */
export function run([program, ...words], { cwd = ROOT, variables = {} } = {}) {
  // On Windows npm is a script, and the path's variable has another spelling.
  const shell = process.platform === 'win32';
  const env = { ...process.env, ...(!shell && { PATH: toolPath }), ...variables };
  const options = { cwd, env, shell, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'], maxBuffer: 2 ** 30 };
  const { status, stdout, error } = spawnSync(program, words, options);
  if (status !== 0) fail(`${stdout ?? error}\n\`${[program, ...words].join(' ')}\` failed.`);
  return stdout;
}
