import {
  checkOptions,
  either,
  flag,
  integer,
  listOf,
  numberThat,
  oneOf,
  type Rules,
  required,
  text,
} from '../check.js';
import { type RunOptions, runJob, runRules } from '../job.js';
import type { Mode } from '../labels.js';
import { type Job, type ModelHandle, native, type TensorHandle } from '../native.js';
import { Tensor } from '../tensor.js';
import { CpModel } from './model.js';

export interface CpOptions extends RunOptions {
  /** The number of components. */
  rank: number;
  /** True for every mode, or a list of modes. */
  nonNegative?: boolean | readonly Mode[];
  /** Default: 0. The same seed gives the same bits on one machine, whatever the threads. */
  seed?: number;
  /** Default: 1,000, and down to 150 for large data. */
  maxIterations?: number;
  /** The least relative gain worth another iteration; 0 runs them all. Default: 1e-8, or 1e-5 for large data. */
  tolerance?: number;
  /** Whole fits, of which the best is kept. Default: 1, as the default start already tries several. */
  restarts?: number;
  /** A search for a good start (the default), one plain random start, or a model to go on from. */
  init?: 'auto' | 'random' | CpModel;
}

export const fitRules: Omit<Rules<CpOptions>, 'rank' | 'nonNegative' | 'init'> = {
  seed: integer(0, Number.MAX_SAFE_INTEGER),
  maxIterations: integer(1),
  tolerance: numberThat('from 0', (value) => value >= 0),
  restarts: integer(1),
  ...runRules,
};

export const cpRules: Rules<CpOptions> = {
  rank: required(integer(1, 2 ** 24)),
  nonNegative: either(flag, listOf(either(text, integer(0, 7)))),
  init: either(oneOf('auto', 'random'), CpModel.rule),
  ...fitRules,
};

type MethodOptions = RunOptions & Pick<CpOptions, 'init'>;

/** The options that the core takes, as JSON. */
export function coreOptions({ threads, signal, onProgress, init, ...rest }: MethodOptions): string {
  return JSON.stringify({ ...rest, init: typeof init === 'string' ? init : undefined });
}

/** Runs a method on checked options, keeping its data and its `init` model alive meanwhile. */
export function runMethod<T>(
  data: Tensor,
  options: MethodOptions,
  method: (job: Job, tensor: TensorHandle, options: string, init: ModelHandle | undefined) => Promise<T>,
): Promise<T> {
  const run = (init?: ModelHandle): Promise<T> =>
    Tensor.resourceOf(data).lease((tensor) =>
      runJob(options, (job) => method(job, tensor, coreOptions(options), init)),
    );
  return typeof options.init === 'object' ? CpModel.resourceOf(options.init).lease(run) : run();
}

/**
 * Fits a CP model: `rank` components, each a pattern in every mode. NaN in a dense tensor is a missing value.
 * @example const model = await cp(tensor, { rank: 12, nonNegative: true });
 */
export async function cp(data: Tensor, options: CpOptions): Promise<CpModel> {
  return CpModel.wrap(await runMethod(data, checkOptions('cp', options, cpRules), native.cp), data);
}
