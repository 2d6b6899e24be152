// Similarity views, as nearest-neighbour graphs.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { types } from 'node:util';
import { checkArgument, checkOptions, either, integer, oneOf, type Rules, shown, text } from './check.js';
import { modeRule } from './decompose/fit.js';
import { PolyadError } from './errors.js';
import { type RunOptions, runJob, runRules } from './job.js';
import { type Label, labelText, type Mode, modePosition } from './labels.js';
import type { Matrix } from './matrix.js';
import { native } from './native.js';
import { stackSlices } from './slices.js';
import { DenseTensor, SparseTensor, Tensor } from './tensor.js';

const measures = ['cosine', 'pearson', 'jaccard', 'euclidean', 'edit', 'abc'] as const;
/** The longest that a caller's function holds the event loop. */
const TURN_MS = 10;

/** The options of `similarity`. */
export interface SimilarityOptions<Item = unknown> extends RunOptions {
  /**
   * Default: 'cosine' for numbers, 'jaccard' for sets and lists of words, and 'edit' for strings.
   * A function is called once for each pair, and gives 0 for items that are not alike.
   */
  by?: (typeof measures)[number] | ((a: Item, b: Item) => number);
  /** How many of its most similar others each item is joined to. Default: 10. */
  neighbours?: number;
  /** Of a tensor, the mode whose labels are compared. Default: the last. */
  mode?: Mode;
  /** Of the view. Default: the measure's. */
  name?: string;
}

type Items<Item> = ReadonlyMap<Label, Item> | Readonly<Record<string, Item>> | readonly Item[];

const rules: Rules<SimilarityOptions<never>> = {
  by: either(oneOf(...measures), { wanted: 'a function', holds: (value) => typeof value === 'function' }),
  neighbours: integer(1),
  mode: modeRule,
  name: text,
  ...runRules,
};

/**
 * A view for `poplar` or `caption`: a sparse, symmetric tensor of item x item x view. Every pair is scored, and only
 * each item's nearest are kept. Items go by label; in an array, a string is its own label and the rest count from 0.
 * @example await similarity({ ann: [34, 1, 0], bo: [36, 1, 1], cy: [71, 0, 0] }, { by: 'euclidean', neighbours: 1 })
 */
export async function similarity<Item>(items: Items<Item>, options?: SimilarityOptions<Item>): Promise<SparseTensor>;
/** A tensor's labels are compared by all their entries, and a function is given the labels. */
export async function similarity(items: Tensor, options?: SimilarityOptions<string>): Promise<SparseTensor>;
export async function similarity(items: Matrix, options?: SimilarityOptions<Float64Array>): Promise<SparseTensor>;
export async function similarity(items: object, options?: SimilarityOptions<never>): Promise<SparseTensor> {
  const { by, mode, neighbours = 10, name, ...run } = checkOptions('similarity', options, rules);
  checkArgument('items', items, {
    wanted: 'a tensor, a Map, an object or an array',
    holds: (value) => typeof value === 'object' && value !== null,
  });
  const tensor = Tensor.rule.holds(items) ? (items as Tensor) : undefined;
  if (!tensor && mode !== undefined) throw new PolyadError('INVALID_OPTION', '`mode` applies only to a tensor');
  const position = tensor ? modePosition(tensor.modes, mode ?? tensor.modes.length - 1) : 0;
  const settings = (measure: string): string =>
    JSON.stringify({ by: measure, neighbours, name: name?.normalize('NFC') ?? measure });
  const ofRows = async (table: Tensor, measure: string): Promise<SparseTensor> =>
    Tensor.wrap(
      await Tensor.resourceOf(table).lease((handle) =>
        runJob(run, (job) => native.similarRows(job, handle, position, settings(measure))),
      ),
    );
  if (tensor && typeof by !== 'function') return ofRows(tensor, by ?? 'cosine');

  const [labels, values] = labelled(tensor?.labels(position) ?? items);
  if (typeof by === 'function')
    return byFunction(labels, (a, b) => by(values[a] as never, values[b] as never), { neighbours, name, ...run });
  const areTexts = values.every((value) => typeof value === 'string');
  if (areTexts !== ((by ?? (areTexts && 'edit')) === 'edit')) {
    throw new PolyadError('INVALID_OPTION', "`by` must be 'edit' for strings, and only for strings");
  }
  if (areTexts)
    return Tensor.wrap(
      await runJob(run, (job) => native.similarTexts(job, labels, values.map(labelText), settings('edit'))),
    );
  const areSets = values.some(
    (value) => value instanceof Set || (Array.isArray(value) && typeof value[0] === 'string'),
  );
  const table = areSets ? tableOfSets(labels, values) : tableOfNumbers(labels, values);
  return ofRows(table, by ?? (areSets ? 'jaccard' : 'cosine')).finally(() => table.dispose());
}

