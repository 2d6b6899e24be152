// How callers name modes and cells.
import { types } from 'node:util';
import { checkArgument, type Rule, shown } from './check.js';
import { PolyadError } from './errors.js';
import { asPlain } from './input/typed.js';

/**
 * Labels are text. A number stands for its digits, so the indices of an unlabelled mode are its labels.
 * In a mode of times, a Date or any other time names the bin that holds it.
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
  holds: (given) => {
    const value = asPlain(given);
    if (types.isDate(value)) return !Number.isNaN(value.getTime());
    return typeof value === 'string' ? trimmed(value) !== '' : typeof value === 'bigint' || Number.isFinite(value);
  },
};

export function labelText(given: unknown): string {
  checkArgument('label', given, labelRule);
  const label = asPlain(given);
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

/** The column that a mode such as `time:hour` is taken from. Of any other mode, its own name. */
export function timeColumnOf(mode: string): string {
  return mode.replace(/:(hour|weekday|month|date)$/, '');
}

/** A label, or null, for each mode. A time stands for those of the modes that are taken from it. */
export function cellLabels(modes: readonly string[], cell: Cell): (string | null)[] {
  checkArgument('cell', cell, {
    wanted: 'an object or a list of labels',
    holds: (value) => typeof value === 'object' && value !== null,
  });
  const labels: (string | null)[] = modes.map(() => null);
  const listed = Array.isArray(cell) || ArrayBuffer.isView(cell);
  for (const [key, label] of Object.entries(cell)) {
    if (label === undefined || label === null) continue;
    const parts = listed ? [] : [...modes.keys()].filter((mode) => timeColumnOf(modes[mode] ?? '') === key);
    for (const mode of parts) labels[mode] ??= labelText(label);
    if (parts.length === 0) labels[modePosition(modes, listed ? Number(key) : key)] = labelText(label);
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
