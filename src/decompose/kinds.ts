// The kinds of model, and what each has beyond the common members.
import { checkArgument, checkOptions, checkSource, either, integer, oneOf, type Rules } from '../check.js';
import { type Duration, duration } from '../duration.js';
import { PolyadError } from '../errors.js';
import { type RunOptions, runJob, runRules } from '../job.js';
import { withJson } from '../json.js';
import { type Cell, type Label, labelText, type Mode, modePosition, wholeCell } from '../labels.js';
import { type Matrix, matrix } from '../matrix.js';
import { type ModelHandle, native, parse } from '../native.js';
import { leaseAll } from '../resource.js';
import { type NewEntry, newcomerOf } from '../serve/questions.js';
import { Tensor } from '../tensor.js';
import { type FactorRecord, type Info, Model, type Scored } from './model.js';

/** The options of a model's `forecast`. */
export interface ForecastOptions extends RunOptions {
  /** The cycle that the slices follow: a duration such as '1w', or a number of slices; 1 is none. Default: the one that they show. */
  period?: Duration;
  /** What the model was fitted to, on which `skill` is measured. Default: that tensor, if the model still has it. */
  data?: Tensor | null;
}

/** @internal */
export const forecastRules: Rules<ForecastOptions> = {
  period: duration('the cycle, such as 1w, or a number of slices (default: the one that the data shows)'),
  data: either(Tensor.rule, oneOf(null)),
  ...runRules,
};

/** A sum of components, each a weight and a unit column in every mode. */
export class CpModel extends Model {
  /** Only for the compiler, which would otherwise take any model for a CP model. */
  declare protected readonly isCp: true;

  /**
   * Recommends to a user whom the model has not seen, from their entries, with no refit.
   * @example await model.recommendFor('film', [{ film: 'Orbit', value: 5 }, { film: 'Alibi', value: 2 }], { count: 3 });
   */
  async recommendFor(
    mode: Mode,
    entries: Iterable<NewEntry> | Readonly<Record<string, ArrayLike<unknown>>>,
    options?: RunOptions & { count?: number },
  ): Promise<Scored[]> {
    const { count = 10, ...run } = checkOptions('recommendFor', options, { count: integer(0), ...runRules });
    const position = modePosition(this.modes, mode);
    return Model.resourceOf(this).lease(async (handle) => {
      const newcomer = await newcomerOf(this.modes, position, entries);
      return parse<Scored[]>(await runJob(run, (job) => handle.recommendFor(job, position, newcomer, count)));
    });
  }

  /**
   * A model of the next `steps` slices of the last mode.
   * @example const tomorrow = await (await cp(contacts, { rank: 3 })).forecast(24, { period: '1d' });
   */
  async forecast(steps: number, options?: ForecastOptions): Promise<Forecast> {
    checkArgument('steps', steps, integer(1));
    const { period, data = Model.dataOf(this), ...run } = checkOptions('forecast', options, forecastRules);
    const fitted = data ? [Tensor.resourceOf(data)] : [];
    const tensor = fitted[0]?.handle;
    const known = Model.knownOf(this);
    const work = (handle: ModelHandle): Promise<ModelHandle> =>
      leaseAll(fitted, () => runJob(run, (job) => handle.forecast(job, JSON.stringify({ steps, period }), tensor)));
    return Model.remember(wrapModel<Forecast>(await Model.resourceOf(this).lease(work)), known);
  }
}

/** @internal */
export interface ForecastDetails {
  backtest: Pick<Forecast, 'period' | 'skill' | 'skillIsEstimate'> & {
    noiseIsProportional: boolean;
    past: [label: string, total: number][];
  };
  /** Of each new slice. */
  totals: [total: number, deviation: number][];
}

/** A CP model of the slices to come. Its components keep the order of the model that it continues, whose fit it describes. */
export class Forecast extends CpModel {
  /** In slices; 1, if there is none. */
  readonly period: number;
  /** Its error on the later half of the past, over that of repeating the last period. Below 1 is better. */
  readonly skill: number;
  /** True if the data was not at hand. What the model leaves of it was then taken for noise, which flatters a low rank. */
  readonly skillIsEstimate: boolean;

  /** @internal */
  constructor(handle: ModelHandle, info: Info) {
    super(handle, info);
    const { backtest } = (info.details as { forecast: ForecastDetails }).forecast;
    this.period = backtest.period;
    this.skill = backtest.skill;
    this.skillIsEstimate = backtest.skillIsEstimate;
  }
}

/** How much `poplar` trusted one view of similarities. */
export interface ViewWeight {
  /** The mode whose labels the view joins. */
  readonly mode: string;
  readonly view: string;
  /** At 1, a label heeds its neighbours about as much as its own data. A useless view gets about 0. */
  readonly weight: number;
}

/** The CP model of a side tensor, whose first factor is the subjects' W. */
export interface SideModel {
  /** The subject, and then the side tensor's other modes. */
  readonly modes: readonly string[];
  readonly solver: 'als' | 'bpp' | 'active-set';
  /** How much its squared relative error counted, against that of the slices. */
  readonly coupling: number;
  readonly relativeError: number;
  /** The root mean square error over the cells of both tensors. */
  readonly rmse: number;
  /** One for each of its modes. */
  readonly factors: readonly Matrix[];
  /** Its value at one cell, even for a subject that it never mentions. */
  predict(cell: Cell): number;
}

