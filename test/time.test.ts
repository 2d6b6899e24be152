// The time axis: zones, dates as labels, grids, pauses and stray times.
import { dateDay, tableFromArrays } from '@uwdata/flechette';
import * as polyad from 'polyad';
import {
  cp,
  fromColumns,
  fromRecords,
  loadModel,
  loadSession,
  onlineCp,
  readBatches,
  readTensor,
  SparseTensor,
} from 'polyad';
import { describe, expect, test } from 'vitest';
import { collect, polyad as command, polyadJson, ROOT, refused, saved, scratch } from './helpers';

const methods = { ...polyad };
const at = (times, options = {}) =>
  fromRecords(
    [times].flat().map((time) => ({ source: 'a', target: 'b', time })),
    { bin: '1h', ...options },
  );
const labelsAt = async (times, options) => (await at(times, options)).labels('time');
const file = (times) => saved(`source,target,time\n${times.map((time) => `a,b,${time}\n`).join('')}`);
const hours = (count) => Array.from({ length: count }, (_, hour) => `2024-03-04T1${hour}:00:00Z`);
const streamed = async (times, options) =>
  (await collect(readBatches(file(times), { bin: '1h', ...options }))).flatMap((batch) => batch.labels('time'));

describe('zones', () => {
  const paris = { timeZone: 'Europe/Paris' };

  test('every kind of time follows the zone', async () => {
    const kinds = ['2024-03-31T22:30Z', '2024-04-01 00:30', '20240401', new Date('2024-03-31T22:30Z'), 1711924200];
    for (const time of kinds) expect(await labelsAt(time, { bin: '1d', ...paris })).toEqual(['2024-04-01']);
    expect(await labelsAt(1711924200000, { bin: '1d', timeUnit: 'ms', ...paris })).toEqual(['2024-04-01']);
  });

  test('a day has 23 or 25 hours when the clocks change', async () => {
    expect(await labelsAt(['2024-03-31 00:00', '2024-03-31 23:59'], paris)).toHaveLength(23);
    expect(await labelsAt(['2024-10-27 00:00', '2024-10-27 23:59'], paris)).toHaveLength(25);
  });

  test('a column of days keeps its days west of Greenwich', async () => {
    const table = tableFromArrays(
      { source: ['a'], target: ['b'], time: [new Date('2024-03-04')] },
      { types: { time: dateDay() } },
    );
    expect((await fromColumns(table, { bin: '1d', timeZone: 'America/Denver' })).labels('time')).toEqual([
      '2024-03-04',
    ]);
  });

  test('bins that would surprise get a warning, and others none', async () => {
    const warnings = async (time, options) =>
      (await at([time, time], options)).warnings.filter((text) => !/one bin/.test(text));
    expect(await warnings('2024-04-01 00:00+01:00', { bin: '1d' })).toEqual([expect.stringMatching(/UTC.*timeZone/)]);
    expect(await warnings('2024-04-01 00:00+05:30')).toEqual([expect.stringMatching(/UTC/)]);
    expect(await warnings(1709510400, { bin: '1w' })).toEqual([expect.stringMatching(/Thursday/)]);
    expect(await warnings('2024-04-01 00:00+01:00')).toEqual([]);
    expect(await warnings('2024-04-01 00:00+01:00', { bin: '1d', timeZone: 'UTC' })).toEqual([]);
    expect(await warnings(1709510400, { bin: '1w', timeZone: 'UTC' })).toEqual([]);
    expect(await warnings(3600, { bin: '1w' })).toEqual([]);
  });

  test('a zone needs a true name, and bins', async () => {
    await refused(at(0, { timeZone: 'Mars/Olympus' }), 'INVALID_OPTION', /timeZone.*Mars/);
    await refused(at(0, { bin: undefined, ...paris }), 'INVALID_OPTION', /only with `bin`/);
  });

  test('a session passes through the hour that comes twice, across a save', async () => {
    const first = await onlineCp(await at('2024-10-27T00:30Z', paris), { rank: 1 });
    const session = await loadSession(await first.toBytes());
    expect((await session.update(await at('2024-10-27T01:30Z', paris))).labels).toEqual(['2024-10-27T02:00:00+01:00']);
    await refused(session.update(await at('2024-10-27T02:30Z')), 'STATE_MISMATCH', /Europe\/Paris.*UTC/);
  });
});

test('any time within a bin names it, through slicing, fitting and saving', async () => {
  const data = (await at(['2024-03-03', '2024-03-04', '2024-03-05'], { bin: '1d', timeZone: 'Asia/Tokyo' })).slice(1);
  const model = await loadModel(await (await cp(data, { rank: 1 })).toBytes());
  for (const time of ['2024-03-04', new Date('2024-03-03T15:00Z'), '2024-03-04 23:59', 1709510400]) {
    expect([data.get(['a', 'b', time]), model.predict(['a', 'b', time])]).toEqual([1, expect.closeTo(1, 9)]);
  }
  expect(await model.explain(data, new Date('2024-03-05T01:00Z'), { count: 0 })).toEqual([]);
  await refused(() => data.get(['a', 'b', new Date('2024-03-03T14:59Z')]), 'UNKNOWN_LABEL');
  await refused(() => data.get(['a', 'b', new Date(Number.NaN)]), 'INVALID_OPTION');
  expect((await at(7200)).get(['a', 'b', 10_000])).toBe(1);
  const instant = new Date('2024-03-04T10:00Z');
  expect((await at(instant, { bin: undefined })).get(['a', 'b', instant])).toBe(1);
});

