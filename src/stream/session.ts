import { resolve } from 'node:path';
import { checkMade, checkOptions, checkPath, checkSource, countOf, integer, type Rule } from '../check.js';
import { wrapModel } from '../decompose/kinds.js';
import type { Model, Outlier } from '../decompose/model.js';
import { callNative } from '../errors.js';
import { type RunOptions, runJob, runRules } from '../job.js';
import { type Handle, type Loaded, type Notes, native, parse, type SessionHandle } from '../native.js';
import { Resource } from '../resource.js';
import { Tensor } from '../tensor.js';
import { Queue } from './queue.js';
import { StateFiles } from './state-files.js';

/** The options of a session's `update`. */
export interface UpdateOptions extends RunOptions {
  /** How many of the batch's slices are explained, the worst first. */
  count?: number;
  /** The older name of `count`. */
  explain?: number;
}

/** A slice that surprised a session, and why. */
export interface UnusualSlice {
  slice: string;
  /** How far its volume and its error lie from those of recent slices, in robust standard deviations. */
  score: number;
  error: number;
  /** Its norm, as a multiple of a typical recent slice's. */
  volume: number;
  /** Its five cells furthest from the model. */
  entries: Outlier[];
}

/** What a session says of a batch that it has learned from. */
export interface BatchReport {
  /** Slices in the session so far. */
  slices: number;
  /** The labels of this batch's slices. */
  labels: string[];
  /** The batch's error once the session has learned from it. */
  relativeError: number;
  /** Each slice's error before the session learned from it, so a high one is a surprise. An empty slice has 0. */
  sliceErrors: number[];
  /** The slices with the highest scores, and why. */
  unusual: UnusualSlice[];
  /** What is amiss with the session now, such as that it has stopped learning. */
  warnings: string[];
}

/** @internal */
export type Marked = Omit<UnusualSlice, 'volume'> & { volume?: number };

type Defaults = Pick<UpdateOptions, 'threads' | 'explain'>;

const UNUSUAL_KEPT = 50;
/** As in a batch's report, an empty slice is listed only from this score. */
const NOTABLE_SCORE = 3;

export const explainRules = { count: integer(0), explain: integer(0) };

/** The options, with `count` under its older name alone. */
export function withExplain<Options extends Pick<UpdateOptions, 'count' | 'explain'>>({
  count,
  explain,
  ...rest
}: Options): Omit<Options, 'count' | 'explain'> & { explain?: number } {
  const asked = countOf(count, 'explain', explain);
  return asked === undefined ? rest : { ...rest, explain: asked };
}

/** A model that stays current as batches arrive, without keeping them. Calls apply in the order they are made. */
export class Session<Kind extends Model = Model> {
  /** As the command line names it. */
  readonly method: string;
  readonly rank: number;
  readonly modes: readonly string[];
  /** How its input was read, which is saved with it. */
  #notes: Notes = {};
  /** Each state is immutable: an update makes the next, and `model` and `save` work on the one they find. */
  #state: Resource<SessionHandle>;
  #slices: number;
  #lastBatch: BatchReport | undefined;
  #unusual: UnusualSlice[];
  readonly #defaults: Defaults;
  readonly #calls = new Queue();
  readonly #files = new StateFiles();
  /** Stands for the session as a whole, so that `dispose` waits for the calls already made. */
  readonly #life = new Resource<Handle>('session', { dispose: () => this.#free() });

  private constructor(handle: SessionHandle, defaults: Defaults, report?: string) {
    checkMade(handle, 'a session comes from `onlineCp`, `loadSession` or the like');
    const { settings, rank, slices, modes } = parse(handle.info());
    this.method = settings.method;
    this.rank = rank;
    this.modes = Object.freeze(modes);
    this.#state = new Resource('session', handle);
    this.#slices = slices;
    this.#lastBatch = report === undefined ? undefined : parse<BatchReport>(report);
    this.#unusual = this.#lastBatch?.unusual.slice(0, UNUSUAL_KEPT) ?? [];
    this.#defaults = defaults;
  }

  /** @internal */
  static readonly rule: Rule = {
    wanted: 'a session',
    holds: (value) => typeof value === 'object' && value !== null && #life in value,
  };

  /** @internal */
  static started<Kind extends Model>(
    handle: SessionHandle,
    defaults: Defaults,
    first: Tensor,
    report: string,
  ): Session<Kind> {
    const session = new Session<Kind>(handle, defaults, report);
    session.#remember(first);
    return session;
  }

  /** @internal */
  static loaded(handle: SessionHandle, defaults: Defaults, loaded: Loaded): Session {
    const session = new Session(handle, defaults);
    session.#notes = loaded.notes;
    session.#files.noteLoaded(loaded);
    return session;
  }

  /** @internal */
  static notesOf(session: Session): Notes {
    return session.#notes;
  }

  /** @internal */
  static lifeOf(session: Session): Resource<Handle> {
    return session.#life;
  }

  /** @internal */
  static handleOf(session: Session): SessionHandle {
    return session.#life.use(() => session.#state.handle);
  }

