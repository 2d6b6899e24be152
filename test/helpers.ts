import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { createInterface } from 'node:readline';
import { DenseTensor, PolyadError, SparseTensor } from 'polyad';
import { afterAll, expect } from 'vitest';

export const ROOT = resolve(import.meta.dirname, '..');
export const CLI = join(ROOT, 'dist/cli/main.js');
export const CONTACTS = join(ROOT, 'examples/contacts.csv');
export const VISITS = join(ROOT, 'examples/visits.csv');

const folder = mkdtempSync(join(tmpdir(), 'polyad-test-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

/** A path of this name in a folder of its own. */
export function scratch(name) {
  return join(mkdtempSync(join(folder, 'case-')), name);
}

export function saved(content, name = 'table.csv') {
  const path = scratch(name);
  writeFileSync(path, content);
  return path;
}

/** Uniform in [0, 1): mulberry32. */
export function seeded(seed) {
  let state = seed;
  return () => {
    state = (state + 0x6d2b79f5) | 0;
    let mixed = Math.imul(state ^ (state >>> 15), state | 1);
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61);
    return ((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32;
  };
}

/** Every index of a shape, in row-major order. */
export function cells(shape) {
  return shape.reduce(
    (found, size) => found.flatMap((cell) => Array.from({ length: size }, (_, i) => [...cell, i])),
    [[]],
  );
}

export function sum(numbers) {
  return numbers.reduce((total, number) => total + number, 0);
}

/** The row-major values of `rank` components whose entries `draw` gives. */
export function planted(shape, rank, draw) {
  const components = Array.from({ length: rank }, () => shape.map((size) => Array.from({ length: size }, draw)));
  return cells(shape).map((cell) =>
    sum(components.map((columns) => cell.reduce((term, i, n) => term * columns[n][i], 1))),
  );
}

export function sparseOf(values, shape) {
  const all = cells(shape);
  return SparseTensor.from({ shape, indices: shape.map((_, mode) => all.map((cell) => cell[mode])), values });
}

export function noise(shape, seed = 1) {
  return DenseTensor.from(Float64Array.from({ length: shape.reduce((a, b) => a * b) }, seeded(seed)), shape);
}

/** The relative error over the observed values, cell by cell from the factors. */
export function recomputed(values, { shape, weights, factors, rank }) {
  const fitted = (cell) =>
    sum(weights.map((weight, r) => cell.reduce((term, i, n) => term * factors[n].data[i * rank + r], weight)));
  const observed = cells(shape)
    .map((cell, place) => [values[place], fitted(cell)])
    .filter(([value]) => !Number.isNaN(value));
  return Math.sqrt(
    sum(observed.map(([value, fit]) => (value - fit) ** 2)) / sum(observed.map(([value]) => value ** 2)),
  );
}

/** The non-zero entries of a small tensor, by their labels joined with spaces. */
export function entriesOf(tensor) {
  const labels = tensor.modes.map((_, mode) => tensor.labels(mode));
  const all = cells(tensor.shape).map((cell) => cell.map((i, mode) => labels[mode][i]));
  return Object.fromEntries(all.map((cell) => [cell.join(' '), tensor.get(cell)]).filter(([, value]) => value !== 0));
}

export async function collect(batches) {
  const all = [];
  for await (const batch of batches) all.push(batch);
  return all;
}

/** Expects a promise or a function to fail with this code and a message that matches. */
export async function refused(attempt, code, message = /./) {
  const error = await (async () => (typeof attempt === 'function' ? attempt() : attempt))().then(
    () => 'no error',
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(PolyadError);
  expect({ code: error.code, message: error.message }).toEqual({ code, message: expect.stringMatching(message) });
}

export function polyad(words, options = {}) {
  return spawnSync(process.execPath, [CLI, ...words.map(String)], { encoding: 'utf8', maxBuffer: 1 << 28, ...options });
}

/** The JSON lines of a command that must succeed. */
export function polyadJson(words, options = {}) {
  const { status, stdout, stderr } = polyad([...words, '--json'], options);
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  return stdout
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

/** A running Node program, with its next line of output and its exit. */
export function started(...words) {
  const child = spawn(process.execPath, words.map(String), { stdio: ['pipe', 'pipe', 'ignore'] });
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return { child, exit: once(child, 'exit'), line: async () => (await lines.next()).value };
}

/** Runs an ES module that can import polyad, in a process of its own. Returns what it printed, as JSON. */
export function inFreshProcess(code) {
  const { status, stdout, stderr } = spawnSync(process.execPath, ['--input-type=module', '-e', code], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  return JSON.parse(stdout);
}

/** A folder with these files, by their paths within it. */
export function savedFolder(files) {
  const root = scratch('parts');
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, name)), { recursive: true });
    writeFileSync(join(root, name), content);
  }
  return root;
}
