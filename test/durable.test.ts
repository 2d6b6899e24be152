// `polyad stream --state`.
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { loadSession } from 'polyad';
import { expect, onTestFinished, test, vi } from 'vitest';
import { CLI, CONTACTS, polyad, polyadJson, refused, saved, scratch, started } from './helpers';

const flags = ['--bin', '1h', '--graph', 'undirected', '--rank', '2', '--start', '3'];
const [header, ...rows] = readFileSync(CONTACTS, 'utf8').trim().split('\n');
const firstRows = (count) => `${[header, ...rows.slice(0, count)].join('\n')}\n`;
const posix = process.platform !== 'win32';

/** A stream on standard input that has been sent some rows, and waits for more. */
function following(state, count, ...more) {
  const run = started(CLI, 'stream', '-', ...flags, '--state', state, '--json', ...more);
  onTestFinished(() => void run.child.kill('SIGKILL'));
  run.child.stdin.write(firstRows(count));
  return { ...run, slices: async () => JSON.parse(await run.line()).slices };
}

test.each(['online-cp', 'sambaten', 'octen', 'online-btd'])(
  '%s, killed twice and rerun, ends on the same bits',
  async (name) => {
    const method = ['--method', name, ...(name === 'online-btd' ? ['--block', '2'] : [])];
    const [state, unbroken] = [scratch('state.npz'), scratch('state.npz')];
    for (const count of [300, 700]) {
      const run = following(state, count, ...method);
      await run.line();
      await run.line();
      run.child.kill('SIGKILL');
      await run.exit;
    }
    const [resumed, whole] = [state, unbroken].map((path) =>
      polyadJson(['stream', CONTACTS, ...flags, ...method, '--state', path]),
    );
    expect(resumed.length).toBeLessThan(whole.length);
    expect(readFileSync(state).equals(readFileSync(unbroken))).toBe(true);
    expect(polyadJson(['stream', CONTACTS, ...flags, ...method, '--state', state])).toMatchObject([
      { relativeError: whole.at(-1).relativeError },
    ]);
    expect(readdirSync(dirname(state))).toEqual(['state.npz']);
  },
);

test.runIf(posix).each([
  ['SIGINT', 130],
  ['SIGTERM', 143],
])('%s saves before exit', async (signal, status) => {
  const state = scratch('state.npz');
  const run = following(state, 300);
  while ((await run.slices()) < 6);
  run.child.kill(signal);
  let printed = 6;
  for (let line = await run.line(); line; line = await run.line()) printed = JSON.parse(line).slices;
  expect([(await run.exit)[0], (await loadSession(state)).slices]).toEqual([status, printed]);
});

test('a waiting stream saves on its own, and holds the file against other processes', async () => {
  const state = scratch('state.npz');
  const run = following(state, 300);
  while ((await run.slices()) < 6);
  await vi.waitFor(async () => expect((await loadSession(state)).slices).toBeGreaterThanOrEqual(6), 60_000);
  expect(polyad(['stream', CONTACTS, ...flags, '--state', state])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('STATE_LOCKED'),
  });
  await refused((await loadSession(state)).save(state), 'STATE_LOCKED', /another process/);
  run.child.stdin.end();
  expect(await run.exit).toEqual([0, null]);
});

test('a bad row stops the stream, and the batches before it are saved', async () => {
  const state = scratch('state.npz');
  const { status, stdout, stderr } = polyad([
    'stream',
    saved(`${firstRows(300)}Ann,Bo,soon\n`),
    ...flags,
    '--state',
    state,
    '--json',
  ]);
  expect([status, stderr]).toEqual([1, expect.stringContaining('line 302')]);
  expect((await loadSession(state)).slices).toBe(JSON.parse(stdout.trim().split('\n').at(-1)).slices);
});

test('a state made with other options, or damaged, is refused and left alone', () => {
  const state = scratch('state.npz');
  polyadJson(['stream', saved(firstRows(300)), ...flags, '--state', state]);
  const whole = readFileSync(state);
  const attempts = [
    [whole, ['--rank', 3], /--rank 2, not 3/],
    [whole, ['--method', 'octen'], /--method "online-cp", not "octen"/],
    [whole, ['--non-negative'], /--non-negative/],
    [whole, ['--bin', '2h'], /--bin "1h", not "2h"/],
    [whole.subarray(0, -100), [], /damaged/],
    [Buffer.from('my notes'), [], /not a polyad/],
  ];
  for (const [bytes, more, message] of attempts) {
    writeFileSync(state, bytes);
    const { status, stderr } = polyad(['stream', CONTACTS, ...flags, ...more, '--state', state]);
    expect([status, stderr.includes(state), stderr, readFileSync(state).equals(bytes)]).toEqual([
      1,
      true,
      expect.stringMatching(message),
      true,
    ]);
  }
});

test.runIf(posix)('when the disk takes no more, the last good state stays', () => {
  const state = scratch('state.npz');
  polyadJson(['stream', saved(firstRows(300)), ...flags, '--state', state]);
  const before = readFileSync(state);
  const limited = [
    '-c',
    'ulimit -f 2; exec "$@"',
    'sh',
    process.execPath,
    CLI,
    'stream',
    CONTACTS,
    ...flags,
    '--state',
    state,
  ];
  expect(spawnSync('sh', limited, { encoding: 'utf8' })).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/cannot write.*IO_ERROR/),
  });
  expect([readFileSync(state).equals(before), readdirSync(dirname(state))]).toEqual([true, ['state.npz']]);
});
