import { checkOptions, checkPath } from '../check.js';
import { runJob } from '../job.js';
import { type IrregularTensor, Tensor } from '../tensor.js';
import { type BatchOptions, batchRules, type ReadOptions, readRules } from './options.js';
import { Reader } from './reader.js';

/**
 * Reads a table, a folder of its parts, or a tensor file; '-' is standard input. docs/input.md lists the formats.
 * @example await readTensor('contacts.csv', { modes: ['source', 'target', 'time'], bin: '10m', graph: 'undirected' })
 */
export async function readTensor(
  path: string | URL,
  options: ReadOptions & { irregular: true },
): Promise<IrregularTensor>;
export async function readTensor(path: string | URL, options?: ReadOptions): Promise<Tensor>;
export async function readTensor(path: string | URL, options?: ReadOptions): Promise<Tensor> {
  const reader = await Reader.ofFile(checkPath(path), checkOptions('readTensor', options, readRules), false);
  return reader.tensor();
}

/**
 * Reads a file whose rows are in the order of the last mode, a few slices at a time, without holding all of it.
 * @example for await (const batch of readBatches('today.csv', { ...layout, slices: 6 })) console.log(batch.shape);
 */
export async function* readBatches(
  path: string | URL,
  options?: BatchOptions,
): AsyncGenerator<Tensor, void, undefined> {
  const reader = await Reader.ofFile(checkPath(path), checkOptions('readBatches', options, batchRules), true);
  yield* reader.tensors();
}

/**
 * Writes .csv (with labels), .tns (indices from 1) or .npy (dense tensors only), each with or without .gz.
 * @example await writeTensor('hourly.csv.gz', contacts);
 */
export async function writeTensor(path: string | URL, tensor: Tensor): Promise<void> {
  const file = checkPath(path);
  return Tensor.resourceOf(tensor, 'tensor').lease((handle) => runJob({}, (job) => handle.write(job, file, false)));
}
