import { setImmediate as nextTurn } from 'node:timers/promises';
import { getHeapStatistics } from 'node:v8';
import {
  checkArgument,
  checkMade,
  checkOptions,
  checkPath,
  either,
  flag,
  integer,
  oneOf,
  type Rule,
} from '../check.js';
import { PolyadError } from '../errors.js';
import type { Preparation } from '../input/options.js';
import type { Rows } from '../input/records.js';
import { type RunOptions, runJob, runNow, runRules } from '../job.js';
import { withJson } from '../json.js';
import { type Cell, cellLabels, type Label, labelText, type Mode, modePosition, wholeCell } from '../labels.js';
import { type Matrix, matrix } from '../matrix.js';
import { type Job, type ModelHandle, parse, type TensorHandle } from '../native.js';
import { leaseAll, Resource } from '../resource.js';
import { type Predictions, type PredictOptions, predictMany } from '../serve/predict.js';
import { questionsOf } from '../serve/questions.js';
import { Tensor } from '../tensor.js';
import type { AppliedRule } from './constraints.js';

/** Why a fit ended: it had stopped gaining, or it had run `maxIterations`. */
export type StopReason = 'converged' | 'max-iterations';

/** What a fit minimises: 'squares' for measurements and ratings, 'poisson' for counts, 'implicit' for clicks. */
export type Loss = 'squares' | 'poisson' | 'implicit';

/** A label, with its loading or its score. */
export interface Scored {
  label: string;
  value: number;
  /** From `top`, under the Poisson loss: how many of the component's events this label takes part in. */
  events?: number;
}

/** A cell that is far from the model. A `value` of 0 is an entry that the model expected and the data lacks. */
export interface Outlier {
  /** One for every mode but the last. */
  labels: string[];
  value: number;
  expected: number;
  /** Under the Poisson loss: the natural logarithm of how much likelier `value` would be, were that the rate. */
  surprise?: number;
}

/** One value of a factor. */
export interface FactorRecord {
  mode: string;
  label: string;
  /** From 0. In a model of blocks, the column of the mode's factor. */
  component: number;
  value: number;
  /** Of a row of PARAFAC2's first mode, since each subject has its own. */
  subject?: string;
}

/** The options of `recommend` and `recommendMany`. */
export interface RecommendOptions {
  /** Default: 10. */
  count?: number;
  /** Its entries are left out. Default: the tensor that was fitted, or the entries that the model was saved with. */
  known?: Tensor | null;
}

/** The options of a model's `save` and `toBytes`. */
export interface SaveOptions {
  /** Also keeps the entries that `recommend` leaves out: the model's own, or those of a tensor. */
  known?: boolean | Tensor;
}

/** With room for what a caller then makes of it. */
const RECORD_BYTES = 200;

const recommendRules = { count: integer(0), known: either(Tensor.rule, oneOf(null)) };

/** @internal */
export const KNOWN_LOST =
  'this model does not have the entries that it was fitted to, so it may recommend what is already known; ' +
  'give them as `known`, or save the model with them';

/** What some kinds of model say of their fit. */
interface FitDetails {
  loss?: Loss;
  constraints?: AppliedRule[];
  events?: number[] | null;
  hasIntervals?: boolean;
}

/** @internal */
export interface Info<Details = unknown> {
  kind: string;
  summary: Pick<
    Model,
    'method' | 'relativeError' | 'iterations' | 'stopReason' | 'history' | 'warnings' | 'maxIterations' | 'tolerance'
  >;
  weights: number[];
  shape: number[];
  modes: string[];
  preparation: Preparation;
  details: Details;
}

