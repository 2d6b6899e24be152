// Chapters 3, 4 and 7.
import * as polyad from 'polyad';
import { scaled, settings } from '../measure.mjs';
import { seeded } from '../workloads.mjs';
import { clustered, spread, summed } from './plain.mjs';
import { classesOf, overSeeds, realFile, rowsOf, without } from './tools.mjs';

const { generate, metrics, readTensor, SparseTensor } = polyad;
const byNumber = (values) => new Map(values.map((value, node) => [`${node}`, value]));
const nmi = (truth, found) =>
  metrics.nmi(
    [...truth.values()],
    [...truth.keys()].map((node) => found.get(node) ?? ''),
  );

/** A tenth of each class, and at least one node. */
function revealed(truth, seed) {
  const draw = seeded(seed);
  const shuffled = [...truth].map((pair) => ({ pair, key: draw() })).sort((a, b) => a.key - b.key);
  const ofClass = (name) => {
    const members = shuffled.map(({ pair }) => pair).filter(([, label]) => `${label}` === name);
    return members.slice(0, Math.max(1, Math.round(members.length / 10)));
  };
  return new Map([...new Set([...truth.values()].map(String))].flatMap(ofClass));
}

function accuracy(truth, given, found) {
  const others = [...truth].filter(([node]) => !given.has(node));
  return others.filter(([node, label]) => `${found.get(node)}` === `${label}`).length / others.length;
}

function communities(data, graph, truth, seeds = 20) {
  const count = new Set(truth.values()).size;
  const ours = () =>
    overSeeds(seeds, async (seed) => {
      const labels = revealed(truth, seed);
      const guided = await polyad.smacd(graph, { labels, seed });
      const unguided = await polyad.smacd(graph, { communities: count, seed });
      return [accuracy(truth, labels, guided.clusters), nmi(truth, unguided.clusters)];
    });
  const plain = () => {
    const matrix = summed(graph);
    return overSeeds(seeds, async (seed) => {
      const labels = revealed(truth, seed);
      const leiden = await clustered('igraph', matrix, count, seed);
      return [accuracy(truth, labels, spread(matrix, labels)), leiden && nmi(truth, leiden)];
    });
  };
  return {
    data,
    thesis: { 'Accuracy, 10% labelled': '', 'NMI, none labelled': '' },
    paper: () => without('informed-start,votes', ours),
    usual: ours,
    off: () => without('sparse-fit', ours),
    plain,
  };
}

async function overlapping() {
  const planted = { nodes: scaled(20_000), degree: 15, overlap: 0.25, seed: settings.seed };
  const { data, truth } = await generate('communities', planted);
  const both = (first, node) => [first, truth.second[node]].filter((label) => label !== undefined).map(String);
  const wanted = byNumber(truth.communities.map(both));
  const labels = new Map([...wanted].filter((_, node) => node % 11 === 0));
  const ours = async () => {
    const found = new Map([...wanted.keys()].map((node) => [node, []]));
    const { memberships } = await polyad.smacd(data, { labels, overlapping: true });
    for (const { node, community } of memberships) found.get(node).push(community);
    return [metrics.omega(wanted, found)];
  };
  const firsts = new Map([...labels].map(([node, [first]]) => [node, first]));
  return {
    data: 'Planted, a quarter in two',
    thesis: { 'Omega index': '' },
    paper: () => without('informed-start,votes', ours),
    usual: ours,
    off: () => without('sparse-fit', ours),
    plain: () => [metrics.omega(wanted, spread(summed(data), firsts))],
  };
}

/** Authors in three layers, joined by how many papers, conferences and terms they share. */
function authors(links) {
  const ofPaper = new Map();
  for (const [paper, relation, entity] of rowsOf(links)) {
    if (!ofPaper.has(paper)) ofPaper.set(paper, { paper: [paper], author: [], conference: [], term: [] });
    ofPaper.get(paper)[relation].push(entity);
  }
  const count = 1 + Math.max(...[...ofPaper.values()].flatMap(({ author }) => author));
  const [indices, values] = [[[], [], []], []];
  for (const [layer, relation] of ['paper', 'conference', 'term'].entries()) {
    const uses = new Map();
    for (const paper of ofPaper.values()) {
      for (const entity of paper[relation]) {
        if (!uses.has(entity)) uses.set(entity, []);
        uses.get(entity).push(...paper.author.map(Number));
      }
    }
    const shared = new Float64Array(count * count);
    for (const users of uses.values()) for (const a of users) for (const b of users) shared[a * count + b] += a !== b;
    for (const [cell, weight] of shared.entries()) {
      if (weight === 0) continue;
      for (const [mode, index] of [Math.floor(cell / count), cell % count, layer].entries()) indices[mode].push(index);
      values.push(weight);
    }
  }
  return SparseTensor.from({ shape: [count, count, 3], indices, values });
}

