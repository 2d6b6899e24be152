// Drives a native reader, feeding it columns where the rows come from JavaScript.
import { checkPath } from '../check.js';
import { callNative, PolyadError } from '../errors.js';
import { runJob } from '../job.js';
import { type Conventions, native, parse, type ReaderHandle } from '../native.js';
import { Session } from '../stream/session.js';
import { Tensor } from '../tensor.js';
import type { ColumnTable, TableFacts } from './column-table.js';
import type { BatchOptions } from './options.js';

/** How a file was read. */
export interface Reading {
  format: string;
  gzipped: boolean;
  encoding: string | null;
  separator: string | null;
  header: boolean | null;
  decimal: string | null;
  dateOrder: string | null;
  columns: { name: string; role: 'mode' | 'time' | 'value' | 'row-numbers' | 'unused' }[];
  rows: number;
  skippedRows: number;
  warnings: string[];
}

/** The options and the batching that the addon takes, as JSON. */
function nativeOptions(
  options: BatchOptions,
  batched: boolean,
  pushed?: TableFacts,
): [options: string, batching: string] {
  const {
    threads,
    signal,
    onProgress,
    slices = 1,
    start = slices,
    sort = false,
    after,
    names,
    irregular,
    ...rest
  } = options;
  const files = names?.map((file) => (file === null ? '' : checkPath(file)));
  const session = after && parse(Session.handleOf(after).info());
  const remembered = after && { ...Session.notesOf(after).conventions, plainTimes: session?.plainTimes };
  const { aggregate = session?.preparation.aggregate, transform = session?.preparation.transform } = options;
  return [
    JSON.stringify({ ...rest, aggregate, transform, names: files, remembered, pushed }),
    JSON.stringify(batched ? { first: start, slices, sort } : null),
  ];
}

function conventionsOf({ decimal, dateOrder }: Reading): Conventions {
  return { ...(decimal && { decimal }), ...(dateOrder && { dateOrder }) };
}

export class Reader {
  readonly #handle: ReaderHandle;
  readonly #run: BatchOptions;
  readonly #table: ColumnTable | undefined;
  reading: Reading;

  private constructor(handle: ReaderHandle, run: BatchOptions, table?: ColumnTable) {
    this.#handle = handle;
    this.#run = run;
    this.#table = table;
    this.reading = parse<Reading>(handle.reading());
  }

  static async ofFile(path: string, options: BatchOptions, batched: boolean): Promise<Reader> {
    const after = () => options.after && Session.handleOf(options.after);
    const handle = await runJob(options, (job) =>
      native.openReader(job, path, ...nativeOptions(options, batched), after()),
    );
    if (handle) return new Reader(handle, options);
    const { openParquet } = require('./parquet.js') as typeof import('./parquet.js');
    const table = await openParquet(path, options);
    try {
      return Reader.ofTable(table, options, batched, path);
    } catch (error) {
      await table.close();
      throw error;
    }
  }

  static ofTable(table: ColumnTable, options: BatchOptions, batched = false, path: string | null = null): Reader {
    const after = options.after && Session.handleOf(options.after);
    return new Reader(
      callNative(() => native.columnReader(table.names, path, ...nativeOptions(options, batched, table.facts), after)),
      options,
      table,
    );
  }

  /** For a reader that is not read to its end. */
  dispose(): void {
    this.#handle.dispose();
    this.#table?.close?.();
  }

  /** The batches; or, if the reader is not batched, the one tensor. */
  async *tensors(): AsyncGenerator<Tensor, void, undefined> {
    try {
      if (this.#table) {
        for await (const block of this.#table.blocks(this.#handle.usedColumns())) {
          callNative(() => this.#handle.push(block));
          yield* this.#ready();
        }
        callNative(() => this.#handle.push(null));
      }
      yield* this.#ready();
    } finally {
      this.#handle.dispose();
    }
  }

  async tensor(): Promise<Tensor> {
    for await (const tensor of this.tensors()) return tensor;
    throw new PolyadError('INTERNAL', 'the reader gave no tensor');
  }

  async *#ready(): AsyncGenerator<Tensor, void, undefined> {
    for (;;) {
      const tensor = await runJob(this.#run, (job) => this.#handle.next(job));
      this.reading = parse<Reading>(this.#handle.reading());
      if (!tensor) return;
      const stack = () => runJob(this.#run, (job) => tensor.irregular(job)).finally(() => tensor.dispose());
      yield Tensor.wrap(
        this.#run.irregular ? await stack() : tensor,
        this.reading.warnings,
        conventionsOf(this.reading),
      );
    }
  }
}
