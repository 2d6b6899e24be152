// The kinds of chart. A datum's `tip` is its tooltip, and its `label` is what a search matches.
import type { Scored } from '../decompose/model.js';
import { rounded } from '../words.js';
import type { Spec } from './page.js';

/** Okabe and Ito's colours, which stay apart for every common kind of colour blindness. */
export const PALETTE = ['#0072b2', '#e69f00', '#009e73', '#cc79a7', '#56b4e9', '#d55e00', '#444444'];
export const [BLUE, ORANGE] = PALETTE;
export const INK = '#1b1f24';

const DATE = /^(\d{4}-\d\d(?:-\d\d)?)(?:[T ](\d\d:\d\d[\d:.]*)(Z|[+-]\d\d:\d\d)?)?$/;

export const tooltip = { field: 'tip' };
export const FOUND = "query !== '' && indexof(lower(datum.label), query) >= 0";
export const dimmedUnlessFound = { condition: { test: `query === '' || (${FOUND})`, value: 1 }, value: 0.2 };

/** A label as a category: in this order, and apart from any other that reads the same. */
export function category(place: number, label: string): string {
  return `${String(place).padStart(4, '0')}${label}`;
}

export const categoryLabels = { labelExpr: 'slice(datum.value, 4)' };

function instant(label: string): number {
  const [, day, time = '00:00', zone = 'Z'] = DATE.exec(label) ?? [];
  return day ? Date.parse(`${day.length === 7 ? `${day}-01` : day}T${time}${zone}`) : Number.NaN;
}

export interface Ruler {
  kind: 'date' | 'number' | 'order';
  at(label: string, place: number): number;
  x: Spec;
}

/** The horizontal axis for these labels: dates, numbers, or failing both their order. */
export function rulerFor(labels: readonly string[]): Ruler {
  const axis = { title: null, grid: false, tickCount: { expr: 'max(2, width / 90)' } };
  if (labels.every((label) => Number.isFinite(instant(label)))) {
    const format = {
      date: '%b %-d',
      week: '%b %-d',
      month: '%b %Y',
      quarter: '%b %Y',
      hours: '%H:%M',
      minutes: '%H:%M',
    };
    return {
      kind: 'date',
      at: instant,
      x: { field: 'x', type: 'temporal', scale: { type: 'utc' }, axis: { ...axis, format } },
    };
  }
  const whole = {
    format: labels.some((label) => label.includes('.')) ? '~g' : 'd',
    tickMinStep: labels.some((label) => label.includes('.')) ? 0 : 1,
  };
  const x = {
    field: 'x',
    type: 'quantitative',
    scale: { zero: false, nice: false, padding: labels.length <= 40 ? 24 : 0 },
    axis: { ...axis, ...whole },
  };
  return labels.every((label) => label.trim() !== '' && Number.isFinite(Number(label)))
    ? { kind: 'number', at: Number, x }
    : { kind: 'order', at: (_, place) => place + 1, x };
}

function datum({ label, value }: Scored): { label: string; y: number; tip: string } {
  return { label, y: Number(value.toPrecision(5)), tip: `${label}: ${rounded(value, 4)}` };
}

/** Negative values point left, and are orange too. */
export function bars(points: readonly Scored[]): Spec {
  return {
    data: { values: points.map((point, place) => ({ ...datum(point), key: category(place, point.label) })) },
    height: 18 * Math.max(1, points.length),
    mark: 'bar',
    encoding: {
      y: {
        field: 'key',
        type: 'nominal',
        axis: { ...categoryLabels, title: null, ticks: false, domain: false, labelLimit: 130 },
      },
      x: { field: 'y', type: 'quantitative', axis: { title: null, tickCount: 4 } },
      color: { condition: { test: 'datum.y < 0', value: ORANGE }, value: BLUE },
      opacity: dimmedUnlessFound,
      tooltip,
    },
  };
}

