import { checkOptions, countOf, integer, numberThat, type Rules, tupleOf } from '../check.js';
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
  count?: number;
  /** The older name of `count`. */
  top?: number;
  /** Of the three meta-paths: direct, through shared entries, and through shared features. Default: 0.5, 0.25, 0.25. */
  pathWeights?: readonly [number, number, number];
}

/** A found cluster has a number, the heaviest being 0. A given one keeps its name. */
export type ClusterId = number | string;

/** A cluster of users that favours a cluster of items. */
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

/** What `ned` finds. */
export interface Niches {
  /** Tells this result from those of the other mining methods. */
  method: 'ned';
  /** What the users and the items are: the names of the data's first two modes. */
  modes: string[];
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

interface Found extends Omit<Niches, 'method' | 'modes' | 'niches' | 'users' | 'items'> {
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
  count: flagged(integer(0), numberFlag('N', 'the most features listed for a cluster (default: 5)')),
  top: flagged(integer(0), numberFlag('N', 'the older name of --count')),
  pathWeights: flagged(
    tupleOf(3, pathWeight),
    numbersFlag('a,b,c', 'of the three meta-paths (default: 0.5,0.25,0.25)'),
  ),
  ...miningRules,
};

function tally({ nodes, members, names, leaders }: Side): [clusters: Map<string, ClusterId>, sizes: number[]] {
  const clusters = withJson(new Map<string, ClusterId>());
  const sizes = leaders.map(() => 0);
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
 * @example const { niches } = await ned(await readTensor('ratings.csv', { value: 'stars' }), { clusters: [3, 3] });
 */
export async function ned(data: Tensor, options: NedOptions): Promise<Niches> {
  const { count, top, ...rest } = checkOptions('ned', options, nedRules);
  const asked = { ...rest, top: countOf(count, 'top', top) };
  const { sides, ...found } = await mine<Found>('ned', data, asked, nedTags);
  const [users, userSizes] = tally(sides[0]);
  const [items, itemSizes] = tally(sides[1]);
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
  return { method: 'ned', modes: data.modes.slice(0, 2), ...found, niches, users, items };
}
