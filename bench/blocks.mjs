// The block methods, on planted data. docs/performance.md has results.
import { btd, generate, onlineBtd } from 'polyad';
import { againstRefits, isolated } from './measure.mjs';

async function prepare(polyad, method, entries) {
  const side = Math.round(10 * Math.sqrt(entries));
  const planted = {
    shape: [side, side, 200],
    rank: 3,
    block: method === 'cll1' ? [3, 3, 1] : 3,
    nonNegative: method === 'cll1',
  };
  const { data } = await polyad.generate('btd', { ...planted, entries, noise: 0.5 });
  return () => polyad[method](data, method === 'tucker' ? { rank: 9 } : { rank: 3, block: 3 });
}

const sizes = { tucker: [1e6, 1e7], btd: [1e6, 1e7], cll1: [1e6, 1e7] };
console.table(
  Object.entries(sizes).flatMap(([method, both]) =>
    both.map((entries) => ({ method, entries, ...isolated(prepare, method, entries) })),
  ),
);

const streams = {};
for (const [name, planted, batching] of [
  ['100 x 100 x 500', { shape: [100, 100, 500], block: [5, 6, 7] }, { start: 50, batch: 10 }],
  ['50 x 50 x 2000', { shape: [50, 50, 2000], block: 3 }, { start: 200, batch: 40 }],
  ['sparse', { shape: [500, 500, 1000], block: 2, entries: 300_000 }, { start: 100, batch: 20 }],
]) {
  const [{ data }, options] = [
    await generate('btd', { ...planted, rank: 3, noise: 0.2 }),
    { rank: 3, block: planted.block },
  ];
  streams[`onlineBtd, ${name}`] = await againstRefits(
    data,
    batching,
    (first) => onlineBtd(first, options),
    (seen) => btd(seen, options),
  );
}
console.table(streams);
