// A caller's table, as plain columns or as Arrow's.
import { types } from 'node:util';
import { shown } from '../check.js';
import { PolyadError } from '../errors.js';
import { arrowColumns, isArrow } from './arrow.js';
import { type Columns, isNumeric, isPandasIndex } from './cells.js';
import type { TableOptions } from './options.js';
import { TypedNumber } from './typed.js';

/** @internal */
export const VALUE_NAME = /^\s*(weight|value|count)\s*$/i;

/** @internal */
export function isObject(value: unknown): value is Record<string | symbol, unknown> {
  return typeof value === 'object' && value !== null;
}

/** @internal One record is filled again for each row, since none is kept. */
export function* rowsOf({ columns, rows }: Columns): Generator<object> {
  const sources = columns.map(({ name, values, numbers }) => ({ name, numbers, cells: values[Symbol.iterator]() }));
  const record: Record<string, unknown> = Object.fromEntries(sources.map(({ name }) => [name, null]));
  for (let row = 0; row < rows; row++) {
    for (const { name, numbers, cells } of sources) {
      const cell: unknown = cells.next().value;
      record[name] = numbers && cell !== null && cell !== undefined ? new TypedNumber(numbers, Number(cell)) : cell;
    }
    yield record;
  }
}

/** @internal */
export function columnsOf(table: object, options: TableOptions = {}): Columns {
  const { columns, rows } = isArrow(table) ? arrowColumns(table) : plainColumns(table);
  return { columns: columns.filter(({ name }) => !isPandasIndex(name, options)), rows };
}

/** By index, so that an array which shrinks or is transferred meanwhile gets a coded error. */
function* cellsOf(name: string, values: ArrayLike<unknown>, rows: number): Generator<unknown> {
  for (let row = 0; row < rows; row++) {
    if (values.length < rows)
      throw new PolyadError('INVALID_DATA', `the column ${shown(name)} shrank while it was read`);
    yield values[row];
  }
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
  const described = columns.map(({ name, values }) => ({
    name,
    values: cellsOf(name, values, rows),
    numbers: types.isFloat32Array(values) ? ('single' as const) : undefined,
    isNumeric: isNumeric(Array.isArray(values) ? values.find((cell) => cell !== null && cell !== undefined) : 0),
  }));
  return { columns: described, rows };
}
