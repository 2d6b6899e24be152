// Inputs on which other tensor tools have failed their users.
import { cp, DenseTensor, octen, onlineCp, SparseTensor, sambaten } from 'polyad';
import { describe, expect, test } from 'vitest';
import { cells, inFreshProcess, noise, planted, recomputed, refused, seeded, sparseOf, sum } from './helpers';

const allFinite = (model) =>
  [...model.weights, ...model.factors.flatMap((factor) => [...factor.data])].every(Number.isFinite);
const neverRises = (history) => history.every((error, step) => step === 0 || error <= history[step - 1]);

describe('singular systems and scale', () => {
  test.each([2, 5])('rank %i on a tensor of ones', async (rank) => {
    const values = Array(24).fill(1);
    const model = await cp(DenseTensor.from(values, [2, 3, 4]), { rank });
    expect(allFinite(model)).toBe(true);
    expect(Math.max(model.relativeError, recomputed(values, model))).toBeLessThan(1e-6);
  });

  test.each([DenseTensor.from, sparseOf])('a perfect fit has an error from 0 to 1e-6', async (from) => {
    const model = await cp(from(planted([6, 7, 8], 1, seeded(1)), [6, 7, 8]), { rank: 1 });
    expect(model.history.at(-1)).toBe(model.relativeError);
    expect(model.relativeError).toBeGreaterThanOrEqual(0);
    expect(model.relativeError).toBeLessThan(1e-6);
  });

  test.each([false, true])('scaling the data scales only the weights; nonNegative %s', async (nonNegative) => {
    const values = planted([30, 40, 20], 3, seeded(2));
    const fitAt = (scale) =>
      cp(
        DenseTensor.from(
          values.map((value) => value * scale),
          [30, 40, 20],
        ),
        { rank: 3, nonNegative },
      );
    const plain = await fitAt(1);
    for (const scale of [1e-100, 1e100]) {
      const model = await fitAt(scale);
      const gaps = model.factors.flatMap(({ data }, mode) =>
        [...data].map((value, place) => Math.abs(value - plain.factors[mode].data[place])),
      );
      const ratios = model.weights.map((weight, r) => Math.abs(weight / scale / plain.weights[r] - 1));
      expect(Math.max(...gaps, ...ratios, Math.abs(model.relativeError - plain.relativeError))).toBeLessThan(1e-6);
    }
  });

  test.each([1e-200, 1e200])('values of %d, whose squares leave f64, are refused', async (value) => {
    await refused(() => DenseTensor.from([value, value], [1, 2]), 'LIMIT_EXCEEDED', /rescale/);
  });

  test('where no best fit exists, it stays finite and warns', async () => {
    const model = await cp(DenseTensor.from([0, 1, 1, 0, 1, 0, 0, 0], [2, 2, 2]), {
      rank: 2,
      tolerance: 0,
      maxIterations: 2000,
    });
    expect([allFinite(model), model.iterations]).toEqual([true, 2000]);
    expect(model.warnings).toEqual([expect.stringMatching(/components 0 and 1 cancel each other/)]);
  });

  test('all zeros, and a rank past the memory, are refused', async () => {
    await refused(cp(DenseTensor.from([0, 0], [1, 2]), { rank: 1 }), 'INVALID_DATA', /no non-zero/);
    await refused(cp(noise([4, 4, 4]), { rank: 2_000_000 }), 'OUT_OF_MEMORY', /rank 2000000 .* needs/);
  });
});

describe('missing values', () => {
  test.each([false, true])('30%% are predicted; nonNegative %s', async (nonNegative) => {
    const [shape, random] = [[20, 20, 20], seeded(3)];
    const truth = planted(shape, 3, random);
    const values = truth.map((value) => (random() < 0.3 ? Number.NaN : value));
    const model = await cp(DenseTensor.from(values, shape), { rank: 3, nonNegative });
    expect(Math.abs(model.relativeError - recomputed(values, model))).toBeLessThan(1e-6);
    expect(neverRises(model.history)).toBe(true);
    const hidden = cells(shape).flatMap((cell, place) =>
      Number.isNaN(values[place]) ? [[model.predict(cell), truth[place]]] : [],
    );
    expect(Math.sqrt(sum(hidden.map(([a, b]) => (a - b) ** 2)) / sum(hidden.map(([, b]) => b * b)))).toBeLessThan(0.01);
  });

  test('cp fits around one NaN, and the other methods refuse it by name', async () => {
    const values = planted([4, 4, 4], 1, seeded(4));
    const tensor = DenseTensor.from(values.with(21, Number.NaN), [4, 4, 4]);
    expect((await cp(tensor, { rank: 1 })).predict([1, 1, 1])).toBeCloseTo(values[21], 6);
    for (const [name, method] of Object.entries({ 'online-cp': onlineCp, sambaten, octen })) {
      await refused(method(tensor, { rank: 1 }), 'MISSING_VALUES', new RegExp(`^${name} does not take`));
    }
  });
});

