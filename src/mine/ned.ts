import { checkOptions, integer, numberThat, type Rules, tupleOf } from '../check.js';
import type { StopReason } from '../decompose/model.js';
import { flagged, numberFlag, numbersFlag } from '../flag.js';
import { withJson } from '../json.js';
import type { Tensor } from '../tensor.js';
import { type MiningOptions, mine, miningRules } from './run.js';
import { type Tags, tagsRule } from './tags.js';

/** Give `clusters`, or else both `userClusters` and `itemClusters`. `tolerance` is the share of nodes that may still move. */
export interface NedOptions extends MiningOptions {
  /** How many clusters of users, and of items. */
  clusters?: readonly [number, number];
  /** A co-clustering to explain, in place of finding one. */
  userClusters?: Tags;
  itemClusters?: Tags;
  userFeatures?: Tags;
  itemFeatures?: Tags;
  /** The most features listed for a cluster. Default: 5. */
  top?: number;
  /** Of the three meta-paths: direct, through shared entries, and through shared features. Default: 0.5, 0.25, 0.25. */
  pathWeights?: readonly [number, number, number];
}

/** A found cluster has a number, the heaviest being 0. A given one keeps its name. */
export type ClusterId = number | string;

export interface Niche {
  userCluster: ClusterId;
  itemCluster: ClusterId;
  /** The pointwise mutual information: the cell has exp(strength) times the weight that chance would give it. */
  strength: number;
  /** Of all the weight. */
  share: number;
  /** What sets each cluster apart, best first. */
  userFeatures: string[];
  itemFeatures: string[];
  userCount: number;
  itemCount: number;
  /** Each cluster's five heaviest members. */
  topUsers: string[];
  topItems: string[];
}

export interface Niches {
  /** The cells with more weight than chance would give them, strongest first. */
  niches: Niche[];
  /** Each node's cluster. */
  users: Map<string, ClusterId>;
  items: Map<string, ClusterId>;
  /** Between the two clusterings, in nats. */
  mutualInformation: number;
  iterations: number;
  stopReason: StopReason;
  warnings: string[];
}

interface Side {
  nodes: string[];
  members: (number | null)[];
  names: string[] | null;
  leaders: string[][];
  features: string[][];
}

interface Found extends Omit<Niches, 'niches' | 'users' | 'items'> {
  sides: [Side, Side];
  niches: [user: number, item: number, strength: number, share: number][];
}

export const nedTags = ['userClusters', 'itemClusters', 'userFeatures', 'itemFeatures'] as const;

const ownClusters = 'To explain a co-clustering of your own, in place of --clusters:';
const pathWeight = numberThat('from 0 to 1e6', (value) => value >= 0 && value <= 1e6);

export const nedRules: Rules<NedOptions> = {
  clusters: flagged(tupleOf(2, integer(1, 1000)), numbersFlag('M,N', 'how many clusters of users, and of items')),
  userClusters: flagged(tagsRule, { argument: 'file', help: 'a table of node,cluster', group: ownClusters }),
  itemClusters: flagged(tagsRule, { argument: 'file', help: 'the same for the items', group: ownClusters }),
  userFeatures: flagged(tagsRule, {
    argument: 'file',
    help: 'a table of node,feature; users.csv:id,age,city picks columns',
  }),
  itemFeatures: flagged(tagsRule, { argument: 'file', help: 'the same for the items' }),
  top: flagged(integer(0), numberFlag('N', 'the most features listed for a cluster (default: 5)')),
  pathWeights: flagged(
    tupleOf(3, pathWeight),
    numbersFlag('a,b,c', 'of the three meta-paths (default: 0.5,0.25,0.25)'),
  ),
  ...miningRules,
};

function tally({ nodes, members, names, leaders }: Side): [clusters: Map<string, ClusterId>, sizes: number[]] {
  const [clusters, sizes] = [withJson(new Map<string, ClusterId>()), leaders.map(() => 0)];
  for (const [node, cluster] of members.entries()) {
    if (cluster === null) continue;
    clusters.set(nodes[node] ?? '', names?.[cluster] ?? cluster);
    sizes[cluster] = (sizes[cluster] ?? 0) + 1;
  }
  return [clusters, sizes];
}

/**
 * Finds niches in a tensor of user x item, where a cluster of users favours a cluster of items, and explains them.
 * Any further modes are summed.
 * @example const { niches } = await ned(purchases, { clusters: [6, 8], userFeatures: { ann: ['student', 'north'] } });
 */
export async function ned(data: Tensor, options: NedOptions): Promise<Niches> {
  const { sides, ...found } = await mine<Found>('ned', data, checkOptions('ned', options, nedRules), nedTags);
  const [[users, userSizes], [items, itemSizes]] = [tally(sides[0]), tally(sides[1])];
  const niches = found.niches.map(([user, item, strength, share]) => ({
    userCluster: sides[0].names?.[user] ?? user,
    itemCluster: sides[1].names?.[item] ?? item,
    strength,
    share,
    userFeatures: sides[0].features[user] ?? [],
    itemFeatures: sides[1].features[item] ?? [],
    userCount: userSizes[user] ?? 0,
    itemCount: itemSizes[item] ?? 0,
    topUsers: sides[0].leaders[user] ?? [],
    topItems: sides[1].leaders[item] ?? [],
  }));
  return { ...found, niches, users, items };
}
