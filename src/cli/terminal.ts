// Everything that the command line prints goes through here, so no label can send codes to a terminal.
import type { Progress } from '../job.js';
import { kebabCase } from '../words.js';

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

/** Rows of cells, with each column as wide as its widest cell. */
export function aligned(rows: readonly (readonly string[])[], indent = '  '): string[] {
  const width = (column: number): number => Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) => `${indent}${row.map((cell, column) => cell.padEnd(width(column))).join('  ')}`.trimEnd());
}

const FLAG_NAMES: Record<string, string> = { slices: 'batch', constraints: 'constrain' };

/** A message of the library, with each `optionName` respelled as its flag. */
export function asFlags(message: string): string {
  const respelled = message.replace('`header: false`', '--no-header');
  // Quoted text is the user's own, and stays as it is.
  return respelled.replace(/"(?:[^"\\]|\\.)*"|`([a-zA-Z]+)`/g, (whole, name?: string) =>
    name === undefined ? whole : `--${FLAG_NAMES[name] ?? kebabCase(name)}`,
  );
}
