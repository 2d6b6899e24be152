// similarity, POPLAR and CAPTION; and the irregular methods on the command line.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { caption, fromRecords, IrregularTensor, loadModel, poplar, readTensor, similarity } from 'polyad';
import { describe, expect, test } from 'vitest';
import { entriesOf, polyad, polyadJson, ROOT, refused, saved, scratch, sum, VISITS } from './helpers';

const [ALIKE, TREATMENTS] = ['alike.csv', 'treatments.csv'].map((name) => join(ROOT, 'examples', name));
const visits = await readTensor(VISITS, { irregular: true });
const pairs = (...rows) => fromRecords(rows.map(([a, b, weight]) => ({ a, b, weight })));

describe('similarity', () => {
  const upper = (view) =>
    Object.fromEntries(Object.entries(entriesOf(view)).filter(([key]) => key.split(' ')[0] < key.split(' ')[1]));

  test.each([
    [{ a: [1, 0], b: [1, 1], c: [-1, 0] }, {}, { 'a b cosine': Math.SQRT1_2 }],
    [{ a: [1, 2, 3], b: [5, 7, 9], c: [4, 4, 4] }, { by: 'pearson' }, { 'a b pearson': 1 }],
    [{ a: ['x', 'y'], b: new Set(['y', 'z', 'x']), c: [] }, {}, { 'a b jaccard': 2 / 3 }],
    [
      { a: 0, b: 1, c: 5 },
      { by: 'euclidean', neighbours: 1, name: 'age' },
      { 'a b age': 2 / 3, 'b c age': 1 / 3 },
    ],
    [['kitten', 'sitting', 'zz'], {}, { 'kitten sitting edit': 4 / 7 }],
    [
      new Map([
        ['a', 1],
        ['b', 2],
        ['c', 9],
      ]),
      { by: (x, y) => 1 / Math.abs(x - y), neighbours: 1 },
      { 'a b custom': 1, 'b c custom': 1 / 7 },
    ],
  ])('of %j by %j', async (items, options, wanted) => {
    const view = await similarity(items, options);
    expect(upper(view)).toEqual(
      Object.fromEntries(Object.entries(wanted).map(([key, value]) => [key, expect.closeTo(value, 12)])),
    );
    expect(view.nonZeros).toBe(2 * Object.keys(wanted).length);
  });

  test("compares a tensor's subjects by the sums of their rows, and its features by every row", async () => {
    const tensor = IrregularTensor.from([
      [
        [1, 0],
        [0, 1],
      ],
      [[2, 2]],
    ]);
    expect(upper(await similarity(tensor))).toEqual({ '0 1 cosine': expect.closeTo(1, 12) });
    expect(upper(await similarity(tensor, { mode: 'feature' }))).toEqual({ '0 1 cosine': expect.closeTo(0.8, 12) });
  });

  test('refuses bad items, and lets go of the event loop', async () => {
    await refused(similarity({ a: [1], b: [1, 2] }), 'SHAPE_MISMATCH', /item 'b'/);
    await refused(similarity({ a: [1], b: [Number.NaN] }), 'MISSING_VALUES');
    await refused(similarity(['a', 'b'], { by: 'cosine' }), 'INVALID_OPTION', /'edit' for strings/);
    await refused(similarity(['a', 'b'], { by: () => -1 }), 'INVALID_DATA', /not negative/);
    await refused(similarity([]), 'INVALID_DATA', /no items/);
    const many = Array.from({ length: 100_000 }, (_, item) => item);
    await expect(similarity(many, { by: () => 0, signal: AbortSignal.timeout(20) })).rejects.toMatchObject({
      name: 'TimeoutError',
    });
  });
});

describe('poplar', () => {
  test('weighs several views, and keeps the weights in its file', async () => {
    const views = {
      subjectSimilarity: await readTensor(ALIKE),
      featureSimilarity: [await similarity(visits.labels('symptom')), await similarity(visits, { mode: 1 })],
    };
    const [model, path] = [
      await poplar(visits, { rank: 3, ...views, featureWeights: { edit: 0 } }),
      scratch('model.npz'),
    ];
    const { clinic, street, edit, cosine } = Object.fromEntries(model.views.map(({ view, weight }) => [view, weight]));
    expect([clinic > 5 * street, edit, cosine > 0]).toEqual([true, 0, true]);
    await model.save(path);
    expect({ ...(await loadModel(path)) }).toEqual({ ...model });
  });

  test('counts labels that match nothing, and refuses bad views', async () => {
    const withView = async (view, more = {}) => poplar(visits, { rank: 2, subjectSimilarity: await view, ...more });
    const partly = pairs(['p1', 'p2', 1], ['p1', 'zed', 1], ['zed', 'yan', 1]);
    expect((await withView(partly)).warnings).toContainEqual(
      expect.stringMatching(/2 of its labels are not in mode "patient"/),
    );
    await refused(withView(pairs(['x', 'y', 1])), 'UNKNOWN_LABEL', /`subjectSimilarity`: none of its pairs/);
    await refused(withView(pairs(['p1', 'p2', -0.5])), 'INVALID_DATA', /"p1" and "p2" is negative/);
    await refused(withView(partly, { subjectWeights: { other: 1 } }), 'UNKNOWN_LABEL', /no view "other"/);
    await refused(withView(partly, { featureWeights: 1 }), 'INVALID_OPTION', /needs `featureSimilarity`/);
    await refused(withView(undefined), 'INVALID_OPTION', /poplar needs/);
  });
});

