// The monitor as a caller meets it. The core's tests hold it against planted incidents.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tableFromArrays } from '@uwdata/flechette';
import fc from 'fast-check';
import { loadMonitor, loadSession, monitor, report } from 'polyad';
import { expect, test } from 'vitest';
import { FLOOD, HOUR, messages, OPTIONS, START } from './events';
import { ROOT, refused, scratch, sum } from './helpers';

const events = messages();
const at = (hour, source = 'p0', target = 'p1') => ({ source, target, time: new Date(START + hour * HOUR) });
const columnsOf = (rows) => Object.fromEntries(OPTIONS.modes.map((mode) => [mode, rows.map((row) => row[mode])]));

async function fed(rows = events, options = {}) {
  const watch = await monitor({ ...OPTIONS, ...options });
  return { watch, ...(await watch.push(rows)) };
}

test('a flood is named, with the highest scores', async () => {
  const { alerts, scores, refused: left, watch } = await fed();
  const cause = { labels: { source: 'p1', target: 'p2' }, kind: 'more', value: expect.any(Number) };
  expect(alerts).toContainEqual(
    expect.objectContaining({
      time: FLOOD,
      ongoing: false,
      causes: expect.arrayContaining([expect.objectContaining(cause)]),
    }),
  );
  const late = events.findIndex(({ time }) => time >= START + 72 * HOUR);
  const highest = events[scores.indexOf(Math.max(...scores.slice(late)))];
  expect([highest.source, highest.target, left]).toEqual(['p1', 'p2', []]);
  expect([watch.alerts(), watch.counts.events, watch.timeline().length]).toEqual([alerts, events.length, 239]);
});

test('any grouping, form, thread count and restart gives the same bits', async () => {
  const whole = await fed(events, { lateness: '2h' });
  const forms = [(rows) => rows, columnsOf, (rows) => rows.values(), (rows) => tableFromArrays(columnsOf(rows))];
  const step = fc.record({
    size: fc.integer({ min: 0, max: 900 }),
    form: fc.constantFrom(...forms),
    restarts: fc.boolean(),
  });
  const agrees = async (steps) => {
    let watch = await monitor({ ...OPTIONS, lateness: '2h', threads: 1 });
    const [scores, alerts] = [[], []];
    const push = async (given) => {
      const result = await watch.push(given);
      scores.push(...result.scores);
      alerts.push(...result.alerts);
    };
    for (const { size, form, restarts } of steps) {
      const rows = events.slice(scores.length, scores.length + size);
      if (rows.length > 0) await push(form(rows));
      if (restarts) watch = await loadMonitor(await watch.toBytes(), { threads: 3 });
    }
    for (const event of events.slice(scores.length)) await push(event);
    expect([scores, alerts]).toEqual([[...whole.scores], whole.alerts]);
    expect(Buffer.compare(await watch.toBytes(), await whole.watch.toBytes())).toBe(0);
  };
  await fc.assert(fc.asyncProperty(fc.array(step, { maxLength: 8 }), agrees), { seed: 1, numRuns: 6 });
});

test('a bad event is refused alone, and moves no clock', async () => {
  const bad = [null, { source: 'p0' }, { ...at(241), weight: -1 }, { ...at(241), time: 'soon' }, at(3), at(1e6)];
  const [plain, { watch }] = [await fed(), await fed()];
  const result = await watch.push([...bad, at(239.99)]);
  const codes = ['INVALID_DATA', 'INVALID_DATA', 'INVALID_DATA', 'INVALID_DATA', 'OUT_OF_ORDER', 'LIMIT_EXCEEDED'];
  expect(result.refused.map(({ index, code }) => [index, code])).toEqual([...codes.entries()]);
  expect([...result.scores]).toEqual([...bad.map(() => Number.NaN), ...(await plain.watch.push(at(239.99))).scores]);
  expect(watch.counts).toEqual({ ...plain.watch.counts, refused: 6, late: 1 });
});

test('a bin stays open for `lateness`, `unusual` sees into it, and `advance` tells of an outage', async () => {
  const { watch } = await fed(events, { lateness: '2h' });
  expect(await watch.unusual()).toEqual([]);
  expect(await watch.push(Array(40).fill(at(238.5, 'p3', 'p4')))).toMatchObject({ alerts: [], refused: [] });
  const [early] = await watch.unusual();
  expect(early.causes.map(({ labels }) => labels)).toContainEqual({ source: 'p3', target: 'p4' });
  const alerts = await watch.advance(at(246).time);
  expect(alerts[0].time).toBe(early.time);
  expect(alerts.at(-1).causes).toContainEqual(expect.objectContaining({ labels: {}, kind: 'fewer', value: 0 }));
  expect((await watch.push(at(238.5))).refused).toMatchObject([{ code: 'OUT_OF_ORDER' }]);
});

