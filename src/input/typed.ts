// Cells whose type says more than a plain JavaScript value can: those of databases, Arrow and Parquet.

/** Of a time of day or a duration. */
export type SpanUnit = 's' | 'ms' | 'us' | 'ns';

/**
 * What a number stands for: milliseconds to an instant (`date`) or to a day or time that belongs to no zone (`clock`);
 * a float of 32 bits; or a span.
 */
export type NumberKind = 'date' | 'clock' | 'single' | SpanUnit;

export class TypedNumber {
  constructor(
    readonly kind: NumberKind,
    readonly number: number,
  ) {}
}

/** A decimal with more digits than a float holds. */
export class Digits {
  constructor(readonly text: string) {}
}

/** Every decimal of so many digits is the shortest spelling of its float. */
const EXACT = 1e15;
const DAY_SECONDS = 86_400;

export function decimalOf(unscaled: bigint | number, scale: number): number | Digits {
  if (Math.abs(Number(unscaled)) < EXACT && scale >= 0 && scale <= 22) return Number(unscaled) / 10 ** scale;
  const whole = BigInt(unscaled) * 10n ** BigInt(Math.max(-scale, 0));
  const digits = String(whole < 0 ? -whole : whole).padStart(scale + 1, '0');
  const point = digits.length - Math.max(scale, 0);
  const fraction = digits.slice(point).replace(/0+$/, '');
  return new Digits(`${whole < 0 ? '-' : ''}${digits.slice(0, point)}${fraction && `.${fraction}`}`);
}

/** From big-endian two's complement. */
export function integerOf(bytes: Uint8Array): bigint | number {
  let number = (bytes[0] ?? 0) < 0x80 ? 0 : -1;
  for (const byte of bytes) number = 256 * number + byte;
  if (Math.abs(number) < EXACT) return number;
  return BigInt.asIntN(8 * bytes.length, BigInt(`0x${Buffer.from(bytes).toString('hex')}`));
}

/** A month has no fixed length, so an interval with any is no span. */
export function intervalOf(months: number, days: number, seconds: number): TypedNumber {
  return new TypedNumber('s', months === 0 ? days * DAY_SECONDS + seconds : Number.NaN);
}

/** Rounded down, so that no time moves into the next bin. */
function millisOf(count: bigint, perMilli: bigint): number {
  return Number(count / perMilli - (count % perMilli < 0 ? 1n : 0n));
}

/** The fields that DuckDB's classes of values have between them. */
interface DuckDbValue {
  isFinite?: boolean;
  months: number;
  days: number;
  seconds: bigint;
  millis: bigint;
  micros: bigint;
  nanos: bigint;
  value: bigint;
  scale: number;
  bytes: Uint8Array;
}

const clock = (millis: number): TypedNumber => new TypedNumber('clock', millis);

/** By the name of the class, since polyad does not load the package. */
const DUCKDB_VALUES = new Map<string, (cell: DuckDbValue) => unknown>([
  ['DuckDBDateValue', ({ days }) => clock(days * DAY_SECONDS * 1000)],
  ['DuckDBTimestampSecondsValue', ({ seconds }) => clock(Number(seconds) * 1000)],
  ['DuckDBTimestampMillisecondsValue', ({ millis }) => clock(Number(millis))],
  ['DuckDBTimestampValue', ({ micros }) => clock(millisOf(micros, 1000n))],
  ['DuckDBTimestampNanosecondsValue', ({ nanos }) => clock(millisOf(nanos, 1_000_000n))],
  ['DuckDBTimestampTZValue', ({ micros }) => new TypedNumber('date', millisOf(micros, 1000n))],
  ['DuckDBTimestampTZNanosecondsValue', ({ nanos }) => new TypedNumber('date', millisOf(nanos, 1_000_000n))],
  ['DuckDBTimeValue', ({ micros }) => new TypedNumber('s', Number(micros) / 1e6)],
  ['DuckDBTimeTZValue', ({ micros }) => new TypedNumber('s', Number(micros) / 1e6)],
  ['DuckDBTimeNSValue', ({ nanos }) => new TypedNumber('s', Number(nanos) / 1e9)],
  ['DuckDBIntervalValue', ({ months, days, micros }) => intervalOf(months, days, Number(micros) / 1e6)],
  ['DuckDBDecimalValue', ({ value, scale }) => decimalOf(value, scale)],
  ['DuckDBBlobValue', ({ bytes }) => bytes],
  ['DuckDBUUIDValue', String],
  ['DuckDBBitValue', String],
]);

function pgInterval(parts: Partial<Record<string, number>>): TypedNumber {
  const { years = 0, months = 0, days = 0, hours = 0, minutes = 0, seconds = 0, milliseconds = 0 } = parts;
  return intervalOf(12 * years + months, days, 3600 * hours + 60 * minutes + seconds + milliseconds / 1000);
}

/** A driver's own object as a cell that polyad knows. Any other object is given back. */
export function fromDriver(cell: object): unknown {
  const kind = cell.constructor?.name;
  if (kind === 'PostgresInterval') return pgInterval(cell as Partial<Record<string, number>>);
  const read = DUCKDB_VALUES.get(kind);
  if (!read) return cell;
  const found = read(cell as DuckDbValue);
  // DuckDB's infinity is the greatest integer, which in nanoseconds would be the year 2262.
  const mayBeInfinite = found instanceof TypedNumber && Math.abs(found.number) > 9e12;
  return mayBeInfinite && (cell as DuckDbValue).isFinite === false ? clock(Number.NaN) : found;
}

/** As a caller would write it as a label. A time without a zone is text, so that a mode's own zone applies. */
export function asPlain(cell: unknown): unknown {
  const known = typeof cell === 'object' && cell !== null ? fromDriver(cell) : cell;
  if (known instanceof Digits) return known.text;
  if (!(known instanceof TypedNumber)) return known;
  if (known.kind !== 'date' && known.kind !== 'clock') return known.number;
  const date = new Date(known.number);
  return known.kind === 'date' || Number.isNaN(date.getTime()) ? date : date.toISOString().replace(/(\.000)?Z/, '');
}
