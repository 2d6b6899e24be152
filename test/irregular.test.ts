// IrregularTensor, and PARAFAC2 as a user meets it.
import { join } from 'node:path';
import fc from 'fast-check';
import {
  aptera,
  corcondia,
  cp,
  DenseTensor,
  fromRecords,
  generate,
  IrregularTensor,
  loadModel,
  Parafac2Model,
  parafac2,
  readBatches,
  readTensor,
  SparseTensor,
  spade,
  writeTensor,
} from 'polyad';
import { describe, expect, test } from 'vitest';
import { ROOT, refused, scratch, seeded, sum, VISITS } from './helpers';

const draw = seeded(3);
const random = (rows, columns) => Array.from({ length: rows }, () => Array.from({ length: columns }, draw));

describe('IrregularTensor', () => {
  test('holds what its slices hold, in every form', () => {
    const slice = fc.array(fc.array(fc.integer({ min: -2, max: 2 }), { minLength: 3, maxLength: 3 }), {
      minLength: 1,
      maxLength: 4,
    });
    const sparse = (rows) => ({
      shape: [rows.length, 3],
      indices: [rows.flatMap((_, i) => [i, i, i]), rows.flatMap(() => [0, 1, 2])],
      values: rows.flat(),
    });
    const forms = [
      (rows) => rows.map((row) => Float32Array.from(row)),
      (rows) => ({ rows: rows.length, columns: 3, data: rows.flat() }),
      (rows) => DenseTensor.from(rows.flat(), [rows.length, 3]),
      (rows) => SparseTensor.from(sparse(rows)),
      sparse,
    ];
    fc.assert(
      fc.property(fc.array(slice, { minLength: 1, maxLength: 4 }), fc.constantFrom(...forms), (slices, form) => {
        const tensor = IrregularTensor.from(slices.map(form));
        expect(tensor.rowCounts).toEqual(slices.map((rows) => rows.length));
        expect(slices.map((rows, k) => rows.map((row, i) => row.map((_, j) => tensor.get([i, j, k]))))).toEqual(slices);
      }),
      { seed: 1, numRuns: 60 },
    );
  });

  test('matches tensors by label, and takes several feature modes', () => {
    const slice = (labels, values) => DenseTensor.from(values, [1, 2], { labels: [['mon'], labels] });
    const joined = IrregularTensor.from(
      new Map([
        ['ann', slice(['a', 'b'], [1, 2])],
        ['bo', slice(['c', 'a'], [3, 4])],
      ]),
    );
    expect([joined.labels(1), joined.get(['mon', 'a', 'bo']), joined.slice(1).labels('subject')]).toEqual([
      ['a', 'b', 'c'],
      4,
      ['bo'],
    ]);
    const deep = IrregularTensor.from([[random(2, 3)], [random(2, 3), random(2, 3)]]);
    expect(deep).toMatchObject({ shape: [2, 2, 3, 2], modes: ['row', 'feature1', 'feature2', 'subject'] });
  });

  test('from a table, a subject has the rows that it mentions', async () => {
    const rows = [
      ['v9', 'cough', 'ann'],
      ['v2', 'fever', 'ann'],
      ['v9', 'fever', 'ann'],
      ['v5', 'cough', 'bo'],
    ];
    const tensor = await fromRecords(rows, { irregular: true });
    expect(tensor).toBeInstanceOf(IrregularTensor);
    expect(tensor.rowCounts).toEqual([2, 1]);
    await refused(() => tensor.get(['v9', 'cough', 'bo']), 'UNKNOWN_LABEL', /"bo" has no row "v9"/);
    const path = scratch('copy.csv');
    await writeTensor(path, tensor);
    expect((await readTensor(path, { irregular: true })).rowCounts).toEqual([2, 1]);
  });

  test.each([
    [[[[1]], []], 'INVALID_DATA', /subject 1: it is empty/],
    [[DenseTensor.from([1], [1, 1]), DenseTensor.from([], [0, 1])], 'INVALID_DATA', /subject "1" is empty/],
    [[], 'INVALID_DATA', /no slices/],
    [[[[1, 2], [3]]], 'SHAPE_MISMATCH', /subject 0: its rows differ/],
    [[[[1, 2]], [[3]]], 'SHAPE_MISMATCH', /subject 1: it has 1 dense features/],
    [[[[1, '2']]], 'INVALID_DATA', /must be a number/],
    [[[[1, Number.POSITIVE_INFINITY]]], 'INVALID_DATA', /infinite/],
    [
      [
        { shape: [1, 2], indices: [[1], [0]], values: [1] },
        { shape: [1, 2], indices: [[], []], values: [] },
      ],
      'INVALID_DATA',
      /row 1/,
    ],
    [[null], 'INVALID_DATA', /array of rows/],
  ])('refuses %j', (slices, code, message) => refused(() => IrregularTensor.from(slices), code, message));
});

