// Gives a file's rows to a monitor, a block at a time.
import { callNative } from '../errors.js';
import type { ColumnTable } from '../input/column-table.js';
import type { ReadOptions } from '../input/options.js';
import type { Reading } from '../input/reader.js';
import { runJob } from '../job.js';
import { type FeedHandle, native, parse } from '../native.js';
import { Monitor, type Outcome } from './monitor.js';

export class Feed {
  /** It is standard input, which may never end. */
  readonly isFollowed: boolean;
  readonly #handle: FeedHandle;
  readonly #options: ReadOptions;
  /** Parquet is decoded on this side. */
  readonly #table: ColumnTable | undefined;

  private constructor(handle: FeedHandle, path: string, options: ReadOptions, table?: ColumnTable) {
    this.isFollowed = path === '-';
    this.#handle = handle;
    this.#options = options;
    this.#table = table;
  }

  static async open(path: string, options: ReadOptions): Promise<Feed> {
    const { threads, signal, onProgress, ...forCore } = options;
    const open = (table?: ColumnTable): Promise<FeedHandle | null> =>
      runJob(options, (job) =>
        native.openFeed(job, path, JSON.stringify({ ...forCore, pushed: table?.facts }), table?.names),
      );
    const text = await open();
    if (text) return new Feed(text, path, options);
    const table = await (require('../input/parquet.js') as typeof import('../input/parquet.js')).openParquet(
      path,
      options,
    );
    return new Feed((await open(table)) as FeedHandle, path, options, table);
  }

  get reading(): Reading {
    return parse<Reading>(callNative(() => this.#handle.reading()));
  }

  /** If it `resumes`, the rows that the monitor has had from this file are passed over. */
  async *into(watch: Monitor, resumes: boolean): AsyncGenerator<Outcome> {
    Monitor.nameModes(
      watch,
      Monitor.resourceOf(watch).use((monitor) => this.#handle.attach(monitor, resumes)),
    );
    if (this.#table) {
      for await (const block of this.#table.blocks(this.#handle.usedColumns())) {
        callNative(() => this.#handle.push(block));
        yield* this.#ready(watch);
      }
      callNative(() => this.#handle.push(null));
    }
    yield* this.#ready(watch);
  }

  /** Only the reading can be cancelled, so a block applies whole. */
  async *#ready(watch: Monitor): AsyncGenerator<Outcome> {
    while (await runJob(this.#options, (job) => this.#handle.read(job))) {
      yield await Monitor.change(watch, (monitor, job) => this.#handle.apply(job, monitor));
    }
  }
}
