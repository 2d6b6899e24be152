// Data in which an absent cell is unknown.
import * as library from 'polyad';
import {
  cp,
  DenseTensor,
  fromColumns,
  fromRecords,
  loadModel,
  metrics,
  readTensor,
  SparseTensor,
  writeTensor,
} from 'polyad';
import { expect, test } from 'vitest';
import { cells, planted, refused, saved, scratch, seeded } from './helpers';

const gapped = { absent: 'missing' } as const;
const liking = (user, film) => 3 + 2 * Math.sin(user) * Math.cos(film);
const random = seeded(1);
const stars = (user, film) => Math.min(5, Math.max(1, Math.round(liking(user, film) + 1.5 * (random() - 0.5))));
const everyRating = cells([80, 60]).map(([user, film]) => ({ user, film, value: stars(user, film) }));
const ratings = await fromRecords(
  everyRating.filter(() => random() < 0.3),
  gapped,
);
const model = await cp(ratings, { rank: 8 });

test('a listed zero is kept, an empty or NA value is a gap, and repeats are averaged', async () => {
  const rows = [
    ['a', 'x', 0],
    ['a', 'y', 2],
    ['a', 'y', 5],
    ['b', 'x', null],
    ['b', 'y', 'NA'],
    ['c', 'x', Number.NaN],
    ['c', 'y', 1],
  ];
  const records = rows.map(([user, item, value]) => ({ user, item, value }));
  const text = `user,item,value\n${rows.map((row) => row.join(',')).join('\n')}\n`;
  const columns = Object.fromEntries(Object.keys(records[0]).map((key) => [key, records.map((record) => record[key])]));
  const tensors = [
    await readTensor(saved(text), gapped),
    await readTensor(saved(records.map((record) => JSON.stringify(record)).join('\n'), 'rows.jsonl'), gapped),
    await fromRecords(records, gapped),
    await fromColumns(columns, gapped),
  ];
  for (const name of ['again.csv', 'again.tns']) {
    const path = scratch(name);
    await writeTensor(path, tensors[0]);
    expect(await readTensor(path, gapped)).toMatchObject({ nonZeros: 2, missing: name.endsWith('csv') ? 1 : 3 });
  }
  for (const tensor of tensors) {
    expect(tensor).toMatchObject({ shape: [3, 2], nonZeros: 2, missing: 3, absent: 'missing', warnings: [] });
    expect([tensor.get(['a', 'x']), tensor.get(['a', 'y']), tensor.slice(1).get(['b', 'y'])]).toEqual([
      0,
      3.5,
      Number.NaN,
    ]);
  }
});

test('without `absent`, zeros that are dropped get a warning', async () => {
  const parts = {
    shape: [2, 2],
    indices: [
      [0, 1],
      [0, 1],
    ],
    values: [0, 1],
  };
  expect((await readTensor(saved('a,b,value\nx,y,0\nx,z,1\n'))).warnings).toEqual([
    expect.stringMatching(/1 of the rows.*`absent`/),
  ]);
  expect(SparseTensor.from(parts).warnings).toEqual([expect.stringMatching(/`absent`/)]);
  expect(SparseTensor.from({ ...parts, ...gapped })).toMatchObject({ missing: 2, warnings: [] });
  await refused(readTensor(saved('a,b\nx,y\n'), gapped), 'INVALID_OPTION', /needs values/);
});

test('ratings are completed within their scale, and the intervals hold them', async () => {
  const { value, low, high } = await model.predictMany(everyRating, { interval: 0.9 });
  expect(
    metrics.rmse(
      everyRating.map((rating) => rating.value),
      value,
    ),
  ).toBeLessThan(0.55);
  expect([Math.min(...low), Math.max(...high), model.predict([3, 4])]).toEqual([
    1,
    5,
    expect.closeTo(value[3 * 60 + 4], 9),
  ]);
  const held = everyRating.filter((rating, cell) => low[cell] <= rating.value && rating.value <= high[cell]);
  expect(held.length / value.length).toBeCloseTo(0.91, 1);
});

test('a saved model keeps its intervals, and what it expects of a new user', async () => {
  const loaded = await loadModel(await model.toBytes());
  const entries = [0, 3, 6, 9, 12, 13].map((film) => ({ film, value: stars(2, film) }));
  expect(await loaded.predictMany(everyRating)).toEqual(await model.predictMany(everyRating));
  const [best] = await loaded.recommendFor('film', entries);
  expect(Math.min(liking(2, Number(best.label)), best.value)).toBeGreaterThan(4.3);
  await refused(loaded.recommendFor('film', [0]), 'INVALID_DATA', /needs one/);
});