describe('parafac2', () => {
  test('fits subjects with fewer rows than the rank, and reports their true error', async () => {
    const slices = [30, 25, 2, 1].map((rows) => random(rows, 10));
    slices[0][3][4] = Number.NaN;
    const model = await parafac2(IrregularTensor.from(slices), { rank: 4 });
    const cells = slices.flatMap((rows, k) =>
      rows.flatMap((row, i) => row.map((value, j) => [value, model.predict([i, j, k])])),
    );
    const observed = cells.filter(([value]) => !Number.isNaN(value));
    const error = Math.sqrt(
      sum(observed.map(([value, fit]) => (value - fit) ** 2)) / sum(observed.map(([value]) => value ** 2)),
    );
    expect(model.relativeError).toBeCloseTo(error, 8);
    expect(slices.map((_, k) => model.profile(k).rows)).toEqual([30, 25, 2, 1]);
    expect(model.factors.map(({ rows }) => rows)).toEqual([58, 10, 4]);
  });

  test('a perfect fit, and more components than the data holds, stay finite', async () => {
    const ones = IrregularTensor.from([4, 3, 5].map((rows) => Array.from({ length: rows }, () => [1, 1, 1])));
    for (const rank of [1, 3]) expect((await parafac2(ones, { rank })).relativeError).toBeLessThan(1e-6);
  });

  test('rows of NaN in a dense tensor are padding', async () => {
    const values = [1, 2, 3, 4, 5, Number.NaN, 7, Number.NaN];
    expect((await parafac2(DenseTensor.from(values, [2, 2, 2]), { rank: 1 })).rowCounts).toEqual([2, 1]);
  });

  test('answers by label, and comes back whole from a file', async () => {
    const [visits, path] = [await readTensor(VISITS), scratch('model.npz')];
    await (await parafac2(visits, { rank: 3, nonNegative: true })).save(path);
    const model = await loadModel(path);
    expect(model).toBeInstanceOf(Parafac2Model);
    const groups = model.clusters('symptom');
    expect(new Set(['cough', 'wheezing', 'arthritis', 'stiffness'].map((label) => groups.get(label))).size).toBe(2);
    expect(Object.keys(model.top(0, 2))).toEqual(['symptom', 'patient']);
    const [best] = model.recommend('symptom', { patient: 'p1', visit: 2 }, { known: visits });
    expect([visits.get([2, best.label, 'p1']), best.value]).toEqual([
      0,
      expect.closeTo(model.predict([2, best.label, 'p1']), 9),
    ]);
    expect(model.recommend('visit', { patient: 'p1' }, { count: 99 })).toHaveLength(model.rowCounts[0]);
    const later = await readTensor(join(ROOT, 'examples/new-visits.csv'), { irregular: true });
    expect(await model.project(later)).toMatchObject({ rows: 10, columns: 3, labels: later.labels('patient') });
    expect((await model.explain(later, 'p67'))[0]).toEqual({ labels: ['2', 'snake bite'], value: 9, expected: 0 });
  });

  test('an empty subject keeps a row of zeros, with a warning', async () => {
    const model = await parafac2(
      await fromRecords(
        [
          ['a', 'x', 'ann', 1],
          ['a', 'x', 'bo', 0],
        ],
        { value: '4' },
      ),
      { rank: 1 },
    );
    expect([model.factors[2].data[1], ...model.warnings]).toEqual([
      0,
      expect.stringMatching(/1 of the subjects are empty.*"bo"/),
    ]);
  });

  test('refuses what it cannot do', async () => {
    const [visits, holed] = [await readTensor(VISITS, { irregular: true }), IrregularTensor.from([[[1, Number.NaN]]])];
    const model = await parafac2(visits, { rank: 2 });
    await refused(
      parafac2(visits, { rank: 13 }),
      'INVALID_DATA',
      /`rank` 13 is above the number of features, which is 12/,
    );
    await refused(parafac2(visits, { rank: 2, nonNegative: ['visit'] }), 'INVALID_OPTION', /row mode "visit"/);
    await refused(parafac2(DenseTensor.from([1], [1, 1]), { rank: 1 }), 'INVALID_DATA', /three modes/);
    await refused(parafac2(visits, { rank: 3, init: model }), 'SHAPE_MISMATCH', /rank 2, not 3/);
    await refused(parafac2(visits.slice(0, 9), { rank: 2, init: model }), 'SHAPE_MISMATCH');
    await refused(cp(visits, { rank: 2 }), 'INVALID_DATA', /parafac2 fits an irregular one/);
    await refused(cp(await readTensor(VISITS), { rank: 2, init: model }), 'INVALID_OPTION', /made by parafac2/);
    await refused(corcondia(await readTensor(VISITS), model), 'INVALID_OPTION', /made by parafac2/);
    await refused(() => model.clusters('visit'), 'INVALID_OPTION', /rows of its own/);
    await refused(() => model.profile('nobody'), 'UNKNOWN_LABEL');
    for (const method of [spade, aptera])
      await refused(method(holed, method === spade ? { rank: 1 } : {}), 'MISSING_VALUES', /parafac2/);
  });

  test('can be cancelled during its start', async () => {
    const [{ data }, stop] = [await generate('parafac2', { shape: [30, 40, 3000], rank: 20 }), new AbortController()];
    await expect(
      parafac2(data, { rank: 20, signal: stop.signal, onProgress: () => stop.abort('enough') }),
    ).rejects.toBe('enough');
  });
});

