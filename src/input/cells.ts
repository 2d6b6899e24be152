// JavaScript values as columns that cross to the addon in bulk.
import { types } from 'node:util';
import type { Cells } from '../native.js';

/** The numbers that crates/io/src/table/columns.rs knows. */
const CellKind = { empty: 0, text: 1, number: 2, date: 3, nested: 4, clock: 5 } as const;

/** Rows in a block: few enough that encoding one does not hold up the event loop. */
export const BLOCK_ROWS = 1 << 15;

/** Bytes that are not plain text, such as a UUID's, are written in hexadecimal, so that no two become one label. */
function textOf(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const text = buffer.toString();
  return /[\p{Cc}\ufffd]/u.test(text) ? `0x${buffer.toString('hex')}` : text;
}

/** What a column's type says of its times: they are instants, or days and clock times that belong to no zone. */
export type TimeKind = 'date' | 'clock';

export class ColumnEncoder {
  readonly #kinds = new Uint8Array(BLOCK_ROWS);
  readonly #numbers = new Float64Array(BLOCK_ROWS);
  readonly #texts = new Map<string, number>();
  /** In a column of times, numbers are milliseconds, as Arrow gives them. */
  times: TimeKind | undefined;
  #rows = 0;

  constructor(times?: TimeKind) {
    this.times = times;
  }

  add(value: unknown): void {
    if (typeof value === 'string') this.#addText(value);
    else if (typeof value === 'number') this.#put(CellKind[this.times ?? 'number'], value);
    else if (value === null || value === undefined) this.#put(CellKind.empty, 0);
    else if (typeof value === 'bigint' && Number.isSafeInteger(Number(value))) this.add(Number(value));
    else if (typeof value === 'bigint' || typeof value === 'boolean') this.#addText(String(value));
    else if (types.isDate(value)) this.#put(CellKind[this.times ?? 'date'], value.getTime());
    else if (types.isUint8Array(value)) this.#addText(textOf(value));
    else this.#put(CellKind.nested, 0);
  }

  /** The cells added since the last call. */
  take(): Cells {
    const rows = this.#rows;
    const cells = {
      kinds: this.#kinds.slice(0, rows),
      numbers: this.#numbers.slice(0, rows),
      texts: [...this.#texts.keys()],
    };
    this.#rows = 0;
    this.#texts.clear();
    return cells;
  }

  #addText(text: string): void {
    let place = this.#texts.get(text);
    if (place === undefined) {
      place = this.#texts.size;
      this.#texts.set(text, place);
    }
    this.#put(CellKind.text, place);
  }

  #put(kind: number, number: number): void {
    this.#kinds[this.#rows] = kind;
    this.#numbers[this.#rows++] = number;
  }
}

export interface ColumnSource {
  values: Iterable<unknown>;
  times?: TimeKind;
}

/** Columns of `rows` values each, a block at a time. */
export function* encodeColumns(columns: readonly ColumnSource[], rows: number): Generator<Cells[]> {
  const sources = columns.map((column) => [column.values[Symbol.iterator](), new ColumnEncoder(column.times)] as const);
  for (let done = 0; done < rows; done += BLOCK_ROWS) {
    yield sources.map(([values, encoder]) => {
      for (let row = done; row < Math.min(rows, done + BLOCK_ROWS); row++) encoder.add(values.next().value);
      return encoder.take();
    });
  }
}
