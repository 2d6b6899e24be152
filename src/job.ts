// Runs native work off the event loop, with cancellation and progress.
import { integer, type Rules } from './check.js';
import { callNative, fromNative } from './errors.js';
import { flagged, groups, numberFlag } from './flag.js';
import { processLimits } from './limits.js';
import { type Job, native, parse } from './native.js';

/** How far a call has come. */
export interface Progress {
  /** Reading the data, searching for a good start, or the fit itself. */
  stage: 'read' | 'start' | 'fit';
  /** The share of the stage that is done, of the most that it could take. */
  fraction: number;
  iteration: number;
  relativeError?: number;
}

/** What every long call takes. */
export interface RunOptions {
  /** Default: every core that the process may use. The result does not depend on it. */
  threads?: number;
  /** Cancels the call, which then rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Called up to twenty times a second. If it throws, the call stops and rejects with that error. */
  onProgress?: (progress: Progress) => void;
}

export const runRules: Rules<RunOptions> = {
  threads: flagged(
    integer(1, 1024),
    numberFlag('N', 'default: every core; the result does not depend on it', groups.running),
  ),
  signal: { wanted: 'an AbortSignal', holds: (value) => value instanceof AbortSignal },
  onProgress: { wanted: 'a function', holds: (value) => typeof value === 'function' },
};

const PROGRESS_INTERVAL_MS = 50;
/** Each job has its own threads, so later ones wait for a place. */
const MOST_RUNNING = 16;
const limits = processLimits();

let running = 0;
const waiting = new Set<() => void>();
const cancellers = new WeakMap<AbortSignal, Set<() => void>>();

/** Calls `cancel` on abort, until the function returned is called. Many calls share one listener on a signal. */
export function onAbort(signal: AbortSignal | undefined, cancel: () => void): () => void {
  if (!signal) return () => {};
  const all = cancellers.get(signal) ?? new Set();
  if (!cancellers.has(signal)) {
    cancellers.set(signal, all);
    signal.addEventListener('abort', () => {
      for (const each of all) each();
    });
  }
  all.add(cancel);
  return () => all.delete(cancel);
}

/** Waits for `promise`, but no longer than the signal allows. */
export function unlessAborted<T>(promise: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  return new Promise((resolve, reject) => {
    const stopListening = onAbort(signal, () => reject(signal?.reason));
    promise.then(resolve, reject).finally(stopListening);
    signal?.throwIfAborted();
  });
}

function takePlace(signal: AbortSignal | undefined): Promise<void> {
  return new Promise((resolve, reject) => {
    const enter = (): void => {
      stopListening();
      running++;
      resolve();
    };
    const stopListening = onAbort(signal, () => waiting.delete(enter) && reject(signal?.reason));
    if (running < MOST_RUNNING) enter();
    else waiting.add(enter);
  });
}

function leavePlace(): void {
  running--;
  const [next] = waiting;
  if (next && waiting.delete(next)) next();
}

function newJob(threads = limits.cores): Job {
  return callNative(() => new native.Job(threads, limits.bytes, process.memoryUsage.rss()));
}

/** For the few calls that are synchronous. */
export function runNow<T>(work: (job: Job) => T): T {
  const job = newJob();
  try {
    return callNative(() => work(job));
  } finally {
    job.dispose();
  }
}

export async function runJob<T>(options: RunOptions, work: (job: Job) => Promise<T>): Promise<T> {
  options.signal?.throwIfAborted();
  await takePlace(options.signal);
  try {
    options.signal?.throwIfAborted();
    return await watch(newJob(options.threads), options, work);
  } finally {
    leavePlace();
  }
}

async function watch<T>(job: Job, { signal, onProgress }: RunOptions, work: (job: Job) => Promise<T>): Promise<T> {
  let stopped: { reason: unknown } | undefined;
  const stop = (reason: unknown): void => {
    stopped ??= { reason };
    job.cancel();
  };
  const report = (): void => {
    const progress = stopped || !onProgress ? null : job.progress();
    try {
      if (progress) Promise.resolve(onProgress?.(parse<Progress>(progress))).catch(stop);
    } catch (error) {
      stop(error);
    }
  };
  const stopListening = onAbort(signal, () => stop(signal?.reason));
  const timer = onProgress && setInterval(report, PROGRESS_INTERVAL_MS);
  try {
    const result = await work(job);
    report();
    if (stopped) throw stopped.reason;
    return result;
  } catch (error) {
    throw stopped ? stopped.reason : fromNative(error);
  } finally {
    clearInterval(timer);
    stopListening();
    job.dispose();
  }
}
