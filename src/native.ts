// What crates/node exports. A `Json` argument or result holds the type that its name says.
import { loadAddon } from './addon.js';
import type { Preparation } from './input/options.js';

declare const content: unique symbol;
export type Json<T> = string & { readonly [content]?: T };

export function parse<T>(json: Json<T>): T {
  return JSON.parse(json) as T;
}

export interface Handle {
  dispose(): void;
}

export interface Job extends Handle {
  cancel(): void;
  progress(): string | null;
  panic(): Promise<void>;
}

export interface TensorHandle extends Handle {
  info(): Json<{
    kind: 'dense' | 'sparse' | 'irregular';
    rowCounts: number[];
    shape: number[];
    modes: string[];
    nonZeros: number;
    missing: number;
    absent: 'zero' | 'missing';
  }>;
  labels(job: Job, mode: number): string[];
  entries(job: Job): [labels: string[][], places: Uint32Array[], values: Float64Array];
  get(labels: string[]): number;
  slice(job: Job, start: number, end: number): TensorHandle;
  irregular(job: Job): Promise<TensorHandle>;
  inspect(job: Job): Promise<string>;
  write(job: Job, path: string, asEntries: boolean): Promise<void>;
}

export interface ModelHandle extends Handle {
  info(): string;
  labels(mode: number): string[];
  table(number: number): [labels: string[], columns: number, values: Float64Array];
  cores(): Float64Array[];
  sliceErrors(): number[];
  top(component: number, count: number): string;
  clusters(mode: number): Int32Array;
  predict(labels: string[]): number;
  predictSide(labels: string[]): number;
  recommend(mode: number, given: (string | null)[], count: number, known: TensorHandle | undefined): string;
  recommendMany(
    job: Job,
    mode: number,
    questions: string,
    count: number,
    known: TensorHandle | undefined,
  ): Promise<string[]>;
  recommendFor(job: Job, mode: number, newcomer: string, count: number): Promise<string>;
  similar(mode: number, label: string, count: number): string;
  predictMany(
    job: Job,
    labels: string,
    places: Uint32Array[],
    options: string,
  ): Promise<[columns: Float64Array[], warnings: string[]]>;
  predictTable(
    job: Job,
    cells: string | undefined,
    reading: string,
    options: string,
    out: string | undefined,
  ): Promise<string>;
  forecast(job: Job, options: string, data: TensorHandle | undefined): Promise<ModelHandle>;
  project(job: Job, tensor: TensorHandle): Promise<[columns: number, rows: Float64Array, errors: number[]]>;
  explain(job: Job, tensor: TensorHandle, slice: string, count: number): Promise<string>;
  save(job: Job, path: string, known: TensorHandle | undefined): Promise<void>;
  toBytes(job: Job, known: TensorHandle | undefined): Promise<Uint8Array>;
  writeFactors(job: Job, folder: string): Promise<string[]>;
}

/** What a method is given beside its data and its options. */
export interface Extras {
  init: ModelHandle | undefined;
  tensors: [option: string, tensor: TensorHandle][];
}

/** What a reader settled about its input. */
export interface Conventions {
  decimal?: string;
  dateOrder?: string;
}

/** What a saved state says of how its input is read. */
export interface Notes {
  /** The command line's reading options, which a resumed run is held to. */
  layout?: Record<string, unknown> | null;
  conventions?: Conventions | null;
}

export interface Loaded {
  notes: Notes;
  /** In full; null for bytes. */
  path: string | null;
  checksum: string;
}

export interface LockHandle extends Handle {
  path(): string;
}

export interface SessionHandle extends Handle {
  info(): Json<{
    settings: { method: string } & Record<string, unknown>;
    rank: number;
    slices: number;
    modes: string[];
    plainTimes: boolean;
    preparation: Preparation;
  }>;
  sliceScores(): number[];
  sliceErrors(): [labels: string[], errors: number[]];
  checkOptions(options: string): void;
  update(job: Job, batch: TensorHandle, explain: number): Promise<[next: SessionHandle, report: string]>;
  model(job: Job): Promise<ModelHandle>;
  save(job: Job, lock: LockHandle, seen: string | undefined, notes: Json<Notes>): Promise<string>;
  toBytes(job: Job, notes: Json<Notes>): Promise<Uint8Array>;
}

/** What came of a call that changed a monitor. */
export type Told = [outcome: string, scores: Float64Array];

/** The bins of a mode of times. */
export interface Binned {
  /** Such as 10m. */
  width: string;
  /** Of labels that are numbers. */
  unitsPerSecond: number;
}

export interface MonitorHandle extends Handle {
  info(): string;
  weigh(): void;
  checkOptions(options: string): void;
  nameModes(modes: string[]): void;
  stage(columns: Cells[], isFirst: boolean): void;
  commitIfQuick(offset: string): Told | null;
  commit(job: Job, offset: string): Promise<Told>;
  advance(job: Job, time: string): Promise<Told>;
  finish(job: Job): Promise<Told>;
  unusual(job: Job): Promise<string>;
  expected(job: Job, cells: string): Promise<Float64Array>;
  model(job: Job): Promise<ModelHandle>;
  save(job: Job, lock: LockHandle, seen: string | undefined, notes: Json<Notes>): Promise<string>;
  toBytes(job: Job, notes: Json<Notes>): Promise<Uint8Array>;
}

