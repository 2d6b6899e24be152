// SMACD.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fromRecords, generate, metrics, report, smacd } from 'polyad';
import { expect, test } from 'vitest';
import { CONTACTS, polyad, polyadJson, refused, saved, scratch } from './helpers';

const clique = (nodes, layer = 'all') =>
  [...nodes].flatMap((source, n) => [...nodes.slice(0, n)].map((target) => ({ source, target, layer, weight: 1 })));
const graphOf = (...edges) => fromRecords(edges.flat(), { graph: 'undirected' });

test('a few labels place the rest, under their own names', async () => {
  const { data, truth } = await generate('communities', { nodes: 600, count: 4 });
  const wanted = new Map(truth.communities.map((community, node) => [`${node}`, `team ${community}`]));
  const labels = new Map([...wanted].filter((_, node) => node % 13 === 0));
  const { clusters } = await smacd(data, { labels });
  expect(metrics.recall(wanted, clusters)).toBeGreaterThan(0.95);
  expect(metrics.recall(labels, clusters)).toBe(1);
});

test('nodes that no label reaches are reported, and in no community', async () => {
  const lone = { source: 'z', target: 'a', layer: 'all', weight: 0 };
  const found = await smacd(await graphOf(clique('abcd'), clique('efgh'), clique('ijkl'), lone), {
    labels: { a: 'x', e: 'y', nobody: 'x' },
  });
  expect(Object.fromEntries(found.clusters)).toEqual({
    a: 'x',
    b: 'x',
    c: 'x',
    d: 'x',
    e: 'y',
    f: 'y',
    g: 'y',
    h: 'y',
  });
  expect(found.unassigned.toSorted()).toEqual([...'ijklz']);
  expect(found.warnings.join()).toMatch(/1 of its nodes are not in the data.*5 nodes are in no community/);
  expect(found.memberships.every(({ strength }) => strength > 0 && strength <= 1)).toBe(true);
});

test.each([3, 'auto'])('with %s communities, one without a label is found and numbered', async (communities) => {
  const graph = await graphOf(clique('abcde', 'work'), clique('fghij', 'work'), clique('klmno', 'home'));
  const { clusters, names, layers } = await smacd(graph, { labels: { a: 'x', f: 'y' }, communities });
  expect([names, [...'bgl'].map((node) => clusters.get(node))]).toEqual(Array(2).fill(['x', 'y', 'community-3']));
  const weight = (layer, community) => layers.data[3 * layers.labels.indexOf(layer) + community];
  expect(weight('home', 2)).toBeGreaterThan(2 * weight('work', 2));
});

test('a node of two cliques is in both, if overlaps are allowed', async () => {
  const graph = await graphOf(clique('abcdefm'), clique('ghijklm'));
  const { memberships } = await smacd(graph, { labels: { a: 'x', g: 'y' }, overlapping: true });
  expect([memberships.length, memberships.filter(({ node }) => node === 'm').length]).toEqual([14, 2]);
});

test('refuses what cannot be done', async () => {
  const graph = await graphOf(clique('abc'));
  await refused(
    smacd(graph, { labels: { a: 'x', b: 'y' }, communities: 1 }),
    'INVALID_DATA',
    /fewer than the 2 distinct labels/,
  );
  await refused(smacd(graph, { communities: 4 }), 'INVALID_DATA', /more communities \(4\) than nodes/);
  await refused(smacd(graph, { labels: { q: 'x' } }), 'UNKNOWN_LABEL', /none of its nodes/);
  await refused(smacd(graph, { labels: { a: null } }), 'INVALID_DATA', /a label or a list/);
  await refused(smacd(graph, { labels: Promise.resolve({ a: 'x' }) }), 'INVALID_OPTION', /a Map or an object/);
  await refused(smacd(graph, { overlapThreshold: 0.5 }), 'INVALID_OPTION', /needs `overlapping`/);
  await refused(smacd(await fromRecords([{ a: 'x', b: 'y', weight: -1 }])), 'INVALID_DATA', /negative weight/);
});

