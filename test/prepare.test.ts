// Preparing a table as it is read, and getting rows back out.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import * as library from 'polyad';
import {
  cp,
  DenseTensor,
  fromRecords,
  generate,
  loadModel,
  loadSession,
  onlineCp,
  readBatches,
  readTensor,
  spade,
} from 'polyad';
import { describe, expect, test } from 'vitest';
import { CONTACTS, collect, entriesOf, polyad, polyadJson, refused, saved, scratch, sum, VISITS } from './helpers';

const AGGREGATES = {
  sum,
  mean: (all) => sum(all) / all.length,
  max: (all) => Math.max(...all),
  last: (all) => all.at(-1),
};
const TRANSFORMS = { presence: (value) => Number(value !== 0), log1p: Math.log1p, sqrt: Math.sqrt };

test('aggregate, transform and minCount do what a plain loop does', async () => {
  const row = fc.record({
    a: fc.constantFrom('p', 'q', 'r'),
    b: fc.constantFrom('p', 'q', 's'),
    value: fc.integer({ min: 0, max: 9 }),
  });
  const options = fc.record({
    aggregate: fc.constantFrom(...Object.keys(AGGREGATES)),
    transform: fc.constantFrom(undefined, ...Object.keys(TRANSFORMS)),
    minCount: fc.integer({ min: 1, max: 4 }),
    graph: fc.constantFrom(undefined, 'undirected'),
  });
  const holds = async (rows, options) => {
    const count = (label, modes) => rows.flatMap((row) => modes.filter((mode) => row[mode] === label)).length;
    const isKept = (row) =>
      ['a', 'b'].every((mode) => count(row[mode], options.graph ? ['a', 'b'] : [mode]) >= options.minCount);
    const cells = {};
    for (const { a, b, value } of rows.filter(isKept)) {
      for (const cell of new Set([`${a} ${b}`, options.graph ? `${b} ${a}` : `${a} ${b}`]))
        cells[cell] = [...(cells[cell] ?? []), value];
    }
    const prepared = (all) => (TRANSFORMS[options.transform] ?? Number)(AGGREGATES[options.aggregate](all));
    const wanted = Object.entries(cells).filter(([, all]) => prepared(all) !== 0);
    expect(entriesOf(await fromRecords(rows, options))).toEqual(
      Object.fromEntries(wanted.map(([cell, all]) => [cell, expect.closeTo(prepared(all), 12)])),
    );
  };
  await fc.assert(fc.asyncProperty(fc.array(row, { minLength: 10, maxLength: 25 }), options, holds), {
    seed: 1,
    numRuns: 200,
  });
});

test('what minCount leaves out is counted; batches agree; and what cannot be done is refused', async () => {
  const [file, options] = [
    saved('a,t,value\nx,0,1\ny,0,-4\nx,60,2\nx,61,6\n'),
    { bin: '1m', minCount: 2, aggregate: 'max' },
  ];
  const tensor = await readTensor(file, options);
  expect([entriesOf(tensor), tensor.warnings]).toEqual([
    { 'x 0': 1, 'x 60': 6 },
    [expect.stringMatching(/1 of the 2 labels of "a"/)],
  ]);
  expect((await collect(readBatches(file, options))).map(entriesOf)).toEqual([{ 'x 0': 1 }, { 'x 60': 6 }]);
  await refused(readTensor(file, { minCount: 9 }), 'INVALID_DATA', /leaves no label of "a", whose commonest has 3/);
  await refused(readTensor(file, { transform: 'sqrt' }), 'INVALID_DATA', /sqrt takes no negative value.*"y"/);
  expect(polyad(['monitor', file, '--bin', '1m', '--transform', 'sqrt']).stderr).toMatch(/does not apply to a monitor/);
  expect(entriesOf(await readTensor(saved('matrix\n2\n1 2\n4 9\n'), { transform: 'sqrt' }))).toEqual({
    '1 1': 2,
    '1 2': 3,
  });
});

