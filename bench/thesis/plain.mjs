// What a user would run on a graph in place of a decomposition.
import { writeFileSync } from 'node:fs';
import { run } from '../measure.mjs';
import { python, versions } from '../peers.mjs';
import { scratchFile } from '../workloads.mjs';

/** A tensor summed over all but its first two modes, as lists of rows, columns and weights. */
export function summed(tensor) {
  const [rowMode, columnMode] = tensor.modes;
  const [rowLabels, columnLabels] = [tensor.labels(0), tensor.labels(1)];
  const [rowOf, columnOf] = [rowLabels, columnLabels].map((labels) => new Map(labels.map((label, at) => [label, at])));
  const matrix = { labels: rowLabels, rows: [], columns: [], weights: [] };
  for (const entry of tensor.entries()) {
    matrix.rows.push(rowOf.get(entry[rowMode]));
    matrix.columns.push(columnOf.get(entry[columnMode]));
    matrix.weights.push(entry.value);
  }
  return matrix;
}

/** Label spreading (Zhou et al. 2004), with classes of equal mass. */
export function spread({ labels, rows, columns, weights }, given) {
  const degrees = new Float64Array(labels.length);
  for (const [entry, row] of rows.entries()) degrees[row] += weights[entry];
  const steps = weights.map((weight, entry) => weight / Math.sqrt(degrees[rows[entry]] * degrees[columns[entry]]));
  const [best, found] = [new Float64Array(labels.length), new Map()];
  for (const name of new Set(given.values())) {
    const seeds = Float64Array.from(labels, (node) => given.get(node) === name);
    let belief = seeds;
    for (let step = 0; step < 30; step++) {
      const next = seeds.map((seed) => 0.1 * seed);
      for (let entry = 0; entry < rows.length; entry++)
        next[rows[entry]] += 0.9 * steps[entry] * belief[columns[entry]];
      belief = next;
    }
    const mass = belief.reduce((sum, value) => sum + value);
    for (const [node, value] of belief.entries()) {
      if (value / mass <= best[node]) continue;
      best[node] = value / mass;
      found.set(labels[node], name);
    }
  }
  return found;
}

/** Each row's cluster by a method of clusterings.py, if its package is installed. */
export async function clustered(name, { labels, rows, columns, weights }, count, seed) {
  if (!versions[name]) return undefined;
  const file = scratchFile('matrix.f64');
  writeFileSync(file, Float64Array.from(rows.concat(columns, weights)));
  const { output } = await run([python, 'thesis/clusterings.py', name, file, count, seed]);
  return new Map(JSON.parse(output).map((cluster, row) => [labels[row], cluster]));
}
