// Straight from DuckDB, Arrow and Postgres, each the real thing.
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { PGlite } from '@electric-sql/pglite';
import { PGLiteSocketServer } from '@electric-sql/pglite-socket';
import * as flechette from '@uwdata/flechette';
import * as arrow from 'apache-arrow';
import pg from 'pg';
import Cursor from 'pg-cursor';
import { cp, fromColumns, fromRecords, monitor, readTensor } from 'polyad';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { entriesOf, ROOT, refused, scratch } from './helpers';

const duck = await (await DuckDBInstance.create()).connect();
const IDS = ['1234567890123456789', '1234567890123456790'];

async function asParquet(query, options = '') {
  const path = scratch('out.parquet');
  await duck.run(`copy (${query}) to '${path}' (format parquet${options})`);
  return path;
}

describe('DuckDB', () => {
  const events = `select 'u' || (i % 7) as who, (i % 5)::decimal(9, 2) as what, timestamp '2024-03-05' + to_minutes(i) as time,
    (i % 3 + 0.25)::decimal(20, 2) as value from range(5000) t(i)`;

  test('every form of a result, and a Parquet file of it, gives the same tensor', async () => {
    const wanted = {};
    for (let i = 0; i < 5000; i++) {
      const cell = `u${i % 7} ${i % 5} 2024-03-0${5 + Math.floor(i / 1440)}`;
      wanted[cell] = (wanted[cell] ?? 0) + (i % 3) + 0.25;
    }
    const forms = [
      () => duck.run(events),
      () => duck.stream(events),
      () => duck.streamAndRead(events),
      async () => (await duck.runAndReadAll(events)).getRowObjects(),
      async () => (await duck.stream(events)).yieldRowObjects(),
    ];
    for (const form of forms) expect(entriesOf(await fromRecords(await form(), { bin: '1d' }))).toEqual(wanted);
    const columns = (await duck.runAndReadAll(events)).getColumnsObject();
    expect(entriesOf(await fromColumns(columns, { bin: '1d' }))).toEqual(wanted);
    expect(entriesOf(await readTensor(await asParquet(events), { bin: '1d' }))).toEqual(wanted);
  });

  test.each([
    ["date '2024-03-05'", '2024-03-05T00:00:00-05:00'],
    ["timestamp '2024-03-05 08:59:59.999999'", '2024-03-05T08:00:00-05:00'],
    ["timestamp_s '2024-03-05 08:30'", '2024-03-05T08:00:00-05:00'],
    ["timestamp_ms '2024-03-05 08:30'", '2024-03-05T08:00:00-05:00'],
    ["timestamp_ns '2024-03-05 08:30'", '2024-03-05T08:00:00-05:00'],
    ["timestamptz '2024-03-05 08:30:00+00'", '2024-03-05T03:00:00-05:00'],
    ["time '08:30'", '28800'],
    ['interval 26 hour', '93600'],
  ])('%s is binned alike from a result and from Parquet', async (time, label) => {
    const [query, options] = [
      `select 'x' as a, ${time} as t`,
      { bin: '1h', ...(label.includes('T') && { timeZone: 'America/New_York' }) },
    ];
    expect((await fromRecords(await duck.run(query), options)).labels('t')).toEqual([label]);
    expect((await readTensor(await asParquet(query), options)).labels('t')).toEqual([label]);
  });

  test.each([
    ['decimal(20, 0)', IDS],
    ['decimal(38, 4)', IDS],
    ['decimal(18, 9)', ['-123456789.123456789', '0.000000001', '123456789.123456788']],
    ['ubigint', ['18446744073709551614', '18446744073709551615']],
    ['uuid', ['00000000-0000-0000-0000-000000000001', 'f0000000-0000-0000-0000-000000000001']],
  ])('ids of the type %s stay exact', async (type, ids) => {
    const query = `select unnest(${JSON.stringify(ids).replaceAll('"', "'")})::${type} as id, 'x' as b`;
    expect((await fromRecords(await duck.run(query))).labels('id')).toEqual(ids);
    expect((await readTensor(await asParquet(query))).labels('id')).toEqual(ids);
  });

  test.each([
    [`${IDS[0]}::double`, {}, /too large/],
    ['20000001::float', {}, /too large/],
    ["'infinity'::timestamp_ns", { bin: '1d' }, /cannot be a time/],
    ['interval 1 month', { bin: '1d' }, /out of range/],
    ['[1, 2]', {}, /a list/],
  ])('%s is refused', async (cell, options, message) => {
    await refused(fromRecords(await duck.run(`select 'x' as a, ${cell} as b`), options), 'INVALID_DATA', message);
  });

  test('a query that fails halfway gives no tensor', async () => {
    const failing =
      "select i % 5 as a, case when i < 900000 then i % 3 else error('broken') end as b from range(1000000) t(i)";
    await expect(duck.stream(failing).then(fromRecords)).rejects.toThrow(/broken/);
  });

  test.each(['parquet', 'csv'])('a partitioned folder of %s', async (format) => {
    const [folder, modes] = [scratch('parts'), ['who', 'what', 'time']];
    await duck.run(
      `copy (${events.replace('decimal(9, 2)', 'int')}) to '${folder}' (format ${format}, partition_by (who, what))`,
    );
    const whole = await fromRecords(await duck.run(events), { bin: '1d' });
    expect(entriesOf(await readTensor(folder, { modes, bin: '1d' }))).toEqual(entriesOf(whole));
  });

  test('a Parquet part with other columns, or with a bad row, is named', async () => {
    const folder = join(scratch('a.parquet'), '..');
    const part = (name, query) => duck.run(`copy (${query}) to '${join(folder, name)}' (format parquet)`);
    await part('a.parquet', "select 'x' as a, 'y' as b from range(3)");
    await part('b.parquet', "select null::text as b, 'x' as a");
    await refused(readTensor(folder), 'INVALID_DATA', /b\.parquet, row 1: column "b"/);
    await part('b.parquet', "select 'x' as a, 'y' as c");
    await refused(readTensor(folder), 'INVALID_DATA', /b\.parquet has the columns a, c/);
  });

  test('a model predicts a result, and a monitor takes one', async () => {
    const model = await cp(await fromRecords(await duck.run(events), { bin: '1d' }), { rank: 1 });
    const { value } = await model.predictMany(await duck.stream(events));
    expect([value.length, value[1]]).toEqual([5000, model.predict(['u1', '1', '2024-03-05'])]);
    const { scores, refused } = await (await monitor({ bin: '1h' })).push(await duck.stream(events));
    expect([scores.length, refused]).toEqual([5000, []]);
  });
});

