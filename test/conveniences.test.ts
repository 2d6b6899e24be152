// Names that have two spellings, and the language's own ways to tell and to free objects.
import { cp, loadSession, Model, monitor, ned, onlineCp, readTensor, richcom, smacd, Tensor } from 'polyad';
import { expect, test } from 'vitest';
import { CONTACTS, polyadJson, refused, VISITS } from './helpers';

const read = () => readTensor(CONTACTS, { bin: '1h', graph: 'undirected' });
const contacts = await read();

test('`using` frees a tensor, a model, a session and a monitor', async () => {
  const uses = [];
  {
    using tensor = await read();
    using model = await cp(tensor, { rank: 1 });
    using session = await onlineCp(tensor, { rank: 1 });
    using watch = await monitor({ bin: '1h' });
    uses.push(
      () => tensor.labels(0),
      () => model.top(0),
      () => session.timeline(),
      () => watch.timeline(),
    );
    for (const use of uses) expect(use()).toBeDefined();
  }
  for (const use of uses) await refused(use, 'DISPOSED');
});

test('Model and Tensor serve `instanceof`, and make nothing', async () => {
  const model = await cp(contacts, { rank: 1 });
  expect([model instanceof Model, contacts instanceof Tensor, model instanceof Tensor]).toEqual([true, true, false]);
  await refused(() => new Model(), 'INVALID_OPTION', /comes from a fit/);
  await refused(() => new Tensor(), 'INVALID_OPTION', /readTensor/);
});

test('`method` tells mining results apart', async () => {
  const results = [await smacd(contacts), await richcom(contacts), await ned(contacts, { clusters: [2, 2] })];
  expect(results.map(({ method }) => method)).toEqual(['smacd', 'richcom', 'ned']);
});

test('`count` says how many labels `top` gives, as a bare number does', async () => {
  const model = await cp(contacts, { rank: 2 });
  expect(model.top(0, { count: 2 }).source).toHaveLength(2);
  expect(model.top(0, { count: 2 })).toEqual(model.top(0, 2));
  await refused(() => model.top(0, { top: 2 }), 'INVALID_OPTION', /it takes count/);
});

test.each(['count', 'explain'])('`%s` says how many slices a session explains', async (name) => {
  const session = await onlineCp(contacts.slice(0, 24), { rank: 2, [name]: 2 });
  const loaded = await loadSession(await session.toBytes(), { [name]: 4 });
  const reports = [
    await session.update(contacts.slice(24, 36)),
    await session.update(contacts.slice(36), { [name]: 3 }),
    await loaded.update(contacts.slice(24)),
  ];
  expect(reports.map(({ unusual }) => unusual.length)).toEqual([2, 3, 4]);
});

test.each(['count', 'top'])('`%s` says how many features ned lists', async (name) => {
  const visits = await readTensor(VISITS, { modes: ['patient', 'symptom'], value: 'count' });
  const { niches } = await ned(visits, { clusters: [3, 3], userFeatures: visits, [name]: 1 });
  expect(Math.max(...niches.map(({ userFeatures }) => userFeatures.length))).toBe(1);
  expect(
    polyadJson(['niches', VISITS, '--modes', 'patient,symptom', '--clusters', '2,2', `--${name}`, 1])[0].method,
  ).toBe('ned');
});

test('two names of one option may not disagree', async () => {
  await refused(onlineCp(contacts, { rank: 2, count: 1, explain: 2 }), 'INVALID_OPTION', /are one option/);
  await refused(ned(contacts, { clusters: [2, 2], count: 1, top: 2 }), 'INVALID_OPTION', /are one option/);
});
