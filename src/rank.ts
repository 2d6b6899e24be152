import { checkArgument, checkOptions, integer, oneOf, type Rules } from './check.js';
import { type CpOptions, cpRules, fitRules, runMethod } from './cp/cp.js';
import { CpModel } from './cp/model.js';
import { type RunOptions, runJob, runRules } from './job.js';
import { native, parse } from './native.js';
import { Tensor } from './tensor.js';

/** The fitting options hold for each candidate; `maxIterations` is 200 and `tolerance` 1e-6 by default. */
export interface RankOptions extends Omit<CpOptions, 'rank' | 'init'> {
  /** Default: 10. */
  maxRank?: number;
  init?: 'auto' | 'random';
}

export interface RankCandidate {
  rank: number;
  relativeError: number;
  corcondia: number;
  /** The share of the squared norm that this rank explains beyond the one before. */
  gain: number;
  /** Whether it is consistent, and gains more than noise would. */
  sound: boolean;
}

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

export const rankRules: Rules<RankOptions> = {
  maxRank: integer(1, 2 ** 24),
  nonNegative: cpRules.nonNegative,
  init: oneOf('auto', 'random'),
  ...fitRules,
};

/**
 * Chooses the number of CP components, by fitting each in turn.
 * @example const { rank, standsOut, model } = await getRank(tensor, { maxRank: 8 });
 */
export async function getRank(data: Tensor, options?: RankOptions): Promise<RankChoice> {
  const checked = checkOptions('getRank', options, rankRules);
  const [model, choice] = await runMethod(data, checked, (job, tensor, json) => native.getRank(job, tensor, json));
  return { ...parse<Omit<RankChoice, 'model'>>(choice), model: CpModel.wrap(model, data) };
}

/** The core consistency of a model of `data`: near 100 if CP of that rank suits it, and under 50 if not. */
export async function corcondia(data: Tensor, model: CpModel, options?: RunOptions): Promise<number> {
  const run = checkOptions('corcondia', options, runRules);
  checkArgument('model', model, CpModel.rule);
  return Tensor.resourceOf(data).lease((tensor) =>
    CpModel.resourceOf(model).lease((handle) => runJob(run, (job) => native.corcondia(job, tensor, handle))),
  );
}
