// A caller's rows, in any grouping: one record, a list of them, or columns.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { types } from 'node:util';
import { shown } from '../check.js';
import { PolyadError } from '../errors.js';
import { BLOCK_ROWS, type TimeKind } from './cells.js';
import { type ArrowTable, columnsOf, isObject } from './columns.js';

/** One row; or many, as records, as columns by name, or as an Arrow table. */
export type Rows =
  object | Iterable<object> | AsyncIterable<object> | Readonly<Record<string, ArrayLike<unknown>>> | ArrowTable;

/** @internal */
export interface Records {
  rows: Iterable<unknown> | AsyncIterable<unknown>;
  /** What a table's types say of its columns of times. */
  times?: ReadonlyMap<string, TimeKind | undefined>;
}

function isList(value: unknown): boolean {
  return Array.isArray(value) || (types.isTypedArray(value) && !Buffer.isBuffer(value));
}

/** One record is filled again for each row, since none is kept. */
function rowsOfTable(table: object): Records {
  const [columns, count] = columnsOf(table);
  const sources = columns.map(({ name, values }) => ({ name, cells: values[Symbol.iterator]() }));
  function* rows(): Generator<unknown> {
    const record: Record<string, unknown> = Object.fromEntries(sources.map(({ name }) => [name, null]));
    for (let row = 0; row < count; row++) {
      for (const { name, cells } of sources) record[name] = cells.next().value;
      yield record;
    }
  }
  return { rows: rows(), times: new Map(columns.map(({ name, times }) => [name, times])) };
}

/** @internal */
export function recordsOf(name: string, given: unknown): Records {
  if (!isObject(given) || ArrayBuffer.isView(given)) {
    throw new PolyadError(
      'INVALID_OPTION',
      `\`${name}\` must be a record, a list of them, or columns, not ${shown(given)}`,
    );
  }
  if (typeof given.getChild === 'function') return rowsOfTable(given);
  if (Symbol.iterator in given || Symbol.asyncIterator in given) return { rows: given as unknown as Iterable<unknown> };
  const values = Object.values(given);
  return values.length > 0 && values.every(isList) ? rowsOfTable(given) : { rows: [given] };
}

/** @internal The cell of a mode. An array has its cells in the order of the modes, or by position from 1. */
export function cellOf(row: unknown, mode: string, place: number): unknown {
  if (Array.isArray(row)) return row[/^\d+$/.test(mode) ? Number(mode) - 1 : place];
  return isObject(row) ? row[mode] : undefined;
}

/** @internal Lets the event loop turn between blocks. */
export async function forEachRow(
  { rows }: Records,
  visit: (row: unknown) => void,
  signal?: AbortSignal,
): Promise<void> {
  if (Symbol.asyncIterator in rows) {
    for await (const row of rows) {
      signal?.throwIfAborted();
      visit(row);
    }
    return;
  }
  let count = 0;
  for (const row of rows) {
    visit(row);
    if (++count % BLOCK_ROWS === 0) await nextTurn().then(() => signal?.throwIfAborted());
  }
}