  /**
   * @internal The most unusual slices in hindsight, among those explained since it was started or loaded.
   * If none were, they are of the whole stream, and have no entries.
   */
  static unusualOf(session: Session, count: number): Marked[] {
    const scores = callNative(() => Session.handleOf(session).sliceScores());
    const explained = new Map(session.#unusual.map((unusual) => [unusual.slice, unusual]));
    const marked = session.timeline().flatMap((point, place) => {
      const known = explained.size > 0 ? explained.get(point.slice) : { ...point, entries: [] };
      const score = scores[place] ?? 0;
      return known && (point.error > 0 || score >= NOTABLE_SCORE) ? [{ ...known, score }] : [];
    });
    return marked.sort((a, b) => b.score - a.score).slice(0, count);
  }

  /** Slices so far. */
  get slices(): number {
    return this.#slices;
  }

  /** The method's own options, with what it has chosen for itself, such as OCTen's number of replicas. */
  get settings(): Record<string, unknown> {
    const { method: _, ...settings } = parse(Session.handleOf(this).info()).settings;
    return settings;
  }

  /** The report of the latest batch, the first too. A session that was just loaded has none. */
  get lastBatch(): BatchReport | undefined {
    return this.#lastBatch;
  }

  /** Every slice so far, in order, with its error on arrival. A saved session keeps them. */
  timeline(): { slice: string; error: number }[] {
    const [labels, errors] = this.#life.use(() => this.#state.handle.sliceErrors());
    return labels.map((slice, place) => ({ slice, error: errors[place] ?? 0 }));
  }

  /** Learns from new slices, matched by label. If it fails or is cancelled, the session is as it was. */
  async update(batch: Tensor, options?: UpdateOptions): Promise<BatchReport> {
    const run = {
      ...this.#defaults,
      ...withExplain(checkOptions('update', options, { ...runRules, ...explainRules })),
    };
    return Tensor.resourceOf(batch, 'batch').lease((tensor) =>
      this.#life.lease(() =>
        this.#calls.run(run.signal, async () => {
          const [next, json] = await runJob(run, (job) => this.#state.handle.update(job, tensor, run.explain ?? 1));
          const report = parse<BatchReport>(json);
          this.#state.dispose();
          this.#state = new Resource('session', next);
          this.#slices = report.slices;
          this.#lastBatch = report;
          this.#remember(batch);
          this.#unusual = [...this.#unusual, ...report.unusual]
            .sort((a, b) => b.score - a.score)
            .slice(0, UNUSUAL_KEPT);
          return report;
        }),
      ),
    );
  }

  /** The model of everything so far. It changes nothing in the session, and later updates do not wait for it. */
  async model(options?: RunOptions): Promise<Kind> {
    const run = { threads: this.#defaults.threads, ...checkOptions('model', options, runRules) };
    return wrapModel(await this.#onSnapshot(run.signal, (state) => runJob(run, (job) => state.model(job))));
  }

  /**
   * Writes the whole state, atomically, for `loadSession`. Later updates do not wait for it.
   * From then until `dispose()`, another process that tries to save to the same file is refused. So is this session,
   * if another has saved there since this one loaded or wrote the file.
   */
  async save(path: string | URL): Promise<void> {
    const file = resolve(checkPath(path));
    return this.#onSnapshot(undefined, (state) => {
      const notes = JSON.stringify(this.#notes);
      return this.#files.save(file, (job, lock, seen) => state.save(job, lock, seen, notes));
    });
  }

  /** What `save` would write, for a database. `loadSession` takes it. */
  async toBytes(): Promise<Uint8Array> {
    return this.#onSnapshot(undefined, (state) => {
      const notes = JSON.stringify(this.#notes);
      return runJob({ threads: 1 }, (job) => state.toBytes(job, notes));
    });
  }

  /** Frees the memory and the state file, once the calls already made have ended. */
  dispose(): void {
    this.#life.dispose();
  }

  /** As `dispose`. A `using` declaration calls it at the end of its block. */
  [Symbol.dispose](): void {
    this.dispose();
  }

  #remember(batch: Tensor): void {
    this.#notes.conventions = { ...this.#notes.conventions, ...Tensor.conventionsOf(batch) };
  }

  /** Waits for the calls before it, and then works on that state outside the queue. */
  #onSnapshot<T>(signal: AbortSignal | undefined, work: (state: SessionHandle) => Promise<T>): Promise<T> {
    return this.#life.lease(
      () =>
        new Promise<T>((settle, fail) => {
          this.#calls.run(signal, async () => settle(this.#state.lease(work))).catch(fail);
        }),
    );
  }

  #free(): void {
    this.#state.dispose();
    this.#files.dispose();
  }
}

/**
 * Opens a file that `session.save` or `polyad stream --state` wrote, or what `toBytes` gave. The session goes on with
 * the same bits.
 * @example const saved = await (await onlineCp(contacts, { rank: 3 })).toBytes();
 * const session = await loadSession(saved);
 */
export async function loadSession(
  path: string | URL | Uint8Array,
  options?: Pick<UpdateOptions, 'threads' | 'count' | 'explain'>,
): Promise<Session> {
  const source = checkSource(path);
  const defaults = withExplain(checkOptions('loadSession', options, { threads: runRules.threads, ...explainRules }));
  const [loaded, handle] = await runJob(defaults, (job) => native.loadSession(job, source));
  return Session.loaded(handle, defaults, parse(loaded));
}
