// Scores of a clustering, where each item has one label and the labels' names do not matter.
import { checkArgument } from '../check.js';
import { PolyadError } from '../errors.js';
import { native } from '../native.js';
import { Tensor } from '../tensor.js';
import { add, aligned, bestPairing, type Labelling, numbering, sum } from './shared.js';

/** Only the cells that hold an item, by found cluster and then by true class. */
interface Contingency {
  items: number;
  cells: Map<number, number>[];
  trueSizes: number[];
  foundSizes: number[];
}

function contingency(truth: Labelling, found: Labelling): Contingency {
  const [[wanted, given], [classOf], [clusterOf]] = [aligned(truth, found), numbering(), numbering()];
  const [cells, trueSizes] = [[] as Map<number, number>[], new Map<number, number>()];
  for (const [item, label] of wanted.entries()) {
    const cluster = clusterOf(given[item]);
    cells[cluster] ??= new Map();
    add(cells[cluster], classOf(label));
    add(trueSizes, classOf(label));
  }
  return {
    items: wanted.length,
    cells,
    trueSizes: [...trueSizes.values()],
    foundSizes: cells.map((row) => sum(row.values())),
  };
}

/** Normalised mutual information, over the mean of the two entropies: from 0 to 1. */
export function nmi(truth: Labelling, found: Labelling): number {
  const { items, cells, trueSizes, foundSizes } = contingency(truth, found);
  const entropy = (sizes: number[]): number => -sum(sizes.map((size) => (size / items) * Math.log(size / items)));
  const both = entropy(trueSizes) + entropy(foundSizes);
  return both === 0 ? 1 : Math.min(1, Math.max(0, 2 - (2 * entropy(cells.flatMap((row) => [...row.values()]))) / both));
}

/** The adjusted Rand index: 1 for the same clustering, and about 0 by chance. */
export function ari(truth: Labelling, found: Labelling): number {
  const { items, cells, trueSizes, foundSizes } = contingency(truth, found);
  const pairs = (sizes: number[]): number => sum(sizes.map((size) => (size * (size - 1)) / 2));
  const [both, wanted, given] = [pairs(cells.flatMap((row) => [...row.values()])), pairs(trueSizes), pairs(foundSizes)];
  if (both === wanted && both === given) return 1;
  const chance = (wanted * given) / pairs([items]);
  return (both - chance) / ((wanted + given) / 2 - chance);
}

/** The share of items that are of their cluster's commonest class. */
export function purity(truth: Labelling, found: Labelling): number {
  const { items, cells } = contingency(truth, found);
  return sum(cells.map((row) => [...row.values()].reduce((most, size) => Math.max(most, size)))) / items;
}

/** The share of items that are right under the best one-to-one pairing of clusters with classes. */
export function accuracy(truth: Labelling, found: Labelling): number {
  const { items, cells, trueSizes } = contingency(truth, found);
  const shared = (cluster: number, label = -1): number => cells[cluster]?.get(label) ?? 0;
  return (
    sum(bestPairing(cells.length, trueSizes.length, shared).map((label, cluster) => shared(cluster, label))) / items
  );
}

/**
 * The share of a graph's weight that lies within clusters, less what chance would put there. Layers are summed, and
 * a node without a cluster is alone in one.
 */
export function modularity(graph: Tensor, clusters: ReadonlyMap<string, unknown>): number {
  checkArgument('clusters', clusters, { wanted: 'a Map by node', holds: (value) => value instanceof Map });
  const [sources, targets, weights] = Tensor.resourceOf(graph, 'graph').use(native.edges);
  if (weights.some((weight) => weight < 0))
    throw new PolyadError('INVALID_DATA', 'modularity takes no negative weights');
  const [[clusterOf], [aloneOf], byText] = [
    numbering(),
    numbering(),
    new Map([...clusters].map(([node, cluster]) => [String(node), cluster])),
  ];
  const [from = [], to = []] = [0, 1].map((mode) =>
    graph.labels(mode).map((node) => (byText.has(node) ? clusterOf(byText.get(node)) : -1 - aloneOf(node))),
  );
  const [total, leaving, arriving] = [sum(weights), new Map<number, number>(), new Map<number, number>()];
  let within = 0;
  for (const [edge, weight] of weights.entries()) {
    const [source = 0, target = 0] = [from[sources[edge] ?? 0], to[targets[edge] ?? 0]];
    add(leaving, source, weight / total);
    add(arriving, target, weight / total);
    if (source === target) within += weight / total;
  }
  return within - sum([...leaving].map(([cluster, share]) => share * (arriving.get(cluster) ?? 0)));
}
