// Data large enough that a fit begins in single precision.
import { cp, DenseTensor, metrics, SparseTensor } from 'polyad';
import { describe, expect, test } from 'vitest';
import { CONTACTS, polyadJson, refused, seeded } from './helpers';

const SIDE = 110;

/** Dense data begins in single precision only above rank 16. */
const RANK = 17;

/** So many components, noise of this size and a mean, all times `scale`. */
function cube(noise, scale = 1, mean = 0) {
  const draw = seeded(1);
  const [a, b, c] = [0, 1, 2].map(() => Float64Array.from({ length: RANK * SIDE }, () => draw() - 0.5));
  const values = new Float64Array(SIDE ** 3).map((_, cell) => {
    const [i, j, k] = [Math.floor(cell / SIDE ** 2), Math.floor(cell / SIDE) % SIDE, cell % SIDE];
    let signal = 0;
    for (let r = 0; r < RANK; r++) signal += a[RANK * i + r] * b[RANK * j + r] * c[RANK * k + r];
    return scale * (mean + signal + noise * (draw() - 0.5));
  });
  return DenseTensor.from(values, [SIDE, SIDE, SIDE]);
}

/** Counts in three groups of labels, times `scale`. */
function counts(scale = 1) {
  const [draw, shape, entries] = [seeded(2), [300, 240, 90], 300_000];
  const indices = shape.map((size) =>
    Uint32Array.from({ length: entries }, (_, entry) => 3 * Math.floor((draw() ** 2 * size) / 3) + (entry % 3)),
  );
  return SparseTensor.from({ shape, indices, values: new Float64Array(entries).fill(scale) });
}

function widestGap(first, second) {
  const gaps = first.factors.flatMap(({ data }, mode) =>
    Array.from(data, (value, place) => Math.abs(value - second.factors[mode].data[place])),
  );
  return Math.max(...gaps);
}

describe.each([
  ['dense data', (scale) => cube(0.2, scale), { rank: RANK }],
  ['sparse data', counts, {}],
  ['non-negative factors', counts, { nonNegative: true }],
  ['a random start', counts, { init: 'random', nonNegative: true, tolerance: 0, maxIterations: 40 }],
  ['a smooth mode', (scale) => cube(0.2, scale), { rank: RANK, constraints: { 2: { smooth: 0.01 } } }],
  ['the Poisson loss', counts, { loss: 'poisson' }],
])('%s', (_, make, more) => {
  const options = { rank: 3, ...more };

  test('is fitted as well as in double precision, with the same bits on any threads', async () => {
    const data = make(1);
    const [mixed, double] = [await cp(data, options), await cp(data, { ...options, precision: 'double' })];
    expect(widestGap(mixed, double)).toBeGreaterThan(0);
    expect(metrics.factorMatch(double, mixed).overall).toBeGreaterThan(0.9999);
    expect(mixed.relativeError).toBeLessThan(double.relativeError + 1e-6);
    expect([...mixed.history]).toEqual([...mixed.history].sort((a, b) => b - a));
    expect(mixed.history).toHaveLength(more.maxIterations ?? mixed.iterations);
    for (const threads of [1, 3]) expect(widestGap(await cp(data, { ...options, threads }), mixed)).toBe(0);
  });

  // Counts have a unit, so their fit does depend on the scale.
  if (more.loss) return;
  test('gives the same factors at any scale', async () => {
    const usual = await cp(make(1), options);
    for (const scale of [1e100, 1e-100]) {
      const scaled = await cp(make(scale), options);
      expect(widestGap(scaled, usual)).toBeLessThan(1e-7);
      expect(scaled.weights[0] / usual.weights[0] / scale).toBeCloseTo(1, 7);
    }
  });
});

test.each([{}, { init: 'random', tolerance: 0, maxIterations: 60 }])(
  'exact data reaches its error: %o',
  async (more) => {
    const data = cube(0);
    const model = await cp(data, { rank: RANK, ...more });
    expect(model.relativeError).toBeLessThan(2e-7);
    for (const cell of [
      [0, 0, 0],
      [5, 50, 100],
    ]) {
      expect(model.predict(cell)).toBeCloseTo(data.get(cell), 7);
    }
  },
);

test('dense data at a low rank stays in double precision, which is faster there', async () => {
  const data = cube(0.2);
  expect(widestGap(await cp(data, { rank: 4 }), await cp(data, { rank: 4, precision: 'double' }))).toBe(0);
});

test('faint patterns beside a large mean are sought in double precision', async () => {
  const data = cube(0.2, 1, 1000);
  const options = { rank: RANK + 1, maxIterations: 20 };
  const [mixed, double] = [await cp(data, options), await cp(data, { ...options, precision: 'double' })];
  expect(widestGap(mixed, double)).toBe(0);
});

test('a large graph that is fitted in another order comes back in its own', async () => {
  // Nodes with the same remainder are a community, so that no neighbours lie together. Community 0 is the strongest.
  const [draw, nodes, communities, entries] = [seeded(3), 70_000, 700, 1_000_000];
  const sources = Uint32Array.from({ length: entries }, (_, entry) => entry % nodes);
  const targets = sources.map((source) => (source % communities) + communities * Math.floor(100 * draw()));
  const values = Float64Array.from(sources, (source) => (source % communities === 0 ? 10 : 1));
  const graph = SparseTensor.from({
    shape: [nodes, nodes, 2],
    indices: [sources, targets, sources.map(() => 1)],
    values,
  });
  const { factors, history } = await cp(graph, { rank: 1, init: 'random', tolerance: 0, maxIterations: 40 });
  for (const { data } of factors.slice(0, 2)) {
    expect(data.every((value, node) => value > 0.01 === (node % communities === 0))).toBe(true);
  }
  expect(history.at(-3)).toBeCloseTo(history.at(-1), 6);
});

test.each([1, 2, 3])('a limit of %i iterations is kept', async (maxIterations) => {
  const model = await cp(counts(), { rank: 3, init: 'random', tolerance: 0, maxIterations });
  expect(model.iterations).toBe(maxIterations);
});

test('the option is checked, and has a flag', async () => {
  await refused(cp(counts(), { rank: 3, precision: 'single' }), 'INVALID_OPTION', /precision.*mixed.*double/);
  const [summary] = polyadJson(['decompose', CONTACTS, '--bin', '1h', '--rank', 2, '--precision', 'double']);
  expect(summary.rank).toBe(2);
});
