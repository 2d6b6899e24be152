// Runs cargo's tests on the dependencies that `npm run build` has compiled. A plain `cargo test` would compile them again.
// Any arguments go to cargo.
import { execFileSync, spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';

const cwd = fileURLToPath(new URL('..', import.meta.url));
// napi names the target, which gives its build a folder of its own.
const [, host] = /^host: (\S+)/m.exec(execFileSync('rustc', ['-vV'], { encoding: 'utf8' }));

// Our own crates are compiled as for `cargo test`: lightly optimised, with every check on.
const SETTINGS = ['opt-level=1', 'debug-assertions=true', 'overflow-checks=true'];
const settingsOf = (crate) => SETTINGS.flatMap((own) => ['--config', `profile.release.package.${crate}.${own}`]);
const profile = ['--release', ...['polyad-core', 'polyad-io'].flatMap(settingsOf)];

const words = ['test', '--locked', '--target', host, ...profile, ...process.argv.slice(2)];
process.exit(spawnSync('cargo', words, { cwd, stdio: 'inherit' }).status ?? 1);