describe('starts, stopping and seeds', () => {
  test('a constraint that never binds is not convergence', async () => {
    const random = seeded(5);
    const tensor = DenseTensor.from(
      planted([12, 13, 14], 3, () => 0.5 + random()),
      [12, 13, 14],
    );
    const short = await cp(tensor, { rank: 3, nonNegative: true, init: 'random', maxIterations: 8 });
    expect([short.stopReason, short.iterations]).toEqual(['max-iterations', 8]);
    expect(short.warnings).toContainEqual(expect.stringMatching(/still falling/));
    expect((await cp(tensor, { rank: 3, nonNegative: true })).relativeError).toBeLessThan(short.relativeError / 100);
  });

  test('nonNegative constrains the modes named, and no others', async () => {
    const random = seeded(6);
    const tensor = DenseTensor.from(
      planted([9, 8, 7], 2, () => random() - 0.5),
      [9, 8, 7],
      { modes: ['a', 'b', 'c'] },
    );
    const model = await cp(tensor, { rank: 2, nonNegative: ['a', 2] });
    expect(model.factors.map(({ data }) => data.every((value) => value >= 0))).toEqual([true, false, true]);
    await refused(cp(tensor, { rank: 2, nonNegative: ['d'] }), 'INVALID_OPTION', /no mode "d"/);
  });

  test('a model as init is improved on and left unchanged; a wrong one is refused', async () => {
    const tensor = DenseTensor.from(
      planted([7, 8, 9], 4, seeded(7)).map((value) => 1e8 * value),
      [7, 8, 9],
    );
    const init = await cp(tensor, { rank: 2, maxIterations: 3 });
    const before = cells([7, 8, 9]).map((cell) => init.predict(cell));
    const next = await cp(tensor, { rank: 2, init, maxIterations: 1 });
    expect(next.iterations).toBe(1);
    expect(next.relativeError).toBeLessThanOrEqual(init.relativeError);
    expect(cells([7, 8, 9]).map((cell) => init.predict(cell))).toEqual(before);
    await refused(cp(tensor, { rank: 3, init }), 'SHAPE_MISMATCH', /rank 2, not 3/);
    await refused(cp(noise([7, 8, 5]), { rank: 2, init }), 'SHAPE_MISMATCH', /shape/);
  });

  test('each init gives the same bits in fresh processes and on 1 or 4 threads, and another seed does not', () => {
    const run = (threads, seed) =>
      inFreshProcess(`
        import * as polyad from 'polyad';
        const tensor = await polyad.readTensor('examples/contacts.csv', { bin: '1h', threads: ${threads} });
        const models = [];
        for (const init of ['auto', 'random']) {
          const options = { rank: 4, init, threads: ${threads}, seed: ${seed} };
          models.push(await polyad.cp(tensor, options), (await polyad.getRank(tensor, { ...options, rank: undefined, maxRank: 3 })).model);
          for (const method of [polyad.onlineCp, polyad.sambaten, polyad.octen]) {
            const session = await method(tensor.slice(0, 30), options);
            await session.update(tensor.slice(30));
            models.push(await session.model());
          }
        }
        console.log(JSON.stringify(models.map((model) => model.factors)));`);
    const first = run(1, 1);
    expect(run(4, 1)).toEqual(first);
    for (const [place, factors] of run(1, 2).entries()) expect(factors).not.toEqual(first[place]);
  });

  test.each(['auto', 'random'] as const)('eight restarts are never worse than one; init %s', async (init) => {
    const random = seeded(8);
    const tensor = DenseTensor.from(
      planted([8, 8, 8], 8, () => random() - 0.5),
      [8, 8, 8],
    );
    const [one, eight] = await Promise.all([1, 8].map((restarts) => cp(tensor, { rank: 8, restarts, init })));
    expect(eight.relativeError).toBeLessThanOrEqual(one.relativeError);
    expect([eight.history.length, eight.history.at(-1)]).toEqual([eight.iterations, eight.relativeError]);
  });
});

describe('memory and size', () => {
  const peakMb = (body) =>
    inFreshProcess(
      `import { cp, DenseTensor, SparseTensor } from 'polyad'; ${body}; console.log(process.resourceUsage().maxRSS / 1024)`,
    );

  test('no square matrix on the long side of an unfolding', () => {
    const tensor = 'DenseTensor.from(new Float64Array(512 * 9 * 512).map((_, i) => Math.sin(i * i)), [512, 3, 3, 512])';
    expect(peakMb(`await cp(${tensor}, { rank: 4, maxIterations: 10 })`)).toBeLessThan(300);
  });

  test.each(['auto', 'random'])('nothing spans two long modes; init %s', (init) => {
    const indices =
      '[7919, 104729, 1].map((step, mode) => Array.from({ length: 1e4 }, (_, i) => (i * step) % shape[mode]))';
    const tensor = `SparseTensor.from({ shape, indices: ${indices}, values: Array(1e4).fill(1) })`;
    expect(
      peakMb(`const shape = [15e3, 15e3, 1e4]; await cp(${tensor}, { rank: 8, init: '${init}', maxIterations: 10 })`),
    ).toBeLessThan(300);
  });

  test('more than 2^64 cells', async () => {
    const tensor = SparseTensor.from({
      shape: Array(5).fill(65_536),
      indices: [[0, 1], ...Array(4).fill([1, 1])],
      values: [1, 1],
    });
    expect(tensor.nonZeros).toBe(2);
    expect((await cp(tensor, { rank: 1, maxIterations: 5 })).relativeError).toBeLessThan(1e-6);
  });

  test('repeats are summed before the norm, and empty slices keep rows of zeros', async () => {
    const indices = [
      [3, 3, 900, 17],
      [5, 800, 5, 17],
      [0, 0, 0, 0],
    ];
    const shape = [1000, 1000, 2];
    const twice = SparseTensor.from({
      shape,
      indices: indices.map((list) => [...list, ...list]),
      values: [1, 2, 3, 4, 1, 2, 3, 4],
    });
    const [found, wanted] = await Promise.all(
      [twice, SparseTensor.from({ shape, indices, values: [2, 4, 6, 8] })].map((tensor) => cp(tensor, { rank: 1 })),
    );
    expect([found.relativeError, found.factors]).toEqual([wanted.relativeError, wanted.factors]);
    expect(found.relativeError).toBeCloseTo(Math.sqrt(56 / 120), 6);
    expect(found.factors[2].data[1] + found.factors[0].data[0]).toBeCloseTo(0, 15);
  });
});
