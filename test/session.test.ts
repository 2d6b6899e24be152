import { join } from 'node:path';
import {
  cp,
  DenseTensor,
  fromRecords,
  loadSession,
  octen,
  onlineCp,
  readBatches,
  readTensor,
  SparseTensor,
  sambaten,
} from 'polyad';
import { describe, expect, test } from 'vitest';
import { CONTACTS, cells, collect, noise, ROOT, refused, scratch, seeded } from './helpers';

const layout = { bin: '1h', graph: 'undirected' } as const;
const contacts = await readTensor(CONTACTS, layout);
const today = await readTensor(join(ROOT, 'examples/today.csv'), layout);
const factorsOf = async (session) => (await session.model()).factors;

describe.each([onlineCp, sambaten, octen])('%o', (method) => {
  test('ends close to a refit at every seed, though teams and their members appear late', async () => {
    const [first, ...rest] = await collect(readBatches(CONTACTS, { ...layout, start: 1, slices: 3 }));
    const refit = await cp(contacts, { rank: 3, nonNegative: true });
    expect(first.shape[0]).toBeLessThan(15);
    for (let seed = 0; seed < 30; seed++) {
      const session = await method(first, { rank: 3, nonNegative: true, seed });
      for (const batch of rest) await session.update(batch);
      const model = await session.model();
      expect(model.factors[2].labels).toEqual(contacts.labels('time'));
      // The session only estimates its error: over seeds, up to 0.01 too high.
      expect(Math.abs(model.relativeError - refit.relativeError), `seed ${seed}`).toBeLessThan(0.015);
      expect(model.clusters('source')).toEqual(refit.clusters('source'));
    }
  });

  test('says which slice is unusual, and why', async () => {
    const session = await method(contacts, { rank: 3 });
    const { slices, sliceErrors, unusual } = await session.update(today, { explain: 2 });
    expect([slices, sliceErrors.length, unusual.length]).toEqual([68, 10, 2]);
    expect(unusual[0]).toMatchObject({ slice: '2024-03-07T13:00:00Z', error: Math.max(...sliceErrors) });
    expect(unusual[0].entries[0].labels.toSorted()).toEqual(['Ann', 'Oz']);
    expect(
      session
        .timeline()
        .slice(-10)
        .map(({ error }) => error),
    ).toEqual(sliceErrors);
  });

  test('a failed or cancelled update, a model and a save all leave the session as it was', async () => {
    const [calm, troubled] = await Promise.all([0, 1].map(() => method(contacts, { rank: 2, forget: 0.95 })));
    await refused(troubled.update(contacts.slice(50)), 'OUT_OF_ORDER', /already holds the slice/);
    const earlier = await fromRecords([{ source: 'Ann', target: 'Bo', time: '2024-01-01' }], layout);
    await refused(troubled.update(earlier), 'OUT_OF_ORDER', /older than the session's/);
    await refused(troubled.update(noise([2, 2])), 'SHAPE_MISMATCH', /2 modes where 3/);
    const stop = new AbortController();
    await expect(troubled.update(today, { signal: stop.signal, onProgress: () => stop.abort('enough') })).rejects.toBe(
      'enough',
    );
    await troubled.model();
    const path = scratch('state.npz');
    await troubled.save(path);
    const resumed = await loadSession(path);
    for (const session of [calm, troubled, resumed]) await session.update(today);
    expect([await factorsOf(troubled), await factorsOf(resumed)]).toEqual(Array(2).fill(await factorsOf(calm)));
  });

  test('goes on from a model', async () => {
    const session = await method(today, { rank: 3, init: await cp(contacts, { rank: 3 }) });
    const model = await session.model();
    expect(model.factors[2].labels).toEqual([...contacts.labels('time'), ...today.labels('time')]);
    expect(new Set(model.clusters('source').values()).size).toBe(3);
    expect(model.relativeError).toBeLessThan(0.7);
  });

  test('waits for data through empty batches, and takes dense and sparse ones in turn', async () => {
    const empty = (slices) => SparseTensor.from({ shape: [4, 3, slices], indices: [[], [], []], values: [] });
    const session = await method(empty(2), { rank: 1 });
    expect(session.lastBatch).toMatchObject({ relativeError: 0, sliceErrors: [0, 0], unusual: [] });
    expect((await session.model()).weights).toEqual([0]);
    const corner = SparseTensor.from({ shape: [5, 3, 1], indices: [[4], [0], [0]], values: [0.01] });
    for (const batch of [empty(0), DenseTensor.from(Array(12).fill(2), [4, 3, 1]), empty(1), corner])
      await session.update(batch);
    const model = await session.model();
    expect([model.shape, model.predict([3, 2, 2]), model.predict([3, 2, 3])]).toEqual([
      [5, 3, 5],
      expect.closeTo(2, 5),
      0,
    ]);
  });
});

test('calls apply in order without being awaited, and dispose waits for them', async () => {
  const [patient, hasty] = await Promise.all([0, 1].map(() => onlineCp(contacts.slice(0, 10), { rank: 2 })));
  const batches = [10, 20, 30].map((start) => contacts.slice(start, start + 10));
  for (const batch of batches) await patient.update(batch);
  const stop = new AbortController();
  const calls = [
    hasty.update(batches[0]),
    hasty.update(today, { signal: stop.signal }),
    hasty.update(batches[1]),
    hasty.update(batches[2]),
    hasty.model(),
  ];
  stop.abort();
  hasty.dispose();
  const outcomes = await Promise.allSettled(calls);
  expect(outcomes.map(({ status }) => status === 'fulfilled')).toEqual([true, false, true, true, true]);
  expect(outcomes[4].value.factors).toEqual(await factorsOf(patient));
  await refused(hasty.update(today), 'DISPOSED');
});

test('forget lets a weaker, newer pattern take over', async () => {
  const days = (user, count, from) =>
    fromRecords(Array.from({ length: 20 }, (_, day) => ({ user, item: `${user}'s`, day: from + day, count })));
  const strongest = async (forget) => {
    const session = await onlineCp(await days('old', 3, 0), { rank: 1, forget });
    await session.update(await days('new', 1, 20));
    return (await session.model()).top(0, 1).user[0].label;
  };
  expect([await strongest(1), await strongest(0.8)]).toEqual(['old', 'new']);
});

test("each method's own options are checked and reported", async () => {
  expect((await octen(contacts, { rank: 2 })).settings).toEqual({ replicas: 2, size: 32, shared: 8 });
  expect((await sambaten(contacts, { rank: 2, samplingFactor: 3 })).settings).toEqual({
    samplingFactor: [3, 3, 3],
    repetitions: 3,
  });
  const long = SparseTensor.from({ shape: [5000, 2, 1], indices: [[4999], [0], [0]], values: [1] });
  await refused(octen(long, { rank: 1 }), 'LIMIT_EXCEEDED', /5000; use online-cp/);
  await refused(octen(contacts, { rank: 2, replicas: 1, size: 8 }), 'INVALID_OPTION', /at most 8 labels/);
  await refused(octen(contacts, { rank: 2, shared: 32 }), 'INVALID_OPTION', /`shared`/);
  await refused(sambaten(contacts, { rank: 2, samplingFactor: [2, 2] }), 'INVALID_OPTION', /2 numbers for 3 modes/);
  await refused(sambaten(noise([3, 3]), { rank: 1 }), 'INVALID_DATA', /three modes/);
  await refused(onlineCp(contacts, { rank: 2, repetitions: 2 }), 'INVALID_OPTION', /no option `repetitions`/);
  await refused(onlineCp(contacts, { rank: 2, forget: 0 }), 'INVALID_OPTION', /`forget`/);
});

test('a burst and a silence rank above ordinary days, and nearly empty nights do not', async () => {
  const random = seeded(1);
  const rows = (hour, size) =>
    hour % 4 === 3
      ? [{ u: `u${hour % 6}`, i: `i${hour % 5}`, time: 3600 * hour, count: 1 }]
      : cells([6, 6]).map(([u, i]) => ({
          u: `u${u}`,
          i: `i${i}`,
          time: 3600 * hour,
          count: size * (8 + 5 * random()),
        }));
  const batch = (first, sizes) =>
    fromRecords(
      sizes.flatMap((size, place) => rows(first + place, size)),
      { bin: '1h' },
    );
  const session = await onlineCp(await batch(0, Array(40).fill(1)), { rank: 1, refine: false });
  const { unusual, sliceErrors } = await session.update(await batch(40, [1, 50, 1, 1]), { explain: 4 });
  expect(sliceErrors[3]).toBeGreaterThan(0.9);
  expect(unusual[0]).toMatchObject({ slice: String(41 * 3600), error: sliceErrors[1], volume: expect.closeTo(50, -1) });
  expect(unusual[0].score).toBeGreaterThan(2 * unusual[1].score);

  const steady = await onlineCp(noise([4, 4, 30]), { rank: 1 });
  const silence = SparseTensor.from({ shape: [4, 4, 1], indices: [[], [], []], values: [] });
  expect((await steady.update(silence)).unusual).toMatchObject([{ error: 0, volume: 0 }]);
});
