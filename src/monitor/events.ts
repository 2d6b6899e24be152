// What a monitor reads in a caller's rows.
import { shown } from '../check.js';
import { PolyadError } from '../errors.js';
import { isObject, VALUE_NAME } from '../input/columns.js';
import { cellOf, type Rows } from '../input/records.js';
import { labelText, modePosition } from '../labels.js';

/** One event; or many, as records, as columns by name, or as an Arrow table. */
export type Events = Rows;

/** @internal The modes that a row shows: its keys, but for that of its value. None, if it has too few. */
export function modesOf(row: unknown, value: string | undefined): string[] | undefined {
  if (!isObject(row)) return undefined;
  const keys = Array.isArray(row) ? row.map((_, place) => String(place + 1)) : Object.keys(row);
  const modes = keys.filter((key) => (value === undefined ? !VALUE_NAME.test(key) : key !== value));
  return modes.length > 1 ? modes : undefined;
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
