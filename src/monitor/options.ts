import { integer, type Rules, required } from '../check.js';
import { type Duration, duration } from '../duration.js';
import { flagged, groups, numberFlag } from '../flag.js';
import { type TableOptions, tableRules } from '../input/options.js';
import { runRules } from '../job.js';

type Reading = 'modes' | 'value' | 'graph' | 'timeUnit' | 'timeZone' | 'dateOrder' | 'decimal';

/** The last of `modes` is the time. By default they are the first event's keys, but for its value. */
export interface MonitorOptions extends Pick<TableOptions, Reading | 'threads'> {
  /** The span of time that is judged at once: '1m', '1h', '1d'. */
  bin: string;
  /** The cycle that the stream follows, such as '1d' or '1w'. Default: none. */
  period?: Duration;
  /** How long after its end a bin still takes events. Default: 0. */
  lateness?: Duration;
  /** How long until an event counts half. Default: 8 periods, or 10,000 bins. */
  halfLife?: Duration;
  /** An ordinary stream begins an incident about once in this long. Default: 1,000 bins. */
  falseAlarmEvery?: Duration;
  /** The most counts that are remembered, each of one cell in one slot of the period. Default: a million. */
  maxCells?: number;
  /** The number of patterns. Default: 16. */
  rank?: number;
  seed?: number;
}

const { modes, value, bin, graph, timeUnit, timeZone, dateOrder, decimal } = tableRules;

export const monitorRules: Rules<MonitorOptions> = {
  period: duration('the cycle that the stream follows, such as 1d or 1w (default: none)'),
  lateness: duration('how long after its end a bin still takes events (default: 0)'),
  halfLife: duration('how long until an event counts half (default: 8 periods, or 10,000 bins)'),
  falseAlarmEvery: duration('an ordinary stream alerts about once in this long (default: 1,000 bins)'),
  maxCells: flagged(integer(16, 2 ** 29), numberFlag('N', 'the most counts to remember (default: a million)')),
  rank: flagged(integer(1), numberFlag('R', 'the number of patterns (default: 16)')),
  seed: flagged(integer(0, Number.MAX_SAFE_INTEGER), numberFlag('N', 'for the patterns (default: 0)', groups.running)),
  ...{ modes, value, bin: required(bin), graph, timeUnit, timeZone, dateOrder, decimal },
  threads: runRules.threads,
};

/** As the core takes them. */
export function coreMonitorOptions({
  modes,
  value,
  graph,
  dateOrder,
  decimal,
  threads,
  ...forCore
}: MonitorOptions): string {
  return JSON.stringify({ ...forCore, undirected: graph === 'undirected' });
}
