// Splits, the rank by held-out data, and replicability.
import fc from 'fast-check';
import {
  cp,
  DenseTensor,
  fromRecords,
  generate,
  getRank,
  metrics,
  readTensor,
  replicability,
  SparseTensor,
  split,
} from 'polyad';
import { expect, test } from 'vitest';
import { CONTACTS, cells, entriesOf, noise, polyadJson, refused, saved, seeded, sum } from './helpers';

const random = seeded(1);
/** Events of three groups, each on labels of its own in every mode. */
const events = Array.from({ length: 6000 }, (_, event) =>
  [60, 45, 30].map((size) => (event % 3) + 3 * Math.floor((size / 3) * random() ** 1.5)),
);
const counts = await fromRecords(events);

function shuffled(items) {
  return items
    .map((item) => [random(), item])
    .sort((a, b) => a[0] - b[0])
    .map(([, item]) => item);
}

test('the parts of a split add up to the data', async () => {
  const entry = fc.tuple(fc.nat(3), fc.nat(3), fc.nat(2), fc.constantFrom(0.5, 1, 3, 1000));
  const addsUp = async (entries, by, seed) => {
    const [indices, values] = [[0, 1, 2].map((mode) => entries.map((own) => own[mode])), entries.map((own) => own[3])];
    const data = SparseTensor.from({ shape: [4, 4, 3], indices, values });
    const { train, test: held } = await split(data, { by, seed, share: 0.4 });
    for (const cell of cells([4, 4, 3])) {
      expect(train.get(cell) + held.get(cell)).toBe(data.get(cell));
      if (by === 'entries') expect(train.get(cell) * held.get(cell)).toBe(0);
    }
  };
  await fc.assert(fc.asyncProperty(fc.array(entry), fc.constantFrom('entries', 'events'), fc.nat(), addsUp), {
    seed: 1,
    numRuns: 30,
  });
  expect(sum(Object.values(entriesOf((await split(counts, { by: 'events' })).test))) / 6000).toBeCloseTo(0.2, 1);
});

test('an edge and its mirror image stay together, and dense data gets NaN', async () => {
  const { test: held } = await split(await readTensor(CONTACTS, { bin: '1d', graph: 'undirected' }));
  const keys = Object.keys(entriesOf(held));
  expect(keys.map((key) => key.replace(/^(\S+) (\S+)/, '$2 $1')).sort()).toEqual(keys.sort());
  const parts = await split(noise([10, 10, 10]));
  expect([parts.train.missing + parts.test.missing, parts.train.missing / 1000]).toEqual([
    1000,
    expect.closeTo(0.2, 1),
  ]);
});

test('held-out data chooses the planted rank, under every loss and with gaps', async () => {
  const { data: dense } = await generate('cp', { shape: [20, 20, 20], rank: 3, noise: 0.5 });
  const choices = [
    await getRank(counts, { loss: 'poisson', maxRank: 6 }),
    await getRank(counts, { by: 'held-out', maxRank: 6 }),
    await getRank(dense, { by: 'held-out', maxRank: 6 }),
    await getRank((await split(dense, { share: 0.5 })).train, { maxRank: 6 }),
  ];
  for (const choice of choices)
    expect(choice).toMatchObject({ by: 'held-out', rank: 3, standsOut: true, model: { rank: 3 } });
  // A ranking needs only the order within each row, which two components can give to three groups.
  expect([2, 3, 4]).toContain((await getRank(counts, { loss: 'implicit', maxRank: 8 })).rank);
  expect((await getRank(counts, { loss: 'poisson', maxRank: 2 })).warnings).toEqual([
    expect.stringMatching(/`maxRank`/),
  ]);
  await refused(getRank(counts, { by: 'corcondia', loss: 'poisson' }), 'INVALID_OPTION', /only least squares/);
});

test('replicability is high for planted components, and low for the same data shuffled', async () => {
  const columns = [0, 1, 2].map((mode) => shuffled(events.map((event) => event[mode])));
  const mixed = await fromRecords(events.map((_, event) => columns.map((column) => column[event])));
  const options = { rank: 3, loss: 'poisson' } as const;
  expect(Math.min(...(await replicability(counts, options)))).toBeGreaterThan(0.9);
  expect(Math.max(...(await replicability(mixed, options)))).toBeLessThan(0.6);

  const { data } = await generate('cp', { shape: [20, 20, 20], rank: 2, noise: 1 });
  const scrambled = DenseTensor.from(shuffled(cells([20, 20, 20]).map((cell) => data.get(cell))), [20, 20, 20]);
  const scores = await replicability(data, { rank: 3, model: await cp(data, { rank: 3 }) });
  expect(scores.map((score) => Math.round(score))).toEqual([1, 1, 0]);
  expect(Math.max(...(await replicability(scrambled, { rank: 2 })))).toBeLessThan(0.2);
});

test('two periods are compared without their time', async () => {
  const contacts = await readTensor(CONTACTS, { bin: '1h', graph: 'undirected' });
  const [early, late] = await Promise.all(
    [contacts.slice(0, 24), contacts.slice(24)].map((part) => cp(part, { rank: 3, loss: 'poisson' })),
  );
  expect(metrics.factorMatch(early, late, { without: ['time'] }).overall).toBeGreaterThan(0.9);
  await refused(() => metrics.factorMatch(early, late), 'SHAPE_MISMATCH', /`without`/);
});

test('auc is the share of pairs in order, and ndcg discounts by place', async () => {
  const byPairs = (items) => {
    const [trues, falses] = [true, false].map((side) =>
      items.filter(([truth]) => truth === side).map(([, score]) => score),
    );
    fc.pre(trues.length > 0 && falses.length > 0);
    const wins = sum(trues.flatMap((own) => falses.map((other) => (Math.sign(own - other) + 1) / 2)));
    expect(
      metrics.auc(
        items.map(([truth]) => truth),
        items.map(([, score]) => score),
      ),
    ).toBeCloseTo(wins / trues.length / falses.length, 12);
  };
  fc.assert(fc.property(fc.array(fc.tuple(fc.boolean(), fc.integer({ min: -3, max: 3 }))), byPairs), { seed: 1 });
  expect(metrics.ndcg(['a', 7], ['x', '7', { label: 'a' }, 'a'])).toBeCloseTo(
    (1 / Math.log2(3) + 0.5) / (1 + 1 / Math.log2(3)),
    12,
  );
  expect(
    metrics.ndcg(
      new Map([
        ['a', 1],
        ['b', 3],
      ]),
      ['a', 'b'],
      { count: 1 },
    ),
  ).toBeCloseTo(1 / 3, 12);
  await refused(() => metrics.auc([1, 1], [0, 1]), 'INVALID_DATA', /both/);
});

test('the command line chooses by held-out events, and scores components', () => {
  const counted = [saved(events.join('\n')), '--loss', 'poisson'];
  expect(polyadJson(['rank', ...counted, '--by', 'held-out', '--max-rank', 5])).toMatchObject([
    { rank: 3, by: 'held-out' },
  ]);
  expect(
    Math.min(...polyadJson(['decompose', ...counted, '--rank', 3, '--replicability'])[0].replicability),
  ).toBeGreaterThan(0.7);
});
