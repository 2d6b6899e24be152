// What `polyad decompose` has after a fit, on one machine or on Spark.
import type { Model } from '../decompose/model.js';

export interface Fitted {
  model: Model;
  nonZeros: number;
  replicability?: number[];
  /** Of the reading. */
  warnings: readonly string[];
  seconds: { read: number; fit: number };
}
