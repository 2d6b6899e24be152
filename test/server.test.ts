// The library inside a server.
import { pbkdf2 } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { promisify } from 'node:util';
import * as polyad from 'polyad';
import { expect, test } from 'vitest';
import { CONTACTS, inFreshProcess, noise, refused } from './helpers';

const { cp } = polyad;
const require = createRequire(import.meta.url);
const cube = noise([40, 40, 40]);
const endless = { rank: 6, tolerance: 0, maxIterations: 2 ** 31 - 1 };

test('import and require give the same exports', () => {
  const names = inFreshProcess(`import * as polyad from 'polyad'; console.log(JSON.stringify(Object.keys(polyad)))`);
  expect(names).toEqual(expect.arrayContaining(Object.keys(require('polyad'))));
  expect(require('polyad').PolyadError).toBe(polyad.PolyadError);
});

test("endless fits leave the event loop and libuv's pool free, and all cancel, those still waiting too", async () => {
  const stop = new AbortController();
  const fits = Promise.allSettled(
    Array.from({ length: 24 }, () => cp(cube, { ...endless, threads: 1, signal: stop.signal })),
  );
  await Promise.all([readFile(CONTACTS), promisify(pbkdf2)('a', 'b', 1, 8, 'sha256')]);
  stop.abort();
  expect(new Set((await fits).map((fit) => fit.reason))).toEqual(new Set([stop.signal.reason]));
  expect((await cp(cube, { rank: 1 })).rank).toBe(1);
});

test('progress comes during the start, which can be cancelled', async () => {
  const [stop, seen] = [new AbortController(), []];
  const onProgress = (progress) => seen.push(progress) && stop.abort('enough');
  await expect(cp(noise([200, 200, 100]), { ...endless, rank: 200, signal: stop.signal, onProgress })).rejects.toBe(
    'enough',
  );
  expect(seen).toEqual([
    { stage: 'start', fraction: expect.any(Number), iteration: expect.any(Number), relativeError: expect.any(Number) },
  ]);
  await expect(cp(cube, { rank: 1, signal: stop.signal })).rejects.toBe('enough');
});

test('an onProgress that throws or rejects stops the fit with its error', async () => {
  const error = new Error('mine');
  const throwing = () => {
    throw error;
  };
  for (const onProgress of [throwing, async () => throwing()])
    await expect(cp(cube, { ...endless, onProgress })).rejects.toBe(error);
});

test('a panic on a pool thread becomes a coded error', async () => {
  await refused(
    require('../dist/job.js').runJob({}, (job) => job.panic()),
    'INTERNAL',
    /asked to panic/,
  );
  expect((await cp(cube, { rank: 1 })).rank).toBe(1);
});

test('a worker can be terminated in mid-fit, and a process can exit in one', () => {
  const fit = `const { cp, DenseTensor } = require('polyad');
    const fit = (onProgress) => cp(DenseTensor.from(Array.from({ length: 8000 }, Math.random), [20, 20, 20]), { ...${JSON.stringify(endless)}, onProgress });`;
  const printed = inFreshProcess(`
    import { once } from 'node:events';
    import { createRequire } from 'node:module';
    import { Worker } from 'node:worker_threads';
    const require = createRequire(process.cwd() + '/');
    for (let round = 0; round < 3; round++) {
      const worker = new Worker(${JSON.stringify(`${fit} fit(() => require('node:worker_threads').parentPort.postMessage(1))`)}, { eval: true, execArgv: [] });
      await once(worker, 'message');
      await worker.terminate();
    }
    ${fit}
    fit(() => { console.log('"alive"'); process.exit(0); });`);
  expect(printed).toBe('alive');
});

test('the collector frees tensors that were never disposed', () => {
  const peakMb = inFreshProcess(`
    import { setTimeout } from 'node:timers/promises';
    import { DenseTensor } from 'polyad';
    const values = new Float64Array(4e6).fill(1);
    for (let round = 0; round < 60; round++) { DenseTensor.from(values, [2000, 2000]); await setTimeout(2); }
    console.log(process.resourceUsage().maxRSS / 1024);`);
  expect(peakMb).toBeLessThan(1000);
});

test.each([
  [{ rank: 2, maxIteration: 5 }, /no option `maxIteration`/],
  [{}, /needs `rank`/],
  [{ rank: '2' }, /`rank` must be a whole number/],
  [{ rank: 2.5 }, /`rank`/],
  [{ rank: 2, tolerance: Number.NaN }, /`tolerance`/],
  [{ rank: 2, threads: 0 }, /`threads`/],
  [{ rank: 2, seed: -1 }, /`seed`/],
  [{ rank: 2, init: {} }, /`init`/],
  [{ rank: 2, signal: true }, /`signal`/],
  [3, /must be an object/],
])('options %o are refused', (options, message) => refused(cp(cube, options), 'INVALID_OPTION', message));
