import { asIndices, asValues } from './arrays.js';
import {
  checkArgument,
  checkMade,
  checkOptions,
  either,
  integer,
  listOf,
  oneOf,
  type Rule,
  type Rules,
  required,
  shown,
  text,
} from './check.js';
import { PolyadError } from './errors.js';
import { runNow } from './job.js';
import { withJson } from './json.js';
import { type Cell, type Label, labelRule, labelText, type Mode, modePosition, wholeCell } from './labels.js';
import { type Conventions, native, parse, type TensorHandle } from './native.js';
import { Resource } from './resource.js';
import { type FlatSlice, type NestedNumbers, stackSlices } from './slices.js';

/** What a cell without an entry is. Where it is missing, a listed zero is kept, NaN is a gap, and repeats are averaged. */
export type Absent = 'zero' | 'missing';

/** Names and labels for the modes of a tensor that is made from arrays. */
export interface AxisOptions {
  /** A name for each mode. Default: mode1, mode2 and so on. */
  modes?: readonly string[];
  /** The labels of each mode; null leaves a mode numbered from 0. */
  labels?: readonly (readonly Label[] | null)[];
}

interface SparseParts extends AxisOptions {
  shape: readonly number[];
  /** One array for each mode, counting from 0. */
  indices: readonly ArrayLike<number>[];
  values: ArrayLike<number>;
  /** Default: 'zero'. */
  absent?: Absent;
}

const ZEROS_DROPPED =
  'a value of 0 is the same as no entry; `absent` missing keeps it, and takes a cell without an entry as unknown';

const shapeRule = required(listOf(integer(0, Number.MAX_SAFE_INTEGER)));
const axisRules: Rules<AxisOptions> = { modes: listOf(text), labels: listOf(either(listOf(labelRule), oneOf(null))) };
const arrayRule = required({ wanted: 'an array', holds: (value) => typeof value === 'object' });

function axesOf(shape: readonly number[], { modes, labels }: AxisOptions): string {
  for (const [name, given] of Object.entries({ modes, labels })) {
    if (given && given.length !== shape.length) {
      throw new PolyadError('SHAPE_MISMATCH', `\`${name}\` has ${given.length} items for ${shape.length} modes`);
    }
  }
  return JSON.stringify(
    shape.map((size, mode) => ({
      size,
      name: modes?.[mode]?.normalize('NFC'),
      labels: labels?.[mode]?.map(labelText),
    })),
  );
}

/** An immutable tensor in native memory, with a name for each mode and a label for each index. */
export abstract class Tensor {
  readonly shape: readonly number[];
  /** The names of the modes. The last is the one that grows: time, layers or subjects. */
  readonly modes: readonly string[];
  readonly nonZeros: number;
  /** Cells that are NaN, or that have no entry where `absent` is 'missing'. */
  readonly missing: number;
  readonly absent: Absent;
  /** What the reader guessed or skipped. */
  readonly warnings: readonly string[];
  readonly #resource: Resource<TensorHandle>;
  #conventions: Conventions = {};

  protected constructor(handle: never);
  /** @internal */
  protected constructor(handle: TensorHandle, warnings?: readonly string[]);
  protected constructor(handle: TensorHandle, warnings: readonly string[] = []) {
    checkMade(handle, `a tensor comes from \`${new.target === Tensor ? 'readTensor' : `${new.target.name}.from`}\``);
    const { shape, modes, nonZeros, missing, absent } = parse(handle.info());
    this.shape = Object.freeze(shape);
    this.modes = Object.freeze(modes);
    this.nonZeros = nonZeros;
    this.missing = missing;
    this.absent = absent;
    this.warnings = warnings;
    this.#resource = new Resource('tensor', handle);
  }

  /** @internal */
  static wrap(handle: TensorHandle, warnings?: readonly string[], conventions: Conventions = {}): Tensor {
    const kinds = { dense: DenseTensor, sparse: SparseTensor, irregular: IrregularTensor };
    const tensor: Tensor = Reflect.construct(kinds[parse(handle.info()).kind], [handle, warnings]);
    tensor.#conventions = conventions;
    return tensor;
  }