/** What every fitted model has. Its components come sorted by weight, unless a mode is fixed. */
export abstract class Model {
  /** The method that made it, as the command line names it. */
  readonly method: string;
  readonly loss: Loss;
  /** The rules that `constraints` asked for, with their strengths. */
  readonly constraints: readonly AppliedRule[];
  readonly rank: number;
  readonly shape: readonly number[];
  readonly modes: readonly string[];
  /** What was done to the values that it was fitted to. Its own values are in those terms. */
  readonly preparation: Readonly<Preparation>;
  /** The norm of each component. */
  readonly weights: readonly number[];
  /** Under the Poisson loss, the events that each component stands for. Together they are those of the data. */
  readonly events: readonly number[] | undefined;
  /** Whether `predictMany` gives `low` and `high`, as it does after a fit with gaps and for a forecast. */
  readonly hasIntervals: boolean;
  /** ||X - model|| / ||X||, over the observed entries. For a CP session's model it is an estimate. */
  readonly relativeError: number;
  readonly iterations: number;
  readonly stopReason: StopReason;
  /** After each iteration: the relative error, with any weights and penalties; or under the Poisson loss, the loss for each event. */
  readonly history: readonly number[];
  readonly warnings: readonly string[];
  /** The limits that the fit ran under, whether given or chosen. */
  readonly maxIterations: number;
  readonly tolerance: number;
  readonly #resource: Resource<ModelHandle>;
  readonly #warnings: string[];
  #data: Tensor | undefined;
  #known: Tensor | undefined;
  #factors: Matrix[] | undefined;

  protected constructor(handle: never, info: never);
  /** @internal */
  protected constructor(handle: ModelHandle, info: Info, data?: Tensor);
  protected constructor(handle: ModelHandle, info: Info, data?: Tensor) {
    checkMade(handle, 'a model comes from a fit or from `loadModel`');
    const { summary, weights, shape, modes, details } = info;
    const { loss = 'squares', constraints = [], events, hasIntervals = false } = details as FitDetails;
    this.loss = loss;
    this.constraints = constraints;
    this.events = events ?? undefined;
    this.hasIntervals = hasIntervals;
    this.method = summary.method;
    this.rank = weights.length;
    this.shape = Object.freeze(shape);
    this.modes = Object.freeze(modes);
    this.preparation = Object.freeze(info.preparation);
    this.weights = weights;
    this.relativeError = summary.relativeError;
    this.iterations = summary.iterations;
    this.stopReason = summary.stopReason;
    this.history = summary.history;
    this.#warnings = [...summary.warnings];
    this.warnings = this.#warnings;
    this.maxIterations = summary.maxIterations;
    this.tolerance = summary.tolerance;
    this.#resource = new Resource('model', handle);
    this.#data = data;
    this.#known = data;
  }

  /** @internal */
  static readonly rule: Rule = {
    wanted: 'a model',
    holds: (value) => typeof value === 'object' && value !== null && #resource in value,
  };

  /** @internal */
  static resourceOf(model: Model): Resource<ModelHandle> {
    return model.#resource;
  }

  /** @internal The tensor that was fitted, while that lasts. */
  static dataOf(model: Model): Tensor | undefined {
    return model.#data && !Tensor.resourceOf(model.#data).disposed ? model.#data : undefined;
  }

  /** @internal */
  static knownOf(model: Model): Tensor | undefined {
    return model.#known;
  }

  /** @internal */
  static remember<Kind extends Model>(model: Kind, known: Tensor | undefined): Kind {
    model.#known = known;
    return model;
  }

  /** One for each mode. */
  get factors(): readonly Matrix[] {
    this.#factors ??= this.modes.map((_, mode) => this.#resource.use((handle) => matrix(...handle.table(mode))));
    return this.#factors;
  }

  /**
   * Every value of every factor as a row, for a table or a chart. `weights` has each component's scale.
   * @example model.toRecords() // [{ mode: 'user', label: 'Ann', component: 0, value: 0.71 }, ...]
   */
  toRecords(): FactorRecord[] {
    const count = this.factors.reduce((sum, { data }) => sum + data.length, 0);
    if (count * RECORD_BYTES > getHeapStatistics().total_available_size) {
      throw new PolyadError(
        'OUT_OF_MEMORY',
        `${count} records would not fit JavaScript's heap; \`factors\` has the same values`,
      );
    }
    const records: FactorRecord[] = [];
    for (const [place, { labels, columns, data }] of this.factors.entries()) {
      const mode = this.modes[place] ?? '';
      data.forEach((value, cell) => {
        records.push({ mode, label: labels[Math.floor(cell / columns)] ?? '', component: cell % columns, value });
      });
    }
    return records;
  }

  /** What `JSON.stringify` writes: its fields, and until it is disposed its factors. `toBytes` keeps a model for use. */
  toJSON(): object {
    return this.#resource.disposed ? { ...this } : { ...this, factors: this.factors };
  }

