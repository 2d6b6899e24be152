// Scores of the features that explain a niche.
import { checkArgument, checkOptions, integer, type Rule, required } from '../check.js';
import { PolyadError } from '../errors.js';
import { sum } from './shared.js';

const collection: Rule = { wanted: 'a list or a Set', holds: (value) => Array.isArray(value) || value instanceof Set };

/** The mean precision at each true feature among the first `count` listed, over as many as there could have been. */
export function averagePrecision<Feature>(truth: Iterable<Feature>, listed: readonly Feature[], count = 5): number {
  checkArgument('truth', truth, collection);
  checkArgument('listed', listed, collection);
  checkArgument('count', count, integer(1));
  const wanted = new Set(truth);
  const places = [...new Set(listed)]
    .slice(0, count)
    .flatMap((feature, place) => (wanted.has(feature) ? [place + 1] : []));
  return sum(places.map((place, hit) => (hit + 1) / place)) / Math.max(1, Math.min(wanted.size, count));
}

/** The mean Pearson correlation between the selections of repeated runs, out of `features` (Nogueira and Brown 2016). */
export function stability<Feature>(selections: readonly Iterable<Feature>[], features: number): number {
  const holds = (value: unknown): boolean =>
    Array.isArray(value) && value.length > 1 && Array.from(value).every(collection.holds);
  checkArgument('selections', selections, { wanted: 'two or more lists of features', holds });
  const sets = selections.map((selection) => new Set(selection));
  checkArgument('features', features, integer(new Set(sets.flatMap((set) => [...set])).size));
  const correlation = (a: Set<Feature>, b: Set<Feature>): number => {
    const shared = [...a].filter((feature) => b.has(feature)).length;
    if (shared === a.size && shared === b.size) return 1;
    return (
      (features * shared - a.size * b.size) / Math.sqrt(a.size * (features - a.size) * b.size * (features - b.size)) ||
      0
    );
  };
  const all = sets.flatMap((a, place) => sets.slice(0, place).map((b) => correlation(a, b)));
  return sum(all) / all.length;
}

/** The users of a niche, or its items. */
interface NicheSide {
  /** In the cluster, and in all. */
  nodes: number;
  allNodes: number;
  /** Listed, and in all. */
  features: number;
  allFeatures: number;
  /** The pairs of a node of the cluster and a listed feature that it has. */
  featureEntries: number;
}

/** Rissanen's code for a positive integer. */
function integerBits(count: number): number {
  let bits = Math.log2(2.865064);
  for (let term = Math.log2(count); term > 0; term = Math.log2(term)) bits += term;
  return bits;
}

/** A block's number of ones, and then its cells at the entropy of its density. */
function blockBits(cells: number, ones: number): number {
  if (ones > cells) throw new PolyadError('INVALID_DATA', `a block of ${cells} cells cannot have ${ones} entries`);
  return (
    Math.log2(cells + 1) - sum([ones, cells - ones].map((part) => (part > 0 ? part * Math.log2(part / cells) : 0)))
  );
}

/** The bits that describe a niche with `entries` non-zero cells, and its explanation. Lower is better. */
export function compressionScore(users: NicheSide, items: NicheSide, entries: number): number {
  const count = required(integer(0, Number.MAX_SAFE_INTEGER));
  checkArgument('entries', entries, count);
  const subset = (size: number, of: number): number => {
    if (size > of) throw new PolyadError('INVALID_DATA', `${size} cannot be chosen out of ${of}`);
    return integerBits(size) - (size > 0 ? size * Math.log2(size / of) : 0);
  };
  const sides = [users, items].map((side) => {
    const rules = { nodes: count, allNodes: count, features: count, allFeatures: count, featureEntries: count };
    const { nodes, allNodes, features, allFeatures, featureEntries } = checkOptions('compressionScore', side, rules);
    return subset(nodes, allNodes) + subset(features, allFeatures) + blockBits(nodes * features, featureEntries);
  });
  return sum(sides) + blockBits(users.nodes * items.nodes, entries);
}
