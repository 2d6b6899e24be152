// Runs cargo for another platform.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { OLDEST_MACOS } from './targets.mjs';
import { fail, need, OUTPUT, run, SET_UP } from './tools.mjs';
import { windowsVariables } from './windows.mjs';

/** Whether the target's standard library must be compiled from its source. */
function lacksStd({ triple }) {
  const libraries = join(run(['rustc', '--print', 'sysroot']).trim(), 'lib/rustlib');
  if (existsSync(join(libraries, triple))) return false;
  if (existsSync(join(libraries, 'src')) && triple.endsWith('musl')) return true;
  return fail(`Rust's library for ${triple} is missing. ${SET_UP} Or run: rustup target add ${triple}`);
}

/** Builds that compile the standard library stay apart: with RUSTC_BOOTSTRAP they would make every other target stale. */
export function buildFolder(target) {
  return join(OUTPUT, lacksStd(target) ? 'cargo-with-std' : 'cargo');
}

/** The `command` is `build` or `test`. Returns what cargo printed. */
export function cargo(command, target, words) {
  need('cargo');
  need('cargo-zigbuild', `${SET_UP} Or run: pip install ziglang cargo-zigbuild`);
  const isWindows = target.triple.includes('windows');
  const program = isWindows ? ['cargo', command] : ['cargo-zigbuild', command === 'build' ? 'zigbuild' : command];
  const line = [...program, '--locked', '--target', target.triple + (target.suffix ?? '')];
  const variables = { CARGO_TARGET_DIR: buildFolder(target), ...(isWindows && windowsVariables()) };
  // By default musl is linked statically, which a shared library cannot be.
  if (target.triple.endsWith('musl')) variables.RUSTFLAGS = '-C target-feature=-crt-static';
  if (target.triple.endsWith('darwin')) variables.MACOSX_DEPLOYMENT_TARGET = `${OLDEST_MACOS}.0`;
  if (lacksStd(target)) {
    line.push('-Zbuild-std=std,panic_unwind');
    variables.RUSTC_BOOTSTRAP = '1';
  }
  return run([...line, ...words], { variables });
}
