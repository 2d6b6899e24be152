// Runs cargo's tests on what `npm run build` has compiled. A plain `cargo test` would compile all of that again.
// Any arguments go to cargo.
import { execFileSync, spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));
// napi names the target, which gives its build a folder of its own.
const [, host] = /^host: (\S+)/m.exec(execFileSync('rustc', ['-vV'], { encoding: 'utf8' }));

// A profile cannot tell the core's tests from the core, which takes minutes to compile, so a wrapper does.
const env = { ...(process.platform !== 'win32' && { RUSTC_WRAPPER: pathOf('checked-tests.sh') }), ...process.env };
// The parsers are tested from outside their crate, and are quick to compile again.
const CHECKED = ['opt-level=1', 'debug-assertions=true', 'overflow-checks=true'];
const parsers = CHECKED.flatMap((setting) => ['--config', `profile.release.package.polyad-io.${setting}`]);

const words = ['test', '--locked', '--release', '--target', host, ...parsers, ...process.argv.slice(2)];
process.exit(spawnSync('cargo', words, { cwd: pathOf('..'), env, stdio: 'inherit' }).status ?? 1);