export interface FeedHandle extends Handle {
  attach(monitor: MonitorHandle, resumes: boolean): string[];
  reading(): string;
  usedColumns(): number[];
  push(columns: Cells[] | null): void;
  read(job: Job): Promise<boolean>;
  apply(job: Job, monitor: MonitorHandle): Promise<Told>;
}

export interface SparkHandle extends Handle {
  info(): Json<{ shape: number[]; modes: string[]; nonZeros: number; warnings: string[] }>;
  cp(job: Job, options: string, init: ModelHandle | undefined): Promise<ModelHandle>;
  close(job: Job): Promise<void>;
}

/** One column of a block of rows; src/input/cells.ts fills it. */
export interface Cells {
  kinds: Uint8Array;
  numbers: Float64Array;
  texts: string[];
}

/** A table in parts. Each has a value for each of the columns that its subfolders state. */
export interface Folder {
  parts: { name: string; values: string[] }[];
  columns: string[];
  warnings: string[];
}

export interface ReaderHandle extends Handle {
  reading(): string;
  usedColumns(): number[];
  push(columns: Cells[] | null): void;
  next(job: Job): Promise<TensorHandle | null>;
}

interface Addon {
  Job: new (threads: number, memoryLimit: number, memoryInUse: number) => Job;
  denseTensor(job: Job, axes: string, values: Float64Array): TensorHandle;
  sparseTensor(job: Job, axes: string, indices: Uint32Array[], values: Float64Array, hasGaps: boolean): TensorHandle;
  irregularTensor(job: Job, parts: TensorHandle[], stacking: string): TensorHandle;
  openReader(
    job: Job,
    path: string,
    options: string,
    batching: string,
    after?: SessionHandle,
  ): Promise<ReaderHandle | null>;
  listParts(job: Job, path: string, format: string): Promise<Json<Folder | null>>;
  columnReader(
    names: string[],
    path: string | null,
    options: string,
    batching: string,
    after?: SessionHandle,
  ): ReaderHandle;
  readOnSpark(job: Job, launch: string, options: string): Promise<SparkHandle>;
  similarRows(job: Job, tensor: TensorHandle, mode: number, options: string): Promise<TensorHandle>;
  similarTexts(job: Job, labels: string[], texts: string[], options: string): Promise<TensorHandle>;
  decompose(job: Job, tensor: TensorHandle, options: string, extras: Extras, method: string): Promise<ModelHandle>;
  generate(
    job: Job,
    kind: string,
    options: string,
  ): Promise<[data: TensorHandle, model: ModelHandle | null, facts: string]>;
  mine(job: Job, tensor: TensorHandle, options: string, extras: Extras, method: string): Promise<string>;
  assign(scores: Float64Array, columns: number): number[];
  edges(graph: TensorHandle): [sources: Uint32Array, targets: Uint32Array, weights: Float64Array];
  hops(job: Job, graph: TensorHandle): Promise<TensorHandle>;
  sketch(job: Job, model: ModelHandle, limits: string): Promise<string>;
  totalByGroup(job: Job, model: ModelHandle, mode: number, groups: Uint16Array, components: number): Promise<string>;
  pool(job: Job, tensor: TensorHandle, bins: string, each: number): Promise<string>;
  writeRows(job: Job, path: string, rows: string): Promise<void>;
  writeText(job: Job, path: string, text: string): Promise<void>;
  aptera(job: Job, tensor: TensorHandle, options: string): Promise<[model: ModelHandle, choice: string]>;
  corcondia(job: Job, tensor: TensorHandle, model: ModelHandle): Promise<number>;
  getRank(job: Job, tensor: TensorHandle, options: string): Promise<[model: ModelHandle, choice: string]>;
  rankByHeldOut(job: Job, tensor: TensorHandle, options: string): Promise<[model: ModelHandle, choice: string]>;
  split(job: Job, tensor: TensorHandle, options: string): Promise<[train: TensorHandle, test: TensorHandle]>;
  replicability(job: Job, tensor: TensorHandle, options: string, extras: Extras): Promise<number[]>;
  loadModel(job: Job, source: string | Uint8Array): Promise<[model: ModelHandle, known: TensorHandle | null]>;
  startSession(
    job: Job,
    first: TensorHandle,
    options: string,
    extras: Extras,
    explain: number,
  ): Promise<[session: SessionHandle, report: string]>;
  loadSession(job: Job, source: string | Uint8Array): Promise<[loaded: Json<Loaded>, session: SessionHandle]>;
  newMonitor(options: string, reading: string): MonitorHandle;
  loadMonitor(job: Job, source: string | Uint8Array): Promise<[loaded: Json<Loaded>, monitor: MonitorHandle]>;
  openFeed(job: Job, path: string, options: string, names?: string[]): Promise<FeedHandle | null>;
  lockState(job: Job, path: string): Promise<LockHandle>;
  plainWidth(width: string): string;
}

export const native = loadAddon<Addon>();