describe('modes from a time', () => {
  // Clocks in Paris went forward on the 31st.
  const trips = ['2024-03-29T23:30Z', '2024-03-31T06:10Z', '2024-03-31T22:00Z'].map((time) => ({ station: 'a', time }));
  const layout = { modes: ['station', 'time:hour', 'time:date'], timeZone: 'Europe/Paris' };

  test('follow the zone, from dates and from Unix times, and have every label in order', async () => {
    const unix = trips.map(({ station, time }) => ({ station, time: Date.parse(time) }));
    for (const tensor of [await fromRecords(trips, layout), await fromRecords(unix, { ...layout, timeUnit: 'ms' })]) {
      expect([tensor.modes, tensor.shape]).toEqual([layout.modes, [1, 24, 3]]);
      expect(entriesOf(tensor)).toEqual({ 'a 0 2024-03-30': 1, 'a 8 2024-03-31': 1, 'a 0 2024-04-01': 1 });
    }
    const other = await fromRecords(trips.toReversed(), { ...layout, modes: ['time:date', 'TIME:weekday', '2:month'] });
    expect(Object.keys(entriesOf(other))).toEqual(['2024-03-30 Sat Mar', '2024-03-31 Sun Mar', '2024-04-01 Mon Apr']);
  });

  test('a column of that very name wins; and what has no meaning is refused', async () => {
    const own = await fromRecords([{ ...trips[0], 'time:hour': 'noon' }], { modes: ['station', 'time:hour'] });
    expect(own.labels(1)).toEqual(['noon']);
    await refused(
      fromRecords(trips, { modes: ['station', 'time:year'] }),
      'UNKNOWN_COLUMN',
      /hour, weekday, month and date/,
    );
    await refused(fromRecords(trips, { modes: ['station', 'time:hour'], bin: '1d' }), 'INVALID_OPTION', /cut already/);
    await refused(fromRecords(trips, { modes: ['station:hour', 'time'] }), 'INVALID_DATA', /column "station"/);
  });

  test('a saved model takes a time for them, and refuses another zone', async () => {
    const model = await loadModel(await (await cp(await fromRecords(trips, layout), { rank: 3 })).toBytes());
    expect(model.predict(trips[1])).toBeCloseTo(1, 5);
    expect([...(await model.predictMany(trips)).value]).toEqual(trips.map(() => expect.closeTo(1, 5)));
    await refused(() => model.predict(['a', 25, '2024-03-31']), 'UNKNOWN_LABEL');
    await refused(model.project(await fromRecords(trips, { modes: layout.modes })), 'SHAPE_MISMATCH', /Europe\/Paris/);
    const [file, cells] = [scratch('model.npz'), saved(`station,time\na,${trips[1].time}\n`)];
    await model.save(file);
    expect(polyad(['predict', file, '--cells', cells]).stdout).toMatch(/06:10Z +1\b/);
  });
});

