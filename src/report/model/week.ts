// Each component by hour and weekday.
import type { RunOptions } from '../../job.js';
import { rounded } from '../../words.js';
import { bars, type HeatCell, heatmap } from '../charts.js';
import type { Figure } from '../page.js';
import { type Clock, DAY, HOUR } from '../time.js';
import { CARDS, labelsOf, type ShownMode, type Sketch, totalByGroup } from './sketch.js';

const WEEKDAYS = ['Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat', 'Sun'];
const COUNTED_DAYS = WEEKDAYS.map((_, day) => `day ${day + 1}`);
const HOURS = Array.from({ length: 24 }, (_, hour) => String(hour));
/** 1970 began on a Thursday. */
const SINCE_MONDAY = 3 * DAY;

function hourOfWeek(clock: Clock, label: string): number {
  const hours = Math.floor((clock.at(label) + (clock.hasDates ? SINCE_MONDAY : 0)) / HOUR);
  return ((hours % 168) + 168) % 168;
}

/** `values` has one for each hour of the week, or NaN where no slice begins then. */
function weekFigure(caption: string, days: readonly string[], values: readonly number[]): Figure {
  const cells = values.flatMap((value, slot): HeatCell[] => {
    const row = Math.floor(slot / 24);
    const column = slot % 24;
    return Number.isNaN(value) ? [] : [{ row, column, value, tip: `${days[row]} ${column}:00: ${rounded(value)}` }];
  });
  if (cells.some(({ column }) => column !== cells[0]?.column)) {
    return { caption, spec: heatmap(days, HOURS, cells, { rowHeight: 20, isDense: true }) };
  }
  const points = cells.map(({ row, value }) => ({ label: days[row] ?? '', value }));
  return { caption: caption.replace('hour and ', ''), spec: bars(points) };
}

async function ofTimes(sketch: Sketch, mode: ShownMode, clock: Clock, run: RunOptions): Promise<Figure[]> {
  if ((clock.width ?? 0) > DAY) return [];
  const labels = labelsOf(sketch.model, mode.position);
  const slots = Uint16Array.from(labels, (label) => hourOfWeek(clock, label));
  const sizes = new Array<number>(168).fill(0);
  for (const slot of slots) sizes[slot] = (sizes[slot] ?? 0) + 1;
  const hasHours = slots.some((slot) => slot % 24 !== (slots[0] ?? 0) % 24);
  const days = Math.abs(clock.at(labels.at(-1) ?? '') - clock.at(labels[0] ?? '')) / DAY;
  // A shorter time would only be the curve again, and dates far apart are no calendar of days.
  if (days < (hasHours ? 1 : 13) || (clock.width === undefined && labels.length < days / 2)) return [];
  const caption = `The mean by hour and ${clock.hasDates ? 'weekday' : 'day of the week, counted from time 0'}`;
  const { sums } = await totalByGroup(sketch, mode, slots, run);
  return sums.slice(0, CARDS).map((totals) => {
    const means = sizes.map((size, slot) => (totals[slot] ?? 0) / size);
    return weekFigure(caption, clock.hasDates ? WEEKDAYS : COUNTED_DAYS, means);
  });
}

/** Of the modes `time:hour` and `time:weekday`, a component has the product. */
function ofParts(hours: ShownMode, weekdays: ShownMode): Figure[] {
  return hours.curves.slice(0, CARDS).map((curve, component) => {
    const byHour = new Map(curve);
    const byDay = new Map(weekdays.curves[component]);
    const total = [...byDay.values()].reduce((sum, value) => sum + Math.abs(value), 0) || 1;
    const values = WEEKDAYS.flatMap((day) =>
      HOURS.map((hour) => ((byDay.get(day) ?? 0) / total) * (byHour.get(hour) ?? 0)),
    );
    return weekFigure('By hour and weekday', WEEKDAYS, values);
  });
}

/** One for each component that has a card, or none. */
export async function weekFigures(sketch: Sketch, run: RunOptions): Promise<Figure[]> {
  const hours = sketch.modes.find(({ name }) => name.endsWith(':hour'));
  const weekdays = sketch.modes.find(({ name }) => name.endsWith(':weekday'));
  if (hours && weekdays) return ofParts(hours, weekdays);
  const times = sketch.modes.findLast(({ clock }) => clock);
  return times?.clock ? ofTimes(sketch, times, times.clock, run) : [];
}