  /**
   * By mode name, the `count` labels (default 10) that weigh most in a component, whatever their sign. A bare number is the count.
   * @example const { user, film } = model.top(0, { count: 3 });
   */
  top(component: number, options: { count?: number } | number = {}): Record<string, Scored[]> {
    checkArgument('component', component, integer(0, this.rank - 1));
    const asked = typeof options === 'object' && options !== null ? options : { count: options };
    const { count = 10 } = checkOptions('top', asked, { count: integer(0) });
    const lists = parse<(Scored[] | null)[]>(this.#resource.use((handle) => handle.top(component, count)));
    return Object.fromEntries(lists.flatMap((list, mode) => (list ? [[this.modes[mode], list]] : [])));
  }

  /** Each label's component: the one that contributes most to it. A label that no component reaches is left out. */
  clusters(mode: Mode): Map<string, number> {
    const position = modePosition(this.modes, mode);
    const [labels, components] = this.#resource.use(
      (handle) => [handle.labels(position), handle.clusters(position)] as const,
    );
    const pairs = labels.map((label, row) => [label, components[row] ?? -1] as const);
    return withJson(new Map(pairs.filter(([, component]) => component >= 0)));
  }

  /**
   * The model's value at one cell.
   * @example model.predict({ user: 'Ann', film: 'Alibi' })
   */
  predict(cell: Cell): number {
    return this.#resource.use((handle) => handle.predict(wholeCell(this.modes, cell)));
  }

  /**
   * The values at many cells, given as records or as columns. Keys that are no modes are passed over.
   * @example const { value, low, high } = await model.predictMany([{ user: 'Ann', film: 'Alibi' }], { interval: 0.9 });
   */
  async predictMany(cells: Rows, options?: PredictOptions): Promise<Predictions> {
    return this.#resource.lease((handle) => predictMany(handle, this.modes, cells, options));
  }

  /**
   * The best labels of `mode` for the labels `given`, summed over any other mode. It leaves out known entries, and in a
   * graph the node itself.
   * @example model.recommend('film', { user: 'Ann' }, { count: 3 })
   */
  recommend(mode: Mode, given: Cell, options?: RecommendOptions): Scored[] {
    const { count = 10, known } = checkOptions('recommend', options, recommendRules);
    const position = modePosition(this.modes, mode);
    const labels = cellLabels(this.modes, given);
    return parse<Scored[]>(
      this.#resource.use((handle) => handle.recommend(position, labels, count, this.#leftOut(known)?.handle)),
    );
  }