interface Parafac2Details {
  rowCounts: number[];
  views: ViewWeight[];
  side: Omit<SideModel, 'factors' | 'predict'> | null;
}

/**
 * Subject k is U_k diag(W[k]) V'. The factors are the stacked U_k, a V for each feature mode, and W, which carries
 * the scale.
 */
export class Parafac2Model extends Model {
  /** Each subject's rows in the first factor, where they follow one another. */
  readonly rowCounts: readonly number[];
  /** From `poplar`: the weight of each similarity view. */
  readonly views: readonly ViewWeight[];
  readonly #side: Parafac2Details['side'];
  #rowsOf: Map<string, [start: number, end: number]> | undefined;

  /** @internal */
  constructor(handle: ModelHandle, info: Info, data?: Tensor) {
    super(handle, info, data);
    const { rowCounts, views, side } = info.details as Parafac2Details;
    this.rowCounts = Object.freeze(rowCounts);
    this.views = views;
    this.#side = side;
  }

  /** From `caption`: the model of the side tensor. */
  get side(): SideModel | undefined {
    const side = this.#side;
    const resource = Model.resourceOf(this);
    const last = this.modes.length - 1;
    if (!side) return undefined;
    let factors: Matrix[] | undefined;
    return {
      ...side,
      get factors() {
        factors ??= side.modes.map((_, mode) => resource.use((handle) => matrix(...handle.table(last + mode))));
        return factors;
      },
      predict: (cell) => resource.use((handle) => handle.predictSide(wholeCell(side.modes, cell))),
    };
  }

  override toRecords(): FactorRecord[] {
    const records = super.toRecords();
    const subjects = this.factors.at(-1)?.labels ?? [];
    let end = 0;
    for (const [place, rows] of this.rowCounts.entries()) {
      for (const record of records.slice(end, end + rows * this.rank)) record.subject = subjects[place];
      end += rows * this.rank;
    }
    return records;
  }

  override toJSON(): object {
    return { ...super.toJSON(), side: Model.resourceOf(this).disposed ? undefined : this.side };
  }

  /** One subject's U: how each component rises and falls over its rows. */
  profile(subject: Label): Matrix {
    const { labels, data } = this.factors[0] as Matrix;
    const subjects = this.factors.at(-1) as Matrix;
    let end = 0;
    this.#rowsOf ??= new Map(
      subjects.labels.map((label, place) => {
        const start = end;
        end += this.rowCounts[place] ?? 0;
        return [label, [start, end]];
      }),
    );
    const rows = this.#rowsOf.get(labelText(subject));
    if (!rows) throw new PolyadError('UNKNOWN_LABEL', `the model has no subject ${JSON.stringify(labelText(subject))}`);
    return matrix(labels.slice(...rows), this.rank, data.slice(rows[0] * this.rank, rows[1] * this.rank));
  }
}

/** A block's small tensor, with a weight for each combination of its modes' columns. */
export interface Core {
  readonly shape: readonly number[];
  /** Row-major. */
  readonly data: Float64Array;
}

/**
 * A sum of blocks, each a small core times a factor in every mode. A factor has the blocks' columns side by side.
 * A component is a block; but a Tucker model has one block, and its component j is column j of every factor.
 */
export class BlockModel extends Model {
  /** Each block's size in each mode. */
  readonly blocks: readonly (readonly number[])[];
  #cores: Core[] | undefined;

  /** @internal */
  constructor(handle: ModelHandle, info: Info, data?: Tensor) {
    super(handle, info, data);
    this.blocks = (info.details as Pick<BlockModel, 'blocks'>).blocks;
  }

  get cores(): readonly Core[] {
    this.#cores ??= Model.resourceOf(this).use((handle) =>
      handle.cores().map((data, block) => ({ shape: this.blocks[block] ?? [], data: withJson(data) })),
    );
    return this.#cores;
  }

  override toJSON(): object {
    return { ...super.toJSON(), cores: Model.resourceOf(this).disposed ? undefined : this.cores };
  }
}

const kinds = {
  'block-model': BlockModel,
  'cp-model': CpModel,
  'parafac2-model': Parafac2Model,
};

/** @internal `Kind` is what the caller knows the handle to hold. */
export function wrapModel<Kind extends Model>(handle: ModelHandle, data?: Tensor): Kind {
  const info = parse<Info>(handle.info());
  const kind = Object(info.details).forecast ? Forecast : kinds[info.kind as keyof typeof kinds];
  return Reflect.construct(kind, [handle, info, data]);
}

/**
 * Opens a file that `model.save` or the command line wrote, or what `toBytes` gave. `instanceof` tells its kind.
 * @example await model.save('model.npz');
 * const again = await loadModel('model.npz');
 */
export async function loadModel(path: string | URL | Uint8Array): Promise<Model> {
  const source = checkSource(path);
  const [handle, known] = await runJob({}, (job) => native.loadModel(job, source));
  return Model.remember(wrapModel(handle), known ? Tensor.wrap(known) : undefined);
}
