import { resolve } from 'node:path';
import { checkMade, checkOptions, checkPath, checkSource, either, numberThat, type Rule, text } from '../check.js';
import { type CpModel, wrapModel } from '../decompose/kinds.js';
import { callNative } from '../errors.js';
import { forEachRow, recordsOf } from '../input/records.js';
import { type RunOptions, runJob, runRules } from '../job.js';
import { withJson } from '../json.js';
import { type Label, labelText } from '../labels.js';
import {
  type Binned,
  type Job,
  type Loaded,
  type MonitorHandle,
  type Notes,
  native,
  parse,
  type Told,
} from '../native.js';
import { Resource } from '../resource.js';
import { Queue } from '../stream/queue.js';
import { StateFiles } from '../stream/state-files.js';
import {
  type Alert,
  type ClosedBin,
  fromNativeAlert,
  type MonitorCounts,
  type NativeAlert,
  type RefusedEvent,
} from './alert.js';
import { type AskedCell, cellAsked, type Events } from './events.js';
import { Intake } from './intake.js';
import { coreMonitorOptions, type MonitorOptions, monitorRules } from './options.js';

/** The options of a monitor's `push`. */
export interface PushOptions {
  /** Where these events end in their source. It is saved with them, so a replay from there counts nothing twice. */
  offset?: string | number;
}

/** What a monitor's `push` gives. */
export interface PushResult {
  /** For each event, in order: higher is more unusual. A refused one has NaN. */
  scores: Float64Array;
  /** Those of the bins that these events closed. */
  alerts: Alert[];
  refused: RefusedEvent[];
}

/** @internal */
export interface Outcome extends PushResult {
  bins: ClosedBin[];
}

interface NativeOutcome {
  refused: RefusedEvent[];
  bins: ClosedBin[];
  alerts: NativeAlert[];
  counts: MonitorCounts;
}

/** As many as the state keeps. */
const BINS_KEPT = 10_000;
const ALERTS_KEPT = 1000;
const pushRules = {
  offset: either(
    text,
    numberThat('that is finite', () => true),
  ),
};

/** Adds items, and drops old ones once there are twice as many as are wanted. */
function extended<Item>(kept: Item[], items: Item[], wanted: number): Item[] {
  for (const item of items.slice(-wanted)) kept.push(item);
  return kept.length > 2 * wanted ? kept.slice(-wanted) : kept;
}

/** Watches a stream of events, and says what is unusual and why. Calls apply in the order they are made. */
export class Monitor {
  readonly #resource: Resource<MonitorHandle>;
  readonly #threads: number | undefined;
  readonly #notes: Notes;
  readonly #intake: Intake;
  readonly #binned: Binned;
  readonly #calls = new Queue();
  readonly #files = new StateFiles();
  /** Copies of what the addon keeps, which can be read while it is at work. */
  #bins: ClosedBin[];
  #alerts: Alert[];
  #counts: MonitorCounts;
  #offset: string | number | undefined;

  private constructor(handle: never);
  /** @internal */
  private constructor(handle: MonitorHandle, notes: Notes, threads: number | undefined);
  private constructor(handle: MonitorHandle, notes: Notes = {}, threads?: number) {
    checkMade(handle, 'a monitor comes from `monitor` or `loadMonitor`');
    type Info = NativeOutcome & { modes: string[]; offset: unknown; binned: Binned };
    const { modes, offset, counts, bins, alerts, binned } = parse<Info>(handle.info());
    const given: Pick<MonitorOptions, 'modes' | 'value'> = notes.layout ?? {};
    this.#intake = new Intake(handle, counts.events > 0 ? modes : given.modes, given.value);
    this.#resource = new Resource('monitor', handle, () => this.#files.dispose());
    this.#threads = threads;
    this.#notes = notes;
    this.#binned = binned;
    this.#bins = bins;
    this.#alerts = alerts.map(fromNativeAlert);
    this.#counts = counts;
    this.#offset = typeof offset === 'string' || typeof offset === 'number' ? offset : undefined;
  }

