import { checkArgument, checkOptions, integer, oneOf, type Rules } from './check.js';
import { lossRule } from './decompose/cp.js';
import { type ComponentOptions, fitRules, freshStartRule, nonNegativeRule, runMethod } from './decompose/fit.js';
import { type CpModel, type Parafac2Model, wrapModel } from './decompose/kinds.js';
import { type Loss, Model } from './decompose/model.js';
import { PolyadError } from './errors.js';
import { flagged, numberFlag } from './flag.js';
import { type RunOptions, runJob, runRules } from './job.js';
import { native, parse } from './native.js';
import { Tensor } from './tensor.js';

/** The fitting options hold for each candidate; `maxIterations` is 200 and `tolerance` 1e-6 by default. */
export interface RankOptions extends Omit<ComponentOptions, 'rank' | 'init'> {
  /** Default: 10. */
  maxRank?: number;
  init?: 'auto' | 'random';
}

/** A rank that was tried, and how it fared. */
export interface RankCandidate {
  rank: number;
  relativeError: number;
  corcondia: number;
  /** The share of the squared norm that this rank explains beyond the one before. */
  gain: number;
  /** Whether it is consistent, and gains more than noise would. */
  sound: boolean;
}

/** The rank that `getRank` chose by CORCONDIA, with its model and the evidence. */
export interface RankChoice {
  rank: number;
  /** If false, the rank is only the closest that any came. */
  standsOut: boolean;
  /** Ranks 1 to `maxRank` + 1: the last shows whether `maxRank` itself stands out. */
  candidates: RankCandidate[];
  /** The model at the chosen rank. */
  model: CpModel;
  warnings: string[];
}

/** The fitting options have the defaults of `cp`. `maxRank` is 10, or under the implicit loss 64. */
export interface HeldOutOptions extends RankOptions {
  /** Default: 'corcondia', but for another loss or data with gaps, which that cannot judge. */
  by?: 'corcondia' | 'held-out';
  loss?: Loss;
}

/** A rank that was tried, and how well it predicted the data held out. */
export interface HeldOutCandidate {
  rank: number;
  /** On the four fifths that were fitted. */
  relativeError: number;
  /** For each held-out entry or event; lower is better. */
  heldOutLoss: number;
  /** Of its difference from the best rank's. */
  standardError: number;
}

/** The rank that `getRank` chose by held-out data, with its model and the evidence. */
export interface HeldOutChoice extends Omit<RankChoice, 'candidates'> {
  by: 'held-out';
  /** Every rank up to 12, and then each a quarter higher. */
  candidates: HeldOutCandidate[];
}

const rankRules: Rules<RankOptions> = {
  maxRank: flagged(
    integer(1, 2 ** 24),
    numberFlag('R', 'the largest rank to choose (default: 10; for implicit, 64; for parafac2, 20)'),
  ),
  nonNegative: nonNegativeRule,
  ...fitRules,
  init: freshStartRule,
};

const ways = ['corcondia', 'held-out'];

export const getRankRules: Rules<HeldOutOptions> = {
  by: flagged(oneOf(...ways), {
    argument: 'way',
    help: 'judge by core consistency (default for plain least squares), or on held-out data',
    choices: ways,
  }),
  loss: lossRule,
  ...rankRules,
};

/** The fitting options are for the model at the chosen rank. */
export interface ApteraOptions extends RankOptions {
  /** Default: 20, or the number of features if that is less. It should be well above the answer. */
  maxRank?: number;
  /** Short fits, each of which votes. Default: 3. */
  runs?: number;
}

/** The rank that `aptera` chose, with its model and the evidence. */
export interface ApteraChoice {
  rank: number;
  /** False if the curve has no corner, or no rank has most of the votes. */
  standsOut: boolean;
  /** Singular values over the largest: keeping j components leaves `curve[j]`. */
  curve: number[];
  /** Each run's rank. */
  votes: number[];
  /** The model at the chosen rank. */
  model: Parafac2Model;
  warnings: string[];
}

export const apteraRules: Rules<ApteraOptions> = {
  ...rankRules,
  runs: flagged(integer(1, 1000), numberFlag('N', 'the short fits that vote (default: 3)')),
};

/**
 * Chooses the number of CP components, by fitting each in turn.
 * @example const { rank, standsOut, model } = await getRank(contacts, { maxRank: 8 });
 * @example const { rank } = await getRank(contacts, { by: 'held-out', loss: 'poisson' });
 */
export async function getRank(
  data: Tensor,
  options?: RankOptions & { by?: 'corcondia'; loss?: 'squares' },
): Promise<RankChoice>;
export async function getRank(
  data: Tensor,
  options: HeldOutOptions & ({ by: 'held-out' } | { loss: 'poisson' | 'implicit' }),
): Promise<HeldOutChoice>;
export async function getRank(data: Tensor, options?: HeldOutOptions): Promise<RankChoice | HeldOutChoice>;
export async function getRank(data: Tensor, options?: HeldOutOptions): Promise<RankChoice | HeldOutChoice> {
  const { by, loss = 'squares', ...checked } = checkOptions('getRank', options, getRankRules);
  checkArgument('data', data, Tensor.rule);
  const isPlain = loss === 'squares' && data.missing === 0 && data.absent === 'zero';
  if ((by ?? (isPlain ? 'corcondia' : 'held-out')) === 'held-out') {
    const fitting = { ...checked, loss };
    const [model, choice] = await runMethod(data, fitting, (job, tensor, json) =>
      native.rankByHeldOut(job, tensor, json),
    );
    return { by: 'held-out', ...parse<Omit<HeldOutChoice, 'by' | 'model'>>(choice), model: wrapModel(model, data) };
  }
  if (loss !== 'squares')
    throw new PolyadError('INVALID_OPTION', `\`by\` corcondia judges only least squares, not the \`loss\` ${loss}`);
  const [model, choice] = await runMethod(data, checked, (job, tensor, json) => native.getRank(job, tensor, json));
  return { ...parse<Omit<RankChoice, 'model'>>(choice), model: wrapModel(model, data) };
}

/**
 * Chooses the number of PARAFAC2 components, from short fits at `maxRank`.
 * @example const { rank, votes, model } = await aptera(visits, { maxRank: 12 });
 */
export async function aptera(data: Tensor, options?: ApteraOptions): Promise<ApteraChoice> {
  const checked = checkOptions('aptera', options, apteraRules);
  const [model, choice] = await runMethod(data, checked, (job, tensor, json) => native.aptera(job, tensor, json));
  return { ...parse<Omit<ApteraChoice, 'model'>>(choice), model: wrapModel(model, data) };
}

/**
 * The core consistency of a model of `data`: near 100 if CP of that rank suits it, and under 50 if not.
 * @example await corcondia(contacts, await cp(contacts, { rank: 3 }));
 */
export async function corcondia(data: Tensor, model: CpModel, options?: RunOptions): Promise<number> {
  const run = checkOptions('corcondia', options, runRules);
  checkArgument('model', model, Model.rule);
  return Tensor.resourceOf(data).lease((tensor) =>
    Model.resourceOf(model).lease((handle) => runJob(run, (job) => native.corcondia(job, tensor, handle))),
  );
}
