import { withJson } from './json.js';

/** A factor: a row for each label, and a column for each component. It is a copy, so changing it changes no model. */
export interface Matrix {
  readonly rows: number;
  readonly columns: number;
  /** Row-major: the value for row i and component r is `data[i * columns + r]`. */
  readonly data: Float64Array;
  readonly labels: readonly string[];
}

export function matrix(labels: readonly string[], columns: number, data: Float64Array): Matrix {
  return { rows: labels.length, columns, data: withJson(data), labels };
}