  /** @internal */
  static wrap(handle: MonitorHandle, notes: Notes, threads: number | undefined, loaded?: Loaded): Monitor {
    const watch = new Monitor(handle, notes, threads);
    if (loaded) watch.#files.noteLoaded(loaded);
    return watch;
  }

  /** @internal */
  static readonly rule: Rule = {
    wanted: 'a monitor',
    holds: (value) => typeof value === 'object' && value !== null && #intake in value,
  };

  /** @internal */
  static resourceOf(watch: Monitor): Resource<MonitorHandle> {
    return watch.#resource;
  }

  /** @internal */
  static notesOf(watch: Monitor): Notes {
    return watch.#notes;
  }

  /** @internal */
  static binnedOf(watch: Monitor): Binned {
    return watch.#binned;
  }

  /** @internal For one that a file feeds. */
  static nameModes(watch: Monitor, modes: string[]): void {
    watch.#intake.name(modes);
  }

  /** @internal Runs a change as a call of this monitor. */
  static change(watch: Monitor, work: (handle: MonitorHandle, job: Job) => Promise<Told>): Promise<Outcome> {
    return watch.#inTurn((handle) => watch.#changeInJob(handle, work));
  }

  /** The last is the time. There are none until the first event, unless they were given. */
  get modes(): readonly string[] {
    return this.#intake.modes;
  }

  /** That of the latest push which had one. */
  get offset(): string | number | undefined {
    return this.#offset;
  }

