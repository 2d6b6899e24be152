// A table whose rows reach the native reader from JavaScript.
import type { Cells } from '../native.js';

export interface TableFacts {
  /** The columns that hold numbers. */
  numeric: number[];
  /** Of a folder: the rows before each part, and its name. */
  parts?: [rows: number, name: string][];
  warnings?: string[];
}

/** A table held or decoded in JavaScript. */
export interface ColumnTable {
  names: string[];
  facts: TableFacts;
  /** The columns at these positions, a block at a time. */
  blocks(used: number[]): Iterable<Cells[]> | AsyncIterable<Cells[]>;
  /** For one that holds a file open. */
  close?(): Promise<unknown>;
}
