// Model and state files. Those under fixtures/format-N were written by that format's release, and must always open.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { cp, fromRecords, loadModel, loadSession, onlineCp, readTensor, SparseTensor } from 'polyad';
import { expect, test } from 'vitest';
import expected from './fixtures/format-1/expected.json';
import expectedOfFormat2 from './fixtures/format-2/expected.json';
import { CONTACTS, noise, ROOT, refused, saved, scratch, VISITS } from './helpers';

const kept = (name) => join(ROOT, 'test/fixtures/format-1', name);
const layout = { bin: '1h', graph: 'undirected' } as const;
const close = (numbers) => numbers.map((number) => expect.closeTo(number, 2));

test('a model comes back whole', async () => {
  const model = await cp(await readTensor(CONTACTS, layout), { rank: 3, nonNegative: ['time'] });
  const path = scratch('model.npz');
  await model.save(path);
  const loaded = await loadModel(path);
  expect([{ ...loaded }, loaded.factors, await loaded.sliceErrors()]).toEqual([
    { ...model },
    model.factors,
    await model.sliceErrors(),
  ]);
  expect(readdirSync(dirname(path))).toEqual(['model.npz']);
});

test.each(['cp', 'online-cp', 'sambaten', 'octen'])('a version 1 model of %s opens', async (method) => {
  const model = await loadModel(kept(`${method}-model.npz`));
  expect({ ...model }).toMatchObject({
    method,
    modes: ['source', 'target', 'time'],
    weights: expected[method].weights,
  });
  expect(model.predict(['Ann', 'Bo', '2024-03-04'])).toBeCloseTo(expected[method].annAndBo, 9);
});

test.each(['online-cp', 'sambaten', 'octen'])('a version 1 state of %s opens and goes on', async (method) => {
  const session = await loadSession(kept(`${method}-state.npz`));
  expect([session.method, session.slices]).toEqual([method, 3]);
  expect((await session.model()).weights).toEqual(close(expected[method].weights));
  const report = await session.update(await readTensor(join(ROOT, 'examples/today.csv'), { ...layout, bin: '1d' }));
  expect([report.slices, ...report.sliceErrors]).toEqual([4, expect.closeTo(expected[method].nextError, 9)]);
});

test.each(['poisson', 'ruled', 'parafac2'])('a version 2 model, %s, opens', async (name) => {
  const model = await loadModel(join(ROOT, `test/fixtures/format-2/${name}-model.npz`));
  const { cell, value, projected, ...members } = expectedOfFormat2[name];
  expect({ ...model }).toMatchObject(members);
  expect(model.predict(cell)).toBeCloseTo(value, 9);
  const data = name === 'parafac2' ? await readTensor(VISITS) : await readTensor(CONTACTS, { ...layout, bin: '1d' });
  expect([...(await model.project(data.slice(0, 1))).data]).toEqual(close(projected));
});

test.each(['gaps', 'clicks', 'forecast'])('a version 2 model of %s opens, and answers as it did', async (name) => {
  const model = await loadModel(join(ROOT, `test/fixtures/format-2/${name}-model.npz`));
  const { cell, numbers, entries, forNewcomer, forAnn } = expectedOfFormat2[name];
  const { value, low = [], high = [] } = await model.predictMany([cell]);
  const labels = (list) => list.map(({ label }) => label);
  expect([...value, ...low, ...high]).toEqual(close(numbers));
  if (entries) expect(labels(await model.recommendFor('film', entries, { count: 3 }))).toEqual(forNewcomer);
  if (forAnn) expect(labels(model.recommend('film', ['Ann'], { count: 3 }))).toEqual(forAnn);
});

