// The methods for irregular data, on planted subjects. docs/performance.md has results.
import { generate, parafac2, spade } from 'polyad';
import { againstRefits, isolated } from './measure.mjs';

async function prepare(polyad, method, subjects, solver) {
  const planted = { rank: 10, nonNegative: true, noise: 0.5 };
  const { data } = await polyad.generate('parafac2', {
    ...planted,
    shape: [15, 10_000, subjects],
    minRows: 5,
    entries: 100 * subjects,
  });
  if (method === 'aptera') return async () => (await polyad.aptera(data, { nonNegative: true })).model;
  const beside = async (shape) => (await polyad.generate('cp', { ...planted, shape, entries: 10 * subjects })).data;
  const more = {
    poplar: async () => ({ subjectSimilarity: await beside([subjects, subjects]), subjectWeights: 0.1 }),
    caption: async () => ({ side: await beside([subjects, 50, 20]), solver }),
  };
  const options = { rank: 10, nonNegative: true, ...(await more[method]?.()) };
  return () => polyad[method](data, options);
}

const methods = [
  ['parafac2'],
  ['poplar'],
  ['caption', 'als'],
  ['caption', 'bpp'],
  ['caption', 'active-set'],
  ['aptera'],
];
console.table(
  methods.flatMap(([method, solver = '']) =>
    [10_000, 100_000].map((subjects) => ({
      method,
      solver,
      entries: 100 * subjects,
      ...isolated(prepare, method, subjects, solver),
    })),
  ),
);

const streams = {};
for (const [name, planted] of [
  ['dense', { shape: [40, 100, 2000] }],
  ['sparse', { shape: [20, 2000, 2000], entries: 400_000, nonNegative: true }],
]) {
  const [{ data }, options] = [
    await generate('parafac2', { ...planted, rank: 5, noise: 0.5 }),
    { rank: 5, nonNegative: planted.nonNegative },
  ];
  streams[`spade, ${name}`] = await againstRefits(
    data,
    { start: 200, batch: 20 },
    (first) => spade(first, options),
    (seen) => parafac2(seen, options),
  );
}
console.table(streams);
