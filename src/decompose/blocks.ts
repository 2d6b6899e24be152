// The methods whose terms have more than rank one.
import { checkOptions, either, integer, listOf, numberThat, type Rules, required } from '../check.js';
import { flagged, numberFlag, numbersFlag } from '../flag.js';
import type { Mode } from '../labels.js';
import type { Tensor } from '../tensor.js';
import { type ComponentOptions, decompose, type FitOptions, fitRules, nonNegativeRule, rankRule } from './fit.js';
import type { BlockModel } from './kinds.js';

/** One size for every mode, a size for each mode, or such a list for each block. */
export type BlockSizes = number | readonly number[] | readonly (readonly number[])[];

/** Give one of the two. */
export interface TuckerOptions extends FitOptions {
  /** The size of the core in every mode. */
  rank?: number;
  /** The size of the core in each mode. */
  block?: number | readonly number[];
  /** True makes every factor and the core non-negative. A list of modes leaves the other factors and the core free. */
  nonNegative?: boolean | readonly Mode[];
}

/** The options of `btd`. */
export interface BtdOptions extends FitOptions {
  /** The number of blocks, unless `block` lists each. */
  rank?: number;
  block: BlockSizes;
}

/** The options of `cll1`. */
export interface Cll1Options extends FitOptions, Pick<ComponentOptions, 'nonNegative'> {
  /** The number of blocks, unless `block` lists each. */
  rank?: number;
  /** The width L of every block, or a width for each. */
  block: number | readonly number[];
  /** From 0 to 1: entries of the first two factors below about this share of their column's largest become zero. */
  sparsity?: number;
}

const size = integer(1, 2 ** 24);
const blockFlag = numbersFlag('L[,M,N,...]', 'the size of a block, in every mode or in each');
export const sizeRule = flagged(either(size, listOf(size)), blockFlag);
export const blockRule = flagged(either(sizeRule, listOf(listOf(size))), blockFlag);

export const tuckerRules: Rules<TuckerOptions> = {
  rank: rankRule,
  block: sizeRule,
  nonNegative: nonNegativeRule,
  ...fitRules,
};
export const btdRules: Rules<BtdOptions> = { rank: rankRule, block: required(blockRule), ...fitRules };
export const cll1Rules: Rules<Cll1Options> = {
  ...tuckerRules,
  block: required(sizeRule),
  sparsity: flagged(
    numberThat('from 0 and below 1', (value) => value >= 0 && value < 1),
    numberFlag('S', "zeroes entries below about this share of their column's largest"),
  ),
};

/**
 * Compresses a tensor to a small core and a factor for each mode, which is orthonormal unless `nonNegative` is given.
 * NaN in a dense tensor is a missing value.
 * @example const model = await tucker(contacts, { block: [6, 6, 3] });
 */
export async function tucker(data: Tensor, options: TuckerOptions): Promise<BlockModel> {
  return decompose('tucker', data, checkOptions('tucker', options, tuckerRules));
}

/**
 * Fits a sum of rank-(L, M, N) terms, for sources that each need several columns.
 * @example const model = await btd(contacts, { rank: 3, block: [2, 2, 2] });
 */
export async function btd(data: Tensor, options: BtdOptions): Promise<BlockModel> {
  return decompose('btd', data, checkOptions('btd', options, btdRules));
}

/**
 * Fits rank-(L, L, 1) terms, non-negative by default: each is a matrix of rank L, with one profile over the last mode.
 * @example const model = await cll1(contacts, { rank: 3, block: 2, sparsity: 0.1 });
 */
export async function cll1(data: Tensor, options: Cll1Options): Promise<BlockModel> {
  return decompose('cll1', data, checkOptions('cll1', options, cll1Rules));
}