test('a version 2 model of prepared data opens, and prepares new data', async () => {
  const model = await loadModel(join(ROOT, 'test/fixtures/format-2/prepared-model.npz'));
  const time = 45_356.5;
  const reading = { modes: model.modes, timeZone: 'Europe/Paris', timeUnit: 'spreadsheet' };
  expect([model.preparation, model.predict({ a: 'x', time })]).toEqual([
    { aggregate: 'max', transform: 'sqrt' },
    expect.closeTo(3, 6),
  ]);
  expect([...(await model.project(await fromRecords([{ a: 'x', time, value: 36 }], reading))).data]).toEqual(
    close([2]),
  );
});

test('a file has the lowest version that holds it', async () => {
  const versionOf = async (options) => {
    const path = scratch('model.npz');
    await (await cp(noise([4, 4, 4]), { rank: 2, ...options })).save(path);
    return Number(/"formatVersion":(\d+)/.exec(readFileSync(path, 'latin1'))[1]);
  };
  const kinds = [{}, { constraints: { 0: 'nonNegative' } }, { constraints: { 0: 'simplex' } }, { loss: 'poisson' }];
  expect(await Promise.all(kinds.map(versionOf))).toEqual([1, 1, 2, 2]);
});

test('a version 1 state whose long factor is in patches opens and goes on', async () => {
  const session = await loadSession(kept('patched-state.npz'));
  expect((await session.model()).predict([4, 0, 1])).toBeCloseTo(0.0000549348, 9);
  const batch = SparseTensor.from({
    shape: [1200, 2, 1],
    indices: [
      [4, 5],
      [0, 1],
      [0, 0],
    ],
    values: [2, 3],
  });
  expect((await session.update(batch)).sliceErrors).toEqual([expect.closeTo(0.998945985, 8)]);
});

test.each(['parafac2', 'poplar', 'caption', 'spade'])('a version 1 model of %s opens', async (method) => {
  const model = await loadModel(kept(`${method}-model.npz`));
  const side = model.side?.predict(['p2', 'inhaler', 2023]);
  const found = {
    method: model.method,
    weights: model.weights,
    cough: model.predict([1, 'cough', 'p2']),
    views: model.views,
    side,
  };
  expect(found).toEqual({ ...expected[method].model, method });
});

test('a version 1 state of spade opens and goes on', async () => {
  const session = await loadSession(kept('spade-state.npz'));
  expect((await session.model()).weights).toEqual(close(expected.spade.model.weights));
  const report = await session.update((await readTensor(VISITS)).slice(12, 13));
  expect([report.slices, ...report.sliceErrors]).toEqual([13, expect.closeTo(expected.spade.nextError, 4)]);
});

test.each(['tucker', 'btd', 'cll1', 'online-btd'])('a version 1 model of %s opens', async (method) => {
  const model = await loadModel(kept(`${method}-model.npz`));
  expect([model.method, model.blocks]).toEqual([method, expected[method].blocks]);
  expect(model.predict(['Ann', 'Bo', '2024-03-04'])).toBeCloseTo(expected[method].annAndBo, 9);
});

test('a version 1 state of online-btd opens and goes on', async () => {
  const session = await loadSession(kept('online-btd-state.npz'));
  expect((await session.model()).predict(['Ann', 'Bo', '2024-03-04'])).toBeCloseTo(expected['online-btd'].annAndBo, 9);
  const report = await session.update(await readTensor(join(ROOT, 'examples/today.csv'), { ...layout, bin: '1d' }));
  expect([report.slices, ...report.sliceErrors]).toEqual([4, expect.closeTo(expected['online-btd'].nextError, 9)]);
});

test('a change to any byte, and any cut, is noticed', async () => {
  const whole = readFileSync(kept('online-cp-state.npz'));
  const path = scratch('state.npz');
  for (let place = 0; place < whole.length; place += place > whole.length - 40 ? 1 : 53) {
    for (const bytes of [whole.with(place, whole[place] ^ 4), whole.subarray(0, place)]) {
      writeFileSync(path, bytes);
      await expect(loadSession(path)).rejects.toMatchObject({
        code: expect.stringMatching(/DAMAGED_FILE|WRONG_FILE/),
        message: expect.stringContaining(path),
      });
    }
  }
});

