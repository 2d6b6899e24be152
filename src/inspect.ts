// What a tensor holds, at a glance.
import { type RunOptions, runJob } from './job.js';
import { type Binned, parse } from './native.js';
import { Tensor } from './tensor.js';

interface Busy {
  label: string;
  entries: number;
}

export interface Inspection {
  density: number;
  leastValue: number;
  greatestValue: number;
  /** Whether the values look like counts of events. */
  counts: boolean;
  ratings: boolean;
  /** The cycle that binned times show, such as 1w. */
  period: string | null;
  /** How to bin the last mode, if its labels look like times. */
  binning: { bin: string; timeUnit: string | null } | null;
  modes: { name: string; size: number; ends: string[]; empty: number; busiest: Busy[] }[];
  /** The slices in order; of very many, the busiest of each run. */
  activity: Busy[];
  /** Of a last mode of binned times. */
  bins: Binned | null;
}

export async function inspectTensor(tensor: Tensor, run: RunOptions): Promise<Inspection> {
  return parse<Inspection>(
    await Tensor.resourceOf(tensor).lease((handle) => runJob(run, (job) => handle.inspect(job))),
  );
}
