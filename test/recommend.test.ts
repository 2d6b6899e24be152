// The loss for clicks, and what a model answers in service.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { cp, fromRecords, loadModel, metrics, onlineCp, split, tucker } from 'polyad';
import { expect, onTestFinished, test, vi } from 'vitest';
import { cells, polyad, polyadJson, ROOT, refused, saved, scratch, seeded, sum } from './helpers';

const RATINGS = [join(ROOT, 'examples/ratings.csv'), '--value', 'stars'];
const labels = (list) => list.map(({ label }) => label);
const shelfOf = (label) => Number(String(label).slice(1)) % 4;
const random = seeded(1);
/** Each user keeps to one of four shelves, whose first items are the most popular. */
const rows = cells([200, 120])
  .filter(([user, item]) => random() < (user % 4 === item % 4 ? 0.6 - item / 300 : 0.01))
  .map(([user, item]) => ({ user: `u${user}`, item: `i${item}` }));
const clicks = await fromRecords(rows);
const model = await cp(clicks, { rank: 16, loss: 'implicit' });
const users = clicks.labels('user');

test('the chosen ridge beats a far lower one, a far higher one and the most popular', async () => {
  const { train, test: held } = await split(clicks, { share: 0.25 });
  const wanted = users.map((user) => clicks.labels('item').filter((item) => held.get([user, item]) > 0));
  const gainOf = async (options) => {
    const fitted = await cp(train, { rank: 16, loss: 'implicit', ...options });
    const lists = await fitted.recommendMany('item', users);
    return [sum(lists.map((list, user) => (wanted[user].length > 0 ? metrics.ndcg(wanted[user], list) : 0))), fitted];
  };
  const [chosen, { constraints }] = await gainOf({});
  const [ridge] = constraints[0].strengths;
  expect(constraints).toMatchObject(['user', 'item'].map((mode) => ({ mode, rule: 'ridge', chosen: true })));
  for (const options of [
    { constraints: { user: { ridge: ridge / 20 } } },
    { constraints: { item: { ridge: 20 * ridge } } },
    { rank: 1 },
  ]) {
    expect((await gainOf(options))[0]).toBeLessThan(0.9 * chosen);
  }
});

test('the same bits at any thread count, with rules too', async () => {
  const options = { rank: 5, loss: 'implicit', nonNegative: true } as const;
  const [alone, shared] = await Promise.all([1, 3].map((threads) => cp(clicks, { ...options, threads })));
  expect([alone.factors, Math.min(...alone.factors[0].data)]).toEqual([shared.factors, 0]);
  const fixed = await cp(clicks, { rank: 5, loss: 'implicit', init: alone, constraints: { item: 'fixed' } });
  expect([fixed.factors[1].data, shelfOf(fixed.recommend('item', ['u5'])[0].label)]).toEqual([
    alone.factors[1].data,
    1,
  ]);
  await refused(
    cp(clicks, { ...options, constraints: { item: 'smooth' } }),
    'INVALID_OPTION',
    /implicit cannot take smooth/,
  );
});

test('recommendMany is recommend for each, under any question and kind of model', async () => {
  const triples = await fromRecords(rows.map((row, place) => ({ ...row, day: place % 3 })));
  const models = [await cp(triples, { rank: 4, loss: 'implicit' }), await tucker(triples, { rank: 3 })];
  const question = fc.record({ user: fc.constantFrom(...users), day: fc.constantFrom(0, 1, 2) }, { requiredKeys: [] });
  const agrees = async (own, questions, count, known) => {
    const close = (list) => list.map(({ label, value }) => ({ label, value: expect.closeTo(value, 9) }));
    const each = questions.map((given) => close(own.recommend('item', given, { count, known })));
    expect(await own.recommendMany('item', questions, { count, known })).toEqual(each);
  };
  const known = fc.constantFrom(undefined, null, triples.slice(1));
  await fc.assert(fc.asyncProperty(fc.constantFrom(...models), fc.array(question), fc.nat(30), known, agrees), {
    seed: 1,
    numRuns: 30,
  });
  await refused(model.recommendMany('item', ['u1', 'nobody']), 'UNKNOWN_LABEL', /nobody/);
});

test.each(['implicit', 'poisson', 'squares'])(
  'under %s, a known user who comes anew gets the same list',
  async (loss) => {
    const fitted = await cp(clicks, { rank: 4, loss, tolerance: 1e-10 });
    const seen = rows.filter(({ user }) => user === 'u6').map(({ item }) => item);
    const own = fitted
      .recommend('item', ['u6'], { count: 3 })
      .map(({ label, value }) => ({ label, value: expect.closeTo(value, 2) }));
    expect(await fitted.recommendFor('item', seen, { count: 3 })).toEqual(own);
    expect(await fitted.recommendFor('item', { item: seen }, { count: 3 })).toEqual(own);
    await refused(fitted.recommendFor('item', ['nothing']), 'UNKNOWN_LABEL', /nothing/);
    await refused(fitted.recommendFor('item', [{ user: 'u1', item: 'i1' }]), 'INVALID_OPTION', /newcomer/);
  },
);

test('similar items are of one shelf', () => {
  const list = model.similar('item', 'i2', { count: 8 });
  expect([new Set(labels(list).map(shelfOf)), labels(list).includes('i2')]).toEqual([new Set([2]), false]);
  expect(list[0].value).toBeLessThanOrEqual(1);
});