test('spade takes new subjects and new features, and never revisits old ones', async () => {
  const session = await spade(await readTensor(VISITS), { rank: 3, nonNegative: true });
  const before = await session.model();
  const reports = [];
  for await (const batch of readBatches(join(ROOT, 'examples/new-visits.csv'), { slices: 5 }))
    reports.push(await session.update(batch));
  expect(reports[1].unusual[0]).toMatchObject({
    slice: 'p67',
    entries: expect.arrayContaining([{ labels: ['2', 'snake bite'], value: 9, expected: 0 }]),
  });
  const after = await session.model();
  expect([after.shape[1], after.shape[2], after.profile('p70').rows > 0]).toEqual([13, 70, true]);
  const [old, now] = [before, after].map((model) =>
    model.factors[2].data.filter((_, place) => place < 180 && place % 3 === 0),
  );
  expect([...now].map((value) => value / now[2])).toEqual([...old].map((value) => expect.closeTo(value / old[2], 9)));
  await refused(session.update((await readTensor(VISITS)).slice(0, 1)), 'OUT_OF_ORDER', /already holds the slice "p1"/);
  expect(session.slices).toBe(70);
});

test('aptera gives the rank, the curve, the votes and the model; and warns where there is no corner', async () => {
  const visits = await readTensor(VISITS);
  const choice = await aptera(visits, { runs: 4 });
  expect(choice).toMatchObject({
    rank: 3,
    standsOut: true,
    votes: [3, 3, 3, 3],
    model: { rank: 3, method: 'parafac2' },
  });
  expect(choice.curve).toHaveLength(12);
  expect(await aptera(visits, { maxRank: 2 })).toMatchObject({
    rank: 2,
    standsOut: false,
    warnings: [expect.stringMatching(/no corner/)],
  });
});
