// A stream for the monitor's tests: ten days in which one team writes in the mornings, and another in the evenings.
import { seeded } from './helpers';

export const HOUR = 3_600_000;
export const START = Date.UTC(2024, 2, 4);
export const OPTIONS = { modes: ['source', 'target', 'time'], bin: '1h', period: '1d' };
/** The hour in which p1 writes to p2 forty times more. */
export const FLOOD = '2024-03-12T05:00:00Z';

/** Forty an hour, on average. */
export function messages(seed = 1) {
  const random = seeded(seed);
  const rows = [];
  for (let minute = 0; minute < 240 * 60; minute++) {
    const time = new Date(START + minute * 60_000);
    const person = () => `p${(time.getUTCHours() < 12 ? 0 : 5) + Math.floor(5 * random())}`;
    for (let chance = 0; chance < 4; chance++) {
      if (random() < 1 / 6) rows.push({ source: person(), target: person(), time });
    }
    const sinceFlood = (time.getTime() - Date.parse(FLOOD)) / 60_000;
    if (sinceFlood >= 0 && sinceFlood < 40) rows.push({ source: 'p1', target: 'p2', time });
  }
  return rows;
}

export function csvOf(rows) {
  const lines = rows.map(({ source, target, time }) => `${source},${target},${time.toISOString()}\n`);
  return `source,target,time\n${lines.join('')}`;
}
