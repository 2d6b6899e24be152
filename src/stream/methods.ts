import { checkOptions, either, flag, integer, listOf, numberThat, type Rules } from '../check.js';
import { type BtdOptions, btdRules } from '../decompose/blocks.js';
import { type ComponentOptions, componentRules, freshStartRule, runMethod } from '../decompose/fit.js';
import type { BlockModel, CpModel, Parafac2Model } from '../decompose/kinds.js';
import type { Model } from '../decompose/model.js';
import { flagged, numberFlag, numbersFlag } from '../flag.js';
import { native } from '../native.js';
import type { Tensor } from '../tensor.js';
import { explainRules, Session, withExplain } from './session.js';

/** `signal` and `onProgress` are for the first fit; `maxIterations`, `tolerance` and `restarts` also serve `model()`. */
export interface StreamOptions extends ComponentOptions {
  /** The weight that a slice keeps with each newer one. Default: 1, which forgets nothing. */
  forget?: number;
  /** False keeps no spare components and takes only the method's own step: faster, but slow to see new patterns. */
  refine?: boolean;
  /** How many slices of each batch are explained, the worst first. Default: 1. */
  count?: number;
  /** The older name of `count`. */
  explain?: number;
}

/** The options of `sambaten`. */
export interface SambatenOptions extends StreamOptions {
  /** A sample has one index in this many: one number, or one for each mode. Default: 2. */
  samplingFactor?: number | readonly number[];
  /** Samples for each batch, fitted in parallel. Default: 3. */
  repetitions?: number;
}

/** The options of `octen`. */
export interface OctenOptions extends StreamOptions {
  /** Default: enough for twice the labels of the longest mode, with more added as labels appear. */
  replicas?: number;
  /** Of a replica, in every mode. Default: 32 for three modes, less for more, and more for a high rank. */
  size?: number;
  /** The rows that all replicas have in common. Default: a quarter of `size`. */
  shared?: number;
}

/** The options of `onlineBtd`. */
export interface OnlineBtdOptions
  extends Omit<StreamOptions, 'rank' | 'nonNegative' | 'init'>,
    Pick<BtdOptions, 'rank' | 'block'> {
  init?: 'auto' | 'random';
}

export type MethodOptions = Partial<SambatenOptions & OctenOptions & Pick<BtdOptions, 'block'>>;

const streamRules: Rules<StreamOptions> = {
  ...componentRules,
  forget: flagged(
    numberThat('above 0 and at most 1', (value) => value > 0 && value <= 1),
    numberFlag('F', 'the weight that a slice keeps with each newer one (default: 1)'),
  ),
  refine: flagged(flag, {
    name: 'no-refine',
    help: "take only the method's own step: faster, but slow to see new patterns",
  }),
  ...explainRules,
};

const samplingFactor = numberThat('from 1', (value) => value >= 1);
const sambatenRules: Rules<SambatenOptions> = {
  ...streamRules,
  samplingFactor: flagged(
    either(samplingFactor, listOf(samplingFactor)),
    numbersFlag('S[,S,...]', 'sample one index in S, in all modes or in each (default: 2)'),
  ),
  repetitions: flagged(integer(1, 1000), numberFlag('N', 'samples for each batch (default: 3)')),
};
const octenRules: Rules<OctenOptions> = {
  ...streamRules,
  replicas: flagged(
    integer(1, 100_000),
    numberFlag('P', 'compressed copies of the stream (default: as the labels need)'),
  ),
  size: flagged(integer(3, 512), numberFlag('Q', 'of a replica, in every mode (default: 32 for three modes)')),
  shared: flagged(
    integer(2, 511),
    numberFlag('N', 'rows that all replicas have in common (default: a quarter of the size)'),
  ),
};

const { nonNegative: _, ...signless } = streamRules;
const onlineBtdRules: Rules<OnlineBtdOptions> = { ...signless, ...btdRules, init: freshStartRule };

/** Each method's function name and rules, by its name on the command line. */
export const streamMethods = {
  'online-cp': { caller: 'onlineCp', rules: streamRules },
  sambaten: { caller: 'sambaten', rules: sambatenRules },
  octen: { caller: 'octen', rules: octenRules },
  'online-btd': { caller: 'onlineBtd', rules: onlineBtdRules },
  spade: { caller: 'spade', rules: streamRules },
} as const;

export type StreamMethod = keyof typeof streamMethods;

export function checkStreamOptions(
  method: StreamMethod,
  options: MethodOptions,
): MethodOptions & { method: StreamMethod } {
  const { caller, rules } = streamMethods[method];
  const checked: MethodOptions = withExplain(checkOptions<object>(caller, options, rules));
  return {
    ...checked,
    method,
    samplingFactor: typeof checked.samplingFactor === 'number' ? [checked.samplingFactor] : checked.samplingFactor,
  };
}

export async function startSession<Kind extends Model>(
  method: StreamMethod,
  first: Tensor,
  options: MethodOptions,
): Promise<Session<Kind>> {
  const { explain = 1, ...checked } = checkStreamOptions(method, options);
  const [handle, report] = await runMethod(first, checked, (...parts) => native.startSession(...parts, explain));
  return Session.started(handle, { threads: checked.threads, explain }, first, report);
}

/**
 * Starts a session that keeps a CP model current, by OnlineCP (Zhou et al. 2016). With a model as `init`, the
 * session begins with that model's slices, and `first` follows them.
 * @example const session = await onlineCp(contacts, { rank: 3 });
 * const { unusual } = await session.update(today);
 */
export function onlineCp(first: Tensor, options: StreamOptions): Promise<Session<CpModel>> {
  return startSession('online-cp', first, options);
}

/**
 * Starts a session that learns from small samples of old slices and each batch, by SamBaTen (Gujral et al. 2018).
 * @example const session = await sambaten(contacts, { rank: 3 });
 */
export function sambaten(first: Tensor, options: SambatenOptions): Promise<Session<CpModel>> {
  return startSession('sambaten', first, options);
}

/**
 * Starts a session that learns from compressed replicas of the whole stream, by OCTen (Gujral et al. 2019).
 * @example const session = await octen(contacts, { rank: 3 });
 */
export function octen(first: Tensor, options: OctenOptions): Promise<Session<CpModel>> {
  return startSession('octen', first, options);
}

/**
 * Starts a session that keeps a PARAFAC2 model current as whole subjects arrive, by SPADE (Gujral et al. 2020).
 * @example const session = await spade(visits, { rank: 3 });
 */
export function spade(first: Tensor, options: StreamOptions): Promise<Session<Parafac2Model>> {
  return startSession('spade', first, options);
}

/**
 * Starts a session that keeps a block-term model current, by OnlineBTD (Gujral and Papalexakis 2020).
 * @example const session = await onlineBtd(contacts, { rank: 3, block: [2, 2, 2] });
 */
export function onlineBtd(first: Tensor, options: OnlineBtdOptions): Promise<Session<BlockModel>> {
  return startSession('online-btd', first, options);
}
