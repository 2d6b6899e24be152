// Parquet is decoded in JavaScript, so a worker does it and the event loop stays free.
import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { messageOf, PolyadError } from '../errors.js';
import { onAbort, runJob, unlessAborted } from '../job.js';
import { type Cells, native, parse } from '../native.js';
import { isPandasIndex } from './cells.js';
import type { ColumnTable } from './column-table.js';
import type { ReadOptions } from './options.js';

/** The worker's first message. It then answers each list of names with a `RowGroup`, or null at the end. */
export interface Outline {
  columns: { name: string; isNumeric: boolean }[];
  parts: [rows: number, name: string][];
}

export interface RowGroup {
  blocks: Cells[][];
  /** The share of the file's rows read so far. */
  fraction: number;
}

/** Ends the worker of a table that its caller dropped half read. */
const abandoned = new FinalizationRegistry<() => unknown>((close) => close());

export async function openParquet(path: string, options: ReadOptions): Promise<Required<ColumnTable>> {
  const { format = null, signal, onProgress } = options;
  const folder = parse(await runJob({ signal }, (job) => native.listParts(job, path, JSON.stringify(format))));
  const worker = new Worker(join(__dirname, 'parquet-worker.js'), { workerData: { path, folder }, execArgv: [] });
  const stopListening = onAbort(signal, close);
  function close(): Promise<unknown> {
    stopListening();
    // Bun 1.3 would otherwise exit while the caller waits for this.
    worker.ref();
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

  const outline = await answer<Outline>();
  const columns = outline.columns.filter(({ name }) => !isPandasIndex(name, options));
  const names = columns.map(({ name }) => name);
  const numeric = columns.flatMap(({ isNumeric }, column) => (isNumeric ? [column] : []));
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
  const table = { names, blocks, close, facts: { numeric, parts: outline.parts, warnings: folder?.warnings } };
  abandoned.register(table, close);
  return table;
}
