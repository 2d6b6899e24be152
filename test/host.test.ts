// Nothing that a caller passes may harm the host: no foreign error, no runaway memory, no leak, no noise.
import { spawnSync } from 'node:child_process';
import * as polyad from 'polyad';
import { expect, test } from 'vitest';
import { inFreshProcess, noise, ROOT, refused, saved, scratch } from './helpers';

const isClass = (value) => /^class\b/.test(Function.prototype.toString.call(value));

/** The names of the methods that an object has or inherits, short of those of every object. */
function methodsOf(owner) {
  if ([Object.prototype, Function.prototype, null].includes(owner)) return [];
  const own = Object.entries(Object.getOwnPropertyDescriptors(owner));
  const callable = own.filter(
    ([name, { value }]) => typeof value === 'function' && !['constructor', 'dispose'].includes(name),
  );
  return [...callable.map(([name]) => name), ...methodsOf(Object.getPrototypeOf(owner))];
}

/** Every function and class that the package exports, and every method of these objects. */
function callsOn(objects) {
  const exported = Object.entries({ ...polyad, ...polyad.metrics }).filter(([, value]) => typeof value === 'function');
  const plain = exported.map(([name, value]) => [
    name,
    (...given) => (isClass(value) ? new value(...given) : value(...given)),
  ]);
  const makers = exported.flatMap(([name, value]) =>
    ['from', 'read']
      .filter((maker) => maker in value)
      .map((maker) => [`${name}.${maker}`, (...given) => value[maker](...given)]),
  );
  const methods = objects.flatMap((object) =>
    methodsOf(Object.getPrototypeOf(object)).map((name) => [name, (...given) => object[name](...given)]),
  );
  return [...plain, ...makers, ...methods];
}

function detached(array) {
  structuredClone(array.buffer, { transfer: [array.buffer] });
  return array;
}

test('whatever is passed to any export, the failure is a PolyadError', async () => {
  const cube = noise([3, 3, 3]);
  const kinds = [polyad.cp, polyad.tucker, polyad.parafac2, polyad.onlineCp];
  const results = await Promise.all(kinds.map((method) => method(cube, { rank: 1 })));
  const junk = [
    ...[undefined, null, -1, Number.NaN, 2n, '', Symbol('s'), [], [[]], {}, () => {}, new Date(Number.NaN)],
    ...[
      detached(new Float64Array(3)),
      detached(new Uint8Array(3)),
      [detached(new Float64Array(3))],
      new Map([[1, null]]),
    ],
    ...[new URL('file:///a%2Fb'), Object.create(polyad.DenseTensor.prototype), Object.create(polyad.Session.prototype)],
    ...[cube, results[0]],
  ];
  const watch = await polyad.monitor({ bin: '1h' });
  const calls = callsOn([noise([2, 2]), ...results, watch]).filter(([name]) => name !== 'PolyadError');
  expect(calls.length).toBeGreaterThan(70);
  const faults = new Set();
  for (const [name, call] of calls) {
    for (const pair of junk.flatMap((first) => junk.map((second) => [first, second]))) {
      try {
        const result = await call(...pair);
        await result?.next?.();
      } catch (error) {
        if (error.name !== 'PolyadError' || error.code === 'INTERNAL') faults.add(`${name}: ${error.message}`);
      }
    }
  }
  expect([...faults]).toEqual([]);
}, 120_000);

test('a column that is transferred while it is read is refused', async () => {
  const column = new Float64Array(200_000);
  const reading = polyad.fromColumns({ a: column, b: column.slice() });
  detached(column);
  await refused(reading, 'INVALID_DATA', /shrank/);
});

test('a nested option may change once the call is made', async () => {
  const block = [[1, 1, 1]];
  const fitting = polyad.btd(noise([3, 3, 3]), { block, maxIterations: 2 });
  block[0][0] = 2;
  expect((await fitting).blocks).toEqual([[1, 1, 1]]);
});

test('a report outlives the disposal of what it shows', async () => {
  const data = noise([3, 3, 3]);
  for (const thing of [await polyad.cp(data, { rank: 1 }), await polyad.onlineCp(data, { rank: 1 }), data]) {
    const page = polyad.report(thing);
    thing.dispose();
    expect(await page).toContain('</html>');
    await refused(polyad.report(thing), 'DISPOSED');
  }
});

const IN_SMALL_CONTAINER = `
  process.constrainedMemory = () => 256 * 2 ** 20;
  const polyad = await import('polyad');
  const peakMb = () => process.resourceUsage().maxRSS >> 10;`;

