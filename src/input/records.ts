// A caller's rows, in any grouping: one record, a list of them, pages of them, columns, or a database's result.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { types } from 'node:util';
import { shown } from '../check.js';
import { PolyadError } from '../errors.js';
import { type ArrowTable, isArrow } from './arrow.js';
import { BLOCK_ROWS } from './cells.js';
import { columnsOf, isObject, rowsOf } from './columns.js';
import { Page, pagesOf } from './database.js';

/** One row; or many, as records, as columns by name, as an Arrow table, or as the result of DuckDB or pg. */
export type Rows =
  object | Iterable<object> | AsyncIterable<object> | Readonly<Record<string, ArrayLike<unknown>>> | ArrowTable;

/** @internal Its items are rows, or pages of them. */
export type Records = Iterable<unknown> | AsyncIterable<unknown>;

type Step = IteratorResult<unknown>;

function isList(value: unknown): boolean {
  return Array.isArray(value) || (types.isTypedArray(value) && !Buffer.isBuffer(value));
}

function isRow(value: unknown): boolean {
  return Array.isArray(value) || (isObject(value) && [undefined, Object].includes(value.constructor as never));
}

/** The rows of an item that is a list of them, an Arrow record batch, or a chunk of DuckDB's. */
function rowsIn(item: unknown): Iterable<unknown> | undefined {
  if (!isObject(item)) return undefined;
  if (Array.isArray(item)) return item.length > 0 && item.every(isRow) ? item : undefined;
  if (item.constructor === Object) return undefined;
  if (item instanceof Page) return item.rows;
  if (typeof item.getRows === 'function') return item.getRows();
  return isArrow(item) ? rowsOf(columnsOf(item)) : undefined;
}

/** @internal Gives the rows one by one, and a promise only where it must wait for one. */
export class RowQueue {
  readonly #items: Iterator<unknown> | AsyncIterator<unknown>;
  #page: Iterator<unknown> | undefined;

  constructor(records: Records) {
    this.#items = Symbol.asyncIterator in records ? records[Symbol.asyncIterator]() : records[Symbol.iterator]();
  }

  next(): Step | Promise<Step> {
    for (;;) {
      const row = this.#page?.next();
      if (row && !row.done) return row;
      const item = this.#items.next();
      if ('then' in item) return item.then((step) => (this.#opensPage(step) ? this.next() : step));
      if (!this.#opensPage(item)) return item;
    }
  }

  /** The source may be waiting for its next row, so its closing is not awaited. */
  close(): void {
    Promise.resolve(this.#items.return?.()).catch(() => {});
  }

  /** Among pages, an empty list is one more. */
  #opensPage({ done, value }: Step): boolean {
    if (this.#page && Array.isArray(value) && value.length === 0) return true;
    this.#page = done ? undefined : rowsIn(value)?.[Symbol.iterator]();
    return this.#page !== undefined;
  }
}

/** @internal */
export function recordsOf(name: string, given: unknown): Records {
  if (!isObject(given) || ArrayBuffer.isView(given)) {
    throw new PolyadError(
      'INVALID_OPTION',
      `\`${name}\` must be a record, a list of them, or columns, not ${shown(given)}`,
    );
  }
  const pages = pagesOf(given);
  if (pages) return pages;
  if (isArrow(given)) return [new Page(rowsOf(columnsOf(given)))];
  if (Symbol.iterator in given || Symbol.asyncIterator in given) return given as unknown as Records;
  const values = Object.values(given);
  return [values.length > 0 && values.every(isList) ? new Page(rowsOf(columnsOf(given))) : given];
}

/** @internal The cell of a mode. An array has its cells in the order of the modes, or by position from 1. */
export function cellOf(row: unknown, mode: string, place: number): unknown {
  if (Array.isArray(row)) return row[/^\d+$/.test(mode) ? Number(mode) - 1 : place];
  return isObject(row) ? row[mode] : undefined;
}

/** @internal Lets the event loop turn between blocks. */
export async function forEachRow(records: Records, visit: (row: unknown) => void, signal?: AbortSignal): Promise<void> {
  const rows = new RowQueue(records);
  try {
    for (let count = 1; ; count++) {
      const next = rows.next();
      const step = 'then' in next ? await next : next;
      if (step.done) return;
      if (next !== step) signal?.throwIfAborted();
      visit(step.value);
      if (count % BLOCK_ROWS === 0) await nextTurn().then(() => signal?.throwIfAborted());
    }
  } catch (error) {
    rows.close();
    throw error;
  }
}
