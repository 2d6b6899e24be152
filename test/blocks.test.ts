// Tucker, block terms, cLL1 and OnlineBTD as a user meets them.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import {
  BlockModel,
  btd,
  cll1,
  DenseTensor,
  fromRecords,
  generate,
  loadModel,
  onlineBtd,
  readBatches,
  readTensor,
  tucker,
} from 'polyad';
import { expect, test } from 'vitest';
import { CONTACTS, cells, inFreshProcess, noise, polyad, polyadJson, ROOT, refused, scratch, sum } from './helpers';

const layout = { bin: '1h', graph: 'undirected' } as const;
const TODAY = join(ROOT, 'examples/today.csv');

test('the cores and the factors of a loaded model give its values', async () => {
  const path = scratch('model.npz');
  await (
    await btd(noise([5, 6, 7]), {
      block: [
        [1, 2, 2],
        [3, 2, 2],
      ],
    })
  ).save(path);
  const model = await loadModel(path);
  expect(model).toBeInstanceOf(BlockModel);
  const first = (block, mode) => sum(model.blocks.slice(0, block).map((sizes) => sizes[mode]));
  const term = ({ shape, data }, block) =>
    sum(
      cells(shape).map((cell, place) =>
        cell.reduce(
          (product, r, n) => product * model.factors[n].data[(n + 1) * model.factors[n].columns + first(block, n) + r],
          data[place],
        ),
      ),
    );
  expect(sum(model.cores.map(term))).toBeCloseTo(model.predict([1, 2, 3]), 12);
  expect(model.recommend(1, [1, null, 3], { count: 6 }).find(({ label }) => label === '2').value).toBeCloseTo(
    model.predict([1, 2, 3]),
    12,
  );
});

test.each([
  [tucker, { block: [6, 6, 3] }],
  [btd, { rank: 3, block: [2, 2, 1] }],
  [cll1, { rank: 3, block: 2 }],
])('%o explains an odd hour by label', async (method, options) => {
  const [model, today] = [await method(await readTensor(CONTACTS, layout), options), await readTensor(TODAY, layout)];
  const [oddest] = await model.explain(today, '2024-03-07T13:00:00Z');
  expect([oddest.labels.toSorted(), oddest.value]).toEqual([['Ann', 'Oz'], 14]);
  expect((await model.project(today)).columns).toBe(model.factors[2].columns);
  expect(new Set(model.clusters('source').values()).size).toBe(3);
});

test('refuses what it cannot do, by name', async () => {
  const [cube, holed] = [noise([4, 5, 6]), DenseTensor.from([1, 2, 3, 4, 5, 6, 7, Number.NaN], [2, 2, 2])];
  for (const method of [btd, cll1, onlineBtd]) {
    await refused(
      method(cube, { rank: 2, block: 5 }),
      'INVALID_DATA',
      /block of size 5 is larger than mode "mode1", which has 4/,
    );
    await refused(method(holed, { rank: 1, block: 1 }), 'MISSING_VALUES');
    await refused(method(cube, { block: 2 }), 'INVALID_OPTION', /`rank` is needed/);
  }
  await refused(tucker(cube, {}), 'INVALID_OPTION', /either `block` or `rank`/);
  await refused(tucker(cube, { block: [2, 2] }), 'INVALID_OPTION', /2 sizes for 3 modes/);
  await refused(btd(cube, { rank: 3, block: [[1], [2]] }), 'INVALID_OPTION', /lists 2 blocks/);
  await refused(btd(cube, { rank: 1, block: 3, init: await tucker(cube, { rank: 2 }) }), 'SHAPE_MISMATCH');
  await refused(cll1(noise([3, 3]), { rank: 1, block: 1 }), 'INVALID_DATA', /three modes/);
  await refused(
    cll1(cube, { rank: 1, block: 1, sparsity: 0.1, nonNegative: false }),
    'INVALID_OPTION',
    /`sparsity` needs/,
  );
});