test('expectations and the model speak in events of one bin', async () => {
  const { watch } = await fed();
  const time = at(1000 * 24 + 3).time;
  const [all, one, asleep] = await watch.expected([{ time }, { source: 'p0', time }, { source: 'p7', time }]);
  expect([all / 40, one / 8, asleep]).toEqual([expect.closeTo(1, 0.5), expect.closeTo(1, 0.3), expect.closeTo(0, 0)]);
  const model = await watch.model();
  const people = model.factors[0].labels;
  const total = sum(people.flatMap((source) => people.map((target) => model.predict([source, target, '03:00']))));
  expect([model.loss, total / 40]).toEqual(['poisson', expect.closeTo(1, 0.5)]);
  await refused(watch.expected({ sorce: 'p0', time }), 'INVALID_OPTION', /sorce/);
  await refused((await monitor(OPTIONS)).model(), 'INVALID_DATA', /knows nothing/);
});

test('slots follow the wall clock through daylight saving', async () => {
  const nineOClock = (day) => ({
    shop: 'a',
    time: `2024-${day < 31 ? '03' : '04'}-${String((day % 31) + 1).padStart(2, '0')} 09:30`,
    count: 80,
  });
  const watch = await monitor({ bin: '1h', period: '1d', timeZone: 'Europe/Paris' });
  const { alerts } = await watch.push(Array.from({ length: 40 }, (_, day) => nineOClock(day)));
  expect([watch.modes, alerts]).toEqual([['shop', 'time'], []]);
  expect((await watch.expected({ time: '2024-07-01T07:10Z' }))[0]).toBeGreaterThan(70);
});

test('an undirected event counts both ways, and once in the total', async () => {
  const { watch } = await fed(events, { modes: undefined, graph: 'undirected' });
  const [forth, back, all] = await watch.expected([at(300, 'p1', 'p0'), at(300, 'p0', 'p1'), { time: at(300).time }]);
  expect([forth, all / 40]).toEqual([expect.closeTo(back, 1), expect.closeTo(1, 0.5)]);
});

test('seven modes are watched, and an eighth is refused', async () => {
  const modes = [...'abcdefg', 'time'];
  const row = (_, place) => [...Array.from({ length: 7 }, (_, mode) => place % (mode + 2)), place * 60];
  const { watch } = await fed(Array.from({ length: 600 }, row), { modes });
  expect((await watch.model()).shape).toEqual([2, 3, 4, 5, 6, 7, 8, 24]);
  await refused(monitor({ bin: '1h', modes: ['h', ...modes] }), 'INVALID_OPTION', /modes/);
});

test.each([
  [{}, /bin/],
  [{ bin: '1h', period: '90m' }, /whole number of bins/],
  [{ bin: '1h', falseAlarmEvery: '1m' }, /at least one `bin`/],
  [{ bin: '1h', modes: ['a', 'time'], graph: 'undirected' }, /two modes/],
])('the options %j are refused', (options, message) => refused(monitor(options), 'INVALID_OPTION', message));

test('a state keeps its offset and its open bins, and is no session', async () => {
  const [watch, path] = [await monitor(OPTIONS), scratch('watch.npz')];
  await watch.push(events.slice(0, 1000), { offset: '7:1000' });
  await watch.save(path);
  expect(readFileSync(path).equals(await watch.toBytes())).toBe(true);
  const loaded = await loadMonitor(path);
  expect([loaded.offset, loaded.counts, loaded.timeline()]).toEqual(['7:1000', watch.counts, watch.timeline()]);
  await refused(loadSession(path), 'WRONG_FILE', /loadMonitor/);
  watch.dispose();
  await refused(watch.push(events[0]), 'DISPOSED');
});

test('a version 2 state opens and goes on', async () => {
  const watch = await loadMonitor(join(ROOT, 'test/fixtures/format-2/monitor-state.npz'));
  expect([watch.offset, watch.counts.events]).toEqual([4000, 4000]);
  expect((await watch.push(events.slice(4000))).alerts.map(({ time }) => time)).toContain(FLOOD);
});

test('a version 2 state saved during an incident keeps its alerts, and the incident goes on', async () => {
  const watch = await loadMonitor(join(ROOT, 'test/fixtures/format-2/alerted-monitor-state.npz'));
  expect([watch.offset, watch.timeline().length, watch.alerts().length]).toEqual(['7:1', 203, 6]);
  expect(watch.alerts()[1].causes[0]).toMatchObject({ labels: { source: 'Ann', target: 'Bo' }, value: 90 });

  const silence = { labels: { source: 'Di' }, kind: 'fewer', lasting: expect.objectContaining({ bins: 6, value: 0 }) };
  const [next] = await watch.advance('2024-03-12T14:00:00+01:00');
  expect(next).toMatchObject({ time: '2024-03-12T12:00:00+01:00', ongoing: true });
  expect(next.causes).toContainEqual(expect.objectContaining(silence));
  expect(watch.counts.incidents).toBe(3);
});

test('a report can be made at any age', async () => {
  for (const count of [0, 1, 100]) expect(await report((await fed(events.slice(0, count))).watch)).toMatch(/no alert/);
  expect(await report((await fed()).watch)).toMatch(/source p1, target p2/);
});