  get counts(): MonitorCounts {
    return { ...this.#counts };
  }

  /**
   * Scores events as they arrive, and closes the bins that their times have passed. A bad event is refused alone.
   * @example const { scores, alerts, refused } = await watch.push({ source: 'Ann', target: 'Bo', time: '2024-03-07 09:00' });
   */
  async push(events: Events, options?: PushOptions): Promise<PushResult> {
    const { offset } = checkOptions<PushOptions>('push', options, pushRules);
    const records = recordsOf('events', events);
    const mark = JSON.stringify(offset ?? null);
    return this.#inTurn(async (handle) => {
      await this.#intake.stage(records);
      const quick = callNative(() => handle.commitIfQuick(mark));
      const { scores, alerts, refused } = quick
        ? this.#adopt(quick)
        : await this.#changeInJob(handle, (_, job) => handle.commit(job, mark));
      this.#offset = offset ?? this.#offset;
      return { scores: withJson(scores), alerts, refused };
    });
  }

  /** Closes the bins that an event at this time would close, and gives their alerts. On a timer, it tells of an outage. */
  async advance(time: Label): Promise<Alert[]> {
    const instant = labelText(time);
    return (await Monitor.change(this, (handle, job) => handle.advance(job, instant))).alerts;
  }

  /** The alerts that the open bins have earned so far. What is missing from a bin is known only when it closes. */
  async unusual(): Promise<Alert[]> {
    const json = await this.#inTurn((handle) => runJob({ threads: 1 }, (job) => handle.unusual(job)));
    return parse<NativeAlert[]>(json).map(fromNativeAlert);
  }

  /**
   * The events expected of each cell in the bin of its time, be that past or future. A mode that is left out is summed over.
   * @example const [tomorrow] = await watch.expected({ source: 'Ann', time: '2024-03-08 09:00' });
   */
  async expected(cells: Events): Promise<Float64Array> {
    const rows = recordsOf('cells', cells);
    return this.#inTurn(async (handle) => {
      const asked: AskedCell[] = [];
      await forEachRow(rows, (row) => asked.push(cellAsked(row, this.modes)));
      return withJson(await runJob({ threads: 1 }, (job) => handle.expected(job, JSON.stringify(asked))));
    });
  }

  /** The patterns, as a CP model under the Poisson loss. Its last mode is the period, and a value is the events of one bin. */
  async model(options?: RunOptions): Promise<CpModel> {
    const run = { threads: this.#threads, ...checkOptions('model', options, runRules) };
    return wrapModel(await this.#inTurn((handle) => runJob(run, (job) => handle.model(job)), run.signal));
  }

  /** The last 10,000 bins that closed. A saved monitor keeps them. */
  timeline(): ClosedBin[] {
    return this.#resource.use(() => this.#bins.slice(-BINS_KEPT).map((bin) => ({ ...bin })));
  }

  /** The last 1,000 alerts. A saved monitor keeps them. */
  alerts(): Alert[] {
    return this.#resource.use(() => structuredClone(this.#alerts.slice(-ALERTS_KEPT)));
  }

  /** Writes the whole state, open bins and `offset` too, atomically. The file is held and guarded as a session's is. */
  async save(path: string | URL): Promise<void> {
    const file = resolve(checkPath(path));
    return this.#inTurn((handle) =>
      this.#files.save(file, (job, lock, seen) => handle.save(job, lock, seen, JSON.stringify(this.#notes))),
    );
  }

  /** What `save` would write, for a database. `loadMonitor` takes it. */
  async toBytes(): Promise<Uint8Array> {
    return this.#inTurn((handle) => runJob({ threads: 1 }, (job) => handle.toBytes(job, JSON.stringify(this.#notes))));
  }

  /** Frees the memory and the state file, once the calls already made have ended. */
  dispose(): void {
    this.#resource.dispose();
  }

  /** As `dispose`. A `using` declaration calls it at the end of its block. */
  [Symbol.dispose](): void {
    this.dispose();
  }

  #inTurn<T>(work: (handle: MonitorHandle) => Promise<T>, signal?: AbortSignal): Promise<T> {
    return this.#resource.lease((handle) => this.#calls.run(signal, () => work(handle)));
  }

  async #changeInJob(
    handle: MonitorHandle,
    work: (handle: MonitorHandle, job: Job) => Promise<Told>,
  ): Promise<Outcome> {
    const outcome = this.#adopt(await runJob({ threads: this.#threads }, (job) => work(handle, job)));
    callNative(() => handle.weigh());
    return outcome;
  }

  #adopt([json, scores]: Told): Outcome {
    const { refused, bins, alerts, counts } = parse<NativeOutcome>(json);
    this.#counts = counts;
    this.#bins = extended(this.#bins, bins, BINS_KEPT);
    if (alerts.length > 0)
      this.#alerts = extended(this.#alerts, structuredClone(alerts).map(fromNativeAlert), ALERTS_KEPT);
    return { scores, alerts: alerts.map(fromNativeAlert), refused, bins };
  }
}

/**
 * Starts a monitor, from nothing. docs/monitor.md says how it judges.
 * @example const watch = await monitor({ modes: ['source', 'target', 'time'], bin: '1h', period: '1w' });
 */
export async function monitor(options: MonitorOptions): Promise<Monitor> {
  const checked = checkOptions('monitor', options, monitorRules);
  const { modes, value, dateOrder, decimal, threads } = checked;
  const handle = callNative(() =>
    native.newMonitor(coreMonitorOptions(checked), JSON.stringify({ dateOrder, decimal })),
  );
  return Monitor.wrap(handle, { layout: { modes, value } }, threads);
}

/**
 * Opens what a monitor's `save` or `toBytes`, or `polyad monitor --state`, wrote. It goes on with the same bits.
 * @example const again = await loadMonitor(await watch.toBytes());
 */
export async function loadMonitor(
  path: string | URL | Uint8Array,
  options?: Pick<RunOptions, 'threads'>,
): Promise<Monitor> {
  const source = checkSource(path);
  const { threads } = checkOptions('loadMonitor', options, { threads: runRules.threads });
  const [json, handle] = await runJob({ threads }, (job) => native.loadMonitor(job, source));
  const loaded = parse(json);
  return Monitor.wrap(handle, loaded.notes, threads, loaded);
}