export async function* smacd() {
  const planted = { nodes: scaled(20_000), layers: 3, degree: 4, noise: 1.5, seed: settings.seed };
  const { data, truth } = await generate('communities', planted);
  yield communities('Planted', data, byNumber(truth.communities), 3);
  yield await overlapping();
  const real = { cora: 'Cora', football: 'Football', aucs: 'AUCS', rugby: 'Rugby', 'primary-school': 'School' };
  for (const [folder, name] of Object.entries(real)) {
    const file = realFile(`${folder}/edges.csv`);
    if (!file) continue;
    const graph = await readTensor(file, { graph: 'undirected', bin: name === 'School' ? '1h' : undefined });
    yield communities(name, graph, classesOf(folder, graph.labels(0)));
  }
  const links = realFile('dblp-four-area/links.csv');
  const graph = links && authors(links);
  if (graph) yield communities('DBLP', graph, classesOf('dblp-four-area', graph.labels(0)), 2);
}

const TYPES = ['clique', 'star', 'chain', 'bipartite'];

/** For each type, the share of the planted ones that are found under that type with over half of their nodes. */
function foundShares(planted, found) {
  const matches = (truth) => (structure) => {
    const shared = structure.nodes.filter((node) => truth.nodes.includes(node)).length;
    return shared > 0.5 * (truth.nodes.length + structure.nodes.length - shared);
  };
  return TYPES.map((type) => {
    const [wanted, ours] = [planted, found].map((list) => list.filter((structure) => structure.type.endsWith(type)));
    return wanted.filter((truth) => ours.some(matches(truth))).length / wanted.length;
  });
}

function structures(data, graph, thesis, score) {
  const ours = async (options) => score(await polyad.richcom(graph, { seed: settings.seed, ...options }));
  return {
    data,
    thesis,
    paper: () => without('leftover-seeds', ours),
    usual: ours,
    off: () => without('block-seeds', ours),
  };
}

export async function* richcom() {
  const saved = ({ bitsBefore, bitsAfter }) => 100 * (1 - bitsAfter / bitsBefore);
  const { data, truth } = await generate('structures', { nodes: 5000, count: 20, seed: settings.seed });
  const thesis = { 'Cliques found': '0.93', Stars: '0.71', Chains: '0.35', 'Bipartite cores': '0.71' };
  yield structures('Planted, with noise', data, thesis, (found) => foundShares(truth.structures, found.structures));
  for (const [folder, name] of Object.entries({ football: 'Football', 'eu-air': 'Airlines', aucs: 'AUCS' })) {
    const file = realFile(`${folder}/edges.csv`);
    if (!file) continue;
    const graph = await readTensor(file, { graph: 'undirected' });
    yield structures(name, graph, { '% of bits saved': '' }, (found) => [saved(found)]);
  }
}

function coclusters(data, matrix, truth, clusters, thesis) {
  const ours = (options) =>
    overSeeds(3, async (seed) => [nmi(truth, (await polyad.ned(matrix, { clusters, seed, ...options })).users)]);
  const plain = async (seed) => {
    const found = await clustered('scikit-learn', summed(matrix), clusters[0], seed);
    return [found && nmi(truth, found)];
  };
  return {
    data,
    thesis: { NMI: thesis },
    paper: () => ours({ init: 'random' }),
    usual: ours,
    off: () => without('reassign', ours),
    plain: () => overSeeds(3, plain),
  };
}

export async function* ned() {
  const clusters = [14, 20];
  const planted = { shape: [10_000, 1000], clusters, entries: 200_000, noise: 1, seed: settings.seed };
  const { data, truth } = await generate('niches', planted);
  yield coclusters('Planted, Syn-I', data, byNumber(truth.users.clusters), clusters, '0.948');
  const real = [
    ['Cora', 'cora', 'features.csv', '0.181'],
    ['WebKB4', 'webkb4', 'matrix.csv', '0.489'],
    ['CSTR', 'cstr', 'matrix.csv', ''],
  ];
  for (const [name, folder, table, thesis] of real) {
    const file = realFile(`${folder}/${table}`);
    if (!file) continue;
    const matrix = await readTensor(file);
    const classes = classesOf(folder, matrix.labels(0));
    yield coclusters(name, matrix, classes, Array(2).fill(new Set(classes.values()).size), thesis);
  }
}
