// Parquet is decoded in JavaScript, so a worker does it and the event loop stays free.
import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { messageOf, PolyadError } from '../errors.js';
import { onAbort, unlessAborted } from '../job.js';
import type { Cells } from '../native.js';
import type { ReadOptions } from './options.js';
import type { ColumnTable } from './reader.js';

/** The worker's first message is the column names. It then answers each list of names with this, or null at the end. */
export interface RowGroup {
  blocks: Cells[][];
  /** The share of the file's rows read so far. */
  fraction: number;
}

/** The row numbers that pandas stores. */
const PANDAS_INDEX = /^__index_level_\d+__$/;

/** Ends the worker of a table that its caller dropped half read. */
const abandoned = new FinalizationRegistry<() => unknown>((close) => close());

export async function openParquet(
  path: string,
  { modes, signal, onProgress }: ReadOptions,
): Promise<ColumnTable & { close(): Promise<unknown> }> {
  const worker = new Worker(join(__dirname, 'parquet-worker.js'), { workerData: path, execArgv: [] });
  const stopListening = onAbort(signal, close);
  function close(): Promise<unknown> {
    stopListening();
    return worker.terminate();
  }
  // A failure reaches the caller through `answer`; without a listener, one at any other time would end the process.
  worker.on('error', () => {});

  async function answer<T>(): Promise<T> {
    worker.ref();
    try {
      return (await unlessAborted(once(worker, 'message'), signal))[0];
    } catch (error) {
      await close();
      signal?.throwIfAborted();
      const code =
        (error as NodeJS.ErrnoException).code === 'ERR_WORKER_OUT_OF_MEMORY' ? 'OUT_OF_MEMORY' : 'INVALID_DATA';
      throw new PolyadError(code, `${path}: the Parquet file cannot be read: ${messageOf(error)}`, { cause: error });
    } finally {
      worker.unref();
    }
  }

  const names = (await answer<string[]>()).filter((name) => !PANDAS_INDEX.test(name) || modes?.includes(name));
  async function* blocks(used: number[]): AsyncGenerator<Cells[]> {
    try {
      for (;;) {
        worker.postMessage(used.map((column) => names[column]));
        const group = await answer<RowGroup | null>();
        if (!group) return;
        onProgress?.({ stage: 'read', fraction: group.fraction, iteration: 0 });
        yield* group.blocks;
      }
    } finally {
      await close();
    }
  }
  const table = { names, blocks, close };
  abandoned.register(table, close);
  return table;
}
