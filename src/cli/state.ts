// `--state`: resuming from a file, and keeping it current.
import { existsSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { callNative, PolyadError } from '../errors.js';
import { runJob } from '../job.js';
import { type Handle, native } from '../native.js';

const SAVE_INTERVAL_MS = 500;
/** A large state is saved less often, so that saving takes at most this share of the time. */
const SAVING_SHARE = 0.2;

export type Layout = Record<string, unknown>;

interface Saveable {
  save(path: string): Promise<void>;
}

/** The same for two spellings of one option, such as 60m and 1h. */
function comparable(name: string, value: unknown): unknown {
  if (name === 'bin' && typeof value === 'string') return callNative(() => native.plainWidth(value));
  return name === 'timeUnit' ? (value ?? 's') : value;
}

/** Refuses reading options that would give the data another meaning than it had for the state. */
export function checkLayout(saved: Layout | null | undefined, given: Layout): void {
  for (const name of saved ? Object.keys(given) : []) {
    const ours = saved?.[name] ?? null;
    const theirs = given[name] ?? null;
    if (!isDeepStrictEqual(comparable(name, ours), comparable(name, theirs))) {
      const change = `${JSON.stringify(ours)}, not ${JSON.stringify(theirs)}`;
      throw new PolyadError('STATE_MISMATCH', `the state was made with \`${name}\` ${change}`);
    }
  }
}

export class StateFile {
  readonly #path: string;
  readonly #lock: Handle;
  readonly #stop: AbortController;
  #unsaved: Saveable | undefined;
  #saving: Promise<void> | undefined;
  #restsUntil = 0;
  #timer: NodeJS.Timeout | undefined;

  private constructor(path: string, lock: Handle, stop: AbortController) {
    this.#path = path;
    this.#lock = lock;
    this.#stop = stop;
  }

  /** Refuses a file that another process holds. A save that fails later aborts `stop`. */
  static async claim(path: string | undefined, stop: AbortController): Promise<StateFile | undefined> {
    return path === undefined
      ? undefined
      : new StateFile(path, await runJob({}, (job) => native.lockState(job, path)), stop);
  }

  /** What the file holds, if there is a file. `check` refuses a state that was made with other options. */
  async resume<State>(
    load: (path: string) => Promise<State>,
    check: (state: State) => void,
  ): Promise<State | undefined> {
    if (!existsSync(this.#path)) return undefined;
    const state = await load(this.#path);
    try {
      callNative(() => check(state));
    } catch (error) {
      if (!(error instanceof PolyadError)) throw error;
      throw new PolyadError(
        'STATE_MISMATCH',
        `${this.#path}: ${error.message}; give the same options, or another state file`,
      );
    }
    return state;
  }

  /** The run's first change is saved before this returns. Later ones are saved on a timer, beside the stream. */
  async changed(state: Saveable): Promise<void> {
    this.#unsaved = state;
    if (this.#timer) return;
    this.#timer = setInterval(() => {
      if (performance.now() >= this.#restsUntil) this.#save().catch((error: unknown) => this.#stop.abort(error));
    }, SAVE_INTERVAL_MS);
    await this.#save();
  }

  /** Saves what is left, and lets the file go. */
  async close(): Promise<void> {
    clearInterval(this.#timer);
    try {
      await this.#saving;
      await this.#save();
    } finally {
      this.#lock.dispose();
    }
  }

  async #save(): Promise<void> {
    const state = this.#unsaved;
    const began = performance.now();
    if (!state || this.#saving) return;
    this.#unsaved = undefined;
    this.#saving = state.save(this.#path);
    try {
      await this.#saving;
    } finally {
      this.#saving = undefined;
      this.#restsUntil = began + (performance.now() - began) / SAVING_SHARE;
    }
  }
}