test.each(['auto', 'random'])('tucker on a huge sparse tensor stays small, from the %s start', (init) => {
  const peak = inFreshProcess(`
    import { generate, tucker } from 'polyad';
    const { data } = await generate('cp', { shape: [15000, 15000, 10000], entries: 10000 });
    await tucker(data, { rank: 8, init: '${init}', maxIterations: 3 });
    console.log(process.resourceUsage().maxRSS / 1024);`);
  expect(peak).toBeLessThan(300);
});

test('onlineBtd takes new labels and empty hours', async () => {
  const session = await onlineBtd(await readTensor(CONTACTS, layout), { rank: 3, block: [2, 2, 1] });
  for await (const batch of readBatches(TODAY, { ...layout, slices: 3 })) await session.update(batch);
  const stranger = await fromRecords([{ source: 'Zed', target: 'Ann', time: '2024-03-08T09:00:00Z' }], layout);
  expect((await session.update(stranger)).sliceErrors).toEqual([expect.closeTo(1, 6)]);
  const model = await session.model();
  expect([model.factors[0].labels.at(-1), model.shape[2], model.blocks.length]).toEqual(['Zed', session.slices, 3]);
});

test('the command line fits what it generates, as well as the truth does', async () => {
  const [planted, out] = [scratch('planted'), scratch('out')];
  const [{ relativeError }] = polyadJson([
    'generate',
    'btd',
    '--shape',
    '12,13,14',
    '--rank',
    2,
    '--block',
    '2,3,2',
    '--out',
    planted,
  ]);
  const [found] = polyadJson([
    'decompose',
    join(planted, 'data.npy'),
    '--method',
    'btd',
    '--rank',
    2,
    '--block',
    '2,3,2',
    '--out',
    out,
  ]);
  expect(found.relativeError).toBeLessThan(relativeError);
  expect(readdirSync(out)).toEqual(expect.arrayContaining(['core-1.npy', 'core-2.npy', 'factor-3.csv', 'model.npz']));
  expect((await readTensor(join(planted, 'truth/core-2.npy'))).shape).toEqual([2, 3, 2]);
  expect(
    polyad(['stream', CONTACTS, '--method', 'online-btd', '--rank', 1, '--block', 1, '--non-negative']),
  ).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('--non-negative does not apply'),
  });
});

test('the noise of planted data is as large as asked, and a seed repeats', async () => {
  for (const kind of ['cp', 'tucker', 'btd', 'parafac2']) {
    for (const entries of [undefined, 5000]) {
      const [one, same, other] = await Promise.all(
        [1, 1, 2].map((seed) => generate(kind, { noise: 0.75, entries, seed })),
      );
      expect(one.truth.relativeError).toBeCloseTo(0.6, 1);
      expect([same.truth.weights, other.truth.weights[0] === one.truth.weights[0]]).toEqual([one.truth.weights, false]);
    }
  }
  await refused(generate('cp', { shape: [1e6, 1e6, 1e6] }), 'OUT_OF_MEMORY');
  await refused(generate('niches', { clusters: [2000, 1] }), 'INVALID_OPTION');
});

test("scattered entries do not pile up in onlineBtd's state, and its error stays that of a refit", async () => {
  const options = { rank: 2, block: 2 };
  const { data } = await generate('btd', { ...options, shape: [300, 300, 400], entries: 40_000, noise: 0.2 });
  const session = await onlineBtd(data.slice(0, 40), options);
  for (let done = 40; done < 400; done += 20) await session.update(data.slice(done, done + 20));
  // The strays fall on 18,000 cells, each of which would take 8 entries of 20 bytes.
  expect((await session.toBytes()).length).toBeLessThan(1e6);
  const [model, refit] = [await session.model(), await btd(data, options)];
  expect(model.relativeError / refit.relativeError).toBeCloseTo(1, 2);
});
