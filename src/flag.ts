// How the command line spells an option. It is declared with the option's rule, and src/cli/flags.ts does the rest.
import type { Rule } from './check.js';

/** The headings of the help, in their order. */
export const groups = {
  fitting: 'Fitting:',
  spark: 'For cp on a cluster, from a file or a folder of Parquet or CSV:',
  reading: 'Reading:',
  doubts: 'Reading, where the file leaves it in doubt:',
  running: 'Running:',
} as const;

export interface Flag {
  help: string;
  /** As the help shows it, such as N. A switch has none. */
  argument?: string;
  /** Default: the option's name in kebab case. */
  name?: string;
  /** Default: the text itself. `earlier` is the value so far, of a flag that is repeated. */
  read?(text: string, earlier: unknown): unknown;
  choices?: readonly string[];
  /** Default: the methods that take it, unless all do. */
  group?: string;
}

/** The rule, with these flags in place of any that it had. */
export function flagged(rule: Rule, ...flags: Flag[]): Rule {
  return { ...rule, flags };
}

export function numberFlag(argument: string, help: string, group?: string): Flag {
  return { argument, help, group, read: number };
}

export function numbersFlag(argument: string, help: string): Flag {
  return { argument, help, read: (text) => list(text).map(number) };
}

/** Its message tells the user what the text must be. */
export class UnreadableFlag extends Error {}

export function number(text: string): number {
  if (text.trim() === '' || Number.isNaN(Number(text))) throw new UnreadableFlag('It must be a number.');
  return Number(text);
}

export function list(text: string): string[] {
  return text.split(',').map((item) => item.trim());
}

/** Positions count from 1 here, as columns and the factor files do. */
export function mode(text: string): string | number {
  return /^[1-8]$/.test(text) ? Number(text) - 1 : text;
}
