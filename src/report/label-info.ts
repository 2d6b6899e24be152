// The option `labelInfo`: what a caller knows of the labels, in any of its forms, as tables.
import { type Rule, shown } from '../check.js';
import { PolyadError } from '../errors.js';
import { type Label, labelRule, labelText } from '../labels.js';
import { counted } from '../words.js';

/** What is known of one label. */
export interface LabelFacts {
  /** What to show in its place. */
  name?: Label | null;
  /** A group that it is known to be in, such as a pupil's class. */
  group?: Label | null;
}

/** By label, its name or its facts; or a list of records that each have a `label` or an `id`. */
export type LabelTable =
  | ReadonlyMap<Label, string | LabelFacts>
  | Readonly<Record<string, string | LabelFacts>>
  | readonly (LabelFacts & ({ label: Label } | { id: Label }))[];

/** One table, for the modes whose labels it fits best; or tables by mode name. */
export type LabelInfo = LabelTable | Readonly<Record<string, LabelTable>>;

/** @internal */
export interface Facts {
  name?: string;
  group?: string;
}

/** @internal */
export interface FactsTable {
  /** The mode that it was given for, or that its file's first column is named after. */
  mode?: string;
  /** Without a mode of that name, it may still serve another. */
  isGuess?: boolean;
  byLabel: Map<string, Facts>;
  /** A sentence on the file and its columns. */
  source?: string;
  warnings: string[];
}

/** @internal `labels` are listed more than once, with different values. */
export function conflictWarning(origin: string, labels: ReadonlySet<string>): string[] {
  const [first] = labels;
  if (first === undefined) return [];
  return [
    `${origin} lists ${counted(labels.size, 'label')} with different values, and only one of each is kept; one is ${JSON.stringify(first)}`,
  ];
}

/** @internal */
export const labelInfoRule: Rule = {
  wanted: 'a Map or an object by label, a list of records, or an object of those by mode',
  holds: (value) => value instanceof Map || Array.isArray(value) || isPlain(value),
};

function isPlain(value: unknown): value is Record<string, unknown> {
  return Object.prototype.toString.call(value) === '[object Object]';
}

function isFacts(value: unknown): boolean {
  return !labelInfoRule.holds(value) || (isPlain(value) && ('name' in value || 'group' in value));
}

function refuse(what: unknown, wanted: string): never {
  throw new PolyadError('INVALID_OPTION', `\`labelInfo\` has ${shown(what)}, where ${wanted} is expected`);
}

function factsOf(given: unknown): Facts {
  const { name, group } = isPlain(given) ? given : { name: given, group: undefined };
  const text = (value: unknown): string | undefined => {
    if (value === undefined || value === null || value === '') return undefined;
    return labelRule.holds(value) ? labelText(value) : refuse(value, 'a name or a group');
  };
  return { name: text(name), group: text(group) };
}

function pairsOf(table: unknown): [label: unknown, facts: unknown][] {
  if (table instanceof Map) return [...table];
  if (!Array.isArray(table)) return Object.entries(Object(table));
  const labelOf = (record: unknown): unknown =>
    (isPlain(record) ? (record.label ?? record.id) : undefined) ?? refuse(record, 'a record with a `label` or an `id`');
  return Array.from(table, (record) => [labelOf(record), record]);
}

function tableOf(table: unknown, mode?: string): FactsTable {
  const byLabel = new Map<string, Facts>();
  const conflicts = new Set<string>();
  for (const [label, facts] of pairsOf(table)) {
    if (!labelRule.holds(label)) refuse(label, 'a label');
    if (!isFacts(facts)) refuse(facts, 'a name, or an object with `name` or `group`');
    const text = labelText(label);
    const known = factsOf(facts);
    if (JSON.stringify(byLabel.get(text) ?? known) !== JSON.stringify(known)) conflicts.add(text);
    byLabel.set(text, known);
  }
  return { mode, byLabel, warnings: conflictWarning('`labelInfo`', conflicts) };
}

/** @internal */
export function tablesOf(info: LabelInfo | undefined): FactsTable[] {
  if (info === undefined) return [];
  const isByMode = isPlain(info) && !Object.values(info).some(isFacts);
  return isByMode
    ? Object.entries(info).map(([mode, table]) => tableOf(table, mode.normalize('NFC')))
    : [tableOf(info)];
}