describe('a model prepares new data as its own was', async () => {
  const layout = { bin: '1d', graph: 'undirected' };
  const [raw, logged] = [
    await readTensor(CONTACTS, layout),
    await readTensor(CONTACTS, { ...layout, transform: 'log1p' }),
  ];

  test('in project, explain and recommendFor, after saving too', async () => {
    const model = await loadModel(await (await cp(logged, { rank: 2 })).toBytes());
    expect(model.preparation).toEqual({ transform: 'log1p' });
    expect(await model.project(raw)).toEqual(await model.project(logged));
    expect(await model.explain(raw, '2024-03-05')).toEqual(await model.explain(logged, '2024-03-05'));
    const plain = await cp(await fromRecords(logged.entries(), { bin: '1d', graph: 'directed' }), {
      rank: 2,
      init: model,
      maxIterations: 1,
    });
    const entry = (value) => [{ target: 'Ann', time: '2024-03-05', value }];
    const [found] = await model.recommendFor('target', entry(99));
    expect(found.value).toBeCloseTo((await plain.recommendFor('target', entry(Math.log1p(99))))[0].value, 2);
    await refused(plain.project(logged), 'INVALID_DATA', /`transform` log1p, and the model's data had none/);
  });

  test('in a session, of irregular data too', async () => {
    const bytes = await (await onlineCp(logged.slice(0, 2), { rank: 2 })).toBytes();
    const [one, other] = [await loadSession(bytes), await loadSession(bytes)];
    expect(await one.update(raw.slice(2))).toEqual(await other.update(logged.slice(2)));
    const visits = (transform) => readTensor(VISITS, { irregular: true, transform });
    const [counts, roots] = [await visits(undefined), await visits('sqrt')];
    const updated = async (batch) => (await spade(roots.slice(0, 10), { rank: 2 })).update(batch.slice(10));
    expect(await updated(counts)).toEqual(await updated(roots));
  });

  test('repeats that were summed cannot be averaged, but batches after a session are', async () => {
    const [first, later] = [saved('a,t,value\nx,0,2\nx,1,4\n'), saved('a,t,value\nx,60,2\nx,61,6\n')];
    const session = await onlineCp(await readTensor(first, { bin: '1m', aggregate: 'mean' }), { rank: 1 });
    await refused(
      session.update(await readTensor(later, { bin: '1m' })),
      'INVALID_DATA',
      /read it with `aggregate` mean/,
    );
    expect((await collect(readBatches(later, { bin: '1m', after: session }))).map(entriesOf)).toEqual([{ 'x 60': 4 }]);
    expect((await session.update(await readTensor(saved('a,t,value\nx,60,3\n'), { bin: '1m' }))).slices).toBe(2);
  });
});

describe('rows out', () => {
  const throughJson = (result) => JSON.parse(JSON.stringify(result));

  test("a tensor's entries make the same tensor again", async () => {
    const tensor = await readTensor(VISITS, { irregular: true });
    expect(entriesOf(await fromRecords(tensor.entries()))).toEqual(entriesOf(await readTensor(VISITS)));
    const holed = DenseTensor.from([0, Number.NaN, 2, 3], [2, 2], { modes: ['value', '__proto__'] });
    expect(JSON.stringify(holed.entries())).toBe(
      '[{"value":"0","__proto__":"0","weight":0},{"value":"1","__proto__":"0","weight":2},{"value":"1","__proto__":"1","weight":3}]',
    );
  });

  test("a model's records have every value of its factors", async () => {
    const model = await cp(await readTensor(CONTACTS, { bin: '1d' }), { rank: 2 });
    const [records, cell] = [model.toRecords(), { source: 'Ann', target: 'Bo', time: '2024-03-05' }];
    const term = (r) => records.filter(({ mode, label, component }) => component === r && cell[mode] === label);
    expect(sum(model.weights.map((weight, r) => term(r).reduce((all, { value }) => all * value, weight)))).toBeCloseTo(
      model.predict(cell),
      10,
    );
    const visits = await library.parafac2(await readTensor(VISITS, { irregular: true }), { rank: 2 });
    const subject = visits.factors[2].labels[3];
    const own = visits.toRecords().filter((record) => record.subject === subject);
    expect(own.map(({ value }) => value)).toEqual([...visits.profile(subject).data]);
  });

  /** The places in a result whose numbers or pairs JSON has not kept. */
  function lost(result, json, path) {
    if (result instanceof Map) return lost(Object.fromEntries(result), json, path);
    if (ArrayBuffer.isView(result)) return Array.isArray(json) ? lost([...result], json, path) : [path];
    if (typeof result === 'function' || result === undefined) return [];
    if (typeof result !== 'object' || result === null) return result === json ? [] : [path];
    const keys = [...Object.keys(result), ...['factors', 'cores', 'side'].filter((key) => key in result)];
    return keys.flatMap((key) => lost(result[key], json?.[key], `${path}.${key}`));
  }

  test('every result survives JSON.stringify', async () => {
    const [graph, visits] = [
      await readTensor(CONTACTS, { bin: '1h', graph: 'undirected' }),
      await readTensor(VISITS, { irregular: true }),
    ];
    const [model, watch, niches] = [
      await cp(graph, { rank: 2 }),
      await library.monitor({ bin: '1h' }),
      await generate('niches'),
    ];
    const cells = [{ source: 'Ann', target: 'Bo', time: '2024-03-05T10:00Z' }];
    const side = await fromRecords(
      visits.labels(2).map((patient, place) => ({ patient, a: place % 2, b: place % 3, value: 1 })),
    );
    const results = {
      model,
      clusters: model.clusters(0),
      projected: await model.project(graph),
      predicted: await model.predictMany(cells),
      forecast: await model.forecast(2),
      tucker: await library.tucker(graph, { rank: 2 }),
      caption: await library.caption(visits, { rank: 2, side }),
      rank: await library.getRank(graph, { maxRank: 2 }),
      aptera: await library.aptera(visits, { maxRank: 3 }),
      communities: await library.smacd(graph, { communities: 2 }),
      structures: await library.richcom(graph),
      niches: await library.ned(niches.data, { clusters: [2, 2] }),
      truths: [niches.truth, (await generate('communities', { nodes: 40 })).truth, (await generate('cp')).truth],
      batch: (await onlineCp(graph, { rank: 2 })).lastBatch,
      pushed: await watch.push(cells),
      expected: await watch.advance('2024-03-06').then(() => watch.expected(cells)),
    };
    expect(lost(results, throughJson(results), '')).toEqual([]);
  });
});

test('a labels or features file may name its columns', () => {
  const people = ['Ann', 'Bo', 'Cy', 'Dee'].map(
    (name, place) => `${place},${name},${['red', 'blue', 'red', ''][place]},${20 + (place % 2)}\n`,
  );
  const nodes = saved(`row,name,team,age\n${people.join('')}`);
  const edges = saved('a,b\nAnn,Cy\nBo,Dee\nAnn,Cy\nDee,Bo\n');
  const out = scratch('out');
  const [{ warnings }] = polyadJson(['communities', edges, '--labels', `${nodes}:name,team`, '--out', out]);
  expect(warnings).toContainEqual(expect.stringMatching(/skipped 1 bad row/));
  expect(readFileSync(join(out, 'communities.csv'), 'utf8')).toMatch(/Dee,blue/);
  const users = Array.from({ length: 20 }, (_, user) => [`u${user}`, user % 2]);
  const views = saved(`user,show\n${users.map(([user, side]) => `${user},x${side}\n${user},y${side}\n`).join('')}`);
  const traits = saved(`age,id,city\n${users.map(([user, side]) => `${20 + side},${user},c${side}\n`).join('')}`);
  polyadJson(['niches', views, '--clusters', '2,2', '--user-features', `${traits}:id,age,city`, '--out', out]);
  const niches = JSON.parse(readFileSync(join(out, 'niches.json'), 'utf8'));
  expect(niches.map(({ userFeatures }) => userFeatures.sort().join())).toContain('age=21,city=c1');
});
