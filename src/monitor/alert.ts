// What a monitor says, as data and in words.
import type { ErrorCode } from '../errors.js';
import { rounded } from '../words.js';

/** What was unusual in a bin. */
export interface Cause {
  /** By mode: one label, a whole cell, or none for all events together. */
  labels: Record<string, string>;
  /** `new` counts a label's cells that have never had an event, such as a sender's new recipients. */
  kind: 'more' | 'fewer' | 'new';
  value: number;
  expected: number;
  /** For a deficit that has lasted: its bins so far, together. */
  lasting?: { bins: number; value: number; expected: number };
}

/** A bin of time that was unusual. */
export interface Alert {
  /** The label of the bin. */
  time: string;
  /** log10 of the bins that pass between two false alarms as bad. */
  score: number;
  /** It continues the incident of the alert before it. */
  ongoing: boolean;
  /** The worst key of each view that alarms, the strongest first. */
  causes: Cause[];
}

/** A bin that has been judged, with its events and those that were expected. */
export interface ClosedBin {
  time: string;
  value: number;
  expected: number;
  score: number;
}

/** An event that a monitor could not take, and why. */
export interface RefusedEvent {
  /** Its place among the events of the call, from 0. */
  index: number;
  code: ErrorCode;
  message: string;
}

/** Since the monitor began. */
export interface MonitorCounts {
  events: number;
  refused: number;
  /** Of those refused. */
  late: number;
  bins: number;
  alerts: number;
  /** Alerts that were not `ongoing`. */
  incidents: number;
  /** Those remembered now, of at most `maxCells`. */
  cells: number;
  cellsLetGo: number;
  /** The faded events of those cells, and the events that found no room. */
  weightLetGo: number;
  /** It has seen too little to raise an alert: that takes one period, and 30 bins more. */
  warmingUp: boolean;
}

/** @internal The addon gives labels as pairs, which keeps the order of the modes. */
export type NativeAlert = Omit<Alert, 'causes'> & {
  causes: (Omit<Cause, 'labels'> & { labels: [string, string][] })[];
};

/** @internal */
export function fromNativeAlert(alert: NativeAlert): Alert {
  return { ...alert, causes: alert.causes.map((cause) => ({ ...cause, labels: Object.fromEntries(cause.labels) })) };
}

/** A bin's label as a person writes it: "2001-02-28 11:00". */
function clockTime(label: string): string {
  return label.replace(/^(\d{4}-\d\d-\d\d)T(\d\d:\d\d)(?::00|(:\d\d))(?:Z|[+-].*)$/, '$1 $2$3');
}

/** @internal "destination SEA: 0, expected 17" */
export function describeCause({ labels, kind, value, expected, lasting }: Cause): string {
  const key = Object.entries(labels).map(([mode, label]) => `${mode} ${label}`);
  const about = (number: number): string => (number < 0.005 ? '0' : rounded(number, 2));
  const now = `${rounded(value)}${kind === 'new' ? ' new partners' : ''}, expected ${about(expected)}`;
  const run = lasting
    ? ` (${rounded(lasting.value)} in ${lasting.bins} bins, expected ${about(lasting.expected)})`
    : '';
  return `${key.join(', ') || 'all events'}: ${now}${run}`;
}

/** @internal */
export function describeAlert({ time, ongoing, causes }: Alert): string {
  return `${clockTime(time)} ${causes.map(describeCause).join('; ')}${ongoing ? ' (ongoing)' : ''}`;
}