test('a foreign, newer or absent file is refused by name', async () => {
  await refused(loadSession(kept('cp-model.npz')), 'WRONG_FILE', /cp-model.npz: this is a model.*loadModel/);
  await refused(loadModel(kept('octen-state.npz')), 'WRONG_FILE', /loadSession/);
  await refused(loadModel(saved('a,b\n', 'text.npz')), 'WRONG_FILE', /text.npz/);
  await refused(loadModel(join(ROOT, 'test/fixtures/numpy.npz')), 'WRONG_FILE', /not a polyad/);
  await refused(loadModel(join(ROOT, 'test/fixtures/newer.npz')), 'NEWER_FILE', /version is 999/);
  await refused(loadModel(scratch('absent.npz')), 'FILE_NOT_FOUND', /absent.npz/);
});

test('saves land in call order, and a failed one harms nothing', async () => {
  const [session, path] = [await onlineCp(noise([3, 3, 2]), { rank: 1 }), scratch('state.npz')];
  await Promise.all([
    session.save(path),
    session.update(noise([3, 3, 2])),
    session.save(path),
    session.update(noise([3, 3, 2])),
  ]);
  expect((await loadSession(path)).slices).toBe(4);
  await refused(session.save(join(path, 'below-a-file.npz')), 'IO_ERROR');
  expect((await session.update(noise([3, 3, 1]))).slices).toBe(7);
  session.dispose();
  expect(readdirSync(dirname(path))).toEqual(['state.npz']);
});

test('bytes are what a file holds, and are copied when they are given', async () => {
  const session = await onlineCp(noise([3, 3, 2]), { rank: 1 });
  const model = await session.model();
  for (const [thing, load] of [
    [session, loadSession],
    [model, loadModel],
  ]) {
    const [bytes, path] = [await thing.toBytes(), scratch('saved.npz')];
    await thing.save(path);
    expect(readFileSync(path).equals(bytes)).toBe(true);
    await refused(load(bytes.subarray(0, -9)), 'DAMAGED_FILE', /the bytes are damaged/);
    const loading = load(bytes);
    bytes.fill(0);
    expect(readFileSync(path).equals(await (await loading).toBytes())).toBe(true);
    await refused(load(bytes), 'WRONG_FILE');
  }
  await refused(loadModel(await session.toBytes()), 'WRONG_FILE', /loadSession/);
});

test('a session does not save over a state that is newer than its own', async () => {
  const path = scratch('state.npz');
  await (await onlineCp(noise([3, 3, 2]), { rank: 1 })).save(path);
  const rivals = [await loadSession(path), await loadSession(path)];
  await Promise.all(rivals.map((session, seed) => session.update(noise([3, 3, 1 + seed]))));
  const outcomes = await Promise.allSettled(rivals.map((session) => session.save(path)));
  const [winner, loser] = outcomes[0].status === 'fulfilled' ? rivals : rivals.toReversed();
  await refused(loser.save(path), 'STATE_MISMATCH', /another state has been saved/);
  expect((await loadSession(path)).slices).toBe(winner.slices);
  await winner.save(path);
  await loser.save(scratch('elsewhere.npz'));
});

test('a version 2 state, with a zone and a pause, opens and goes on', async () => {
  const session = await loadSession(join(ROOT, 'test/fixtures/format-2/zoned-state.npz'));
  expect((await session.model()).top(0, 1).source[0].label).toBe('new');
  const batch = await fromRecords([{ source: 'new', target: 'new', time: '2024-04-01 09:30' }], {
    bin: '1h',
    timeZone: 'Europe/Paris',
  });
  expect(await session.update(batch)).toMatchObject({ slices: 3, labels: ['2024-04-01T09:00:00+02:00'] });
});