export interface LineOptions {
  height?: number;
  /** Labels to ring and name. */
  marked?: ReadonlyMap<string, string>;
  scale?: Spec;
  /** A name for each line. */
  names?: readonly string[];
  /** The ends of an interval around each point of the last line, which then follows the others. */
  band?: readonly { low: number; high: number }[];
}

/** An area needs two points. */
function bandLayer(points: number): Spec {
  return {
    transform: [{ filter: 'isValid(datum.low)' }],
    mark: { type: points > 1 ? 'area' : 'rule', color: ORANGE, opacity: points > 1 ? 0.25 : 1 },
    encoding: { y: { field: 'low', type: 'quantitative' }, y2: { field: 'high' } },
  };
}

/** One or more lines over the same labels' axis. They differ by dashes as well as by colour. */
export function lines(
  series: readonly (readonly Scored[])[],
  { height = 150, marked, scale, names, band }: LineOptions = {},
): Spec {
  const ruler = rulerFor(series.flat().map(({ label }) => label));
  const values = series.flatMap((points, line) =>
    points.map((point, place) => {
      const [own, name] = [datum(point), names?.[line]];
      const named = name === undefined ? {} : { label: name, line: category(line, name), tip: `${name}, ${own.tip}` };
      const isBanded = band && line === series.length - 1;
      const x = ruler.at(point.label, isBanded ? (series[0]?.length ?? 0) + place : place);
      return {
        ...own,
        x,
        ...(isBanded && { low: band[place]?.low, high: band[place]?.high }),
        mark: line === 0 ? marked?.get(point.label) : undefined,
        ...named,
      };
    }),
  );
  const byLine = {
    field: 'line',
    type: 'nominal',
    legend: { ...categoryLabels, title: null, orient: 'top', labelLimit: 70, symbolType: 'stroke' },
  };
  const color = names ? { ...byLine, scale: { range: PALETTE } } : { value: BLUE };
  const dots = { condition: { test: FOUND, value: 1 }, value: values.length <= 40 ? 1 : 0.001 };
  const whereMarked = [{ filter: 'isValid(datum.mark)' }];
  return {
    data: { values },
    height,
    encoding: { x: ruler.x, y: { field: 'y', type: 'quantitative', scale, axis: { title: null, tickCount: 4 } } },
    layer: [
      ...(band ? [bandLayer(band.length)] : []),
      {
        mark: { type: 'line', strokeWidth: 1.5, clip: true },
        encoding: { color, ...(names && { strokeDash: byLine }) },
      },
      { mark: { type: 'circle', size: 40 }, encoding: { color, opacity: dots, tooltip } },
      ...(marked?.size
        ? [
            {
              transform: whereMarked,
              mark: { type: 'point', size: 130, color: INK, opacity: 1 },
              encoding: { tooltip },
            },
            {
              transform: whereMarked,
              mark: { type: 'text', dy: -14, fontWeight: 'bold' },
              encoding: { text: { field: 'mark' } },
            },
          ]
        : []),
    ],
  };
}

export interface HeatCell {
  row: number;
  column: number;
  value: number;
  tip: string;
}

/** Darker is more. */
export function heatmap(rows: readonly string[], columns: readonly string[], cells: readonly HeatCell[]): Spec {
  const values = cells.map(({ row, column, value, tip }) => ({
    row: category(row, rows[row] ?? ''),
    column: category(column, columns[column] ?? ''),
    value,
    tip,
  }));
  const axis = { ...categoryLabels, title: null, ticks: false, domain: false, labelLimit: 110, labelOverlap: true };
  return {
    data: { values },
    height: Math.min(22 * rows.length, 550),
    mark: 'rect',
    encoding: {
      y: { field: 'row', type: 'nominal', axis },
      x: { field: 'column', type: 'nominal', axis: { ...axis, labelAngle: -45 } },
      color: {
        field: 'value',
        type: 'quantitative',
        scale: { range: ['#f4f8fb', '#08306b'], zero: true },
        legend: { title: null, orient: 'bottom' },
      },
      tooltip,
    },
  };
}