describe('caption', () => {
  test('predicts both tensors, also for a subject that the side tensor lacks, and after loading', async () => {
    const [side, path] = [await readTensor(TREATMENTS), scratch('model.npz')];
    await (await caption(visits, { rank: 3, side, solver: 'active-set' })).save(path);
    const model = await loadModel(path);
    expect(model.side).toMatchObject({ modes: ['patient', 'treatment', 'year'], solver: 'active-set' });
    expect(model.side.factors.map(({ rows }) => rows)).toEqual([60, 6, 2]);
    const strongest = model.top(model.clusters('patient').get('p58'), 1).symptom[0].label;
    const likeliest = side
      .labels('treatment')
      .sort((a, b) => model.side.predict(['p58', b, 2024]) - model.side.predict(['p58', a, 2024]))[0];
    expect(
      {
        hypertension: ['statin', 'beta blocker'],
        cough: ['inhaler', 'antibiotic'],
        'knee pain': ['ibuprofen', 'physiotherapy'],
      }[strongest],
    ).toContain(likeliest);
  });

  test('takes a stack of views, counts strangers, and refuses a side tensor of none but strangers', async () => {
    const views = [await similarity(visits), await similarity(visits, { by: 'jaccard' })];
    expect((await caption(visits, { rank: 3, side: views })).side.factors[2].labels).toEqual(['cosine', 'jaccard']);
    const { warnings } = await caption(visits, { rank: 2, side: await pairs(['p1', 'x', 1], ['zed', 'x', 1]) });
    expect(warnings).toContainEqual(expect.stringMatching(/1 of its subjects are not in mode "patient".*"zed"/));
    await refused(
      caption(visits, { rank: 2, side: await pairs(['zed', 'x', 1]) }),
      'UNKNOWN_LABEL',
      /first mode must hold the subjects/,
    );
  });
});

describe('the command line', () => {
  test('writes factors from which both models follow', async () => {
    const out = scratch('out');
    const [summary] = polyadJson([
      'decompose',
      VISITS,
      '--method',
      'caption',
      '--rank',
      3,
      '--side',
      TREATMENTS,
      '--out',
      out,
    ]);
    expect(summary).toMatchObject({
      method: 'caption',
      solver: 'als',
      coupling: expect.any(Number),
      rmse: expect.any(Number),
    });
    const row = (file, key) =>
      readFileSync(join(out, `${file}.csv`), 'utf8')
        .split('\n')
        .find((line) => line.startsWith(`${key},`))
        .split(',')
        .slice(-3);
    const product = (...rows) => sum([0, 1, 2].map((r) => rows.reduce((term, cells) => term * cells[r], 1)));
    const model = await loadModel(join(out, 'model.npz'));
    expect(product(row('factor-1', 'p2,1'), row('factor-2', 'cough'), row('factor-3', 'p2'))).toBeCloseTo(
      model.predict([1, 'cough', 'p2']),
      12,
    );
    expect(product(row('factor-3', 'p2'), row('side-factor-2', 'inhaler'), row('side-factor-3', 2023))).toBeCloseTo(
      model.side.predict(['p2', 'inhaler', 2023]),
      12,
    );
  });

  test.each(['a,b,score\np1,p2,0.5\n', 'a;b;kind;how much\np1;p2;similarity;0,5\n'])(
    'finds the weights in %j',
    (table) => {
      const words = [
        'decompose',
        VISITS,
        '--method',
        'poplar',
        '--rank',
        2,
        '--subject-similarity',
        saved(table),
        '--subject-weights',
        'similarity=0.25',
      ];
      expect(polyadJson(words)[0].views).toEqual([{ mode: 'patient', view: 'similarity', weight: 0.25 }]);
    },
  );

  test('a spade stream that goes on from its state ends on the same bits', () => {
    const [resumed, unbroken] = [scratch('state.npz'), scratch('state.npz')];
    const text = readFileSync(VISITS, 'utf8');
    const run = (file, state) =>
      polyadJson([
        'stream',
        file,
        '--method',
        'spade',
        '--rank',
        3,
        '--start',
        20,
        '--batch',
        5,
        '--forget',
        0.99,
        '--state',
        state,
      ]);
    run(saved(text.slice(0, text.search(/^.*,p41,/m))), resumed);
    expect([run(VISITS, resumed).length, run(VISITS, unbroken).length]).toEqual([5, 10]);
    expect(readFileSync(resumed).equals(readFileSync(unbroken))).toBe(true);
  });

  test.each([
    [
      ['decompose', '--method', 'parafac2', '--rank', 2, '--side', TREATMENTS],
      2,
      /--side does not apply to --method parafac2/,
    ],
    [['decompose', '--method', 'caption', '--rank', 2], 2, /needs --side/],
    [['decompose', '--method', 'poplar', '--rank', 2], 2, /needs --subject-similarity/],
    [['decompose', '--method', 'parafac2', '--rank', 20], 1, /--rank 20 is above the number of features/],
    [['rank', '--runs', 2], 2, /--runs does not apply to --method cp/],
  ])('refuses %j', (words, status, message) => {
    expect(polyad([...words, VISITS])).toMatchObject({ status, stderr: expect.stringMatching(message) });
  });
});

test('abc counts the steps at which two series are on the same side of their means', async () => {
  const series = { a: [5, 5, 1, 1], b: [9, 7, 0, 2], c: [3, 1, 1, 1], d: [0, 0, 1, 1] };
  const view = await similarity(series, { by: 'abc', neighbours: 3 });
  const fromA = [...'bcd'].map((other) => view.get(['a', other, 'abc']));
  expect(fromA).toEqual([expect.closeTo(1, 9), expect.closeTo(0.75, 3), 0]);
});