describe('Arrow', () => {
  const built = flechette.tableFromArrays(
    {
      id: [...IDS, '-5'].map(BigInt),
      long: [...IDS, '-5'].map(BigInt),
      took: [30_000, 90_000, 150_000],
      value: [1.25, -2.5, null],
      __index_level_0__: [4, 9, 11],
    },
    {
      types: {
        id: flechette.decimal(20, 0),
        long: flechette.int64(),
        took: flechette.duration(1),
        value: flechette.decimal(9, 2),
      },
    },
  );
  const bytes = flechette.tableToIPC(built, {});

  test.each([
    ['apache-arrow', arrow.tableFromIPC(bytes)],
    ['flechette', flechette.tableFromIPC(bytes)],
  ])("%s: decimals, long ids, durations and pandas's index", async (_, table) => {
    for (const from of [fromColumns, fromRecords]) {
      const tensor = await from(table, { bin: '1m', skipBadRows: true });
      expect(entriesOf(tensor)).toEqual({ [`${IDS[0]} ${IDS[0]} 0`]: 1.25, [`${IDS[1]} ${IDS[1]} 60`]: -2.5 });
    }
  });

  test('a slice of a table, and a stream of record batches', async () => {
    const options = { modes: ['id', 'took'], bin: '1m', absent: 'missing' };
    const slice = await fromColumns(arrow.tableFromIPC(bytes).slice(1), options);
    expect([slice.labels('id'), [...slice.entries()]]).toEqual([
      ['-5', IDS[1]],
      [{ id: IDS[1], took: '60', value: -2.5 }],
    ]);
    expect((await fromRecords(arrow.RecordBatchReader.from(bytes), options)).labels('id')).toEqual(['-5', ...IDS]);
  });

  test("pyarrow's durations and times in Parquet", async () => {
    const read = (time, bin) =>
      readTensor(join(ROOT, 'test/fixtures/durations.parquet'), { modes: ['task', time], bin });
    expect(entriesOf(await read('took', '1m'))).toEqual({ 'a 0': 1, 'a 60': 1, 'b 120': 1 });
    expect(entriesOf(await read('at', '1h'))).toEqual({ 'a 28800': 2, 'b 36000': 1 });
  });
});

test("pg's result and cursor, whatever this machine's zone", async () => {
  vi.stubEnv('TZ', 'Asia/Tokyo');
  const [db, host] = [await PGlite.create(), join(scratch('socket'), '..')];
  const server = new PGLiteSocketServer({ db, path: join(host, '.s.PGSQL.5432') });
  await server.start();
  const client = new pg.Client({ host, port: 5432, user: 'postgres', database: 'postgres', ssl: false });
  await client.connect();
  onTestFinished(async () => {
    vi.unstubAllEnvs();
    await client.end();
    await server.stop();
    await db.close();
  });
  const query = `select ${IDS[0]} + i % 2 as id, date '2024-03-05' + i % 3 as day, 1.500::numeric as value from generate_series(1, 24000) i`;
  const wanted = Object.fromEntries(IDS.flatMap((id) => [5, 6, 7].map((day) => [`${id} 2024-03-0${day}`, 6000])));
  for (const form of [query, { text: query, rowMode: 'array' }, new Cursor(query)]) {
    expect(entriesOf(await fromRecords(await client.query(form), { bin: '1d' }))).toEqual(wanted);
  }
  await refused(fromRecords(client.query(new Cursor(query)), { modes: ['id', 'when'] }), 'UNKNOWN_COLUMN');
  const spans = await client.query("select 'x' as a, interval '1 day 90 minutes' as t");
  expect((await fromRecords(spans, { bin: '1h' })).labels('t')).toEqual(['90000']);
}, 60_000);
