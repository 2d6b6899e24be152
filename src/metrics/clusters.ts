// Scores of a clustering, where each item has one label and the labels' names do not matter.
import { checkArgument } from '../check.js';
import { PolyadError } from '../errors.js';
import type { Label } from '../labels.js';
import { native } from '../native.js';
import { Tensor } from '../tensor.js';
import { add, aligned, bestPairing, byItem, type Labelling, numbering, sum } from './shared.js';

interface Contingency {
  items: number;
  /** Only the cells that hold an item, by found cluster and then by true class. */
  cells: Map<number, number>[];
  /** Their sizes, and then a 1 for each item that the result lacks, since that is alone in a cluster. */
  cellSizes: number[];
  foundSizes: number[];
  trueSizes: number[];
}

function contingency(truth: Labelling, found: Labelling): Contingency {
  const [wanted, given] = aligned(truth, found);
  const classOf = numbering();
  const clusterOf = numbering();
  const cells: Map<number, number>[] = [];
  const trueSizes = new Map<number, number>();
  const alone: number[] = [];
  for (const [item, label] of wanted.entries()) {
    const trueClass = classOf(label);
    add(trueSizes, trueClass);
    if (given[item] === undefined) {
      alone.push(1);
      continue;
    }
    const cluster = clusterOf(given[item]);
    cells[cluster] ??= new Map();
    add(cells[cluster], trueClass);
  }
  return {
    items: wanted.length,
    cells,
    cellSizes: cells.flatMap((row) => [...row.values()]).concat(alone),
    foundSizes: cells.map((row) => sum(row.values())).concat(alone),
    trueSizes: [...trueSizes.values()],
  };
}

/** Normalised mutual information, over the mean of the two entropies: from 0 to 1. */
export function nmi(truth: Labelling, found: Labelling): number {
  const { items, cellSizes, trueSizes, foundSizes } = contingency(truth, found);
  const entropy = (sizes: number[]): number => -sum(sizes.map((size) => (size / items) * Math.log(size / items)));
  const both = entropy(trueSizes) + entropy(foundSizes);
  return both === 0 ? 1 : Math.min(1, Math.max(0, 2 - (2 * entropy(cellSizes)) / both));
}

/** The adjusted Rand index: 1 for the same clustering, and about 0 by chance. */
export function ari(truth: Labelling, found: Labelling): number {
  const { items, cellSizes, trueSizes, foundSizes } = contingency(truth, found);
  const pairs = (sizes: number[]): number => sum(sizes.map((size) => (size * (size - 1)) / 2));
  const both = pairs(cellSizes);
  const wanted = pairs(trueSizes);
  const given = pairs(foundSizes);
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
export function modularity(graph: Tensor, clusters: ReadonlyMap<Label, unknown>): number {
  checkArgument('clusters', clusters, { wanted: 'a Map by node', holds: (value) => value instanceof Map });
  const [sources, targets, weights] = Tensor.resourceOf(graph, 'graph').use(native.edges);
  if (graph.missing > 0 || weights.some((weight) => weight < 0))
    throw new PolyadError('INVALID_DATA', 'modularity takes no negative or missing weights');
  const clusterOf = numbering();
  const aloneOf = numbering();
  const byNode = byItem(clusters);
  const [from = [], to = []] = [0, 1].map((mode) =>
    graph.labels(mode).map((node) => (byNode.has(node) ? clusterOf(byNode.get(node)) : -1 - aloneOf(node))),
  );
  if (byNode.size > 0 && [from, to].every((side) => side.every((cluster) => cluster < 0)))
    throw new PolyadError('SHAPE_MISMATCH', "`clusters` has none of the graph's nodes");
  const total = sum(weights);
  const leaving = new Map<number, number>();
  const arriving = new Map<number, number>();
  let within = 0;
  for (const [edge, weight] of weights.entries()) {
    const source = from[sources[edge] ?? 0] ?? 0;
    const target = to[targets[edge] ?? 0] ?? 0;
    add(leaving, source, weight / total);
    add(arriving, target, weight / total);
    if (source === target) within += weight / total;
  }
  return within - sum([...leaving].map(([cluster, share]) => share * (arriving.get(cluster) ?? 0)));
}