  /**
   * As `recommend`, for each of `given`, and far faster. A bare label is of the first mode that is not `mode`.
   * @example const [forAnn, forBo] = await model.recommendMany('film', ['Ann', 'Bo'], { count: 3 });
   */
  async recommendMany(
    mode: Mode,
    given: Iterable<Label | Cell>,
    options?: RecommendOptions & RunOptions,
  ): Promise<Scored[][]> {
    const { count = 10, known, ...run } = checkOptions('recommendMany', options, { ...recommendRules, ...runRules });
    const position = modePosition(this.modes, mode);
    const pieces = await this.#beside(
      this.#resource.use(() => this.#leftOut(known)),
      async (handle, entries) => {
        const questions = JSON.stringify(await questionsOf(this.modes, position, given));
        return runJob(run, (job) => handle.recommendMany(job, position, questions, count, entries));
      },
    );
    const lists: Scored[][] = [];
    for (const piece of pieces) {
      lists.push(...parse<Scored[][]>(piece));
      if (pieces.length > 1) await nextTurn();
    }
    return lists;
  }

  /**
   * The `count` labels of a mode (default 10) whose rows are most like that of `label`. A value is a cosine.
   * @example model.similar('film', 'Alibi', { count: 5 })
   */
  similar(mode: Mode, label: Label, options?: { count?: number }): Scored[] {
    const { count = 10 } = checkOptions('similar', options, { count: integer(0) });
    const position = modePosition(this.modes, mode);
    const text = labelText(label);
    return parse<Scored[]>(this.#resource.use((handle) => handle.similar(position, text, count)));
  }

  /** The rows that new slices would have in the last factor, with the other factors fixed. */
  async project(data: Tensor, options?: RunOptions): Promise<Matrix> {
    return Tensor.resourceOf(data).lease(async (tensor) => {
      const [columns, rows] = await this.#runOn(data, 'project', options, (model, job) => model.project(job, tensor));
      return matrix(
        runNow((job) => tensor.labels(job, data.shape.length - 1)),
        columns,
        rows,
      );
    });
  }

  /** The relative error of each slice of `data`, once projected; without `data`, of each slice that was fitted. */
  async sliceErrors(data?: Tensor, options?: RunOptions): Promise<number[]> {
    if (data === undefined) return this.#resource.use((handle) => handle.sliceErrors());
    const [, , errors] = await this.#runOn(data, 'sliceErrors', options, (model, job, tensor) =>
      model.project(job, tensor),
    );
    return errors;
  }

  /** Why a slice of `data` is unusual: its `count` cells (default 5) furthest from the model; for counts, most surprising. */
  async explain(data: Tensor, slice: Label, options?: RunOptions & { count?: number }): Promise<Outlier[]> {
    const { count = 5, ...run } = checkOptions('explain', options, { ...runRules, count: integer(0) });
    const label = labelText(slice);
    return parse<Outlier[]>(
      await this.#runOn(data, 'explain', run, (model, job, tensor) => model.explain(job, tensor, label, count)),
    );
  }

  /** Writes an .npz that `loadModel` and `numpy.load` open. An existing file is replaced atomically. */
  async save(path: string | URL, options?: SaveOptions): Promise<void> {
    const file = checkPath(path);
    return this.#beside(this.#kept('save', options), (handle, known) =>
      runJob({}, (job) => handle.save(job, file, known)),
    );
  }

  /** What `save` would write, for a database. `loadModel` takes it. */
  async toBytes(options?: SaveOptions): Promise<Uint8Array> {
    return this.#beside(this.#kept('toBytes', options), (handle, known) =>
      runJob({ threads: 1 }, (job) => handle.toBytes(job, known)),
    );
  }

  /** Frees the memory without waiting for the collector. Calls already made still finish. */
  dispose(): void {
    this.#resource.dispose();
    this.#data = undefined;
    this.#known = undefined;
  }

  /** As `dispose`. A `using` declaration calls it at the end of its block. */
  [Symbol.dispose](): void {
    this.dispose();
  }

  /** The entries that recommendations leave out. A model that has none says so, once. */
  #leftOut(given: Tensor | null | undefined): Resource<TensorHandle> | undefined {
    const known = given === undefined ? this.#known : given;
    if (known === undefined && !this.#warnings.includes(KNOWN_LOST)) {
      this.#warnings.push(KNOWN_LOST);
      process.emitWarning(KNOWN_LOST, 'PolyadWarning');
    }
    const entries = known ? Tensor.resourceOf(known) : undefined;
    if (!entries?.disposed) return entries;
    throw new PolyadError(
      'DISPOSED',
      'the tensor of known entries has been disposed; give another as `known`, or null',
    );
  }

  #kept(caller: string, options: SaveOptions | undefined): Resource<TensorHandle> | undefined {
    const { known = false } = checkOptions(caller, options, { known: either(flag, Tensor.rule) });
    if (known === false) return undefined;
    const tensor = known === true ? this.#resource.use(() => this.#known) : known;
    if (tensor) return this.#leftOut(tensor);
    throw new PolyadError('INVALID_OPTION', 'this model has no entries to keep; give a tensor as `known`');
  }

  #beside<T>(
    known: Resource<TensorHandle> | undefined,
    work: (model: ModelHandle, known: TensorHandle | undefined) => Promise<T>,
  ): Promise<T> {
    const entries = known?.handle;
    return this.#resource.lease((model) => leaseAll(known ? [known] : [], () => work(model, entries)));
  }

  #runOn<T>(
    data: Tensor,
    caller: string,
    options: RunOptions | undefined,
    work: (model: ModelHandle, job: Job, tensor: TensorHandle) => Promise<T>,
  ): Promise<T> {
    const run = checkOptions(caller, options, runRules);
    return Tensor.resourceOf(data).lease((tensor) =>
      this.#resource.lease((model) => runJob(run, (job) => work(model, job, tensor))),
    );
  }
}
