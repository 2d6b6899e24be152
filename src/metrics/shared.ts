// What several metrics need: labels side by side, and the best pairing.
import { types } from 'node:util';
import { checkArgument } from '../check.js';
import { callNative, PolyadError } from '../errors.js';
import { native } from '../native.js';

/** Labels of any kind, compared as a Map compares keys: a list by position, or a Map by item. */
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

export function isList(value: unknown): value is ArrayLike<unknown> {
  return Array.isArray(value) || types.isTypedArray(value);
}

/** The two labels of each of the truth's items. An item that a Map of results lacks has `undefined`. */
export function aligned<Value>(truth: Labelling<Value>, found: Labelling<Value>): [Value[], (Value | undefined)[]] {
  checkArgument('truth', truth, { wanted: 'a list or a Map', holds: (value) => isList(value) || value instanceof Map });
  const holds = (value: unknown): boolean => (isList(truth) ? isList(value) : value instanceof Map);
  checkArgument('found', found, {
    wanted: isList(truth) ? 'a list, as the truth is' : 'a Map, as the truth is',
    holds,
  });
  const [wanted, given] = isList(truth)
    ? [Array.from(truth as ArrayLike<Value>), Array.from(found as ArrayLike<Value>)]
    : [
        [...truth.values()],
        Array.from(
          truth.keys(),
          (item) => (found as Map<unknown, Value>).get(item) ?? (found as Map<unknown, Value>).get(String(item)),
        ),
      ];
  if (wanted.length !== given.length)
    throw new PolyadError('SHAPE_MISMATCH', `the truth has ${wanted.length} items, and the result ${given.length}`);
  if (wanted.length === 0) throw new PolyadError('INVALID_DATA', 'there are no items to compare');
  return [wanted, given];
}

/** Numbers each distinct label from 0, in order of first appearance. */
export function numbering(): [numberOf: (label: unknown) => number, seen: Map<unknown, number>] {
  const seen = new Map<unknown, number>();
  const numberOf = (label: unknown): number => {
    const key = label instanceof Date ? label.toISOString() : label;
    if (!seen.has(key)) seen.set(key, seen.size);
    return seen.get(key) ?? 0;
  };
  return [numberOf, seen];
}

/** Each row's column in the pairing with the highest total score; none, for a row left over. */
export function bestPairing(
  rows: number,
  columns: number,
  score: (row: number, column: number) => number,
): (number | undefined)[] {
  if (rows * columns > MOST_CELLS)
    throw new PolyadError('LIMIT_EXCEEDED', `pairing ${rows} with ${columns} passes the limit of ${MOST_CELLS} pairs`);
  const [short, long, isTall] = [Math.min(rows, columns), Math.max(rows, columns), rows > columns];
  const table = new Float64Array(short * long).map((_, cell) =>
    isTall ? score(cell % long, Math.floor(cell / long)) : score(Math.floor(cell / long), cell % long),
  );
  const partners = short === 0 ? [] : callNative(() => native.assign(table, long));
  const rowPartners = new Map(partners.map((other, own) => (isTall ? [other, own] : [own, other])));
  return Array.from({ length: rows }, (_, row) => rowPartners.get(row));
}
