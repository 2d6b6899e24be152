import { checkOptions, oneOf, type Rules } from '../check.js';
import { flagged } from '../flag.js';
import { SparkTensor } from '../spark.js';
import type { Tensor } from '../tensor.js';
import { type Constraints, constraintsRule } from './constraints.js';
import { type ComponentOptions, componentRules, decompose } from './fit.js';
import type { CpModel } from './kinds.js';
import type { Loss } from './model.js';

export interface CpOptions extends ComponentOptions {
  /** Default: 'squares', for measurements. 'poisson' is for counts of events. */
  loss?: Loss;
  constraints?: Constraints;
}

const losses: readonly Loss[] = ['squares', 'poisson'];

export const cpRules: Rules<CpOptions> = {
  ...componentRules,
  loss: flagged(oneOf(...losses), {
    argument: 'name',
    help: 'squares for measurements (default), or poisson for counts of events',
    choices: losses,
  }),
  constraints: constraintsRule,
};

/**
 * Fits a CP model: `rank` components, each a pattern in every mode. NaN in a dense tensor is a missing value.
 * @example const model = await cp(contacts, { rank: 12, loss: 'poisson' });
 */
export async function cp(data: Tensor | SparkTensor, options: CpOptions): Promise<CpModel> {
  const checked = checkOptions('cp', options, cpRules);
  return data instanceof SparkTensor ? SparkTensor.cp(data, checked) : decompose('cp', data, checked);
}
