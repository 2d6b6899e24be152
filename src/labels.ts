// How callers name modes and cells.
import { types } from 'node:util';
import { checkArgument, type Rule, shown } from './check.js';
import { PolyadError } from './errors.js';

/**
 * Labels are text. A number stands for its digits, so the indices of an unlabelled mode are its labels.
 * In a binned mode, a Date or any other time names the bin that holds it.
 */
export type Label = string | number | bigint | Date;
/** A mode's name, or its position from 0. */
export type Mode = string | number;
/** Labels by mode name, or in mode order. */
export type Cell = Readonly<Record<string, Label | undefined>> | readonly (Label | null | undefined)[];

/** As the readers trim a cell. */
function trimmed(text: string): string {
  return text.includes('\u0085') ? text.replace(/^[\s\u0085]+|(?<![\s\u0085])[\s\u0085]+$/g, '') : text.trim();
}

export const labelRule: Rule = {
  wanted: 'a number, a Date, or a string that is not blank',
  holds: (value) => {
    if (types.isDate(value)) return !Number.isNaN(value.getTime());
    return typeof value === 'string' ? trimmed(value) !== '' : typeof value === 'bigint' || Number.isFinite(value);
  },
};

export function labelText(label: unknown): string {
  checkArgument('label', label, labelRule);
  // As the readers write a date.
  if (types.isDate(label)) return label.toISOString().replace('.000Z', 'Z');
  return trimmed(String(label)).normalize('NFC');
}

export function modePosition(modes: readonly string[], mode: Mode): number {
  const position = typeof mode === 'string' ? modes.indexOf(mode.normalize('NFC')) : mode;
  if (!Number.isInteger(position) || modes[position] === undefined) {
    throw new PolyadError(
      'INVALID_OPTION',
      `there is no mode ${shown(mode)}; the modes, counted from 0, are ${modes.map(shown).join(', ')}`,
    );
  }
  return position;
}

/** A label, or null, for each mode. */
export function cellLabels(modes: readonly string[], cell: Cell): (string | null)[] {
  checkArgument('cell', cell, {
    wanted: 'an object or a list of labels',
    holds: (value) => typeof value === 'object' && value !== null,
  });
  const labels: (string | null)[] = modes.map(() => null);
  const listed = Array.isArray(cell) || ArrayBuffer.isView(cell);
  for (const [key, label] of Object.entries(cell)) {
    if (label !== undefined && label !== null)
      labels[modePosition(modes, listed ? Number(key) : key)] = labelText(label);
  }
  return labels;
}

/** A label for every mode. */
export function wholeCell(modes: readonly string[], cell: Cell): string[] {
  return cellLabels(modes, cell).map((label, mode) => {
    if (label === null) throw new PolyadError('INVALID_OPTION', `a label is needed for mode ${shown(modes[mode])}`);
    return label;
  });
}
