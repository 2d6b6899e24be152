// `stream --state`: resuming from a file, and keeping it current.
import { existsSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { coreOptions } from '../decompose/fit.js';
import { callNative, PolyadError } from '../errors.js';
import type { ReadOptions } from '../input/options.js';
import { runJob } from '../job.js';
import { type Handle, native } from '../native.js';
import type { MethodOptions } from '../stream/methods.js';
import { loadSession, Session } from '../stream/session.js';

const SAVE_INTERVAL_MS = 500;

type Layout = Record<string, unknown>;

/** The same for two spellings of one option, such as 60m and 1h. */
function comparable(name: string, value: unknown): unknown {
  if (name === 'bin' && typeof value === 'string') return callNative(() => native.plainWidth(value));
  return name === 'timeUnit' ? (value ?? 's') : value;
}

function checkLayout(saved: Layout | null | undefined, given: Layout): void {
  for (const name of saved ? Object.keys(given) : []) {
    const [ours, theirs] = [saved?.[name] ?? null, given[name] ?? null];
    if (!isDeepStrictEqual(comparable(name, ours), comparable(name, theirs))) {
      const change = `${JSON.stringify(ours)}, not ${JSON.stringify(theirs)}`;
      throw new PolyadError('STATE_MISMATCH', `the state was made with \`${name}\` ${change}`);
    }
  }
}

export class StateFile {
  readonly #path: string;
  readonly #lock: Handle;
  /** The reading options that change what the data means. */
  readonly #layout: Layout;
  readonly #stop: AbortController;
  #unsaved: Session | undefined;
  #saving: Promise<void> | undefined;
  #timer: NodeJS.Timeout | undefined;

  private constructor(
    path: string,
    lock: Handle,
    { modes, value, bin, graph, timeUnit, timeZone }: ReadOptions,
    stop: AbortController,
  ) {
    this.#path = path;
    this.#lock = lock;
    this.#layout = { modes, value, bin, graph, timeUnit, timeZone };
    this.#stop = stop;
  }

  /** Refuses a file that another process holds. A save that fails later aborts `stop`. */
  static async claim(path: string, reading: ReadOptions, stop: AbortController): Promise<StateFile> {
    return new StateFile(path, await runJob({}, (job) => native.lockState(job, path)), reading, stop);
  }

  /** The session in the file, if there is a file. It must have been made with the same options. */
  async resume(options: MethodOptions): Promise<Session | undefined> {
    if (!existsSync(this.#path)) return undefined;
    const session = await loadSession(this.#path, { threads: options.threads });
    try {
      callNative(() => Session.handleOf(session).checkOptions(coreOptions(options)));
      checkLayout(Session.notesOf(session).layout, this.#layout);
    } catch (error) {
      if (!(error instanceof PolyadError)) throw error;
      throw new PolyadError(
        'STATE_MISMATCH',
        `${this.#path}: ${error.message}; give the same options, or another state file`,
      );
    }
    return session;
  }

  /** The run's first batch is saved before this returns. Later ones are saved on a timer, beside the stream. */
  async changed(session: Session): Promise<void> {
    Session.notesOf(session).layout = this.#layout;
    this.#unsaved = session;
    if (this.#timer) return;
    this.#timer = setInterval(() => this.#save().catch((error: unknown) => this.#stop.abort(error)), SAVE_INTERVAL_MS);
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
    const session = this.#unsaved;
    if (!session || this.#saving) return;
    this.#unsaved = undefined;
    this.#saving = session.save(this.#path);
    try {
      await this.#saving;
    } finally {
      this.#saving = undefined;
    }
  }
}
