// SMACD.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fromRecords, generate, metrics, smacd } from 'polyad';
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
