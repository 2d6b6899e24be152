// What every page is given beside its result.
import type { RunOptions } from '../job.js';
import type { Tensor } from '../tensor.js';
import type { Naming } from './naming.js';

export interface Context {
  run: RunOptions;
  naming: Naming;
  data?: Tensor;
  replicability?: readonly number[];
}
