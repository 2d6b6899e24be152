// The labels of a mode of times, as a person reads them.
import type { Binned } from '../native.js';
import { count } from '../words.js';
import type { Entry } from './browser/content.js';

const DATE = /^(\d{4}-\d\d(?:-\d\d)?)(?:[T ](\d\d:\d\d[\d:.]*)(?:Z|[+-]\d\d:\d\d)?)?$/;
const NAME_OF_TIME = /time|date|stamp|epoch|^ts?$|_(at|ts)$/i;
/** Numbers from 1990 to 2100 are taken for Unix times. */
const UNIX_SECONDS = { least: 631_152_000, most: 4_102_444_800 };
const UNITS_PER_SECOND = { second: 1, millisecond: 1e3, microsecond: 1e6, nanosecond: 1e9 };
export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;
const WIDTHS: Record<string, [noun: string, milliseconds: number]> = {
  s: ['second', 1000],
  m: ['minute', 60_000],
  h: ['hour', HOUR],
  d: ['day', DAY],
  w: ['week', 7 * DAY],
  mo: ['month', 30 * DAY],
  y: ['year', 365 * DAY],
};

/** What a date's own clock shows, as milliseconds since 1970. NaN, if it is no date. */
export function wallClock(label: string): number {
  const [, day, time = '00:00'] = DATE.exec(label) ?? [];
  return day ? Date.parse(`${day.length === 7 ? `${day}-01` : day}T${time}Z`) : Number.NaN;
}

export class Clock {
  /** Dates as they were written; numbers that are Unix times; or numbers that count from some other start. */
  readonly kind: 'dates' | 'unix' | 'counted';
  /** Of a bin, in milliseconds. */
  readonly width: number | undefined;
  readonly #perSecond: number;
  readonly #bin: { count: number; noun: string } | undefined;
  readonly #hasWholeDays: boolean;

  private constructor(kind: Clock['kind'], perSecond: number, bin: string | undefined, labels: readonly string[]) {
    const [, number, letters = ''] = /^(\d+)(\w+)$/.exec(bin ?? '') ?? [];
    const unit = WIDTHS[letters];
    this.kind = kind;
    this.width = unit && Number(number) * unit[1];
    this.#perSecond = perSecond;
    this.#bin = unit && { count: Number(number), noun: unit[0] };
    this.#hasWholeDays = (this.width ?? DAY) >= DAY && labels.every((label) => this.at(label) % DAY === 0);
  }

  /** Nothing, if these labels are not times. */
  static of(labels: readonly string[], mode: string, bins: Binned | null): Clock | undefined {
    const made = (kind: Clock['kind'], perSecond = 1): Clock => new Clock(kind, perSecond, bins?.width, labels);
    if (labels.length === 0) return undefined;
    if (labels.every((label) => Number.isFinite(wallClock(label)))) return made('dates');
    const areUnix = (perSecond: number): boolean =>
      labels.every(
        (label) => Number(label) >= UNIX_SECONDS.least * perSecond && Number(label) < UNIX_SECONDS.most * perSecond,
      );
    if (bins) return made(areUnix(bins.unitsPerSecond) ? 'unix' : 'counted', bins.unitsPerSecond);
    const perSecond = NAME_OF_TIME.test(mode) ? Object.values(UNITS_PER_SECOND).find(areUnix) : undefined;
    return perSecond ? made('unix', perSecond) : undefined;
  }

  get hasDates(): boolean {
    return this.kind !== 'counted';
  }

  /** In milliseconds. */
  at(label: string): number {
    return this.kind === 'dates' ? wallClock(label) : Number(label) * (1000 / this.#perSecond);
  }

  /** "2024-03-05 10:00", or a number as it is. */
  name(label: string): string {
    if (!this.hasDates || Number.isNaN(this.at(label))) return label;
    const written = new Date(this.at(label)).toISOString();
    return this.#hasWholeDays ? written.slice(0, 10) : written.replace('T', ' ').replace(/(:00)?\.\d+Z$/, '');
  }

  /** As `name`, but a number has its unit: "second 129,000 (day 2, 11:50)". */
  start(label: string): string {
    return this.hasDates ? this.name(label) : `${this.#unit} ${count(Number(label))}${this.#sinceZero(label)}`;
  }

  /** As `start`, in few words: "day 2 11:50". */
  brief(label: string): string {
    return this.hasDates ? this.name(label) : this.#sinceZero(label).replace(/^ \(|[,)]/g, '') || label;
  }

  /** "in the 10 minutes from 2024-03-05 10:00" */
  when(label: string): string {
    const start = this.start(label);
    if (this.#hasWholeDays && this.hasDates && (this.width ?? DAY) === DAY) return `on ${start}`;
    return this.#bin ? `in the ${this.#binWords} from ${start}` : `at ${start}`;
  }

  /** For a chart's caption: "time, by 10 minutes, in seconds". */
  caption(mode: string): string {
    const by = this.#bin ? `, by ${this.#binWords}` : '';
    return `${mode}${by}${{ dates: '', unix: ', in UTC', counted: `, in ${this.#unit}s` }[this.kind]}`;
  }

  /** What lets a search find a bin by any time within it. */
  searchable(label: string): Pick<Entry, 'name' | 'span' | 'hasDates'> {
    if (!this.hasDates) return { span: [Number(label), Number(label) + ((this.width ?? 0) / 1000) * this.#perSecond] };
    const from = this.at(label);
    const months = this.#bin && { month: this.#bin.count, year: 12 * this.#bin.count }[this.#bin.noun];
    const start = new Date(from);
    const to = months
      ? start.setUTCMonth(start.getUTCMonth() + months)
      : from + (this.width ?? (this.#hasWholeDays ? DAY : 1));
    return { name: this.name(label), span: [from, to], hasDates: true };
  }

  get #unit(): string {
    return Object.entries(UNITS_PER_SECOND).find(([, perSecond]) => perSecond === this.#perSecond)?.[0] ?? 'second';
  }

  get #binWords(): string {
    return this.#bin?.count === 1 ? this.#bin.noun : `${this.#bin?.count} ${this.#bin?.noun}s`;
  }

  #sinceZero(label: string): string {
    const at = this.at(label);
    if (at < 0) return '';
    const time = new Date(at % DAY).toISOString().slice(11, 16);
    return ` (day ${count(Math.floor(at / DAY) + 1)}${this.#hasWholeDays ? '' : `, ${time}`})`;
  }
}
