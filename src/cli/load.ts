import { checkOptions } from '../check.js';
import { readRules } from '../input/options.js';
import { Reader, type Reading } from '../input/reader.js';
import type { RunOptions } from '../job.js';
import type { Tensor } from '../tensor.js';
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

/**
 * A further file of labels and a value. Where no column has a value's name, the last is the value if `endsInValue`
 * says so of the columns' names. Its warnings name the file.
 */
export async function loadBeside(
  file: string,
  run: RunOptions,
  endsInValue: (names: string[]) => boolean,
): Promise<[Tensor, warnings: string[]]> {
  let reader = await Reader.ofFile(file, run, false);
  const modes = reader.reading.columns.filter(({ role }) => role === 'mode').map(({ name }) => name);
  if (!reader.reading.columns.some(({ role }) => role === 'value') && endsInValue(modes)) {
    reader = await Reader.ofFile(file, { ...run, value: modes.at(-1) }, false);
  }
  const tensor = await reader.tensor();
  return [tensor, tensor.warnings.map((warning) => `${file}: ${warning}`)];
}

/** Replaces each of these options that holds a path by the table of nodes in that file. Returns the warnings. */
export async function loadTags(
  options: Record<string, unknown>,
  names: readonly string[],
  run: RunOptions,
): Promise<string[]> {
  const warnings: string[] = [];
  for (const name of names.filter((name) => options[name] !== undefined)) {
    const [table, more] = await loadBeside(String(options[name]), run, (columns) => columns.length === 3);
    options[name] = table;
    warnings.push(...more);
  }
  return warnings;
}
