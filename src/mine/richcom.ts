import { checkOptions, integer, type Rules } from '../check.js';
import { flagged, numberFlag } from '../flag.js';
import type { Tensor } from '../tensor.js';
import { type MiningOptions, mine, miningRules } from './run.js';

/** `maxIterations` and `tolerance` are of each rough decomposition: 15 and 1e-4 by default. */
export interface RichcomOptions extends MiningOptions {
  /** The blocks of each decomposition, which suggests where to look. Default: 5. It does not limit what is found. */
  rank?: number;
  /** Their width. Default: 10. */
  block?: number;
}

/** Some nodes that form a simple shape in some layers. */
export interface Structure {
  /** A clique or a bipartite core that lacks any edge is "near". */
  type: 'clique' | 'near-clique' | 'star' | 'chain' | 'bipartite' | 'near-bipartite';
  /** A star's hub is first, and a chain's are in order. */
  nodes: string[];
  layers: string[];
  /** Of a star. */
  hub?: string;
  /** Of a bipartite core. */
  sides?: [string[], string[]];
  /** The edges that it explains and no other structure does. */
  edges: number;
  bitsSaved: number;
}

/** What `richcom` finds. */
export interface GraphSummary {
  /** Tells this result from those of the other mining methods. */
  method: 'richcom';
  /** Best first. */
  structures: Structure[];
  /** The description length of the whole graph, without the structures and with them. */
  bitsBefore: number;
  bitsAfter: number;
  edges: number;
  explainedEdges: number;
  warnings: string[];
}

export const richcomRules: Rules<RichcomOptions> = {
  rank: flagged(
    integer(1, 4096),
    numberFlag('R', 'blocks in each decomposition, which suggests where to look (default: 5)'),
  ),
  block: flagged(integer(1, 4096), numberFlag('L', 'their width (default: 10)')),
  ...miningRules,
};

/**
 * Sums a graph of node x node x layer up as cliques, stars, chains and bipartite cores. Weights and directions are ignored.
 * @example const { structures } = await richcom(await readTensor('routes.csv', { graph: 'undirected' }));
 */
export async function richcom(data: Tensor, options?: RichcomOptions): Promise<GraphSummary> {
  const checked = checkOptions('richcom', options, richcomRules);
  return { method: 'richcom', ...(await mine<Omit<GraphSummary, 'method'>>('richcom', data, checked)) };
}
