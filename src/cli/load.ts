import { checkOptions } from '../check.js';
import { VALUE_NAME } from '../input/columns.js';
import { fromRecords } from '../input/memory.js';
import { type ReadOptions, readRules } from '../input/options.js';
import { Reader, type Reading } from '../input/reader.js';
import type { Tensor } from '../tensor.js';
import { fileAndColumns } from './file-columns.js';
import { type CommonFlags, readOptions } from './flags.js';
import { prepareOut } from './output.js';
import { progressBar } from './terminal.js';

/** The first step of a command that takes its file whole. */
export async function load(file: string, flags: CommonFlags, signal: AbortSignal): Promise<[Tensor, Reading]> {
  const options = checkOptions('polyad', { ...readOptions(flags), signal, onProgress: progressBar }, readRules);
  const reader = await Reader.ofFile(file, options, false);
  const tensor = await reader.tensor();
  await prepareOut(flags);
  return [tensor, reader.reading];
}

/** Of the reading options, those that hold for a command's further files too. */
type BesideOptions = Pick<ReadOptions, 'skipBadRows' | 'threads' | 'signal'>;

/** Where no column has a value's name, the last is the value if `endsInValue` says so of the columns' names. */
async function openBeside(
  file: string,
  options: ReadOptions,
  endsInValue: (names: string[]) => boolean,
): Promise<Reader> {
  const reader = await Reader.ofFile(file, options, false);
  const { columns } = reader.reading;
  const modes = columns.filter(({ role }) => role === 'mode').map(({ name }) => name);
  if (columns.some(({ role }) => role === 'value') || !endsInValue(modes)) return reader;
  return Reader.ofFile(file, { ...options, value: modes.at(-1) }, false);
}

async function readNamed(file: string, reader: Reader): Promise<[Tensor, warnings: string[]]> {
  const tensor = await reader.tensor();
  return [tensor, tensor.warnings.map((warning) => `${file}: ${warning}`)];
}

/** A further file of labels and a value. Its warnings name the file. */
export async function loadBeside(
  file: string,
  options: BesideOptions,
  endsInValue: (names: string[]) => boolean,
): Promise<[Tensor, warnings: string[]]> {
  return readNamed(file, await openBeside(file, options, endsInValue));
}

/** Two columns are the node and what it bears, even if the second is called value. A third is a weight. */
function openTags(file: string, options: ReadOptions): Promise<Reader> {
  return openBeside(file, options, (names) => names.length === 3).catch(async (error: unknown) => {
    const pair = await Reader.ofFile(file, { ...options, modes: ['1', '2'] }, false).catch(() => undefined);
    if (pair?.reading.columns.length !== 2) throw error;
    return pair;
  });
}

/** A table of words alone looks the same with a header and without. A first row that names a node is data. */
async function readTags(file: string, nodes: () => string[], options: ReadOptions): Promise<[Tensor, string[]]> {
  const guessed = await openTags(file, options);
  const { header, columns } = guessed.reading;
  const isData = header === true && nodes().includes(columns[0]?.name ?? '');
  return readNamed(file, isData ? await openTags(file, { ...options, header: false }) : guessed);
}

/**
 * The first of `columns` is the node, and a last one called weight, value or count is a weight. Where several others are
 * named, a node bears column=value for each. A node whose cell is empty bears nothing.
 */
async function readChosenTags(file: string, columns: string[], options: ReadOptions): Promise<[Tensor, string[]]> {
  const value = columns.length > 2 && VALUE_NAME.test(columns.at(-1) ?? '') ? columns.at(-1) : undefined;
  const [node = '', ...chosen] = value === undefined ? columns : columns.slice(0, -1);
  const rows: object[] = [];
  const warnings: Set<string> = new Set();
  for (const column of chosen) {
    const reading = { ...options, modes: [node, column], value, skipBadRows: true };
    // Without a weight, no other column of the file is one.
    const reader = await Reader.ofFile(file, value ? reading : { ...reading, transform: 'presence' }, false);
    const [table, more] = await readNamed(file, reader);
    if (chosen.length === 1) return [table, more];
    const [nodes = '', borne = ''] = table.modes;
    for (const entry of table.entries())
      rows.push({ node: entry[nodes], feature: `${borne}=${entry[borne]}`, value: Object.values(entry).at(-1) });
    for (const warning of more) warnings.add(warning);
  }
  return [await fromRecords(rows, { signal: options.signal }), [...warnings]];
}

/**
 * Replaces each option that holds a path by the table of nodes in that file, and returns the warnings.
 * A path may end in the columns to use, as in nodes.csv:id,team. `modes` has the mode of `data` that each option's nodes are of.
 */
export async function loadTags(
  files: Record<string, unknown>,
  modes: Readonly<Record<string, number>>,
  data: Tensor,
  options: BesideOptions,
): Promise<string[]> {
  const warnings: string[] = [];
  for (const [name, mode] of Object.entries(modes).filter(([name]) => files[name] !== undefined)) {
    const { file, columns } = fileAndColumns(String(files[name]));
    const [table, more] = columns
      ? await readChosenTags(file, columns, options)
      : await readTags(file, () => data.labels(mode), options);
    files[name] = table;
    warnings.push(...more);
  }
  return warnings;
}