test('the fitted slices, projected, give their own rows again', async () => {
  const { data } = await model.project(ratings);
  const gap = Math.hypot(
    ...data.map((value, place) => value - model.factors[1].data[place]).filter((_, place) => place % 8 < 2),
  );
  expect(gap).toBeLessThan(0.05);
  expect((await model.explain(ratings, 0)).map(({ labels }) => ratings.get([labels[0], 0]))).not.toContain(Number.NaN);
});

test('dense NaN keeps least squares while every label has ample entries', async () => {
  const values = planted([12, 12, 12], 2, seeded(2));
  const holed = (isHole) =>
    DenseTensor.from(
      values.map((value, cell) => (isHole(cell) ? Number.NaN : value)),
      [12, 12, 12],
    );
  const [ample, dayLost] = [holed((cell) => cell % 7 === 0), holed((cell) => cell % 12 === 5)];
  const fits = [[ample], [ample, true], [dayLost], [dayLost, false]].map(([data, shrink]) =>
    cp(data, { rank: 2, shrink }),
  );
  const models = await Promise.all(fits);
  expect(models.map((own) => own.hasIntervals)).toEqual([false, true, true, false]);
  expect(models[2].warnings).toEqual([
    expect.stringMatching(/"5" has 0 observed.*`shrink`/),
    expect.stringMatching(/as average/),
  ]);
  const others = values.slice(0, 12).filter((_, day) => day !== 5);
  expect(models[2].predict([0, 0, 5])).toBeCloseTo(others.reduce((a, b) => a + b) / 11, 3);
  expect(models[1].predict([0, 0, 7])).toBeCloseTo(values[7], 3);
});

test('few ratings in a dense array are not predicted wildly', async () => {
  const values = everyRating.map(({ film, value }) =>
    random() < 2 / (4 + film) ? value + random() - 0.5 : Number.NaN,
  );
  const { value } = await (
    await cp(DenseTensor.from(values, [80, 60], { modes: ['user', 'film'] }), { rank: 6 })
  ).predictMany(everyRating);
  const truth = everyRating.map((rating) => rating.value);
  expect([metrics.rmse(truth, value) < 1.1, Math.max(...value) < 7]).toEqual([true, true]);
});

test('rules, a start and the Poisson loss work with gaps', async () => {
  const positive = await cp(ratings, { rank: 3, nonNegative: true });
  expect(Math.min(...positive.factors.flatMap(({ data }) => [...data]))).toBeGreaterThanOrEqual(0);
  const fixed = await cp(ratings, { rank: 3, init: positive, constraints: { film: 'fixed' } });
  expect(fixed.factors[1].data).toEqual(positive.factors[1].data);
  expect(fixed.relativeError).toBeLessThan(1.05 * positive.relativeError);
  expect((await cp(ratings, { rank: 8, init: model })).relativeError).toBeCloseTo(model.relativeError, 1);
  expect((await cp(ratings, { rank: 1, loss: 'poisson' })).predict([0, 0])).toBeCloseTo(3, 0);
  await refused(
    cp(ratings, { rank: 2, constraints: { film: 'simplex' } }),
    'INVALID_OPTION',
    /with gaps cannot take simplex/,
  );
});

test.each([[[7]], [[0, 0]], [[5, 5, 5]], [[-1e9, 1e9]]])('the few values %j are fitted', async (values) => {
  const places = values.map((_, place) => place);
  const data = SparseTensor.from({
    shape: [4, 4, 2],
    indices: [places, places, places.map(() => 0)],
    values,
    ...gapped,
  });
  const { value, low, high } = await (await cp(data, { rank: 3 })).predictMany([
    [0, 0, 0],
    [3, 3, 1],
  ]);
  expect([...value, ...low, ...high].every(Number.isFinite)).toBe(true);
  if (new Set(values).size === 1) expect(value[0]).toBeCloseTo(values[0], 1);
});

test('a method that cannot take gaps says so by name', async () => {
  const cube = SparseTensor.from({
    shape: [3, 3, 3],
    indices: [
      [0, 1],
      [1, 2],
      [0, 2],
    ],
    values: [1, 2],
    ...gapped,
  });
  const calls = {
    ...Object.fromEntries(
      ['tucker', 'parafac2', 'onlineCp', 'sambaten', 'octen', 'spade'].map((name) => [name, { rank: 1 }]),
    ),
    ...Object.fromEntries(['btd', 'cll1', 'onlineBtd'].map((name) => [name, { rank: 1, block: 1 }])),
    ...{ aptera: {}, smacd: {}, richcom: {}, ned: { clusters: [1, 1] } },
  };
  for (const [name, options] of Object.entries(calls)) {
    await refused(
      Reflect.get(library, name)(cube, options),
      'MISSING_VALUES',
      new RegExp(name.replace(/[A-Z]/, '-$&').toLowerCase()),
    );
  }
  await refused(cp(cube, { rank: 1, loss: 'implicit' }), 'MISSING_VALUES', /implicit/);
});
