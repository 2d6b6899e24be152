import { checkOptions } from '../check.js';
import { readRules } from '../input/options.js';
import { Reader, type Reading } from '../input/reader.js';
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
