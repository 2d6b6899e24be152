import { checkOptions, flag, oneOf, type Rules } from '../check.js';
import { flagged } from '../flag.js';
import { SparkTensor } from '../spark.js';
import type { Tensor } from '../tensor.js';
import { type Constraints, constraintsRule } from './constraints.js';
import { type ComponentOptions, componentRules, decompose } from './fit.js';
import type { CpModel } from './kinds.js';
import type { Loss } from './model.js';

/** The options of `cp`. */
export interface CpOptions extends ComponentOptions {
  /** Default: 'squares', for measurements. 'poisson' is for counts of events, and 'implicit' for clicks, purchases and links. */
  loss?: Loss;
  /** Whether gaps are fitted by variational Bayes. Default: with `absent` 'missing', and where NaN leaves a label few entries. */
  shrink?: boolean;
  constraints?: Constraints;
  /** Default: 'mixed', where large data begins in single precision and ends in double. 'double' keeps that throughout. */
  precision?: 'mixed' | 'double';
}

const losses: readonly Loss[] = ['squares', 'poisson', 'implicit'];
const precisions = ['mixed', 'double'] as const;

export const lossRule = flagged(oneOf(...losses), {
  argument: 'name',
  help: 'squares for measurements (default), poisson for counts of events, or implicit for clicks',
  choices: losses,
});

export const cpRules: Rules<CpOptions> = {
  ...componentRules,
  loss: lossRule,
  shrink: flagged(
    flag,
    { help: 'fit gaps by variational Bayes, which gives intervals (default: where they are many)' },
    { name: 'no-shrink', help: 'fit around gaps by plain least squares' },
  ),
  constraints: constraintsRule,
  precision: flagged(oneOf(...precisions), {
    argument: 'kind',
    help: 'mixed (default) begins a large fit in single precision; double does not',
    choices: precisions,
  }),
};

/**
 * Fits a CP model: `rank` components, each a pattern in every mode. NaN in a dense tensor is a missing value.
 * @example const model = await cp(contacts, { rank: 3, loss: 'poisson' });
 */
export async function cp(data: Tensor | SparkTensor, options: CpOptions): Promise<CpModel> {
  const checked = checkOptions('cp', options, cpRules);
  return data instanceof SparkTensor ? SparkTensor.cp(data, checked) : decompose('cp', data, checked);
}
