// `polyad monitor`, and the example service.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { monitor } from 'polyad';
import { expect, onTestFinished, test } from 'vitest';
import { csvOf, FLOOD, messages, OPTIONS } from './events';
import { CLI, polyad, polyadJson, ROOT, saved, scratch, seeded, started } from './helpers';

const events = messages();
const file = saved(csvOf(events));
const flags = ['--bin', '1h', '--period', '1d'];

test('the command agrees with the library, and writes its files', async () => {
  const out = scratch('results');
  const printed = polyadJson(['monitor', file, ...flags, '--scores', '--out', out]);
  const { alerts, scores } = await (await monitor(OPTIONS)).push(events);
  const lines = (name) => readFileSync(join(out, name), 'utf8').trim().split('\n');
  expect(printed).toMatchObject([...alerts, { method: 'monitor', events: events.length, bins: 240 }]);
  expect(JSON.parse(lines('alerts.json').join(''))).toEqual(alerts);
  expect(lines('scores.csv').slice(1).map(Number)).toEqual([...scores]);
  expect([lines('bins.csv')[0], lines('bins.csv').length]).toEqual(['time,value,expected,score', 241]);
  expect(polyad(['monitor', file, ...flags]).stdout).toMatch(
    /^2024-03-12 05:00 .*source p1, target p2: 4\d, expected 1\.\d/m,
  );
});

test('inspect proposes the period that the data shows', () => {
  const mornings = saved(csvOf(events.filter(({ source }) => source < 'p5')));
  expect(polyad(['inspect', mornings, '--bin', '1h']).stdout).toMatch(/polyad monitor .*--period 1d/);
  expect(polyad(['inspect', file, '--bin', '1h']).stdout).not.toMatch(/--period/);
});

test('a late row is counted in a warning, and another bad one is an error unless it may be skipped', () => {
  const late = saved(csvOf([...events, events[0]]));
  expect(polyadJson(['monitor', late, ...flags]).at(-1)).toMatchObject({
    late: 1,
    warnings: [expect.stringMatching(/late/)],
  });
  const bad = saved(`${csvOf(events)}p1,p2,9999-01-01T00:00:00Z\n`);
  const failed = polyad(['monitor', bad, ...flags]);
  expect([failed.status, failed.stderr]).toEqual([1, expect.stringMatching(`line ${events.length + 2}.*future`)]);
  expect(polyadJson(['monitor', bad, ...flags, '--skip-bad-rows']).at(-1)).toMatchObject({ refused: 1, bins: 240 });
});

test('with --state, a file that grows, comes again or goes on in another counts nothing twice', () => {
  const run = (rows, state) => polyadJson(['monitor', saved(csvOf(rows)), ...flags, '--state', state]);
  const unbroken = run(events, scratch('watch.npz'));
  const state = scratch('watch.npz');
  const parts = [events.slice(0, 3000), events.slice(0, 5001), events.slice(0, 5001), events.slice(5001)];
  const printed = parts.map((rows) => run(rows, state));
  expect(printed.flatMap((lines) => lines.slice(0, -1))).toEqual(unbroken.slice(0, -1));
  expect(printed.at(-1).at(-1)).toMatchObject({ events: events.length, refused: 0 });
  expect(polyad(['monitor', file, '--bin', '1h', '--state', state]).stderr).toMatch(/--period.*STATE_MISMATCH/);
});

test('standard input is followed, and an alert comes as its bin closes', async () => {
  const run = started(CLI, 'monitor', '-', ...flags, '--json');
  onTestFinished(() => void run.child.kill('SIGKILL'));
  run.child.stdin.write(csvOf(events.filter(({ time }) => time < Date.parse(FLOOD) + 70 * 60_000)));
  while (JSON.parse(await run.line()).time !== FLOOD);
  run.child.stdin.end();
  expect(await run.exit).toEqual([0, null]);
});

test('the example service, killed at random and replayed from its offset, gives the alerts of an unbroken run', async () => {
  const [state, random] = [scratch('watch.npz'), seeded(5)];
  let [status, kills] = [{ offset: 0, alerts: [] }, 0];
  for (;;) {
    const run = started(join(ROOT, 'examples/service.mjs'), state, 0);
    onTestFinished(() => void run.child.kill('SIGKILL'));
    const address = (await run.line()).split(' ').at(-1);
    status = await (await fetch(`${address}/status`)).json();
    let offset = status.offset ?? 0;
    if (offset === events.length) break;
    const send = () => {
      const some = events.slice(offset, offset + 1 + Math.floor(500 * random()));
      offset += some.length;
      return fetch(`${address}/events`, { method: 'POST', body: JSON.stringify({ events: some, offset }) });
    };
    for (let count = 1 + Math.floor(6 * random()); count > 0; count--) expect((await send()).status).toBe(200);
    // This request meets its end somewhere between arriving and being answered.
    const doomed = send().catch(() => {});
    await sleep(8 * random());
    run.child.kill('SIGKILL');
    await Promise.all([doomed, run.exit]);
    kills++;
  }
  const { alerts } = await (await monitor({ ...OPTIONS, lateness: '1h' })).push(events);
  expect([status.alerts, alerts.length > 0, kills > 3]).toEqual([alerts, true, true]);
}, 60_000);