  /** @internal */
  static conventionsOf(tensor: Tensor): Conventions {
    return tensor.#conventions;
  }

  /** @internal */
  static readonly rule: Rule = {
    wanted: 'a tensor, from readTensor, fromRecords, DenseTensor.from or the like',
    holds: (value) => typeof value === 'object' && value !== null && #resource in value,
  };

  /** @internal */
  static resourceOf(tensor: Tensor, name = 'data'): Resource<TensorHandle> {
    checkArgument(name, tensor, Tensor.rule);
    return tensor.#resource;
  }

  /** A mode's labels, in the order of its indices. */
  labels(mode: Mode): string[] {
    return runNow((job) => this.#resource.handle.labels(job, modePosition(this.modes, mode)));
  }

  /** The value at one cell: `tensor.get({ source: 'ann', target: 'bo', time: '2024-03-05' })`. */
  get(cell: Cell): number {
    return this.#resource.use((handle) => handle.get(wholeCell(this.modes, cell)));
  }

  /**
   * A record for each entry, with its labels by mode name and its `value`, as `fromRecords` takes them. Zeros are left out,
   * unless some cells are missing. If a mode is called value, the key is `weight`.
   * @example for (const { user, film, value } of ratings.entries()) console.log(user, film, value);
   */
  entries(): IterableIterator<Record<string, string | number>> {
    const { modes } = this;
    const [labels, places, values] = runNow((job) => this.#resource.handle.entries(job));
    let key = ['value', 'weight', 'count'].find((name) => !modes.includes(name)) ?? 'value';
    while (modes.includes(key)) key += '_';
    // Copying a record gives the copy its own key even for a mode called __proto__.
    const empty: Record<string, string | number> = Object.fromEntries([...modes, key].map((name) => [name, 0]));
    function* records(): Generator<Record<string, string | number>> {
      for (let entry = 0; entry < values.length; entry++) {
        const record = { ...empty, [key]: values[entry] ?? 0 };
        for (const [mode, name] of modes.entries()) record[name] = labels[mode]?.[places[mode]?.[entry] ?? 0] ?? '';
        yield record;
      }
    }
    return withJson(records());
  }

  /** A copy of the slices of the last mode from `start` up to, but not including, `end`. */
  slice(start: number, end: number = this.shape.at(-1) ?? 0): Tensor {
    checkArgument('end', end, integer(0, this.shape.at(-1)));
    checkArgument('start', start, integer(0, end));
    return Tensor.wrap(
      runNow((job) => this.#resource.handle.slice(job, start, end)),
      [],
      this.#conventions,
    );
  }

  /** Frees the memory without waiting for the collector. Calls already made still finish. */
  dispose(): void {
    this.#resource.dispose();
  }

  /** As `dispose`. A `using` declaration calls it at the end of its block. */
  [Symbol.dispose](): void {
    this.dispose();
  }
}

/** A tensor that holds a value for every cell. */
export class DenseTensor extends Tensor {
  /**
   * Copies row-major values. NaN is a missing value.
   * @example DenseTensor.from([1, 2, 3, 4, 5, 6], [2, 3], { modes: ['sensor', 'hour'] })
   */
  static from(values: ArrayLike<number>, shape: readonly number[], axes?: AxisOptions): DenseTensor {
    checkArgument('shape', shape, shapeRule);
    const described = axesOf(shape, checkOptions('DenseTensor.from', axes, axisRules));
    const cells = asValues(values);
    return new DenseTensor(runNow((job) => native.denseTensor(job, described, cells)));
  }
}

/** A tensor that holds only its entries. */
export class SparseTensor extends Tensor {
  /**
   * Copies a list of entries. Unless `absent` says otherwise, an absent one is zero, and repeats are summed.
   * @example SparseTensor.from({ shape: [3, 3, 2], indices: [[0, 2], [1, 1], [0, 1]], values: [5, 7] })
   */
  static from(parts: SparseParts): SparseTensor {
    const arrays = { indices: required(listOf(arrayRule)), values: arrayRule };
    const rules = { shape: shapeRule, ...arrays, absent: oneOf('zero', 'missing'), ...axisRules };
    const { shape, indices, values, absent, ...axes } = checkOptions('SparseTensor.from', parts, rules);
    const described = axesOf(shape, axes);
    const columns = indices.map(asIndices);
    const entries = asValues(values);
    const hasGaps = absent === 'missing';
    const handle = runNow((job) => native.sparseTensor(job, described, columns, entries, hasGaps));
    return new SparseTensor(handle, absent === undefined && entries.includes(0) ? [ZEROS_DROPPED] : []);
  }
}

type Slice = NestedNumbers | FlatSlice | Tensor;

/**
 * Subjects with different numbers of rows, never padded. Its modes are the row, one or more features, and the subject.
 * `shape[0]` counts the distinct labels of the rows.
 */
export class IrregularTensor extends Tensor {
  /** The number of rows of each subject. */
  readonly rowCounts: readonly number[];

  private constructor(handle: TensorHandle, warnings?: readonly string[]) {
    super(handle, warnings);
    this.rowCounts = Object.freeze(parse(handle.info()).rowCounts);
  }

  /**
   * Copies a slice of rows x features for each subject; a Map's keys label the subjects. NaN is a missing value.
   * Slices that are tensors are matched by label. The readers' `irregular` option makes one from a long table.
   * @example IrregularTensor.from([[[1, 2], [3, 4], [5, 6]], [[7, 8]]], { labels: [null, ['pulse', 'fever'], ['ann', 'bo']] })
   */
  static from(slices: readonly Slice[] | ReadonlyMap<Label, Slice>, axes?: AxisOptions): IrregularTensor {
    const holds = (value: unknown): boolean => Array.isArray(value) || value instanceof Map;
    checkArgument('slices', slices, { wanted: 'an array or a Map of slices', holds });
    const { modes, labels } = checkOptions('IrregularTensor.from', axes, axisRules);
    const list = [...slices.values()];
    const subjects = (labels?.at(-1) ?? (slices instanceof Map ? [...slices.keys()] : undefined))?.map(labelText);
    const areTensors = list.length > 0 && list.every(Tensor.rule.holds);
    if (labels?.slice(0, areTensors ? -1 : 1).some(Boolean)) {
      const reason = areTensors
        ? 'all but the subjects, as tensors bring their own'
        : 'the rows, which count from 0 in each subject';
      throw new PolyadError('INVALID_OPTION', `\`labels\` must be null for ${reason}`);
    }
    const join = (parts: Tensor[], sizes?: number[]): IrregularTensor => {
      const stacking = {
        sizes,
        subjects: { size: list.length, name: 'subject', labels: subjects },
        names: modes?.map((name) => name.normalize('NFC')),
      };
      const handles = parts.map((part) => Tensor.resourceOf(part).handle);
      return new IrregularTensor(runNow((job) => native.irregularTensor(job, handles, JSON.stringify(stacking))));
    };
    if (areTensors) return join(list as Tensor[]);

    const [{ shape, values, indices }, sizes] = stackSlices(
      list,
      (place) => `subject ${shown(subjects?.[place] ?? place)}`,
    );
    if (labels && labels.length !== shape.length + 1) {
      throw new PolyadError('SHAPE_MISMATCH', `\`labels\` has ${labels.length} items for ${shape.length + 1} modes`);
    }
    const names = shape.map((_, mode) => (mode === 0 ? 'row' : `feature${shape.length > 2 ? mode : ''}`));
    const stackAxes = { modes: names, labels: labels?.slice(0, -1) };
    const stack = indices
      ? SparseTensor.from({ shape, indices, values, ...stackAxes })
      : DenseTensor.from(values, shape, stackAxes);
    try {
      return join([stack], sizes);
    } finally {
      stack.dispose();
    }
  }
}
