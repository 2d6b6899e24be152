// Everything that the command line prints goes through here, so no label can send codes to a terminal.
import type { Progress } from '../job.js';

/** Control characters, and those that reorder text. */
const UNPRINTABLE = /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu;
const BAR_WIDTH = 24;
const STAGES: Record<Progress['stage'], string> = { read: 'reading', start: 'starting', fit: 'fitting' };

let barShown = false;

function clearBar(): void {
  if (barShown) process.stderr.write('\r\x1b[K');
  barShown = false;
}

function write(stream: NodeJS.WriteStream, lines: readonly string[]): void {
  clearBar();
  stream.write(lines.map((line) => `${line.replace(UNPRINTABLE, '')}\n`).join(''));
}

export function say(...lines: string[]): void {
  write(process.stdout, lines);
}

export function complain(...lines: string[]): void {
  write(process.stderr, lines);
}

/** One line. JSON keeps labels exact, so what is unprintable is escaped instead of dropped. */
export function sayJson(value: unknown): void {
  say(JSON.stringify(value).replace(UNPRINTABLE, (mark) => `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`));
}

function drawBar({ stage, fraction, iteration, relativeError }: Progress): void {
  const bar = '#'.repeat(Math.round(fraction * BAR_WIDTH)).padEnd(BAR_WIDTH, '-');
  const detail =
    relativeError === undefined
      ? `${Math.round(100 * fraction)}%`
      : `sweep ${iteration}, error ${relativeError.toFixed(5)}`;
  const line = `${STAGES[stage].padEnd(8)} [${bar}] ${detail}`;
  process.stderr.write(`\r${line.slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`);
  barShown = true;
}

/** An `onProgress` that draws a bar, if standard error is a terminal. */
export const progressBar = process.stderr.isTTY ? drawBar : undefined;
process.on('exit', clearBar);

export function count(number: number): string {
  return String(number).replace(/\B(?=(\d{3})+$)/g, ',');
}

export function rounded(number: number, digits = 3): string {
  return String(
    Number(number.toPrecision(Math.abs(number) < 1e9 ? Math.max(digits, Math.abs(number).toFixed(0).length) : digits)),
  );
}

/** Rows of cells, with each column as wide as its widest cell. */
export function aligned(rows: readonly (readonly string[])[], indent = '  '): string[] {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) => `${indent}${row.map((cell, column) => cell.padEnd(width(column))).join('  ')}`.trimEnd());
}

/** The first few of `total` names. */
export function some(names: readonly string[], total = names.length): string {
  const shown = names.slice(0, total > 5 ? 4 : 5);
  return `${shown.join(', ')}${total > shown.length ? ` and ${count(total - shown.length)} more` : ''}`;
}
