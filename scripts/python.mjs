// Runs a command with a Python that has the project's tools, which it installs under target/ the first time.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const [home, requirements] = [join(root, 'target/python'), join(root, 'scripts/requirements.txt')];
const [python, stamp] = [join(home, 'bin/python'), join(home, 'installed.txt')];

function run([command, ...words], env = process.env) {
  const { status, error } = spawnSync(command, words, { cwd: root, stdio: 'inherit', env });
  if (error) console.error(`Cannot run ${command}: ${error.message}`);
  if (status !== 0) process.exit(status ?? 1);
}

if (!existsSync(stamp) || !readFileSync(stamp).equals(readFileSync(requirements))) {
  run(['python3', '-m', 'venv', home]);
  run([
    python,
    '-m',
    'pip',
    'install',
    '--quiet',
    '--disable-pip-version-check',
    '--no-compile',
    '--requirement',
    requirements,
  ]);
  // Only what is used is compiled, and the driver of Spark would never keep it.
  run([python, '-c', 'import pandas, pyarrow, pyspark.sql']);
  writeFileSync(stamp, readFileSync(requirements));
}
run(process.argv.slice(2), {
  ...process.env,
  PATH: `${join(home, 'bin')}${delimiter}${process.env.PATH}`,
  PYSPARK_PYTHON: python,
});
