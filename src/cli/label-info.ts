// The flag --label-info: tables of names and groups for a report's labels.
import { basename } from 'node:path';
import { PolyadError } from '../errors.js';
import type { ReadOptions } from '../input/options.js';
import { Reader, type Reading } from '../input/reader.js';
import { conflictWarning, type Facts, type FactsTable } from '../report/label-info.js';
import { counted } from '../words.js';
import { fileAndColumns } from './file-columns.js';

const NAME_OF_NAMES = /name|title|description/i;
const NAME_OF_GROUPS = /group|class|team|type|kind|category|genre|community|cluster|department/i;
/** As the readers know a gap. */
const UNKNOWN = /^(na|#?n\/a|<na>|nan|null|none|\\n|[-?.])$/i;

interface Column {
  heading: string;
  /** That of the labels' column. */
  keyHeading: string;
  byLabel: Map<string, string>;
  warnings: string[];
}

function open(file: string, options: ReadOptions): Promise<Reader> {
  return Reader.ofFile(file, { ...options, transform: 'presence' }, false);
}

async function readColumn(file: string, key: string, column: string): Promise<Column> {
  const reader = await open(file, { modes: [key, column], skipBadRows: true });
  const table = await reader.tensor();
  const [keyHeading = '', heading = ''] = table.modes;
  const byLabel = new Map<string, string>();
  const conflicts = new Set<string>();
  for (const entry of table.entries()) {
    const label = String(entry[keyHeading]);
    const value = String(entry[heading]);
    if (UNKNOWN.test(value)) continue;
    if (byLabel.has(label)) conflicts.add(label);
    byLabel.set(label, value);
  }
  table.dispose();
  const { skippedRows } = reader.reading;
  const origin = `the column ${JSON.stringify(heading)} of ${JSON.stringify(file)}`;
  const skipped =
    skippedRows > 0 ? [`${origin} has ${counted(skippedRows, 'empty or malformed row')}, passed over`] : [];
  return { heading, keyHeading, byLabel, warnings: [...skipped, ...conflictWarning(origin, conflicts)] };
}

/** By its heading; or else a column of few distinct values has groups, and one of words has names. */
function roleOf({ heading, byLabel }: Column): keyof Facts | undefined {
  if (NAME_OF_GROUPS.test(heading)) return 'group';
  if (NAME_OF_NAMES.test(heading)) return 'name';
  const values = new Set(byLabel.values());
  if (values.size <= byLabel.size / 2) return 'group';
  return [...values].some((value) => Number.isNaN(Number(value))) ? 'name' : undefined;
}

function rolesOf(columns: readonly Column[], areChosen: boolean): Partial<Record<keyof Facts, Column>> {
  const [first, second] = columns;
  if (areChosen && second) return { name: first, group: second };
  if (areChosen && first) return { [roleOf(first) ?? 'name']: first };
  const best = (role: keyof Facts, headings: RegExp): Column | undefined => {
    const fit = columns.filter((column) => roleOf(column) === role);
    return (
      fit.find(({ heading }) => headings.test(heading)) ?? fit.find(({ heading }) => heading === 'label') ?? fit[0]
    );
  };
  return { name: best('name', NAME_OF_NAMES), group: best('group', NAME_OF_GROUPS) };
}

/** How the file is laid out. Left to itself the reader knows an index column of pandas, but refuses some tables that it need not use whole. */
async function layoutOf(file: string): Promise<Reading> {
  const reader = await open(file, {}).catch(() => open(file, { modes: ['1', '2'] }));
  reader.dispose();
  return reader.reading;
}

/** The headings, with that of the labels first: the first column's, unless that is headed as names or groups and another as ids. */
function labelsFirst({ columns }: Reading): string[] {
  const headings = columns.filter(({ role }) => role !== 'row-numbers').map(({ name }) => name);
  const byId = headings.findIndex((heading) => /^(id|node)$/i.test(heading));
  const isDescribing = (heading = ''): boolean => NAME_OF_NAMES.test(heading) || NAME_OF_GROUPS.test(heading);
  const key = isDescribing(headings[0]) ? Math.max(0, byId) : 0;
  return [...headings.slice(key, key + 1), ...headings.toSpliced(key, 1)];
}

/** `given` is [MODE=]FILE[:LABEL,NAME,GROUP]. */
export async function readLabelInfo(given: string): Promise<FactsTable> {
  const { mode, file, columns: chosen } = fileAndColumns(given, true);
  if (chosen && chosen.length > 3) {
    throw new PolyadError(
      'INVALID_OPTION',
      '`labelInfo` takes at most three columns: the label, its name and its group',
    );
  }
  const layout = await layoutOf(file).catch((error: unknown) => {
    const hasOneColumn = error instanceof PolyadError && error.message.includes('there is no column "2"');
    throw hasOneColumn
      ? new PolyadError('INVALID_DATA', `${file}: it has labels, and no column of names or groups`)
      : error;
  });
  const [key = '', ...others] = chosen ?? labelsFirst(layout);
  const columns: Column[] = [];
  for (const name of others) {
    // Of the columns that were not asked for, an empty one is no fault.
    const column = await readColumn(file, key, name).catch((error: unknown) => {
      if (chosen || !(error instanceof PolyadError && error.code === 'INVALID_DATA')) throw error;
    });
    if (column) columns.push(column);
  }
  const { name, group } = rolesOf(columns, chosen !== undefined);
  const keyHeading = (name ?? group)?.keyHeading;
  if (keyHeading === undefined) {
    throw new PolyadError(
      'AMBIGUOUS_INPUT',
      `${file}: no column looks like names or groups; choose them, as in ${file}:${key},NAME,GROUP`,
    );
  }

  const byLabel = new Map<string, Facts>();
  for (const label of [...(name?.byLabel.keys() ?? []), ...(group?.byLabel.keys() ?? [])]) {
    byLabel.set(label, { name: name?.byLabel.get(label), group: group?.byLabel.get(label) });
  }
  // A table of words looks the same with a header and without. If its first row names a label, it was data.
  if (layout.header && !byLabel.has(keyHeading))
    byLabel.set(keyHeading, { name: name?.heading, group: group?.heading });

  const uses = Object.entries({ names: name, groups: group }).flatMap(([what, column]) =>
    column ? [`${what} from its column ${JSON.stringify(column.heading)}`] : [],
  );
  return {
    mode: mode ?? keyHeading,
    isGuess: mode === undefined,
    byLabel,
    source: `${basename(file)} gave the ${uses.join(', and the ')}.`,
    warnings: [...(name?.warnings ?? []), ...(group?.warnings ?? [])],
  };
}