describe('a session', () => {
  test('keeps to its grid, under any spelling', async () => {
    const session = await onlineCp(await at('2024-03-04T10:00Z'), { rank: 1 });
    await session.update(await at('2024-03-04T11:00Z', { bin: '60m' }));
    await refused(session.update(await at('2024-03-04T12:00Z', { bin: '30m' })), 'STATE_MISMATCH', /1h.*30m/);
    await refused(session.update(await at(1709553600)), 'STATE_MISMATCH', /plain seconds/);
    await refused(streamed(['2024-03-05'], { bin: '1d', after: session }), 'STATE_MISMATCH', /1h.*1d/);
    expect((await session.update(await at(1709553600, { timeZone: 'UTC' }))).labels).toEqual(['2024-03-04T12:00:00Z']);
  });

  test('from a version 1 state refuses another grid, and takes its own', async () => {
    const session = await loadSession(`${ROOT}/test/fixtures/format-1/online-cp-state.npz`);
    await refused(session.update(await at('2024-03-08T10:00Z')), 'STATE_MISMATCH');
    await session.update(await at('2024-03-08', { bin: '1d' }));
    await refused(session.update(await at('2024-03-10', { bin: '2d' })), 'STATE_MISMATCH', /1d.*2d/);
  });

  test('keeps numeric times in order', async () => {
    const session = await onlineCp(await at(36_000), { rank: 1 });
    await refused(session.update(await at(3600)), 'OUT_OF_ORDER', /"3600" is older/);
  });

  test.each([
    ['onlineCp', {}],
    ['onlineBtd', { block: 1 }],
  ])('of %s forgets over bins that it was never given', async (method, own) => {
    const hour = (pair, time, count) => fromRecords([{ source: pair, target: pair, time, count }], { bin: '1h' });
    const strongest = async (time) => {
      const session = await methods[method](await hour('old', 0, 10), { rank: 1, forget: 0.9, ...own });
      await session.update(await hour('new', time, 1));
      return (await (await loadSession(await session.toBytes())).model()).top(0, 1).source[0].label;
    };
    expect([await strongest(3600), await strongest(100 * 3600)]).toEqual(['old', 'new']);
  });

  test.each(['1s', '1h', '1d', '1mo', '1y'])(
    'in bins of %s refuses a stray time, and goes on after a pause',
    async (bin) => {
      const session = await onlineCp(await at('2020-03-04T08:00Z', { bin }), { rank: 1 });
      await refused(session.update(await at('9999-12-31T00:00Z', { bin })), 'LIMIT_EXCEEDED', /9999.*stray/);
      expect((await session.update(await at('2023-03-04T08:00Z', { bin }))).slices).toBe(2);
    },
  );

  test('refuses a stray time within a batch, among plain dates, or in the near future', async () => {
    const session = await onlineCp(await at('2024-03-04', { bin: '1d' }), { rank: 1 });
    const nextYear = new Date(Date.now() + 365 * 86_400_000);
    for (const times of [['2024-03-05', '2204-03-05'], nextYear]) {
      await refused(session.update(await at(times, { bin: '1d' })), 'LIMIT_EXCEEDED', /stray/);
    }
    const day = (label) =>
      SparseTensor.from({ shape: [1, 1], indices: [[0], [0]], values: [1], labels: [['a'], [label]] });
    await refused((await onlineCp(day('2024-03-04'), { rank: 1 })).update(day('9999-12-31')), 'LIMIT_EXCEEDED');
  });

  test('that began on a missing time goes on', async () => {
    const session = await onlineCp(await at('1970-01-01T00:00Z'), { rank: 1 });
    expect((await session.update(await at('2024-03-04T08:00Z'))).slices).toBe(2);
  });
});

describe('a stray row', () => {
  test.each([
    ['1970-01-01T00:00:00Z', 0],
    ['1999-01-01T00:00:00Z', 0],
    ['9999-12-31T00:00:00Z', 0],
    ['1970-01-01T00:00:00Z', 1],
    ['9999-12-31T00:00:00Z', 1],
    ['1970-01-01T00:00:00Z', 5],
    ['2204-03-04T00:00:00Z', 10],
  ])('of %s at place %i is named, and dropped alone', async (stray, place) => {
    const times = hours(10).toSpliced(place, 0, stray);
    await expect(streamed(times)).rejects.toThrow(`line ${place + 2}: the slice ${stray} looks stray`);
    expect(await streamed(times, { skipBadRows: true })).toEqual(hours(10));
  });

  test('gets a warning in a table that is read whole', async () => {
    const { warnings } = await readTensor(file(['2024-03-04', '1970-01-01', '2024-03-05']), { bin: '1d' });
    expect(warnings).toEqual([expect.stringMatching(/^line 3: the time 1970-01-01 looks stray/)]);
  });
});

test('a state remembers how its dates were read, and takes 24h for 1d', async () => {
  const state = scratch('state.npz');
  const run = (times, bin) => polyadJson(['stream', file(times), '--bin', bin, '--rank', 1, '--state', state]);
  run(['28/02/2024', '29/02/2024'], '1d');
  expect(run(['01/03/2024'], '24h')[0].labels).toEqual(['2024-03-01']);
  expect(await streamed(['02/03/2024'], { bin: '1d', after: await loadSession(state) })).toEqual(['2024-03-02']);
  const zoned = command([
    'stream',
    file(['2024-03-03']),
    '--bin',
    '1d',
    '--time-zone',
    'Asia/Tokyo',
    '--rank',
    1,
    '--state',
    state,
  ]);
  expect(zoned.stderr).toMatch(/made with --time-zone null/);
});
