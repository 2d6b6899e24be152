import { checkOptions, flag, numberThat, type Rules } from '../check.js';
import { type CpOptions, cpRules, runMethod } from '../cp/cp.js';
import { native } from '../native.js';
import type { Tensor } from '../tensor.js';
import { explainRule, Session } from './session.js';

/** `signal` and `onProgress` are for the first fit; `maxIterations`, `tolerance` and `restarts` also serve `model()`. */
export interface StreamOptions extends CpOptions {
  /** The weight that a slice keeps with each newer one. Default: 1, which forgets nothing. */
  forget?: number;
  /** False runs the published update alone: much faster, but blind to patterns that appear later. */
  refine?: boolean;
  /** How many slices of each batch are explained, the worst first. Default: 1. */
  explain?: number;
}

const streamRules: Rules<StreamOptions> = {
  ...cpRules,
  forget: numberThat('above 0 and at most 1', (value) => value > 0 && value <= 1),
  refine: flag,
  explain: explainRule,
};

/** Each method's function name and rules, by its name on the command line. */
export const streamMethods = {
  'online-cp': { caller: 'onlineCp', rules: streamRules },
} as const;

export type StreamMethod = keyof typeof streamMethods;

export function checkStreamOptions(
  method: StreamMethod,
  options: StreamOptions,
): StreamOptions & { method: StreamMethod } {
  const { caller, rules } = streamMethods[method];
  return { ...checkOptions<StreamOptions>(caller, options, rules), method };
}

export async function startSession(method: StreamMethod, first: Tensor, options: StreamOptions): Promise<Session> {
  const { explain = 1, ...checked } = checkStreamOptions(method, options);
  const [handle, report] = await runMethod(first, checked, (...parts) => native.startSession(...parts, explain));
  return Session.wrap(handle, { threads: checked.threads, explain }, report);
}

/**
 * Starts a session that keeps a CP model current, by OnlineCP (Zhou et al. 2016). With a model as `init`, the
 * session begins with that model's slices, and `first` follows them.
 * @example const session = await onlineCp(firstBatch, { rank: 12 });
 */
export function onlineCp(first: Tensor, options: StreamOptions): Promise<Session> {
  return startSession('online-cp', first, options);
}
