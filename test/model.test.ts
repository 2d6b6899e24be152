import { corcondia, cp, DenseTensor, fromRecords, getRank, readTensor } from 'polyad';
import { expect, test } from 'vitest';
import { CONTACTS, cells, noise, planted, refused, seeded, sum } from './helpers';

/** Tea drinkers on weekdays, and beer drinkers at the weekend. Cy has never had chai. */
const purchases = [
  ...['ann', 'bo', 'cy'].flatMap((user) =>
    ['tea', 'chai'].flatMap((item) => ['mon', 'tue'].map((day) => ({ user, item, day, count: 4 }))),
  ),
  ...['dee', 'eli'].map((user) => ({ user, item: 'beer', day: 'sat', count: 3 })),
].filter(({ user, item }) => user !== 'cy' || item !== 'chai');
const tensor = await fromRecords(purchases);
const model = await cp(tensor, { rank: 2, nonNegative: true });
const labels = (scored) => scored.map(({ label }) => label);

test('top, clusters and predict speak in labels', async () => {
  expect(labels(model.top(1, 2).user).sort()).toEqual(['dee', 'eli']);
  expect(labels(model.top(0, 1).item)).toEqual(['tea']);
  expect(Object.fromEntries(model.clusters('user'))).toEqual({ ann: 0, bo: 0, cy: 0, dee: 1, eli: 1 });
  expect(model.predict({ day: 'sat', item: 'beer', user: 'dee' })).toBeCloseTo(3, 6);
  expect(model.factors[1]).toMatchObject({ rows: 3, columns: 2, labels: ['tea', 'chai', 'beer'] });
  await refused(() => model.predict(['zed', 'tea', 'mon']), 'UNKNOWN_LABEL', /"user" has no label "zed"/);
  await refused(() => model.predict({ user: 'ann' }), 'INVALID_OPTION', /needed for mode 'item'/);
  await refused(() => model.top(2), 'INVALID_OPTION', /component/);
});

test('recommend sums over the other modes and leaves out known entries', () => {
  const [best, ...rest] = model.recommend('item', { user: 'cy' });
  expect([best.label, ...labels(rest)]).toEqual(['chai', 'beer']);
  expect(best.value).toBeCloseTo(sum(['mon', 'tue', 'sat'].map((day) => model.predict(['cy', 'chai', day]))), 9);
  expect(labels(model.recommend('item', { user: 'cy' }, { known: null, count: 1 }))).toEqual(['tea']);
  expect(labels(model.recommend('user', { item: 'chai', day: 'mon' }, { count: 1 }))).toEqual(['cy']);
});

test('projecting the fitted slices gives the last factor and their errors', async () => {
  for (const holes of [0, 0.2]) {
    const random = seeded(1);
    const values = planted([6, 7, 8], 3, random).map((value) => (random() < holes ? Number.NaN : value));
    const data = DenseTensor.from(values, [6, 7, 8]);
    const fitted = await cp(data, { rank: 2, tolerance: 1e-13, nonNegative: [2] });
    expect([...(await fitted.project(data)).data]).toEqual(
      [...fitted.factors[2].data].map((value) => expect.closeTo(value, 4)),
    );
    const observed = cells([6, 7, 1])
      .map(([i, j]) => [i, j, 5])
      .filter((cell) => !Number.isNaN(data.get(cell)));
    const error = Math.sqrt(
      sum(observed.map((cell) => (data.get(cell) - fitted.predict(cell)) ** 2)) /
        sum(observed.map((cell) => data.get(cell) ** 2)),
    );
    expect([(await fitted.sliceErrors())[5], (await fitted.sliceErrors(data))[5]]).toEqual([
      expect.closeTo(error, 7),
      expect.closeTo(error, 5),
    ]);
  }
});

test('new slices are matched by label, and explained by what is there and what is not', async () => {
  const later = await fromRecords([
    { user: 'eli', item: 'beer', day: 'sun', count: 8 },
    { user: 'zed', item: 'gin', day: 'sun', count: 5 },
  ]);
  const projected = await model.project(later);
  expect([projected.labels, projected.data[1]]).toEqual([['sun'], expect.closeTo(4 / 3, 6)]);
  expect(await model.sliceErrors(later)).toEqual([expect.closeTo(Math.sqrt(57 / 89), 6)]);
  const outliers = await model.explain(later, 'sun', { count: 3 });
  expect(outliers[0]).toEqual({ labels: ['zed', 'gin'], value: 5, expected: 0 });
  expect(outliers).toContainEqual({ labels: ['dee', 'beer'], value: 0, expected: expect.closeTo(4, 6) });
  await refused(model.project(noise([5, 3, 1])), 'SHAPE_MISMATCH', /bare indices/);
  await refused(
    model.project(await fromRecords(purchases, { modes: ['item', 'user', 'day'] })),
    'SHAPE_MISMATCH',
    /"item" where "user" is expected/,
  );
});

test('init is matched by label', async () => {
  const shuffled = await fromRecords(purchases.toReversed());
  const next = await cp(shuffled, { rank: 2, init: model, maxIterations: 1 });
  expect(next.relativeError).toBeCloseTo(model.relativeError, 6);
});

test('getRank finds the three teams, and CORCONDIA tells planted data from noise', async () => {
  const contacts = await readTensor(CONTACTS, { bin: '1h', graph: 'undirected' });
  const { rank, standsOut, candidates, model: chosen } = await getRank(contacts, { maxRank: 5 });
  expect([rank, standsOut, candidates.length, chosen.relativeError]).toEqual([3, true, 6, candidates[2].relativeError]);
  expect(await corcondia(contacts, chosen)).toBeCloseTo(candidates[2].corcondia, 6);
  const random = seeded(2);
  const data = DenseTensor.from(
    planted([9, 10, 11], 2, random).map((value) => value + 0.02 * (random() - 0.5)),
    [9, 10, 11],
  );
  expect(await corcondia(data, await cp(data, { rank: 2 }))).toBeGreaterThan(99);
  const formless = noise([9, 10, 11]);
  expect(await corcondia(formless, await cp(formless, { rank: 8 }))).toBeLessThan(50);
});
