// Tensors from rows and columns that the caller already holds.
import { checkArgument, checkOptions, shown } from '../check.js';
import { PolyadError } from '../errors.js';
import { unlessAborted } from '../job.js';
import type { Cells } from '../native.js';
import type { IrregularTensor, Tensor } from '../tensor.js';
import { type ArrowTable, isArrow } from './arrow.js';
import { BLOCK_ROWS, ColumnEncoder, encodeColumns, isNumeric, isPandasIndex } from './cells.js';
import { columnsOf, isObject, VALUE_NAME } from './columns.js';
import { type DatabaseResult, pagesOf } from './database.js';
import { type TableOptions, tableRules } from './options.js';
import { Reader } from './reader.js';
import { type Records, RowQueue } from './records.js';

type Rows = Iterable<object> | AsyncIterable<object> | DatabaseResult;
type Table = Readonly<Record<string, ArrayLike<unknown>>> | ArrowTable | DatabaseResult;

/**
 * A tensor from rows or pages of rows, sync or async; or from a result of DuckDB or pg, or pg's cursor. The first row's
 * keys name the columns; the cells of an array are 1, 2, 3 and so on.
 * @example await fromRecords([{ user: 'ann', item: 'tea', time: new Date() }], { bin: '1d' })
 */
export async function fromRecords(records: Rows, options: TableOptions & { irregular: true }): Promise<IrregularTensor>;
export async function fromRecords(records: Rows, options?: TableOptions): Promise<Tensor>;
export async function fromRecords(records: Rows, options?: TableOptions): Promise<Tensor> {
  const checked = checkOptions('fromRecords', options, tableRules);
  const pages = pagesOf(records);
  const holds = (value: unknown): boolean =>
    isObject(value) && !ArrayBuffer.isView(value) && (Symbol.iterator in value || Symbol.asyncIterator in value);
  checkArgument('records', pages ?? records, { wanted: 'an iterable of rows, sync or async', holds });
  // The rows of an Arrow table have lost their types: times are bare numbers there, for which `timeUnit` is given.
  if (isArrow(records) && checked.timeUnit === undefined) return fromColumns(records, options);
  const rows = new RowQueue(pages ?? (records as Records));
  const wait = <T>(step: T | Promise<T>): Promise<T> => unlessAborted(Promise.resolve(step), checked.signal);
  try {
    const first = await wait(rows.next());
    if (first.done) throw new PolyadError('INVALID_DATA', 'the data is empty: it has no rows');
    if (!isObject(first.value))
      throw new PolyadError('INVALID_DATA', `row 1 must be an object or an array, not ${shown(first.value)}`);
    const top = first.value;
    const keys = Object.keys(top).filter((key) => !isPandasIndex(key, checked));
    const numeric = keys.flatMap((key, column) => (isNumeric(top[key]) ? [column] : []));

    async function* blocks(used: number[]): AsyncGenerator<Cells[]> {
      const columns = used.map((column) => [keys[column] ?? '', new ColumnEncoder()] as const);
      for (let [step, count] = [first, 1]; !step.done; count++) {
        const row = isObject(step.value) ? step.value : {};
        refuseNewKeys(row, count, keys, checked);
        for (const [key, encoder] of columns) encoder.add(row[key]);
        if (count % BLOCK_ROWS === 0) yield columns.map(([, encoder]) => encoder.take());
        const next = rows.next();
        step = 'then' in next ? await wait(next) : next;
      }
      yield columns.map(([, encoder]) => encoder.take());
    }
    const names = Array.isArray(first.value) ? keys.map(() => '') : keys;
    return await Reader.ofTable({ names, blocks, facts: { numeric } }, checked).tensor();
  } catch (error) {
    rows.close();
    throw error;
  }
}

/** A key that would have become a mode or the value, had the first row had it, cannot be passed over in silence. */
function refuseNewKeys(row: object, number: number, keys: readonly string[], { modes, value }: TableOptions): void {
  if (modes && value !== undefined) return;
  for (const key of Object.keys(row)) {
    if (!keys.includes(key) && !isPandasIndex(key, {}) && (!modes || VALUE_NAME.test(key))) {
      throw new PolyadError(
        'INVALID_DATA',
        `row ${number} has the key ${shown(key)}, which the first row lacks; \`modes\` and \`value\` say which to use`,
      );
    }
  }
}

/**
 * A tensor from columns: arrays or typed arrays by name, or an Arrow table.
 * @example await fromColumns({ user: ['ann', 'bo'], item: ['tea', 'tea'], count: [2, 1] })
 */
export async function fromColumns(table: Table, options: TableOptions & { irregular: true }): Promise<IrregularTensor>;
export async function fromColumns(table: Table, options?: TableOptions): Promise<Tensor>;
export async function fromColumns(table: Table, options?: TableOptions): Promise<Tensor> {
  const checked = checkOptions('fromColumns', options, tableRules);
  checkArgument('table', table, {
    wanted: 'an object of columns, or an Arrow table',
    holds: (value) => isObject(value) && !Array.isArray(value),
  });
  if (pagesOf(table)) return fromRecords(table as DatabaseResult, options);
  const { columns, rows } = columnsOf(table, checked);
  const numeric = columns.flatMap((column, place) => (column.isNumeric ? [place] : []));
  const blocks = (used: number[]): Iterable<Cells[]> =>
    encodeColumns(
      used.flatMap((column) => columns[column] ?? []),
      rows,
    );
  return Reader.ofTable({ names: columns.map((column) => column.name), blocks, facts: { numeric } }, checked).tensor();
}
