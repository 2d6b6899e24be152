// JavaScript values as columns that cross to the addon in bulk.
import { types } from 'node:util';
import type { Cells } from '../native.js';
import { asPlain, Digits, fromDriver, type NumberKind, TypedNumber } from './typed.js';

/** The numbers that crates/io/src/table/columns.rs knows. */
const CellKind = {
  empty: 0,
  text: 1,
  number: 2,
  date: 3,
  nested: 4,
  clock: 5,
  single: 6,
  digits: 7,
  s: 8,
  ms: 9,
  us: 10,
  ns: 11,
} as const;

/** Rows in a block: few enough that encoding one does not hold up the event loop. */
export const BLOCK_ROWS = 1 << 15;

/** Bytes that are not plain text, such as a UUID's, are written in hexadecimal, so that no two become one label. */
function textOf(bytes: Uint8Array): string {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const text = buffer.toString();
  return /[\p{Cc}\ufffd]/u.test(text) ? `0x${buffer.toString('hex')}` : text;
}

/** Whether a column that begins with this cell is one of numbers. */
export function isNumeric(cell: unknown): boolean {
  const plain = asPlain(cell);
  if (typeof plain === 'string') return plain.trim() !== '' && Number.isFinite(Number(plain));
  return typeof plain === 'number' || typeof plain === 'bigint';
}

export class ColumnEncoder {
  readonly #kinds = new Uint8Array(BLOCK_ROWS);
  readonly #numbers = new Float64Array(BLOCK_ROWS);
  readonly #texts = new Map<string, number>();
  readonly #numberKind: number;
  #rows = 0;

  constructor(numbers?: NumberKind) {
    this.#numberKind = CellKind[numbers ?? 'number'];
  }

  add(value: unknown): void {
    if (typeof value === 'string') this.#addText(CellKind.text, value);
    else if (typeof value === 'number') this.#put(this.#numberKind, value);
    else if (value === null || value === undefined) this.#put(CellKind.empty, 0);
    else if (typeof value === 'bigint' && this.#takesAsNumber(value)) this.add(Number(value));
    else if (typeof value === 'bigint' || typeof value === 'boolean') this.#addText(CellKind.text, String(value));
    else if (typeof value === 'object') this.#addObject(value);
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

  #takesAsNumber(value: bigint): boolean {
    return Number.isSafeInteger(Number(value)) || this.#numberKind !== CellKind.number;
  }

  #addObject(value: object): void {
    if (types.isDate(value))
      this.#put(this.#numberKind === CellKind.clock ? CellKind.clock : CellKind.date, value.getTime());
    else if (value instanceof TypedNumber) this.#put(CellKind[value.kind], value.number);
    else if (value instanceof Digits) this.#addText(CellKind.digits, value.text);
    else if (types.isUint8Array(value)) this.#addText(CellKind.text, textOf(value));
    else {
      const known = fromDriver(value);
      if (known === value) this.#put(CellKind.nested, 0);
      else this.add(known);
    }
  }

  #addText(kind: number, text: string): void {
    let place = this.#texts.get(text);
    if (place === undefined) {
      place = this.#texts.size;
      this.#texts.set(text, place);
    }
    this.#put(kind, place);
  }

  #put(kind: number, number: number): void {
    this.#kinds[this.#rows] = kind;
    this.#numbers[this.#rows++] = number;
  }
}

export interface ColumnSource {
  values: Iterable<unknown>;
  /** What its numbers stand for, if they are not plain ones. */
  numbers?: NumberKind;
}

export interface NamedColumn extends ColumnSource {
  name: string;
  isNumeric?: boolean;
}

export interface Columns {
  columns: NamedColumn[];
  rows: number;
}

/** The row numbers that pandas stores. They are no column unless the caller names them. */
export function isPandasIndex(name: string, { modes, value }: { modes?: readonly string[]; value?: string }): boolean {
  return /^__index_level_\d+__$/.test(name) && !modes?.includes(name) && value !== name;
}

/** Columns of `rows` values each, a block at a time. */
export function* encodeColumns(columns: readonly ColumnSource[], rows: number): Generator<Cells[]> {
  const sources = columns.map(
    (column) => [column.values[Symbol.iterator](), new ColumnEncoder(column.numbers)] as const,
  );
  for (let done = 0; done < rows; done += BLOCK_ROWS) {
    yield sources.map(([values, encoder]) => {
      for (let row = done; row < Math.min(rows, done + BLOCK_ROWS); row++) encoder.add(values.next().value);
      return encoder.take();
    });
  }
}