function labelled(items: object): [labels: string[], values: unknown[]] {
  const { labels, columns, data } = items as Partial<Matrix>;
  let entries: [unknown, unknown][];
  if (Array.isArray(labels) && typeof columns === 'number' && types.isFloat64Array(data)) {
    entries = labels.map((label, row) => [label, data.subarray(row * columns, (row + 1) * columns)]);
  } else if (Array.isArray(items))
    entries = Array.from(items, (item, place) => [typeof item === 'string' ? item : place, item]);
  else entries = items instanceof Map ? [...items] : Object.entries(items);
  if (entries.length === 0) throw new PolyadError('INVALID_DATA', 'there are no items to compare');
  return [entries.map(([label]) => labelText(label)), entries.map(([, value]) => value)];
}

function tableOfNumbers(labels: string[], rows: unknown[]): Tensor {
  const slices = rows.map((row) => [typeof row === 'number' ? [row] : row]);
  const [{ shape, values }] = stackSlices(slices, (place) => `item ${shown(labels[place])}`);
  return DenseTensor.from(values, shape, { labels: shape.map((_, mode) => (mode === 0 ? labels : null)) });
}

function tableOfSets(labels: string[], sets: unknown[]): Tensor {
  const members = new Map<string, number>();
  const rows: number[] = [];
  const columns: number[] = [];
  for (const [row, set] of sets.entries()) {
    if (!(set instanceof Set || Array.isArray(set))) {
      throw new PolyadError(
        'INVALID_DATA',
        `item ${shown(labels[row])} must be a set or a list, as others are, not ${shown(set)}`,
      );
    }
    for (const member of Array.from(set, labelText)) {
      if (!members.has(member)) members.set(member, members.size);
      rows.push(row);
      columns.push(members.get(member) ?? 0);
    }
  }
  return SparseTensor.from({
    shape: [labels.length, members.size],
    indices: [rows, columns],
    values: rows.map(() => 1),
    labels: [labels, null],
  });
}

async function byFunction(
  labels: string[],
  score: (a: number, b: number) => number,
  { neighbours, name = 'custom', signal, onProgress }: RunOptions & { neighbours: number; name?: string },
): Promise<SparseTensor> {
  const nearest = labels.map((): [other: number, score: number][] => []);
  const offer = (item: number, other: number, value: number): void => {
    const best = nearest[item] ?? [];
    if (value <= (best[neighbours - 1]?.[1] ?? 0)) return;
    best.splice(best.findLastIndex(([, held]) => held >= value) + 1, 0, [other, value]);
    best.length = Math.min(best.length, neighbours);
  };
  signal?.throwIfAborted();
  let turnEnds = performance.now() + TURN_MS;
  for (let a = 1; a < labels.length; a++) {
    for (let b = 0; b < a; b++) {
      const value = score(a, b);
      if (!(Number.isFinite(value) && value >= 0)) {
        throw new PolyadError(
          'INVALID_DATA',
          `the similarity of ${shown(labels[a])} and ${shown(labels[b])} is ${shown(value)}; it must be a number, and not negative`,
        );
      }
      offer(a, b, value);
      offer(b, a, value);
      if (b % 16 === 0 && performance.now() > turnEnds) {
        onProgress?.({ stage: 'fit', fraction: (a / labels.length) ** 2, iteration: 0 });
        await nextTurn();
        signal?.throwIfAborted();
        turnEnds = performance.now() + TURN_MS;
      }
    }
  }
  // A pair is listed from each end that chose it, and from the other end if that did not.
  const chose = (item: number, other: number): boolean => nearest[item]?.some(([held]) => held === other) ?? false;
  const cells = nearest.flatMap((best, a) =>
    best.flatMap(([b, value]) => [[a, b, value] as const, ...(chose(b, a) ? [] : [[b, a, value] as const])]),
  );
  return SparseTensor.from({
    shape: [labels.length, labels.length, 1],
    indices: [cells.map(([a]) => a), cells.map(([, b]) => b), cells.map(() => 0)],
    values: cells.map(([, , value]) => value),
    modes: ['a', 'b', 'view'],
    labels: [labels, labels, [name]],
  });
}
