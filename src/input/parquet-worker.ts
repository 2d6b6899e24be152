// Decodes a Parquet file a row group at a time, for src/input/parquet.ts. A failure ends the worker with its error.
import { on } from 'node:events';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { encodeColumns } from './cells.js';
import type { RowGroup } from './parquet.js';

async function serve(port: MessagePort, path: string): Promise<void> {
  const { asyncBufferFromFile, parquetMetadataAsync, parquetRead, parquetSchema } = await import('hyparquet');
  const { compressors } = await import('hyparquet-compressors');
  const file = await asyncBufferFromFile(path);
  const metadata = await parquetMetadataAsync(file);
  // hyparquet turns decimals into floats, which would merge long ids. Those without a fraction are taken raw.
  const integers = metadata.schema.filter((column) => column.converted_type === 'DECIMAL' && !column.scale);
  for (const column of integers) Object.assign(column, { converted_type: undefined, logical_type: undefined });
  const clocks = metadata.schema.filter(
    ({ converted_type: converted, logical_type: logical }) =>
      converted === 'DATE' || logical?.type === 'DATE' || (logical?.type === 'TIMESTAMP' && !logical.isAdjustedToUTC),
  );
  const sizes = metadata.row_groups.map((group) => Number(group.num_rows)).filter((rows) => rows > 0);
  const requests = on(port, 'message') as AsyncIterable<[string[]]>;
  port.postMessage(parquetSchema(metadata).children.map((column) => column.element.name));

  let rowStart = 0;
  for await (const [columns] of requests) {
    const rows = sizes.shift();
    if (rows === undefined) return port.postMessage(null);
    const chunks: { columnName: string; columnData: ArrayLike<unknown>; rowStart: number }[] = [];
    await parquetRead({
      file,
      metadata,
      compressors,
      utf8: false,
      columns,
      rowStart,
      rowEnd: rowStart + rows,
      onChunk: (chunk) => chunks.push(chunk),
    });
    const sources = columns.map((name) => {
      const values = cellsOf(
        chunks.filter((chunk) => chunk.columnName === name),
        rows,
      );
      if (integers.some((column) => column.name === name)) return { values: Array.from(values, asInteger) };
      return { values, times: clocks.some((column) => column.name === name) ? ('clock' as const) : undefined };
    });
    rowStart += rows;
    const group: RowGroup = {
      blocks: [...encodeColumns(sources, rows)],
      fraction: rowStart / Number(metadata.num_rows),
    };
    port.postMessage(
      group,
      group.blocks.flat().map((cells) => cells.numbers.buffer as ArrayBuffer),
    );
  }
}

function* cellsOf(chunks: { columnData: ArrayLike<unknown>; rowStart: number }[], rows: number): Generator<unknown> {
  if (chunks.reduce((sum, chunk) => sum + chunk.columnData.length, 0) !== rows)
    throw new Error('a column lacks some of its rows');
  for (const { columnData } of chunks.sort((a, b) => a.rowStart - b.rowStart)) {
    for (let row = 0; row < columnData.length; row++) yield columnData[row];
  }
}

/** A wide decimal is stored as big-endian two's complement. */
function asInteger(cell: unknown): unknown {
  return cell instanceof Uint8Array
    ? BigInt.asIntN(8 * cell.length, BigInt(`0x0${Buffer.from(cell).toString('hex')}`))
    : cell;
}

if (parentPort) serve(parentPort, workerData);
