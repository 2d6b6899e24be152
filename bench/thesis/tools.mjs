// Steps switched off, seeds, and the real data.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { mean, settings } from '../measure.mjs';

/** Runs some work without these steps, which crates/core/src/fit/steps.rs lists. */
export async function without(steps, work) {
  process.env.POLYAD_WITHOUT = steps;
  try {
    return await work();
  } finally {
    delete process.env.POLYAD_WITHOUT;
  }
}

/** The mean of each figure over some seeds. */
export async function overSeeds(count, work) {
  const runs = [];
  while (runs.length < count) runs.push(await work(settings.seed + runs.length));
  return runs[0].map((_, place) => mean(runs.map((figures) => figures[place])));
}

/** A file of the folder that --data names, gzipped or not, if it is there. */
export function realFile(name) {
  if (settings.data === undefined) return undefined;
  return [name, `${name}.gz`].map((file) => join(settings.data, file)).find((path) => existsSync(path));
}

/** The cells of a plain CSV file, below its header. */
export function rowsOf(path) {
  const bytes = readFileSync(path);
  const lines = (path.endsWith('.gz') ? gunzipSync(bytes) : bytes).toString().trim().split(/\r?\n/);
  return lines.slice(1).map((line) => line.split(','));
}

/** The class of each of these nodes that has exactly one. */
export function classesOf(folder, nodes) {
  const all = new Map(nodes.map((node) => [node, []]));
  for (const [node, label] of rowsOf(realFile(`${folder}/labels.csv`))) all.get(node)?.push(label);
  return new Map([...all].filter(([, labels]) => labels.length === 1).map(([node, [label]]) => [node, label]));
}
