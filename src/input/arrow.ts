// The tables and record batches of apache-arrow and flechette.
import type { Columns, NamedColumn } from './cells.js';
import { decimalOf, integerOf, type NumberKind, type SpanUnit } from './typed.js';

/** The part of a table of apache-arrow or flechette that polyad uses. */
export interface ArrowTable {
  readonly numRows: number;
  readonly schema: {
    readonly fields: readonly { readonly name: string; readonly type: { readonly typeId: number } }[];
  };
  /** The column of this name. */
  getChild(name: string): Iterable<unknown> | null;
}

interface ArrowType {
  typeId: number;
  bitWidth?: number;
  precision?: number;
  scale?: number;
  unit?: number;
  timezone?: unknown;
  /** The two libraries differ in these names. */
  isSigned?: boolean;
  signed?: boolean;
}

/** Some of a column's cells, as they lie in memory. */
interface Batch {
  length: number;
  nullCount: number;
  values: ArrayBufferView;
  isValid?(row: number): boolean;
  getValid?(row: number): boolean;
}

/** As Arrow's format numbers them. */
const TypeId = { int: 2, float: 3, decimal: 7, date: 8, time: 9, timestamp: 10, duration: 18 } as const;
const UNITS: SpanUnit[] = ['s', 'ms', 'us', 'ns'];
const DOUBLE_PRECISION = 2;

/** @internal */
export function isArrow(table: object): table is ArrowTable {
  return typeof (table as ArrowTable).getChild === 'function';
}

/** @internal */
export function spanUnitOf({ typeId, unit = 0 }: ArrowType): SpanUnit | undefined {
  return typeId === TypeId.time || typeId === TypeId.duration ? UNITS[unit] : undefined;
}

function numberKindOf(type: ArrowType): NumberKind | undefined {
  if (type.typeId === TypeId.timestamp) return type.timezone ? 'date' : 'clock';
  if (type.typeId === TypeId.float) return type.precision === DOUBLE_PRECISION ? undefined : 'single';
  return type.typeId === TypeId.date ? 'clock' : spanUnitOf(type);
}

/** How to read a cell's bytes, for the types that one library or the other would round, misscale or refuse. */
function readerOf(type: ArrowType): ((bytes: DataView, row: number) => unknown) | undefined {
  if (type.typeId === TypeId.decimal) {
    const width = (type.bitWidth ?? 128) / 8;
    const scale = type.scale ?? 0;
    const bigEndian = new Uint8Array(width);
    return (bytes, row) => {
      for (let byte = 0; byte < width; byte++) bigEndian[byte] = bytes.getUint8((row + 1) * width - 1 - byte);
      return decimalOf(integerOf(bigEndian), scale);
    };
  }
  const isLong = type.typeId === TypeId.duration || (type.typeId === TypeId.int && type.bitWidth === 64);
  if (!isLong) return undefined;
  const isUnsigned = (type.isSigned ?? type.signed) === false;
  return (bytes, row) => (isUnsigned ? bytes.getBigUint64(8 * row, true) : bytes.getBigInt64(8 * row, true));
}

function* cellsOf(table: ArrowTable, name: string, type: ArrowType): Generator<unknown> {
  const column = table.getChild(name) ?? [];
  const read = readerOf(type);
  const { data } = column as { data?: Batch[] };
  if (!read || !data) return yield* column;
  for (const batch of data) {
    const bytes = new DataView(batch.values.buffer, batch.values.byteOffset, batch.values.byteLength);
    for (let row = 0; row < batch.length; row++) {
      const isValid = batch.nullCount === 0 || (batch.isValid?.(row) ?? batch.getValid?.(row));
      yield isValid ? read(bytes, row) : null;
    }
  }
}

/** @internal */
export function arrowColumns(table: ArrowTable): Columns {
  const columns = table.schema.fields.map(
    ({ name, type }): NamedColumn => ({
      name,
      values: cellsOf(table, name, type),
      numbers: numberKindOf(type),
      isNumeric: type.typeId === TypeId.int || type.typeId === TypeId.float || type.typeId === TypeId.decimal,
    }),
  );
  return { columns, rows: table.numRows };
}
