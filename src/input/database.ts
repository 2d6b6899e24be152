// The results and cursors of DuckDB and pg. They are known by their members, since polyad loads neither package.
import { types } from 'node:util';
import type { NamedColumn } from './cells.js';
import { isObject, rowsOf } from './columns.js';
import type { NumberKind } from './typed.js';

/** What `run` and `stream` of @duckdb/node-api give, or their `…AndRead` forms. */
export interface DuckDbResult {
  deduplicatedColumnNames(): string[];
  columnTypeId(column: number): number;
}

/** What `query` of pg gives. */
export interface PgResult {
  readonly rows: readonly object[];
  readonly fields: readonly { readonly name: string; readonly dataTypeID: number }[];
}

/** Of pg-cursor. */
export interface PgCursor {
  read(rows: number, done: (error: Error | null | undefined, rows: object[], result: PgResult) => void): unknown;
  close(): Promise<void>;
}

export type DatabaseResult = DuckDbResult | PgResult | PgCursor;

interface DuckDbChunks extends DuckDbResult {
  fetchChunk(): Promise<{ rowCount: number; getColumns(): unknown[][] } | null>;
}

interface DuckDbReader extends DuckDbResult {
  readAll(): Promise<void>;
  getColumns(): unknown[][];
}

/** @internal Some rows of a result. */
export class Page {
  constructor(readonly rows: Iterable<object>) {}
}

const DUCKDB_FLOAT = 10;
/** By the type's number in Postgres: real, date, and timestamp without a zone. */
const PG_KINDS: Partial<Record<number, NumberKind>> = { 700: 'single', 1082: 'clock', 1114: 'clock' };
const CURSOR_ROWS = 10_000;

function duckDbPage(result: DuckDbResult, cells: unknown[][]): Page {
  const columns = result.deduplicatedColumnNames().map(
    (name, column): NamedColumn => ({
      name,
      values: cells[column] ?? [],
      numbers: result.columnTypeId(column) === DUCKDB_FLOAT ? 'single' : undefined,
    }),
  );
  return new Page(rowsOf({ columns, rows: cells[0]?.length ?? 0 }));
}

async function* duckDbPages(result: DuckDbChunks | DuckDbReader): AsyncGenerator<Page> {
  if ('readAll' in result) {
    await result.readAll();
    yield duckDbPage(result, result.getColumns());
    return;
  }
  for (let chunk = await result.fetchChunk(); chunk?.rowCount; chunk = await result.fetchChunk()) {
    yield duckDbPage(result, chunk.getColumns());
  }
}

/** pg reads a date, or a time without a zone, on this machine's clock. That must not move it into another day. */
function onClock(cell: unknown): unknown {
  if (!types.isDate(cell)) return cell;
  const day = new Date(0).setUTCFullYear(cell.getFullYear(), cell.getMonth(), cell.getDate());
  return new Date(day).setUTCHours(cell.getHours(), cell.getMinutes(), cell.getSeconds(), cell.getMilliseconds());
}

function pgPage({ rows, fields }: PgResult): Page {
  const columns = fields.map(({ name, dataTypeID }, column): NamedColumn => {
    const values = rows.map((row): unknown => Reflect.get(row, Array.isArray(row) ? column : name));
    // The caller's own parser may have left them as text.
    const numbers = values.some((cell) => typeof cell === 'string') ? undefined : PG_KINDS[dataTypeID];
    return { name, values: numbers === 'clock' ? values.map(onClock) : values, numbers };
  });
  return new Page(rowsOf({ columns, rows: rows.length }));
}

async function* cursorPages(cursor: PgCursor): AsyncGenerator<Page> {
  const read = (): Promise<PgResult> =>
    new Promise((resolve, reject) => {
      cursor.read(CURSOR_ROWS, (error, rows, result) =>
        error ? reject(error) : resolve({ rows, fields: result?.fields }),
      );
    });
  try {
    for (let page = await read(); page.rows.length > 0; page = await read()) yield pgPage(page);
  } finally {
    // An open cursor would hold its connection.
    await cursor.close().catch(() => {});
  }
}

/** @internal None, if it is no database's. */
export function pagesOf(given: unknown): Iterable<Page> | AsyncIterable<Page> | undefined {
  if (!isObject(given)) return undefined;
  const has = (method: string): boolean => typeof given[method] === 'function';
  if (has('deduplicatedColumnNames')) return duckDbPages(given as unknown as DuckDbChunks);
  if (has('submit') && has('read') && !(Symbol.asyncIterator in given))
    return cursorPages(given as unknown as PgCursor);
  const isPgResult = Array.isArray(given.rows) && Array.isArray(given.fields) && isObject(given.fields[0]);
  return isPgResult ? [pgPage(given as unknown as PgResult)] : undefined;
}
