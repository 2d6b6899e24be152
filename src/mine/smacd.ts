import { checkOptions, either, flag, integer, numberThat, oneOf, type Rules } from '../check.js';
import type { StopReason } from '../decompose/model.js';
import { PolyadError } from '../errors.js';
import { flagged, number, numberFlag } from '../flag.js';
import { withJson } from '../json.js';
import { type Matrix, matrix } from '../matrix.js';
import type { Tensor } from '../tensor.js';
import { type MiningOptions, mine, miningRules } from './run.js';
import { type Tags, tagsRule } from './tags.js';

/** `maxIterations` is 100 and `tolerance` 1e-3 by default. */
export interface SmacdOptions extends MiningOptions {
  /** The known communities of some nodes. A node may have several. */
  labels?: Tags;
  /** How many there are, or 'auto' to estimate that. Default: the number of distinct labels, or with none an estimate. */
  communities?: number | 'auto';
  /** Lets a node be in several communities. */
  overlapping?: boolean;
  /** With `overlapping`, the least score that counts, as a share of a node's strongest. Default: 0.4. */
  overlapThreshold?: number;
  /** The penalty that makes memberships sparse. Default: chosen by SelSPF. */
  sparsity?: number;
  /** Groups nodes by whom they send to, and apart from that by whom they hear from. Labels are of senders. */
  directed?: boolean;
}

/** How strongly a node belongs to a community. */
export interface Membership {
  node: string;
  community: string;
  /** A node's scores for all the communities sum to 1. */
  strength: number;
}

/** What `smacd` finds. */
export interface Communities {
  /** Tells this result from those of the other mining methods. */
  method: 'smacd';
  /** The labels given, and then community-N for the rest. */
  names: string[];
  /** By node, the strongest first. */
  memberships: Membership[];
  /** Each node's strongest community. */
  clusters: Map<string, string>;
  /** With `directed`, the community that each node receives from most. Otherwise empty. */
  receivers: Map<string, string>;
  /** The nodes that no label or community reaches. */
  unassigned: string[];
  /** How much each layer carries each community: a row for each layer, and a column for each of `names`. */
  layers: Matrix;
  sparsity: number;
  /** Whether the number of communities was estimated. */
  estimated: boolean;
  /** Whether the layers split the nodes in crossing ways, so that a block-model vote replaced the fit's result. */
  voted: boolean;
  /** Whether the graph was directed. */
  symmetrised: boolean;
  /** Of the normalised graph. */
  relativeError: number;
  iterations: number;
  stopReason: StopReason;
  warnings: string[];
}

type Place = [node: number, community: number, strength: number];

interface Found
  extends Omit<Communities, 'method' | 'memberships' | 'clusters' | 'receivers' | 'unassigned' | 'layers'> {
  nodes: string[];
  memberships: Place[];
  receivers: Place[];
  layers: string[];
  layerWeights: number[];
}

const share = numberThat('from 0 to 1', (value) => value >= 0 && value <= 1);

export const smacdRules: Rules<SmacdOptions> = {
  labels: flagged(tagsRule, {
    argument: 'file',
    help: 'a table of node,label for the nodes whose community is known; nodes.csv:id,team picks two columns',
  }),
  communities: flagged(either(integer(1, 1000), oneOf('auto')), {
    argument: 'R',
    help: 'how many, or auto (default: the distinct labels, else auto)',
    read: (text) => (text === 'auto' ? text : number(text)),
  }),
  overlapping: flagged(flag, { help: 'let a node be in several' }),
  overlapThreshold: flagged(
    share,
    numberFlag('S', "the least score that counts, as a share of a node's strongest (default: 0.4)"),
  ),
  sparsity: flagged(share, numberFlag('S', 'the penalty on memberships (default: chosen from the data)')),
  directed: flagged(flag, { help: 'keep the directions of edges, and group senders and receivers apart' }),
  ...miningRules,
};

/**
 * Finds the communities of a graph of node x node x layer, and which layers carry each.
 * @example const { clusters } = await smacd(contacts, { labels: { Ann: 'sales', Fay: 'design', Kit: 'support' } });
 */
export async function smacd(data: Tensor, options?: SmacdOptions): Promise<Communities> {
  const { communities, overlapping, overlapThreshold, ...rest } = checkOptions('smacd', options, smacdRules);
  if (overlapThreshold !== undefined && !overlapping)
    throw new PolyadError('INVALID_OPTION', '`overlapThreshold` needs `overlapping`');
  const forCore = {
    ...rest,
    ...(communities === 'auto' ? { estimate: true } : { communities }),
    overlap: overlapping ? (overlapThreshold ?? 0.4) : undefined,
  };
  const { nodes, layers, layerWeights, ...found } = await mine<Found>('smacd', data, forCore, ['labels']);
  const named = ([node, community, strength]: Place): Membership => ({
    node: nodes[node] ?? '',
    community: found.names[community] ?? '',
    strength,
  });
  const memberships = found.memberships.map(named);
  const clusters = strongest(memberships);
  const unassigned = nodes.filter((node) => !clusters.has(node));
  return {
    method: 'smacd',
    ...found,
    memberships,
    clusters,
    receivers: strongest(found.receivers.map(named)),
    unassigned,
    layers: matrix(layers, found.names.length, Float64Array.from(layerWeights)),
  };
}

function strongest(memberships: Membership[]): Map<string, string> {
  const clusters = withJson(new Map<string, string>());
  for (const { node, community } of memberships) if (!clusters.has(node)) clusters.set(node, community);
  return clusters;
}