test('the command estimates the number, says that it symmetrised, and writes names', () => {
  const [out, read] = [scratch('out'), [CONTACTS, '--bin', '1d']];
  expect(polyad(['communities', ...read, '--graph', 'directed']).stdout).toMatch(
    /symmetrised\n15 nodes in 3 communities, a number estimated/,
  );
  const labels = saved('node,label\nAnn,red\nFay,green\nKit,blue\n');
  expect(polyadJson(['communities', ...read, '--labels', labels, '--out', out])).toMatchObject([
    { method: 'smacd', rank: 3 },
  ]);
  expect(readFileSync(join(out, 'communities.csv'), 'utf8')).toMatch(/^Oz,blue,/m);
  expect(readFileSync(join(out, 'layers.csv'), 'utf8').trim().split('\n')).toHaveLength(1 + 3 * 3);
});

test.each([
  ['no header', 'Ann,red\nFay,green\nKit,blue\n', []],
  ['a column called value', 'node,value\nAnn,red\nFay,green\nKit,blue\n', []],
  ['a bad row to skip', 'node,label\nAnn,red\nFay,green\nBo,\nKit,blue\n', ['--skip-bad-rows']],
])('a file of labels with %s is read whole', (_, text, flags) => {
  const [{ communities }] = polyadJson(['communities', CONTACTS, '--bin', '1d', '--labels', saved(text), ...flags]);
  expect(communities).toEqual(['red', 'green', 'blue']);
});

test('says so when communities come out empty, or the iterations run out', async () => {
  const graph = await graphOf(clique('abcde'), clique('fghij'));
  const { warnings, clusters } = await smacd(graph, { communities: 8 });
  expect(warnings.join()).toContain(`${8 - new Set(clusters.values()).size} of the 8 communities came out empty`);
  expect((await smacd(graph, { maxIterations: 1 })).warnings.join()).toMatch(/still changing after 1 iter/);
});

test('random starts find plain communities too, and the fit tells its progress', async () => {
  const [{ data, truth }, stages] = [await generate('communities', { nodes: 300, count: 3 }), new Set()];
  const [own, random] = [
    await smacd(data, { communities: 3 }),
    await smacd(data, { communities: 3, init: 'random', restarts: 5, onProgress: ({ stage }) => stages.add(stage) }),
  ];
  expect(metrics.nmi(truth.communities, random.clusters)).toBeGreaterThan(0.8);
  expect(random.memberships).not.toEqual(own.memberships);
  expect([...stages]).toEqual(['fit']);
});

test('a report refuses the graph of another result', async () => {
  const found = await smacd(await graphOf(clique('abc')));
  await refused(report(found, { data: await graphOf(clique('xyz')) }), 'SHAPE_MISMATCH', /none of the result's labels/);
});

test('small islands are put in no community', async () => {
  const names = (prefix) => Array.from({ length: 30 }, (_, n) => `${prefix}${n}`);
  const { unassigned, clusters } = await smacd(await graphOf(clique(names('a')), clique(names('b')), clique('xy')), {
    communities: 2,
  });
  expect([unassigned.toSorted(), new Set(clusters.values()).size]).toEqual([['x', 'y'], 2]);
});

test('with --directed, the command writes the receivers too', () => {
  const [out, rows] = [scratch('out'), ['ax', 'ay', 'bx', 'by', 'xa', 'xb', 'ya', 'yb'].map((pair) => [...pair])];
  const [edges, labels] = [saved(`source,target\n${rows.join('\n')}\n`), saved('node,label\na,red\nx,blue\n')];
  polyadJson(['communities', edges, '--directed', '--labels', labels, '--out', out]);
  expect(readFileSync(join(out, 'communities.csv'), 'utf8')).toMatch(/^b,red,/m);
  expect(readFileSync(join(out, 'receivers.csv'), 'utf8')).toMatch(/^b,blue$/m);
});
