// Records, columns and batches.
import { tableFromArrays, timestamp } from '@uwdata/flechette';
import fc from 'fast-check';
import { fromColumns, fromRecords, onlineCp, readBatches, readTensor } from 'polyad';
import { expect, test } from 'vitest';
import { collect, entriesOf, refused, saved } from './helpers';

test('a file, records, columns and an Arrow table give the same tensor', async () => {
  const row = fc.record({
    a: fc.constantFrom('x', 'Zoë', '007'),
    b: fc.integer({ min: -2, max: 12 }),
    time: fc.date({ min: new Date('2023-12-20'), max: new Date('2024-01-20'), noInvalidDate: true }),
    count: fc.integer({ min: 1, max: 9 }),
  });
  const layouts = fc.record({
    bin: fc.constantFrom('2d', '1w', '1mo'),
    graph: fc.constantFrom(undefined, 'undirected'),
  });
  const property = fc.asyncProperty(fc.array(row, { minLength: 1 }), layouts, async (rows, layout) => {
    const csv = `a,b,time,count\n${rows.map(({ a, b, time, count }) => `${a},${b},${time.toISOString()},${count}\n`).join('')}`;
    const columns = Object.fromEntries(
      ['a', 'b', 'time', 'count'].map((name) => [name, rows.map((record) => record[name])]),
    );
    const slowly = (async function* () {
      yield* rows;
    })();
    const wanted = await readTensor(saved(csv), layout);
    const arrow = tableFromArrays(columns, { types: { time: timestamp() } });
    const typed = { ...columns, b: BigInt64Array.from(columns.b, BigInt), count: Uint8Array.from(columns.count) };
    for (const tensor of await Promise.all([
      fromRecords(rows, layout),
      fromRecords(slowly, layout),
      fromColumns(typed, layout),
      fromColumns(arrow, layout),
    ])) {
      expect([tensor.labels(1), entriesOf(tensor)]).toEqual([wanted.labels(1), entriesOf(wanted)]);
    }
  });
  await fc.assert(property, { seed: 1, numRuns: 25 });
});

test('many rows, from one reused object or from arrays', async () => {
  function* reused() {
    const record = { a: 0, b: 'x' };
    for (record.a = 0; record.a < 70_000; record.a++) yield record;
  }
  expect((await fromRecords(reused())).shape).toEqual([70_000, 1]);
  expect(entriesOf(await fromRecords([['x', 'y', 2]], { value: '3' }))).toEqual({ 'x y': 2 });
});

test('bad rows are named, and an error of the source passes through', async () => {
  await refused(fromRecords([{ a: 1, b: 2 }, { a: 1 }]), 'INVALID_DATA', /row 2: column "b": the label is empty/);
  await refused(
    fromRecords(
      [
        { a: 1, b: 2 },
        { a: 1, b: 2, weight: 9 },
      ],
      { modes: ['a', 'b'] },
    ),
    'INVALID_DATA',
    /row 2 has the key 'weight'/,
  );
  await refused(fromRecords([{ a: 1, t: new Date(Number.NaN) }], { bin: '1d' }), 'INVALID_DATA', /row 1: column "t"/);
  await refused(fromRecords([]), 'INVALID_DATA', /empty/);
  await refused(fromColumns({ a: [1, 2], b: [1] }), 'SHAPE_MISMATCH', /'b' has 1 rows/);
  await refused(fromColumns({ a: [1], b: [1], value: [Number.NaN] }), 'INVALID_DATA', /NaN/);
  function* failing() {
    yield { a: 1, b: 1 };
    throw new RangeError('mine');
  }
  await expect(fromRecords(failing())).rejects.toThrow(RangeError);
});

const slicesOf = async (path, options) =>
  (await collect(readBatches(path, options))).map((batch) => batch.labels(2).join());

test('batches keep empty slices, and rows may be out of order within the open batch', async () => {
  expect(await slicesOf(saved('a,b,t\nx,y,11\nx,y,10\nx,y,17\n'), { bin: '1s', start: 3, slices: 2 })).toEqual([
    '10,11,12',
    '13,14',
    '15,16',
    '17',
  ]);
  expect(await slicesOf(saved('1 1 2 1\n1 1 4 1\n', 'a.tns'), { slices: 3 })).toEqual(['1,2,3', '4']);
  expect(await slicesOf(saved('a,b,day\nx,y,mon\nx,y,tue\nx,z,mon\nx,y,wed\n'), { slices: 2 })).toEqual([
    'mon,tue',
    'wed',
  ]);
});

test.each([[{ bin: '1s' }], [{}]])(
  'a row older than the open batch is refused, dropped or sorted: %j',
  async (layout) => {
    const path = saved('a,b,t\nx,y,2\nx,y,3\nx,y,1\nx,y,4\n');
    const batches = readBatches(path, layout);
    expect((await batches.next()).value.labels(2)).toEqual(['2']);
    await refused(batches.next(), 'OUT_OF_ORDER', /line 4: .*`sort`/);
    expect(await slicesOf(path, { ...layout, skipBadRows: true })).toEqual(['2', '3', '4']);
    expect(await slicesOf(path, { ...layout, sort: true })).toEqual(['1', '2', '3', '4']);
  },
);

test('a stray time does not become millions of empty batches', async () => {
  await refused(slicesOf(saved('a,b,t\nx,y,1\nx,y,900000000\n'), { bin: '1s' }), 'LIMIT_EXCEEDED', /line 3/);
});

test.each([
  [{ bin: '1s' }, ['3', '4']],
  [{}, ['4']],
  [{ sort: true }, ['4']],
])('after a session, its slices are passed over: %j', async (layout, later) => {
  const [first] = await collect(readBatches(saved('a,b,t\nx,y,1\nx,y,2\n'), { ...layout, slices: 2 }));
  const after = await onlineCp(first, { rank: 1 });
  for (const rows of ['x,y,1\nx,y,2\nx,y,4\n', 'x,y,4\n'])
    expect(await slicesOf(saved(`a,b,t\n${rows}`), { ...layout, after })).toEqual(later);
});

test('a resumed stream refuses rows from before the session, and takes a file with none', async () => {
  const layout = {
    bin: '1s',
    after: await onlineCp(await readTensor(saved('a,b,t\nx,y,5\n'), { bin: '1s' }), { rank: 1 }),
  };
  await refused(slicesOf(saved('a,b,t\nx,y,4\n'), layout), 'OUT_OF_ORDER', /before the session's first/);
  expect(await slicesOf(saved('a,b,t\n'), layout)).toEqual([]);
});
