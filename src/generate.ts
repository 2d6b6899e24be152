// Planted data, with the truth that it was made from.
import {
  checkArgument,
  checkOptions,
  flag,
  integer,
  listOf,
  numberThat,
  oneOf,
  type Rule,
  type Rules,
} from './check.js';
import { coreOptions, fitRules } from './decompose/fit.js';
import { type CpModel, type Parafac2Model, wrapModel } from './decompose/kinds.js';
import { type RunOptions, runJob, runRules } from './job.js';
import { native } from './native.js';
import { type IrregularTensor, Tensor } from './tensor.js';

interface PlantOptions extends RunOptions {
  /** Default: 0. */
  seed?: number;
  /** Default: 0.1. For a model, the norm of the noise over that of the model. */
  noise?: number;
}

interface ModelOptions extends PlantOptions {
  /** Default: 30 x 40 x 50. For PARAFAC2 it is the most rows of a subject, the features and the subjects. */
  shape?: readonly number[];
  /** Default: 3. */
  rank?: number;
  nonNegative?: boolean;
  /** Makes the tensor sparse, with about this many non-zeros. With noise, half of them are strays. */
  entries?: number;
}

/** For each kind: its options, its data and its truth. */
interface Kinds {
  cp: [ModelOptions, Tensor, CpModel];
  parafac2: [ModelOptions & { minRows?: number }, IrregularTensor, Parafac2Model];
}

export type GenerateOptions<Kind extends keyof Kinds> = Kinds[Kind][0];

export interface Planted<Kind extends keyof Kinds> {
  data: Kinds[Kind][1];
  truth: Kinds[Kind][2];
}

const plantRules: Rules<PlantOptions> = {
  seed: fitRules.seed,
  noise: numberThat('from 0 to 1000', (value) => value >= 0 && value <= 1000),
  ...runRules,
};
const modelRules: Rules<ModelOptions> = {
  shape: listOf(integer(1)),
  rank: integer(1, 2 ** 24),
  nonNegative: flag,
  entries: integer(1, Number.MAX_SAFE_INTEGER),
  ...plantRules,
};

export const generateRules: { [Kind in keyof Kinds]: Rules<Kinds[Kind][0]> & Record<string, Rule> } = {
  cp: modelRules,
  parafac2: { ...modelRules, minRows: integer(1) },
};

/**
 * Plants a known pattern in noise, to test a method or a pipeline on.
 * @example const { data, truth } = await generate('cp', { shape: [50, 40, 30], rank: 4, noise: 0.2 });
 */
export async function generate<Kind extends keyof Kinds>(
  kind: Kind,
  options?: GenerateOptions<Kind>,
): Promise<Planted<Kind>> {
  checkArgument('kind', kind, oneOf(...Object.keys(generateRules)));
  const checked = checkOptions<PlantOptions>(`generate('${kind}')`, options, generateRules[kind]);
  const [data, model, facts] = await runJob(checked, (job) => native.generate(job, kind, coreOptions(checked)));
  return { data: Tensor.wrap(data), truth: model ? wrapModel(model) : JSON.parse(facts) } as Planted<Kind>;
}
