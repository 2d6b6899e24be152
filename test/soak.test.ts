// Long streams, in which rounding errors have time to grow. Each session's estimate must stay near its true error.
import * as polyad from 'polyad';
import { expect, test } from 'vitest';
import { cells, seeded, sum } from './helpers';

const methods = { ...polyad };
const WINDOW = 30;

/** Three teams in a window of labels, which moves on by one label every `pace` slices. */
function drifting(seed, pace) {
  const random = seeded(seed);
  const entries = [];
  const names = (prefix, from, length) => Array.from({ length }, (_, i) => prefix + (from + i));
  function batch(first, count) {
    const base = Math.floor(Math.max(0, first - 19) / pace);
    const own = cells([count, 3]).flatMap(([t, team]) => {
      const level = 0.3 + random();
      const members = cells([WINDOW])
        .flat()
        .filter((i) => (i + base) % 3 === team);
      const pairs = members.flatMap((i) => members.map((j) => [i, j])).filter(() => random() < 0.9);
      return pairs.map(([i, j]) => ({ i, j, t, value: level * (1 + 0.1 * random()) }));
    });
    for (const { i, j, t, value } of own) entries.push({ cell: [base + i, base + j, first + t], value });
    return polyad.SparseTensor.from({
      shape: [WINDOW, WINDOW, count],
      indices: ['i', 'j', 't'].map((mode) => own.map((entry) => entry[mode])),
      values: own.map(({ value }) => value),
      labels: [names('a', base, WINDOW), names('b', base, WINDOW), names('t', first, count)],
    });
  }
  return { entries, batch };
}

/** Labels arrive in order, so a label's number is its row. */
function trueCpError(entries, { factors, weights, rank }) {
  const term = (cell, r) =>
    factors.reduce((product, { data }, mode) => product * data[cell[mode] * rank + r], weights[r]);
  const dot = ({ data, rows }, r, s) =>
    sum(Array.from({ length: rows }, (_, i) => data[i * rank + r] * data[i * rank + s]));
  const own = sum(
    cells([rank, rank]).map(([r, s]) => factors.reduce((p, f) => p * dot(f, r, s), weights[r] * weights[s])),
  );
  const cross = sum(entries.map(({ cell, value }) => value * sum(weights.map((_, r) => term(cell, r)))));
  const energy = sum(entries.map(({ value }) => value ** 2));
  return Math.sqrt((energy - 2 * cross + own) / energy);
}

test.each([
  ['onlineCp', 1, 3000],
  ['onlineCp', 2, 3000],
  ['sambaten', 3, 1000],
  ['octen', 4, 300],
])(
  '%s follows labels that drift, with seed %i',
  async (method, seed, updates) => {
    const { entries, batch } = drifting(seed, 5);
    const session = await methods[method](batch(0, 20), { rank: 3, forget: 0.99, threads: 1 });
    for (let update = 1; update <= updates; update++) {
      await session.update(batch(19 + update, 1));
      if (update % (updates / 4) !== 0) continue;
      const model = await session.model();
      expect(Math.abs(model.relativeError - trueCpError(entries, model))).toBeLessThan(0.15);
      expect(model.weights[0]).toBeLessThan(Math.sqrt(sum(entries.map(({ value }) => value ** 2))));
    }
  },
  120_000,
);

test.each([
  ['onlineBtd', { rank: 3, block: [1, 1, 1] }],
  ['spade', { rank: 3 }],
  ['spade', { rank: 3, forget: 0.99 }],
])(
  '%s with %o knows its error after many updates',
  async (method, options) => {
    const { entries, batch } = drifting(5, Number.POSITIVE_INFINITY);
    const session = await methods[method](batch(0, 20), { ...options, threads: 1 });
    for (let slice = 20; slice < 400; slice++) await session.update(batch(slice, 1));
    const model = await session.model();
    const values = new Map(entries.map(({ cell, value }) => [cell.join(), value]));
    const misses = cells([WINDOW, WINDOW, 400]).map(
      ([i, j, t]) => ((values.get(`${i},${j},${t}`) ?? 0) - model.predict([`a${i}`, `b${j}`, `t${t}`])) ** 2,
    );
    const energy = sum(entries.map(({ value }) => value ** 2));
    expect(Math.abs(model.relativeError - Math.sqrt(sum(misses) / energy))).toBeLessThan(0.02);
  },
  120_000,
);
