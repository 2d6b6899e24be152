// A user's project outside the checkout, and programs run in it.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  closeSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  openSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { ROOT } from '../../scripts/platforms/tools.mjs';

export const SCRATCH = mkdtempSync(join(tmpdir(), 'polyad-platforms-'));
process.on('exit', () => rmSync(SCRATCH, { recursive: true, force: true }));

const withoutRust = process.env.PATH.split(delimiter).filter((folder) => !existsSync(join(folder, 'cargo')));
const outsideNpm = Object.entries(process.env).filter(
  ([name]) => !/^npm_(package|lifecycle|config_(local_)?prefix)/.test(name),
);
let started = 0;

/** With all that exercise.cjs reads. */
export function newProject(name) {
  const project = join(SCRATCH, name);
  mkdirSync(join(project, 'saved'), { recursive: true });
  writeFileSync(join(project, 'package.json'), '{ "private": true }');
  cpSync(join(ROOT, 'examples'), join(project, 'examples'), { recursive: true });
  cpSync(join(ROOT, 'test/fixtures'), join(project, 'fixtures'), { recursive: true });
  for (const file of ['exercise.cjs', 'smoke.jest.cjs']) cpSync(join(import.meta.dirname, file), join(project, file));
  return project;
}

/** Starts a program with no Rust on its path. Its output goes to a file, since Node cannot write to a pipe under Wine. */
export function start(cwd, [program, ...words], variables = {}) {
  const log = join(SCRATCH, `${started++}.log`);
  const file = openSync(log, 'w');
  const env = { ...Object.fromEntries(outsideNpm), PATH: withoutRust.join(delimiter), ...variables };
  const child = spawn(program, words, { cwd, env, stdio: ['ignore', file, file] });
  closeSync(file);
  const output = () => readFileSync(log, 'utf8');
  const ended = once(child, 'exit').then(([status]) => ({ status, text: output() }));
  return { child, output, ended };
}

/** The output of a program that must succeed. */
export async function output(cwd, line, variables) {
  const { status, text } = await start(cwd, line, variables).ended;
  assert.equal(status, 0, `${line.join(' ')}\n${text}`);
  return text;
}

/** Waits until a started program has printed this. */
export async function printed({ child, output }, pattern) {
  while (!pattern.test(output())) {
    assert.ok(child.exitCode === null && child.signalCode === null, output());
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
}
