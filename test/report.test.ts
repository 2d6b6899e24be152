// What a report says, and what it costs. report-browser.test.ts opens the pages.
import { readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { cp, generate, loadSession, ned, onlineCp, readTensor, report, SparseTensor, smacd } from 'polyad';
import { expect, test } from 'vitest';
import { CONTACTS, inFreshProcess, refused, scratch, seeded } from './helpers';

const contacts = await readTensor(CONTACTS, { bin: '1h', graph: 'undirected' });
const model = await cp(contacts, { rank: 3, nonNegative: true });
const prose = (html) => html.slice(html.indexOf('<body>'), html.indexOf('<script'));

test('it opens with what was found, by name, and the file is the text returned', async () => {
  const path = scratch('report.html');
  const html = await report(model, { path, title: 'Teams' });
  expect(readFileSync(path, 'utf8')).toBe(html);
  const { source, time } = model.top(0, 1);
  const hour = time[0].label.slice(0, 16).replace('T', ' ');
  expect(prose(html)).toMatch(
    new RegExp(
      `<h1>Teams</h1><p>The model has 3 patterns.*Component 0.*target: ${source[0].label}.*the hour from ${hour}.*</header>.*cp at rank 3`,
      's',
    ),
  );
});

test('a huge model with long labels stays under 5 MB, and says what is left out', async () => {
  const [shape, draw] = [[30_000, 20_000, 3000], seeded(1)];
  const labels = shape.map((size, mode) =>
    Array.from({ length: size }, (_, i) =>
      mode === 2 ? new Date(3.6e6 * i).toISOString() : `${i}${'<語'.repeat(100)}`,
    ),
  );
  const indices = shape.map((size) => Array.from({ length: 60_000 }, () => Math.floor(size * draw())));
  const data = SparseTensor.from({ shape, indices, values: indices[0].map(draw), labels });
  const html = await report(await cp(data, { rank: 40, init: 'random', maxIterations: 1 }));
  expect(Buffer.byteLength(html)).toBeLessThan(5e6);
  expect(prose(html)).toMatch(
    /first 24 of the 40 components.*mode3 has the peak of every.*search knows only the first/s,
  );
});

test('large graphs and matrices are pooled', async () => {
  const graph = (await generate('communities', { nodes: 4000, layers: 2, count: 3 })).data;
  const html = await report(await smacd(graph, { communities: 3 }), { data: graph });
  expect(prose(html)).toContain('the graph joins whole communities');
  const { data } = await generate('niches', { shape: [70_000, 300], entries: 500_000 });
  const niches = await report(await ned(data, { clusters: [4, 4] }), { data });
  expect([Buffer.byteLength(niches) < 5e6, prose(niches)]).toEqual([
    true,
    expect.stringContaining('at most 60,000 users'),
  ]);
});

test('it says when it lacks the data, or the entries of a slice from before a restart', async () => {
  expect(prose(await report(await smacd(contacts)))).toContain('was given no `data`');
  const path = scratch('state.npz');
  await (await onlineCp(contacts, { rank: 2 })).save(path);
  expect(prose(await report(await loadSession(path)))).toContain('before this session was loaded');
});

test('wrong arguments are refused', async () => {
  for (const wrong of [undefined, 'model', {}, { model }, { structures: [] }])
    await refused(report(wrong), 'INVALID_OPTION', /`result`/);
  const other = await readTensor(join(dirname(CONTACTS), 'routes.csv'), { graph: 'undirected' });
  await refused(report(await smacd(contacts), { data: other }), 'SHAPE_MISMATCH', /none of the result's labels/);
  await refused(report(model, { out: 'x' }), 'INVALID_OPTION', /no option `out`/);
  await refused(report(model, { path: scratch('no/folder.html') }), 'FILE_NOT_FOUND', /cannot write/);
  await expect(report(model, { signal: AbortSignal.abort('enough') })).rejects.toBe('enough');
});

test('nothing that draws is loaded before a report is written', () => {
  const code = `import { createRequire } from 'node:module'; import 'polyad';
    console.log(JSON.stringify(Object.keys(createRequire(import.meta.url).cache).filter((path) => /report|vega|d3-/.test(path))))`;
  expect(inFreshProcess(code)).toEqual([expect.stringMatching(/report.index\.js$/)]);
});
