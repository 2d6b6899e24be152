// A caller's table, as plain columns or as Arrow's.
import { types } from 'node:util';
import { shown } from '../check.js';
import { PolyadError } from '../errors.js';
import type { ColumnSource, TimeKind } from './cells.js';

/** The part of a table of apache-arrow or flechette that polyad uses. */
export interface ArrowTable {
  readonly numRows: number;
  readonly schema: {
    readonly fields: readonly { readonly name: string; readonly type: { readonly typeId: number } }[];
  };
  getChild(name: string): Iterable<unknown> | null;
}

const ARROW_DATE = 8;
const ARROW_TIMESTAMP = 10;
/** @internal */
export const VALUE_NAME = /^\s*(weight|value|count)\s*$/i;

/** @internal */
export function isObject(value: unknown): value is Record<string | symbol, unknown> {
  return typeof value === 'object' && value !== null;
}

type Columns = [columns: (ColumnSource & { name: string })[], rows: number];

/** @internal */
export function columnsOf(table: object): Columns {
  return typeof (table as ArrowTable).getChild === 'function' ? arrowColumns(table as ArrowTable) : plainColumns(table);
}

function timeKindOf(type: { typeId: number; timezone?: unknown }): TimeKind | undefined {
  if (type.typeId === ARROW_TIMESTAMP) return type.timezone ? 'date' : 'clock';
  return type.typeId === ARROW_DATE ? 'clock' : undefined;
}

/** By index, so that an array which shrinks or is transferred meanwhile gets a coded error. */
function* cellsOf(name: string, values: ArrayLike<unknown>, rows: number): Generator<unknown> {
  for (let row = 0; row < rows; row++) {
    if (values.length < rows)
      throw new PolyadError('INVALID_DATA', `the column ${shown(name)} shrank while it was read`);
    yield values[row];
  }
}

function arrowColumns(table: ArrowTable): Columns {
  const columns = table.schema.fields.map(({ name, type }) => ({
    name,
    values: table.getChild(name) ?? [],
    times: timeKindOf(type),
  }));
  return [columns, table.numRows];
}

function plainColumns(table: object): Columns {
  const columns = Object.entries(table).map(([name, values]: [string, unknown]) => {
    if (Array.isArray(values) || types.isTypedArray(values)) return { name, values };
    throw new PolyadError(
      'INVALID_DATA',
      `the column ${shown(name)} must be an array or a typed array, not ${shown(values)}`,
    );
  });
  const rows = columns[0]?.values.length ?? 0;
  const uneven = columns.find(({ values }) => values.length !== rows);
  if (uneven)
    throw new PolyadError(
      'SHAPE_MISMATCH',
      `the column ${shown(uneven.name)} has ${uneven.values.length} rows, and the first has ${rows}`,
    );
  return [columns.map(({ name, values }) => ({ name, values: cellsOf(name, values, rows) })), rows];
}
