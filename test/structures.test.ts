// RichCom, and planted graphs.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fromRecords, generate, richcom } from 'polyad';
import { expect, test } from 'vitest';
import { entriesOf, noise, polyad, polyadJson, ROOT, refused, saved, scratch } from './helpers';

const ROUTES = join(ROOT, 'examples/routes.csv');

test('the command names each structure, and writes them best first', () => {
  const out = scratch('out');
  expect(polyad(['structures', ROUTES, '--out', out]).stdout).toMatch(/star on Hubton, \d+ airports, layer Kestrel/);
  const [found, summary] = ['structures', 'summary'].map((name) =>
    JSON.parse(readFileSync(join(out, `${name}.json`), 'utf8')),
  );
  expect(found.map(({ type }) => type).sort()).toEqual(['bipartite', 'chain', 'near-clique', 'star']);
  expect(summary.bitsBefore - summary.bitsAfter).toBeCloseTo(
    found.reduce((sum, { bitsSaved }) => sum + bitsSaved, 0),
    6,
  );
});

test('edges in one direction, between modes with labels of their own, are one graph', async () => {
  const spokes = Array.from({ length: 12 }, (_, n) => (n % 2 ? ['hub', `n${n}`] : [`n${n}`, 'hub']));
  const others = Array.from({ length: 30 }, (_, n) => [`a${n}`, `b${n}`]);
  const { structures, warnings } = await richcom(await fromRecords([...spokes, ...others]));
  expect([structures, warnings]).toMatchObject([
    [{ type: 'star', hub: 'hub', layers: ['all'], edges: 12 }],
    [expect.stringMatching(/undirected/)],
  ]);
});

test('refuses what is no graph', async () => {
  await refused(richcom(await fromRecords([['a', 'a']])), 'INVALID_DATA', /no edges/);
  await refused(
    richcom(await fromRecords([{ a: 'x', b: 'y', weight: -1 }])),
    'INVALID_DATA',
    /"x" to "y" has the negative weight/,
  );
  await refused(richcom(noise([2, 2, 2, 2])), 'INVALID_DATA', /4 modes/);
});

test('hops are the pairs one step apart, and those two steps apart and no nearer', async () => {
  const graph = await fromRecords(
    ['ab', 'bc', 'ac', 'cd', 'de'].map((pair) => [...pair]),
    { graph: 'directed' },
  );
  const pairs = Object.keys(entriesOf((await generate('hops', { graph })).data));
  expect(pairs.filter((pair) => pair.endsWith('two-hop') && pair[0] < pair[2])).toEqual([
    'a d two-hop',
    'b d two-hop',
    'c e two-hop',
  ]);
  expect(pairs).toHaveLength(2 * (5 + 3));
});

test.each([
  [['communities'], ['labels.csv']],
  [['structures', '--count', 1], ['structures.json']],
  [
    ['niches', '--clusters', '3,5'],
    ['item-features.csv', 'items.csv', 'niches.json', 'user-features.csv', 'users.csv'],
  ],
  [
    ['parafac2', '--shape', '4,5,6', '--rank', 1],
    ['factor-1.csv', 'factor-2.csv', 'factor-3.csv', 'model.npz'],
  ],
])('generate %j writes its truth beside data that reads back', (words, files) => {
  const out = scratch('out');
  const [{ nonZeros }] = polyadJson(['generate', ...words, '--out', out]);
  expect([readdirSync(join(out, 'truth')), polyadJson(['inspect', join(out, 'data.csv')])[0].nonZeros]).toEqual([
    files,
    nonZeros,
  ]);
});

test('generate refuses a flag of another kind', () => {
  expect(polyad(['generate', 'cp', '--graph', saved('a,b\n'), '--out', scratch('out')])).toMatchObject({
    status: 2,
    stderr: expect.stringMatching(/--graph does not apply to cp/),
  });
});
