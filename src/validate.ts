// Ways to judge a model on data that it has not seen.
import { checkOptions, integer, numberThat, oneOf, type Rules } from './check.js';
import { type CpOptions, cpRules } from './decompose/cp.js';
import { freshStartRule, runMethod } from './decompose/fit.js';
import type { CpModel } from './decompose/kinds.js';
import { Model } from './decompose/model.js';
import { type RunOptions, runJob, runRules } from './job.js';
import { native } from './native.js';
import { Tensor } from './tensor.js';

/** The options of `split`. */
export interface SplitOptions extends RunOptions {
  /** That of `test`. Default: 0.2. */
  share?: number;
  /** Whole entries go to one side (the default), or each event of a count goes its own way, as the Poisson loss needs. */
  by?: 'entries' | 'events';
  seed?: number;
}

const splitRules: Rules<SplitOptions> = {
  share: numberThat('between 0 and 1', (share) => share > 0 && share < 1),
  by: oneOf('entries', 'events'),
  seed: integer(0, Number.MAX_SAFE_INTEGER),
  ...runRules,
};

/**
 * Parts data at random. Both parts keep all the labels. In dense data, the entries of one are NaN in the other.
 * @example const { train, test } = await split(ratings, { share: 0.2 });
 */
export async function split(data: Tensor, options?: SplitOptions): Promise<{ train: Tensor; test: Tensor }> {
  const { share, by, seed, ...run } = checkOptions('split', options, splitRules);
  const [train, test] = await Tensor.resourceOf(data).lease((tensor) =>
    runJob(run, (job) => native.split(job, tensor, JSON.stringify({ share, by, seed }))),
  );
  return { train: Tensor.wrap(train), test: Tensor.wrap(test) };
}

/** The options of `replicability`: those of `cp`, and a model that is already fitted. */
export interface ReplicabilityOptions extends Omit<CpOptions, 'init'> {
  init?: 'auto' | 'random';
  /** The model to score, which saves a fit. Default: the one that `cp` gives with these options. */
  model?: CpModel;
}

/**
 * For each component, a score from 0 to 1: how alike it comes out of two disjoint halves of the data.
 * @example const scores = await replicability(contacts, { rank: 3, loss: 'poisson' });
 */
export async function replicability(data: Tensor, options: ReplicabilityOptions): Promise<number[]> {
  const rules = { ...cpRules, init: freshStartRule, model: Model.rule };
  const { model, ...fitting } = checkOptions('replicability', options, rules);
  return runMethod(data, fitting, (...parts) => native.replicability(...parts), model);
}
