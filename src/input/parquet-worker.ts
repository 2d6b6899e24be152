// Decodes a Parquet file or folder for src/input/parquet.ts. A failure ends the worker with its error.
import { on } from 'node:events';
import { join } from 'node:path';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../errors.js';
import type { Folder } from '../native.js';
import { encodeColumns, isPandasIndex } from './cells.js';
import type { Outline, RowGroup } from './parquet.js';
import { openParquetFile, type ParquetFile } from './parquet-file.js';

/** A file is a folder of one part that has no name. */
const ONE_FILE: Folder = { parts: [{ name: '', values: [] }], columns: [], warnings: [] };

function namesOf({ columns }: ParquetFile): string[] {
  return columns.map(({ name }) => name).filter((name) => !isPandasIndex(name, {}));
}

/** With the number of all rows. */
async function outlineOf(path: string, folder: Folder): Promise<[Outline, rows: number]> {
  let first: ParquetFile | undefined;
  let rows: number = 0;
  const parts: Outline['parts'] = [];
  for (const { name } of folder.parts) {
    const file = await openParquetFile(join(path, name)).catch((error: unknown) => {
      throw name ? new Error(`${name}: ${messageOf(error)}`) : error;
    });
    first ??= file;
    const present = namesOf(file).sort().join(', ');
    const wanted = namesOf(first).sort().join(', ');
    if (present !== wanted) throw new Error(`${name} has the columns ${present}, and the first part ${wanted}`);
    if (name) parts.push([rows, name]);
    rows += file.sizes.reduce((sum, size) => sum + size, 0);
  }
  const inFile = first?.columns ?? [];
  const stated = folder.columns.filter((name) => inFile.every((column) => column.name !== name));
  return [{ columns: [...inFile, ...stated.map((name) => ({ name, isNumeric: false }))], parts }, rows];
}

function* repeated(value: unknown): Generator<unknown> {
  for (;;) yield value;
}

async function* groupsOf(path: string, folder: Folder, names: string[], allRows: number): AsyncGenerator<RowGroup> {
  let done = 0;
  for (const { name, values } of folder.parts) {
    const file = await openParquetFile(join(path, name));
    const inFile = names.filter((wanted) => file.columns.some((column) => column.name === wanted));
    let first = 0;
    for (const rows of file.sizes) {
      const read = inFile.length > 0 ? await file.read(inFile, first, rows) : [];
      const sources = names.map(
        (wanted) => read[inFile.indexOf(wanted)] ?? { values: repeated(values[folder.columns.indexOf(wanted)]) },
      );
      first += rows;
      done += rows;
      yield { blocks: [...encodeColumns(sources, rows)], fraction: done / allRows };
    }
  }
}

async function serve(port: MessagePort, path: string, folder: Folder): Promise<void> {
  const requests = on(port, 'message') as AsyncIterable<[string[]]>;
  const [outline, rows] = await outlineOf(path, folder);
  port.postMessage(outline);
  let groups: AsyncGenerator<RowGroup> | undefined;
  for await (const [names] of requests) {
    groups ??= groupsOf(path, folder, names, rows);
    const step = await groups.next();
    if (step.done) return port.postMessage(null);
    port.postMessage(
      step.value,
      step.value.blocks.flat().map((cells) => cells.numbers.buffer as ArrayBuffer),
    );
  }
}

if (parentPort) serve(parentPort, workerData.path, workerData.folder ?? ONE_FILE);
