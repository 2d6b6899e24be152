// The files and folders that TypeScript decides on. The addon writes each file whole or not at all.
import { mkdir, readdir, rm } from 'node:fs/promises';
import { messageOf, PolyadError } from './errors.js';
import { runJob } from './job.js';
import { native } from './native.js';

export function onDisk<T>(work: Promise<T>, what: string): Promise<T> {
  return work.catch((error: unknown) => {
    throw new PolyadError('IO_ERROR', `cannot ${what}: ${messageOf(error)}`);
  });
}

export async function makeFolder(path: string): Promise<void> {
  await onDisk(mkdir(path, { recursive: true }), `write ${path}`);
}

export function filesIn(folder: string): Promise<string[]> {
  return onDisk(readdir(folder), `read ${folder}`);
}

export function removeFile(path: string): Promise<void> {
  return onDisk(rm(path, { force: true }), `remove ${path}`);
}

export function writeText(path: string, text: string): Promise<void> {
  return runJob({}, (job) => native.writeText(job, path, text));
}

export function writeJson(path: string, value: unknown): Promise<void> {
  return writeText(path, `${JSON.stringify(value, null, 2)}\n`);
}

/** As CSV. The header is the first row. */
export function writeRows(path: string, rows: readonly (readonly (string | number)[])[]): Promise<void> {
  return runJob({}, (job) => native.writeRows(job, path, JSON.stringify(rows.map((row) => row.map(String)))));
}
