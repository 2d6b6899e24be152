// One Parquet file, a row group at a time. It runs in the worker.

import { types } from 'node:util';
import type { SchemaElement } from 'hyparquet' with { 'resolution-mode': 'import' };
import { imported } from '../imported.js';
import { spanUnitOf } from './arrow.js';
import type { ColumnSource, NamedColumn } from './cells.js';
import { decimalOf, integerOf, intervalOf, type NumberKind, type SpanUnit } from './typed.js';

export interface ParquetFile {
  columns: { name: string; isNumeric: boolean }[];
  /** The rows of each group. */
  sizes: number[];
  read(names: string[], first: number, rows: number): Promise<ColumnSource[]>;
}

interface Chunk {
  columnName: string;
  columnData: ArrayLike<unknown>;
  rowStart: number;
}

type Decoding = Pick<NamedColumn, 'numbers' | 'isNumeric'> & { fromRaw?(cell: unknown): unknown };

const ARROW_DURATION = 18;
const UNITS: Partial<Record<string, SpanUnit>> = { MILLIS: 'ms', MICROS: 'us', NANOS: 'ns' };

function numberKindOf({
  type,
  converted_type: converted,
  logical_type: logical,
}: SchemaElement): NumberKind | undefined {
  if (converted === 'DATE' || logical?.type === 'DATE') return 'clock';
  if (logical?.type === 'TIMESTAMP') return logical.isAdjustedToUTC ? 'date' : 'clock';
  if (logical?.type === 'TIME') return UNITS[logical.unit];
  if (converted?.startsWith('TIME_')) return UNITS[converted.slice('TIME_'.length)];
  return type === 'FLOAT' ? 'single' : undefined;
}

/** hyparquet would turn a decimal into a float, which merges long ids, and refuses an interval. */
function decodingOf(element: SchemaElement): Decoding {
  const { type = '', converted_type: converted, logical_type: logical } = element;
  if (converted === 'DECIMAL' || logical?.type === 'DECIMAL') {
    const scale = element.scale ?? (logical?.type === 'DECIMAL' ? logical.scale : 0);
    const fromRaw = (cell: unknown): unknown =>
      decimalOf(types.isUint8Array(cell) ? integerOf(cell) : (cell as bigint), scale);
    return { isNumeric: true, fromRaw };
  }
  if (converted === 'INTERVAL') {
    const part = (cell: unknown, place: number): number => Buffer.from(cell as Uint8Array).readUInt32LE(4 * place);
    return { fromRaw: (cell) => intervalOf(part(cell, 0), part(cell, 1), part(cell, 2) / 1000) };
  }
  const numbers = numberKindOf(element);
  const isTime = (numbers !== undefined && numbers !== 'single') || converted?.startsWith('TIMESTAMP');
  return { numbers, isNumeric: ['INT32', 'INT64', 'FLOAT', 'DOUBLE'].includes(type) && !isTime };
}

/** Parquet has no type for a duration. Arrow stores its own schema beside the file's, and that tells. */
async function durationsIn(arrowSchema: string | undefined): Promise<[name: string, unit: SpanUnit][]> {
  if (!arrowSchema) return [];
  const { tableFromIPC } = await imported('@uwdata/flechette', () => import('@uwdata/flechette'));
  try {
    return tableFromIPC(Buffer.from(arrowSchema, 'base64')).schema.fields.flatMap(({ name, type }) => {
      const unit = type.typeId === ARROW_DURATION ? spanUnitOf(type) : undefined;
      return unit ? [[name, unit] as [string, SpanUnit]] : [];
    });
  } catch {
    // A type that this reader does not know, in any column, must not keep the file shut.
    return [];
  }
}

function* cellsOf(chunks: Chunk[], rows: number, { fromRaw }: Decoding): Generator<unknown> {
  if (chunks.reduce((sum, chunk) => sum + chunk.columnData.length, 0) !== rows)
    throw new Error('a column lacks some of its rows');
  for (const { columnData } of chunks.sort((a, b) => a.rowStart - b.rowStart)) {
    for (let row = 0; row < columnData.length; row++) {
      const cell = columnData[row];
      yield fromRaw && cell !== null && cell !== undefined ? fromRaw(cell) : cell;
    }
  }
}

export async function openParquetFile(path: string): Promise<ParquetFile> {
  const { asyncBufferFromFile, parquetMetadataAsync, parquetRead, parquetSchema } = await imported(
    'hyparquet',
    () => import('hyparquet'),
  );
  const { compressors } = await imported('hyparquet-compressors', () => import('hyparquet-compressors'));
  const file = await asyncBufferFromFile(path);
  const metadata = await parquetMetadataAsync(file);
  const decodings = new Map<string, Decoding>();
  for (const { element } of parquetSchema(metadata).children) {
    const decoding = decodingOf(element);
    decodings.set(element.name, decoding);
    if (decoding.fromRaw) Object.assign(element, { converted_type: undefined, logical_type: undefined });
  }
  const mayHaveDurations = metadata.schema.some(
    (element) => element.type === 'INT64' && !element.logical_type && !element.converted_type,
  );
  const arrowSchema = metadata.key_value_metadata?.find(({ key }) => key === 'ARROW:schema' && mayHaveDurations)?.value;
  for (const [name, numbers] of await durationsIn(arrowSchema)) {
    if (decodings.has(name)) decodings.set(name, { numbers, isNumeric: true });
  }

  async function read(columns: string[], rowStart: number, rows: number): Promise<ColumnSource[]> {
    const chunks: Chunk[] = [];
    const onChunk = (chunk: Chunk): number => chunks.push(chunk);
    await parquetRead({
      file,
      metadata,
      compressors,
      utf8: false,
      columns,
      rowStart,
      rowEnd: rowStart + rows,
      onChunk,
    });
    return columns.map((name) => {
      const ofColumn = chunks.filter((chunk) => chunk.columnName === name);
      const decoding = decodings.get(name) ?? {};
      return { values: cellsOf(ofColumn, rows, decoding), numbers: decoding.numbers };
    });
  }
  return {
    columns: Array.from(decodings, ([name, { isNumeric = false }]) => ({ name, isNumeric })),
    sizes: metadata.row_groups.map((group) => Number(group.num_rows)).filter((rows) => rows > 0),
    read,
  };
}
