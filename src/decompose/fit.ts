// What the methods share: their options, and the way from those to the addon and back.
import { either, flag, integer, listOf, numberThat, oneOf, type Rules, required, text } from '../check.js';
import { flagged, groups, list, mode, numberFlag } from '../flag.js';
import { type RunOptions, runJob, runRules } from '../job.js';
import type { Mode } from '../labels.js';
import { type Extras, type Job, native, type TensorHandle } from '../native.js';
import { leaseAll } from '../resource.js';
import { Tensor } from '../tensor.js';
import { wrapModel } from './kinds.js';
import { Model } from './model.js';

/** What every method takes. Its page gives its defaults, which are lower for large data. */
export interface FitOptions extends RunOptions {
  /** Default: 0. The same seed gives the same bits on one machine, whatever the threads. */
  seed?: number;
  maxIterations?: number;
  /** The least relative gain worth another iteration; 0 runs them all. */
  tolerance?: number;
  /** Whole fits, of which the best is kept. Default: 1, as the default start already tries several. */
  restarts?: number;
  /** A search for a good start (the default), one plain random start, or a model of the same kind to go on from. */
  init?: 'auto' | 'random' | Model;
}

export interface ComponentOptions extends FitOptions {
  /** The number of components. */
  rank: number;
  /** True for every mode that can be, or a list of modes. */
  nonNegative?: boolean | readonly Mode[];
}

export const modeRule = either(text, integer(0, 7));

const group = groups.fitting;

export const fitRules: Rules<FitOptions> = {
  init: flagged(either(oneOf('auto', 'random'), Model.rule), {
    argument: 'start',
    help: 'auto (default), random, or a model file to go on from',
    group,
  }),
  seed: flagged(
    integer(0, Number.MAX_SAFE_INTEGER),
    numberFlag('N', 'the same seed gives the same result (default: 0)', group),
  ),
  maxIterations: flagged(integer(1), numberFlag('N', 'the most sweeps to run', group)),
  tolerance: flagged(
    numberThat('from 0', (value) => value >= 0),
    numberFlag('T', 'the least relative gain worth another sweep; 0 runs them all', group),
  ),
  restarts: flagged(integer(1), numberFlag('N', 'whole fits, of which the best is kept (default: 1)', group)),
  ...runRules,
};

/** `init`, for a method that cannot go on from a model. */
export const freshStartRule = flagged(oneOf('auto', 'random'), {
  argument: 'start',
  help: 'auto (default) or random',
  group,
});

export const rankRule = flagged(
  integer(1, 2 ** 24),
  numberFlag('R', 'the number of components or blocks; polyad rank suggests one'),
);

export const nonNegativeRule = flagged(
  either(flag, listOf(modeRule)),
  { help: 'keep every factor non-negative', group },
  {
    name: 'non-negative-modes',
    argument: 'a,b',
    help: 'keep these modes non-negative, by name or position from 1',
    read: (text) => list(text).map(mode),
    group,
  },
);

export const componentRules: Rules<ComponentOptions> = {
  rank: required(rankRule),
  nonNegative: nonNegativeRule,
  ...fitRules,
};

function tensorsIn(value: unknown): Tensor[] {
  return [value].flat().filter((item): item is Tensor => Tensor.rule.holds(item));
}

/** The options that the core takes, as JSON. */
export function coreOptions({ threads, signal, onProgress, init, ...rest }: FitOptions): string {
  const plain = Object.entries(rest).filter(([, value]) => tensorsIn(value).length === 0);
  return JSON.stringify({ ...Object.fromEntries(plain), init: typeof init === 'string' ? init : undefined });
}

/** Runs a method on checked options, keeping its data, its model (by default `init`) and any other tensors alive meanwhile. */
export function runMethod<T>(
  data: Tensor,
  options: FitOptions,
  method: (job: Job, tensor: TensorHandle, options: string, extras: Extras) => Promise<T>,
  model = typeof options.init === 'object' ? options.init : undefined,
): Promise<T> {
  const fitted = Tensor.resourceOf(data);
  const init = model && Model.resourceOf(model);
  const more = Object.entries(options).flatMap(([name, value]) =>
    tensorsIn(value).map((tensor) => [name, Tensor.resourceOf(tensor)] as const),
  );
  const extras: Extras = { init: init?.handle, tensors: more.map(([name, resource]) => [name, resource.handle]) };
  const others = [...(init ? [init] : []), ...more.map(([, resource]) => resource)];
  // Written out now, since the caller may change a nested option while the job waits for its place.
  const json = coreOptions(options);
  return fitted.lease((tensor) => leaseAll(others, () => runJob(options, (job) => method(job, tensor, json, extras))));
}

/** Fits the model that the command line calls `method`, on checked options. */
export async function decompose<Kind extends Model>(method: string, data: Tensor, options: FitOptions): Promise<Kind> {
  return wrapModel<Kind>(await runMethod(data, options, (...parts) => native.decompose(...parts, method)), data);
}