test('a model that has lost its known entries warns once, and one saved with them does not', async () => {
  const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => warned.mockRestore());
  const path = scratch('model.npz');
  await model.save(path, { known: true });
  const again = await loadModel(await (await loadModel(path)).toBytes({ known: true }));
  expect([again.recommend('item', ['u0']), again.warnings]).toEqual([model.recommend('item', ['u0']), model.warnings]);
  const bare = await loadModel(await model.toBytes());
  bare.recommend('item', ['u0'], { known: null });
  expect(warned).not.toHaveBeenCalled();
  await bare.recommendMany('item', ['u0']);
  bare.recommend('item', ['u0']);
  expect([warned.mock.calls.length, bare.warnings.at(-1)]).toEqual([1, expect.stringMatching(/already known/)]);
  await refused(bare.save(path, { known: true }), 'INVALID_OPTION', /no entries to keep/);
});

test('a node is never recommended to itself, but user 1 may get item 1', async () => {
  const edges = [
    [1, 2],
    [1, 3],
    [2, 3],
    [2, 4],
    [3, 4],
    [4, 1],
  ].map(([source, target]) => ({ source, target, day: 0 }));
  const graph = await fromRecords(edges, { graph: 'undirected' });
  const named = await fromRecords(edges.map(({ source, target }) => ({ source: `n${source}`, target: `n${target}` })));
  const fitted = await cp(graph, { rank: 1 });
  for (const own of [
    fitted,
    await loadModel(await fitted.toBytes()),
    await (await onlineCp(graph, { rank: 1 })).model(),
  ]) {
    const lists = [
      own.recommend('target', { source: 1 }, { known: null }),
      ...(await own.recommendMany('source', [1], { known: null })),
    ];
    expect(lists.map((list) => labels(list).sort())).toEqual(Array(2).fill(['2', '3', '4']));
  }
  expect(labels((await cp(named, { rank: 1 })).recommend('target', ['n1']))).toEqual(['n4']);
  expect(labels((await cp(await fromRecords(edges), { rank: 1 })).recommend('target', [1]))).toContain('1');
});

test('predictMany takes records or columns, and an unknown label only if told to average', async () => {
  const asked = { user: ['u1', 'u2', 'new'], item: ['i1', 'i1', 'i1'] };
  await refused(model.predictMany(asked), 'UNKNOWN_LABEL', /new/);
  const { value, low, warnings } = await model.predictMany(asked, { unknown: 'average' });
  const average = sum(users.map((user) => model.predict([user, 'i1']))) / users.length;
  expect([...value]).toEqual(
    [model.predict(['u1', 'i1']), model.predict(['u2', 'i1']), average].map((own) => expect.closeTo(own, 9)),
  );
  expect([low, warnings]).toEqual([undefined, [expect.stringMatching(/in 1 of the rows/)]]);
  await refused(model.predictMany([{ user: 'u1' }]), 'INVALID_DATA', /row 1: 'item'/);
  await refused(model.predictMany([], { interval: 0.5 }), 'INVALID_OPTION', /no `interval`/);
});

test('the commands predict and recommend', async () => {
  const out = scratch('results');
  const lines = (name) =>
    readFileSync(join(out, name), 'utf8')
      .trim()
      .split('\n')
      .map((line) => line.split(','));
  polyadJson(['decompose', ...RATINGS, '--absent', 'missing', '--rank', 6, '--out', out]);
  const [file, fitted] = [join(out, 'model.npz'), await loadModel(join(out, 'model.npz'))];
  const [summary] = polyadJson([
    'predict',
    file,
    '--cells',
    saved('id;film;user\n7;Orbit;Ann\n3;Alibi;Zed\n'),
    '--out',
    out,
  ]);
  expect(summary).toMatchObject({ rows: 2, warnings: [expect.stringMatching(/"Zed"/)] });
  expect(lines('predictions.csv').map((row) => row.slice(0, 3))).toEqual([
    ['id', 'film', 'user'],
    ['7', 'Orbit', 'Ann'],
    ['3', 'Alibi', 'Zed'],
  ]);
  expect([lines('predictions.csv')[0].slice(3), Number(lines('predictions.csv')[1][3])]).toEqual([
    ['prediction', 'low', 'high'],
    expect.closeTo(fitted.predict(['Ann', 'Orbit']), 9),
  ]);
  expect(polyadJson(['predict', file, '--cells', saved('Ann,Orbit\nBo,Alibi\n')])).toMatchObject([
    { rows: 2, warnings: [] },
  ]);
  expect(polyad(['predict', file, '--cells', saved('user,film\nAnn,Orbit\n,Alibi\n')]).stderr).toMatch(/line 3.*empty/);

  const asking = ['recommend', file, '--mode', 'film', '--for', 'user', '--count', 2, '--out', out];
  expect(polyadJson(asking)[0].warnings).toEqual([expect.stringMatching(/--known/)]);
  expect(polyadJson([...asking, '--known', RATINGS[0]])).toMatchObject([{ lists: 60, warnings: [] }]);
  const [header, ...lists] = lines('recommendations.csv');
  const rated = readFileSync(RATINGS[0], 'utf8');
  expect([header, lists.length]).toEqual([['user', 'film', 'value', 'rank'], 120]);
  expect(lists.filter(([user, film]) => rated.includes(`\n${user},${film},`))).toEqual([]);
});
