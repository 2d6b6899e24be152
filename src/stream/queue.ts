import { unlessAborted } from '../job.js';

/** Runs tasks one after another. One that is aborted while it waits leaves at once, without letting later ones by. */
export class Queue {
  #last: Promise<unknown> = Promise.resolve();

  run<T>(signal: AbortSignal | undefined, task: () => Promise<T>): Promise<T> {
    const result = unlessAborted(this.#last, signal).then(task);
    this.#last = Promise.allSettled([this.#last, result]).then(() => {});
    return result;
  }
}
