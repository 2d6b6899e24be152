// The kinds of chart. A datum's `tip` is its tooltip, and its `label` is what a search matches.
import { rounded } from '../words.js';
import { BLUE, colorOf, INK, ORANGE } from './colors.js';
import type { Spec } from './page.js';
import { wallClock } from './time.js';

/** A labelled value. */
export interface Point {
  label: string;
  value: number;
  /** What is written in place of the label. */
  name?: string;
  /** A known group, which the tooltip names, and the colour of a bar. */
  group?: string;
  color?: string;
}

/** Marks within this share of the axis share one caption. */
const CROWDED = 0.06;

export const tooltip = { field: 'tip' };
export const FOUND =
  'indexof(found, datum.label) >= 0 || indexof(found, datum.group) >= 0 || indexof(found, datum.community) >= 0';
export const dimmedUnlessFound = { condition: { test: `length(found) === 0 || ${FOUND}`, value: 1 }, value: 0.2 };

/** A label as a category: in this order, and apart from any other that reads the same. */
function category(place: number, label: string): string {
  return `${String(place).padStart(4, '0')}${label}`;
}

const categoryLabels = { labelExpr: 'slice(datum.value, 4)' };

export interface Ruler {
  kind: 'date' | 'number' | 'order';
  at(label: string, place: number): number;
  x: Spec;
}

/** The horizontal axis for these labels: dates, numbers, or failing both their order. */
export function rulerFor(labels: readonly string[]): Ruler {
  const axis = { title: null, grid: false, tickCount: { expr: 'max(2, width / 90)' } };
  if (labels.every((label) => Number.isFinite(wallClock(label)))) {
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
      at: wallClock,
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

/** Its place along a curve's axis goes by this, so that a Unix time lies on a calendar. */
function placeText({ label, name = label }: Point): string {
  return Number.isFinite(wallClock(name)) ? name : label;
}

function datum({ label, value, name = label, group }: Point): { label: string; y: number; tip: string } {
  const isRenamed = name !== label && !Number.isFinite(wallClock(name));
  const tip = `${name}${isRenamed ? ` (${label})` : ''}${group === undefined ? '' : `, ${group}`}: ${rounded(value, 4)}`;
  return { label, y: Number(value.toPrecision(5)), tip };
}

/** Negative values point left, and are orange too, unless a group has its say. */
export function bars(points: readonly Point[]): Spec {
  const values = points.map((point, place) => {
    const { label, name = label, group, color } = point;
    return { ...datum(point), key: category(place, group === undefined ? name : `${name} · ${group}`), group, color };
  });
  return {
    data: { values },
    height: 18 * Math.max(1, points.length),
    mark: { type: 'bar', color: { expr: `datum.color || (datum.y < 0 ? '${ORANGE}' : '${BLUE}')` } },
    encoding: {
      y: {
        field: 'key',
        type: 'nominal',
        axis: { ...categoryLabels, title: null, ticks: false, domain: false, labelLimit: 130 },
      },
      x: { field: 'y', type: 'quantitative', axis: { title: null, tickCount: 4, labelSeparation: 6 } },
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

type Marked = { x: number; y: number; mark?: string };

/** One caption over each crowd of marks, at its highest. */
function captionsOf(values: readonly Marked[]): Marked[] {
  const width = Math.abs((values.at(-1)?.x ?? 0) - (values[0]?.x ?? 0));
  const crowds: Marked[][] = [];
  for (const point of values.filter(({ mark }) => mark !== undefined)) {
    const last = crowds.at(-1);
    if (last && Math.abs(point.x - (last.at(-1)?.x ?? 0)) < CROWDED * width) last.push(point);
    else crowds.push([point]);
  }
  return crowds.map((crowd) => {
    const { x, y } = crowd.reduce((highest, point) => (point.y > highest.y ? point : highest));
    return { x, y, mark: crowd.map(({ mark }) => mark).join(', ') };
  });
}

/** One or more lines over the same labels' axis. They differ by dashes as well as by colour. */
export function lines(
  series: readonly (readonly Point[])[],
  { height = 150, marked, scale, names, band }: LineOptions = {},
): Spec {
  const ruler = rulerFor(series.flat().map(placeText));
  const values = series.flatMap((points, line) =>
    points.map((point, place) => {
      const plain = datum(point);
      const name = names?.[line];
      const named = name === undefined ? {} : { group: name, line: category(line, name), tip: `${name}, ${plain.tip}` };
      const isBanded = band && line === series.length - 1;
      return {
        ...plain,
        x: ruler.at(placeText(point), isBanded ? (series[0]?.length ?? 0) + place : place),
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
  const color = names ? { ...byLine, scale: { range: names.map((_, line) => colorOf(line)) } } : { value: BLUE };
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
              data: { values: captionsOf(values) },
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

export interface HeatOptions {
  rowHeight?: number;
  /** The columns' labels stand level, and some are left out. */
  isDense?: boolean;
}

/** Darker is more. Values below zero are orange. */
export function heatmap(
  rows: readonly string[],
  columns: readonly string[],
  cells: readonly HeatCell[],
  { rowHeight = 22, isDense = false }: HeatOptions = {},
): Spec {
  const values = cells.map(({ row, column, value, tip }) => ({
    row: category(row, rows[row] ?? ''),
    column: category(column, columns[column] ?? ''),
    value: Number(value.toPrecision(3)),
    tip,
  }));
  const greatest = cells.reduce((most, { value }) => Math.max(most, Math.abs(value)), 0) || 1;
  const axis = { ...categoryLabels, title: null, ticks: false, domain: false, labelLimit: 110, labelOverlap: true };
  const columnAxis = isDense
    ? { labelAngle: 0, labelOverlap: 'greedy', labelSeparation: 10, labelFlush: true }
    : { labelAngle: columns.length > 8 ? -90 : -45, labelFontSize: columns.length > 16 ? 9 : 11 };
  const scale = {
    type: 'linear',
    domain: [-greatest, 0, greatest],
    range: ['#b35806', '#f4f8fb', '#08306b'],
    interpolate: 'lab',
  };
  return {
    data: { values },
    height: Math.min(rowHeight * rows.length, 550),
    mark: 'rect',
    encoding: {
      y: { field: 'row', type: 'nominal', axis },
      x: { field: 'column', type: 'nominal', axis: { ...axis, ...columnAxis } },
      color: { field: 'value', type: 'quantitative', scale, legend: null },
      tooltip,
    },
  };
}