test.each([0, 1, 2])(
  'two entries with a very long mode %i stay within a small container, whatever is called',
  (long) => {
    const culprits = inFreshProcess(`${IN_SMALL_CONTAINER}
    const tensor = (size) => polyad.SparseTensor.from({
      shape: [2, 2, 2].with(${long}, size),
      indices: [[0, 1], [0, 1], [0, 1]].with(${long}, [0, size - 1]),
      values: [1, 2],
    });
    const [data, small] = [tensor(1e8), tensor(2)];
    const kinds = ['cp', 'tucker', 'parafac2', 'onlineCp', 'sambaten', 'octen', 'spade', 'onlineBtd'];
    const own = await Promise.all(kinds.map((name) => polyad[name](small, { rank: 1, ...(name === 'onlineBtd' && { block: 1 }) })));
    const options = [undefined, { rank: 1, loss: 'implicit' }, { by: 'held-out' }, { rank: 1 }, { rank: 1, block: 1 }, { maxRank: 3 }, { rank: 1, loss: 'poisson' }, { mode: ${long} }, own[0], new Map([[0, 0], [1, 1]])];
    const calls = [
      ...Object.entries({ ...polyad, ...polyad.metrics }).flatMap(([name, call]) => options.map((given) => [name, () => call(data, given)])),
      ...own.flatMap((object, place) => ['project', 'sliceErrors', 'explain', 'update'].map((name) =>
        [kinds[place] + ' ' + name, () => object[name](data, name === 'explain' ? 0 : undefined)])),
      ['recommend', () => own[0].recommend(${long}, {}, { known: data })],
      ['side', () => polyad.caption(small, { rank: 1, side: data })],
      ['views', () => polyad.poplar(small, { rank: 1, views: { 1: data } })],
      ['from', () => polyad.IrregularTensor.from([data, data])],
      ['labels', () => tensor(4e7).labels(${long})],
      ['slice', () => data.slice(1)],
      ...['a.csv', 'a.tns'].map((name) => [name, () => polyad.writeTensor(${JSON.stringify(scratch(''))} + name, data)]),
    ];
    const culprits = [];
    for (const [name, call] of calls) {
      const before = peakMb();
      await (async () => call())().catch(() => {});
      if (peakMb() > Math.max(before, 256)) culprits.push(name);
    }
    console.log(JSON.stringify(culprits));`);
    expect(culprits).toEqual([]);
  },
  120_000,
);

test('one long field takes no more than its size', () => {
  const path = saved(`a,b\n${'x'.repeat(1e6)},y\n${'p,q\n'.repeat(1000)}`);
  const peak = inFreshProcess(
    `${IN_SMALL_CONTAINER} await polyad.readTensor(${JSON.stringify(path)}); console.log(peakMb());`,
  );
  expect(peak).toBeLessThan(150);
});

test('small updates of a large session force no major collection', () => {
  const collections = inFreshProcess(`
    import { constants, PerformanceObserver } from 'node:perf_hooks';
    import { setTimeout as sleep } from 'node:timers/promises';
    import { onlineCp, SparseTensor } from 'polyad';
    const all = Uint32Array.from({ length: 600_000 }, (_, i) => i);
    const indices = [all, all.map((i) => i % 20), all.map((i) => i % 4)];
    const first = SparseTensor.from({ shape: [all.length, 20, 4], indices, values: new Float64Array(all.length).fill(1) });
    const session = await onlineCp(first, { rank: 3, maxIterations: 2, init: 'random' });
    const entries = [];
    new PerformanceObserver((list) => entries.push(...list.getEntries())).observe({ entryTypes: ['gc'] });
    for (let i = 0; i < 50; i++) await session.update(SparseTensor.from({ shape: [1, 1, 1], indices: [[0], [0], [0]], values: [1] }));
    await sleep(50);
    console.log(entries.filter(({ detail }) => detail.kind === constants.NODE_PERFORMANCE_GC_MAJOR).length);`);
  expect(collections).toBeLessThan(4);
}, 60_000);

test('a Parquet reader that is aborted or dropped gives back its worker', () => {
  const ended = inFreshProcess(`
    import { once } from 'node:events';
    import { setFlagsFromString } from 'node:v8';
    import { runInNewContext } from 'node:vm';
    import { readBatches } from 'polyad';
    setFlagsFromString('--expose-gc');
    const exits = [];
    process.on('worker', (worker) => exits.push(once(worker, 'exit')));
    const file = 'node_modules/vega-datasets/data/flights-3m.parquet';
    const layout = { modes: ['origin', 'destination', 'date'], bin: '1h' };
    const stop = new AbortController();
    globalThis.kept = readBatches(file, { ...layout, signal: stop.signal });
    await kept.next();
    stop.abort();
    await readBatches(file, layout).next();
    const collecting = setInterval(runInNewContext('gc'), 20);
    setTimeout(() => process.exit(1), 20_000).unref();
    console.log((await Promise.all(exits)).length);
    clearInterval(collecting);`);
  expect(ended).toBe(2);
}, 60_000);

test.skipIf(process.platform === 'win32')('a save that runs out of room prints nothing', () => {
  const code = `
    const { cp, generate } = await import('polyad');
    const model = await cp((await generate('cp', { shape: [3000, 5, 5] })).data, { rank: 3, maxIterations: 2 });
    await model.save(${JSON.stringify(scratch('model.npz'))}).catch((error) => console.log(error.code));`;
  const words = ['-c', 'ulimit -f 10; exec "$0" --input-type=module -e "$1"', process.execPath, code];
  expect(spawnSync('bash', words, { cwd: ROOT, encoding: 'utf8' })).toMatchObject({ stdout: 'IO_ERROR\n', stderr: '' });
});
