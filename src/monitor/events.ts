// A caller's events, in any grouping, as rows of cells.
import { types } from 'node:util';
import { shown } from '../check.js';
import { PolyadError } from '../errors.js';
import type { TimeKind } from '../input/cells.js';
import { type ArrowTable, columnsOf, isObject, VALUE_NAME } from '../input/memory.js';
import { labelText, modePosition } from '../labels.js';

/** One event; or many, as records, as columns by name, or as an Arrow table. */
export type Events =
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

/** @internal The modes that a row shows: its keys, but for that of its value. None, if it has too few. */
export function modesOf(row: unknown, value: string | undefined): string[] | undefined {
  if (!isObject(row)) return undefined;
  const keys = Array.isArray(row) ? row.map((_, place) => String(place + 1)) : Object.keys(row);
  const modes = keys.filter((key) => (value === undefined ? !VALUE_NAME.test(key) : key !== value));
  return modes.length > 1 ? modes : undefined;
}

/** @internal The cell of a mode. An array has its cells in the order of the modes, or by position from 1. */
export function cellOf(row: unknown, mode: string, place: number): unknown {
  if (Array.isArray(row)) return row[/^\d+$/.test(mode) ? Number(mode) - 1 : place];
  return isObject(row) ? row[mode] : undefined;
}

/** @internal Without `value`, it is that of a key called weight, value or count, and otherwise 1. */
export function weightOf(row: unknown, modes: readonly string[], value: string | undefined): unknown {
  if (value !== undefined) return cellOf(row, value, modes.length);
  if (!isObject(row) || Array.isArray(row)) return 1;
  for (const key in row) if (!modes.includes(key) && VALUE_NAME.test(key) && row[key] !== undefined) return row[key];
  return 1;
}

/** @internal */
export type AskedCell = [labels: (string | null)[], time: string];

/** @internal A row as a question to `expected`. It may be a whole event, whose other keys are passed over. */
export function cellAsked(row: unknown, modes: readonly string[]): AskedCell {
  if (modes.length === 0) return [[], ''];
  const cells = modes.map((mode, place) => cellOf(row, mode, place));
  const labels = cells.map((cell) => (cell === undefined || cell === null ? null : labelText(cell)));
  // In a row that leaves a mode out, another key is more likely a slip of that mode's name.
  if (labels.includes(null) && !Array.isArray(row)) {
    for (const key of Object.keys(Object(row))) modePosition(modes, key);
  }
  const time = labels.pop();
  if (!time) throw new PolyadError('INVALID_OPTION', `a cell needs its ${shown(modes.at(-1))}`);
  return [labels, time];
}
