// What several metrics need: labels side by side, and the best pairing.
import { types } from 'node:util';
import { itemsOf } from '../arrays.js';
import { checkArgument, shown } from '../check.js';
import { callNative, PolyadError } from '../errors.js';
import { labelRule, labelText } from '../labels.js';
import { native } from '../native.js';

/** A list by position, or a Map by item. Among items and labels alike, a number stands for its digits. */
export type Labelling<Value = unknown> = ArrayLike<Value> | ReadonlyMap<unknown, Value>;

/** The most cells of a table that is paired on the event loop. */
const MOST_CELLS = 1e7;

export function sum(numbers: Iterable<number>): number {
  let total = 0;
  for (const number of numbers) total += number;
  return total;
}

export function add<Key>(counts: Map<Key, number>, key: Key, amount = 1): void {
  counts.set(key, (counts.get(key) ?? 0) + amount);
}

function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || types.isTypedArray(value);
}

/** What an item or a label is compared by. */
function keyOf(label: unknown): unknown {
  if (types.isDate(label) && Number.isNaN(label.getTime()))
    throw new PolyadError('INVALID_DATA', 'a label is an invalid Date');
  return labelRule.holds(label) ? labelText(label) : label;
}

/** The keys of a Map, or the positions of a list, each with its value. */
export function byItem<Value>(labelling: Labelling<Value>): Map<unknown, Value> {
  const pairs = labelling instanceof Map ? labelling : itemsOf(labelling as ArrayLike<Value>).entries();
  return new Map(Array.from(pairs as Iterable<[unknown, Value]>, ([item, value]) => [keyOf(item), value]));
}

function matched<Value>(truth: Labelling<Value>, found: Labelling<Value>): [Value[], (Value | undefined)[]] {
  const [wanted, given] = [byItem(truth), byItem(found)];
  const [listed, keyed] = isList(truth) ? [wanted, given] : [given, wanted];
  const stray = isList(truth) || isList(found) ? [...keyed.keys()].find((item) => !listed.has(item)) : undefined;
  if (stray !== undefined)
    throw new PolyadError('SHAPE_MISMATCH', `the Map has the item ${shown(stray)}, which is no position of the list`);
  const items = [...wanted.keys()];
  if (items.length > 0 && !items.some((item) => given.has(item)))
    throw new PolyadError('SHAPE_MISMATCH', `the result has none of the truth's items, such as ${shown(items[0])}`);
  return [[...wanted.values()], items.map((item) => given.get(item))];
}

/** The two labels of each of the truth's items. An item that a Map of results lacks has `undefined`. */
export function aligned<Value>(truth: Labelling<Value>, found: Labelling<Value>): [Value[], (Value | undefined)[]] {
  const rule = { wanted: 'a list or a Map', holds: (value: unknown) => isList(value) || value instanceof Map };
  checkArgument('truth', truth, rule);
  checkArgument('found', found, rule);
  const [wanted, given] =
    isList(truth) && isList(found)
      ? [itemsOf(truth as ArrayLike<Value>), itemsOf(found as ArrayLike<Value>)]
      : matched(truth, found);
  if (wanted.length !== given.length)
    throw new PolyadError('SHAPE_MISMATCH', `the truth has ${wanted.length} items, and the result ${given.length}`);
  if (wanted.length === 0) throw new PolyadError('INVALID_DATA', 'there are no items to compare');
  return [wanted, given];
}

/** Gives a function that numbers each distinct label from 0, in order of first appearance. */
export function numbering(): (label: unknown) => number {
  const seen = new Map<unknown, number>();
  return (label) => {
    const key = keyOf(label);
    if (typeof key === 'object' && key !== null) {
      const hint = 'precision, recall, f1 and omega take a list or a Set of labels for each item';
      throw new PolyadError('INVALID_DATA', `${shown(label)} is not one label; ${hint}`);
    }
    if (!seen.has(key)) seen.set(key, seen.size);
    return seen.get(key) ?? 0;
  };
}

/** Each row's column in the pairing with the highest total score; none, for a row left over. */
export function bestPairing(
  rows: number,
  columns: number,
  score: (row: number, column: number) => number,
): (number | undefined)[] {
  if (rows * columns > MOST_CELLS)
    throw new PolyadError('LIMIT_EXCEEDED', `pairing ${rows} with ${columns} passes the limit of ${MOST_CELLS} pairs`);
  const short = Math.min(rows, columns);
  const long = Math.max(rows, columns);
  const isTall = rows > columns;
  const table = new Float64Array(short * long).map((_, cell) =>
    isTall ? score(cell % long, Math.floor(cell / long)) : score(Math.floor(cell / long), cell % long),
  );
  const partners = short === 0 ? [] : callNative(() => native.assign(table, long));
  const rowPartners = new Map(partners.map((other, place) => (isTall ? [other, place] : [place, other])));
  return Array.from({ length: rows }, (_, row) => rowPartners.get(row));
}
