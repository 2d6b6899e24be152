// CP under the Poisson loss.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cp, DenseTensor, fromRecords, loadModel, onlineCp, parafac2, readTensor, report, SparseTensor } from 'polyad';
import { expect, test } from 'vitest';
import {
  CONTACTS,
  cells,
  entriesOf,
  noise,
  polyad,
  polyadJson,
  recomputed,
  refused,
  saved,
  scratch,
  seeded,
  sparseOf,
  sum,
} from './helpers';

const layout = { bin: '1h', graph: 'undirected' } as const;
const loss = 'poisson';
const contacts = await readTensor(CONTACTS, layout);
const model = await cp(contacts, { rank: 3, loss });
const total = sum(Object.values(entriesOf(contacts)));

function counts(shape, seed = 1) {
  const random = seeded(seed);
  return cells(shape).map(() => Math.floor(8 * random() ** 3));
}

test('a model speaks in events', () => {
  expect(model.loss).toBe('poisson');
  expect(sum(model.events)).toBeCloseTo(total, 6);
  for (const labels of Object.values(model.top(1, 1000))) {
    expect(sum(labels.map(({ events }) => events))).toBeCloseTo(model.events[1], 6);
  }
  const [someone] = contacts.labels(0);
  const predicted = contacts
    .labels(1)
    .flatMap((other) => contacts.labels(2).map((hour) => model.predict([someone, other, hour])));
  const own = Object.entries(entriesOf(contacts)).filter(([cell]) => cell.startsWith(`${someone} `));
  expect(sum(predicted) / sum(own.map(([, count]) => count))).toBeCloseTo(1, 2);
});

test('least squares stays the default, and has no events', async () => {
  const plain = await cp(contacts, { rank: 3 });
  expect([plain.loss, plain.events, plain.top(0, 1).source[0].events]).toEqual(['squares', undefined, undefined]);
});

test('a label joins the component that has most of its events, however thinly spread', async () => {
  // Ann has 10 events in one cell, and 40 over a crowd.
  const crowd = cells([4, 40]).map(([who, item]) => ({
    who: ['ann', 'bo', 'cy', 'di'][who],
    item: `i${item}`,
    count: 1,
  }));
  const pair = ['ann', 'ed'].map((who) => ({ who, item: 'tea', count: who === 'ann' ? 10 : 30 }));
  const clusters = (await cp(await fromRecords([...crowd, ...pair]), { rank: 2, loss })).clusters('who');
  expect([clusters.get('ann') === clusters.get('bo'), clusters.get('ann') === clusters.get('ed')]).toEqual([
    true,
    false,
  ]);
});

test.each([[[9, 8]], [[6, 5, 7]], [[3, 4, 2, 3, 3]]])(
  'dense and sparse %j give one model, with its true errors',
  async (shape) => {
    const values = counts(shape);
    const [dense, sparse] = await Promise.all(
      [DenseTensor.from(values, shape), sparseOf(values, shape)].map((data) =>
        cp(data, { rank: 2, loss, tolerance: 1e-12 }),
      ),
    );
    expect(dense.weights).toEqual(sparse.weights.map((weight) => expect.closeTo(weight, 2)));
    expect(dense.relativeError).toBeCloseTo(recomputed(values, dense), 9);
    const surprises = cells(shape).map((cell, place) => {
      const [count, rate] = [values[place], dense.predict(cell)];
      return (count > 0 ? count * Math.log(count / rate) : 0) - count + rate;
    });
    expect(dense.history.at(-1)).toBeCloseTo(sum(surprises) / sum(values), 2);
    expect(dense.history).toEqual(dense.history.toSorted((a, b) => b - a));
  },
);

test('a missing count is not a zero, and a slice that is wholly missing does no harm', async () => {
  const [shape, random] = [[8, 7, 9], seeded(2)];
  const rate = ([i, j, k]) => (i + 1) * (j + 2) * (k + 3);
  const values = cells(shape).map((cell) => (random() < 0.3 || cell[2] === 8 ? Number.NaN : rate(cell)));
  const found = await cp(DenseTensor.from(values, shape), { rank: 1, loss });
  const ratios = cells([8, 7, 8]).map((cell) => found.predict(cell) / rate(cell));
  expect([Math.min(...ratios), Math.max(...ratios), found.stopReason]).toEqual([
    expect.closeTo(1, 2),
    expect.closeTo(1, 2),
    'converged',
  ]);
});

test('the fitted slices project on their own rows, alone or together', async () => {
  const [together, alone, fitted] = [
    await model.project(contacts),
    await model.project(contacts.slice(3, 4)),
    model.factors[2],
  ];
  expect([...together.data]).toEqual([...fitted.data].map((value) => expect.closeTo(value, 2)));
  expect([...alone.data]).toEqual([...together.data.slice(9, 12)].map((value) => expect.closeTo(value, 3)));
});

test('explain ranks by surprise, where the largest gap would mislead', async () => {
  const usual = [1000, 1000, 1, 40];
  const history = await cp(
    DenseTensor.from(
      usual.flatMap((count) => [count, count, count]),
      [4, 3],
    ),
    { rank: 1, loss },
  );
  const found = await history.explain(DenseTensor.from([1060, 960, 15, 0], [4, 1]), 0, { count: 2 });
  expect(found).toEqual([
    { labels: ['3'], value: 0, expected: expect.closeTo(40, 0), surprise: expect.closeTo(40, 0) },
    { labels: ['2'], value: 15, expected: expect.closeTo(1, 0), surprise: expect.closeTo(26, -1) },
  ]);
});

test('a label that the model never saw has a finite surprise', async () => {
  const stranger = await fromRecords([{ source: 'Zed', target: 'Ann', time: 'later' }]);
  const [found] = await model.explain(stranger, 'later');
  expect(found).toEqual({ labels: ['Zed', 'Ann'], value: 1, expected: 0, surprise: expect.closeTo(27, -1) });
});

test('empty labels get zeros and no cluster, and data of zeros a model of zeros', async () => {
  const found = await cp(
    SparseTensor.from({
      shape: [4, 3],
      indices: [
        [0, 2],
        [0, 1],
      ],
      values: [2, 5],
    }),
    { rank: 2, loss },
  );
  expect([found.predict([1, 0]), [...found.clusters(0).keys()]]).toEqual([0, ['0', '2']]);
  expect(found.predict([0, 1])).toBeGreaterThan(0);
  const nothing = await cp(DenseTensor.from(new Float64Array(24), [2, 3, 4]), { rank: 2, loss });
  expect({ ...nothing }).toMatchObject({ weights: [0, 0], events: [0, 0], relativeError: 0, stopReason: 'converged' });
  expect(await report(nothing)).toContain('0% of all events');
});

test('it goes on from a model of either loss, and a session goes on from it', async () => {
  for (const init of [model, await cp(contacts, { rank: 3 })]) {
    expect((await cp(contacts, { rank: 3, loss, init })).history.at(-1)).toBeCloseTo(model.history.at(-1), 3);
  }
  const session = await onlineCp(await readTensor(join(CONTACTS, '../today.csv'), layout), { rank: 3, init: model });
  expect((await session.model()).loss).toBe('squares');
});

test('a fixed factor may have zeros', async () => {
  const few = SparseTensor.from({ shape: [5, 3, 3], indices: [[1], [2], [0]], values: [3] });
  const init = await cp(few, { rank: 4, loss });
  const found = await cp(few, { rank: 4, loss, init, constraints: { 2: 'fixed' }, tolerance: 0 });
  expect([sum(found.events), found.factors[2]]).toEqual([expect.closeTo(3, 9), init.factors[2]]);
});

test('a saved model keeps its loss', async () => {
  const path = scratch('model.npz');
  await model.save(path);
  const loaded = await loadModel(path);
  expect([{ ...loaded }, await loaded.project(contacts)]).toEqual([{ ...model }, await model.project(contacts)]);
});

test('it reports progress, can be cancelled, and checks its memory', async () => {
  const stop = new AbortController();
  const endless = { rank: 20, loss, tolerance: 0, maxIterations: 1e9, signal: stop.signal } as const;
  await expect(cp(noise([60, 60, 60]), { ...endless, onProgress: ({ stage }) => stop.abort(stage) })).rejects.toMatch(
    /start|fit/,
  );
  await refused(cp(contacts, { rank: 2 ** 24, loss }), 'OUT_OF_MEMORY');
});

test('what is not a count is refused by name', async () => {
  const signed = await fromRecords([
    { who: 'ann', item: 'tea', value: 2 },
    { who: 'bo', item: 'jam', value: -3 },
  ]);
  await refused(cp(signed, { rank: 1, loss }), 'INVALID_DATA', /no negative value.* -3 at "who" "bo", "item" "jam"/);
  await refused(
    (await cp(noise([2, 2]), { rank: 1, loss })).project(DenseTensor.from([1, -1], [2, 1])),
    'INVALID_DATA',
    /negative/,
  );
  await refused(cp(contacts, { rank: 1, loss: 'gamma' }), 'INVALID_OPTION', /`loss` must be one of/);
  await refused(parafac2(contacts, { rank: 1, loss }), 'INVALID_OPTION', /no option `loss`/);
});

test('the command line and its report speak in events', () => {
  const out = scratch('out');
  const words = ['decompose', CONTACTS, '--bin', '1h', '--graph', 'undirected', '--rank', 3, '--loss', loss];
  expect(polyad([...words, '--out', out]).stdout).toMatch(/Component 0, \d\d% of all events/);
  expect(readFileSync(join(out, 'report.html'), 'utf8')).toMatch(/\d\d% of all events/);
  expect(polyadJson(words)[0]).toMatchObject({ loss, events: model.events });
  expect(polyad([...words, '--method', 'tucker']).stderr).toMatch(/--loss does not apply to --method tucker/);
});

test('inspect proposes the loss for counts, and not for measurements or ratings', () => {
  const next = (value) => {
    const rows = Array.from({ length: 200 }, (_, row) => `u${row},i${row % 17},${value(row)}`);
    return polyadJson(['inspect', saved(['user,item,value', ...rows].join('\n'))])[0].next;
  };
  expect(next((row) => 1 + (row % 7 === 0))).toContain('--loss poisson');
  for (const value of [(row) => row / 8, (row) => row - 3, (row) => 3 + (row % 3)])
    expect(next(value)).not.toContain('--loss');
});
