// The page of a monitor: what came against what was expected, the alerts, and the patterns.
import type { RunOptions } from '../job.js';
import { type Alert, type ClosedBin, clockTime, describeCause } from '../monitor/alert.js';
import type { Monitor } from '../monitor/monitor.js';
import { describeWatch, watchWarnings } from '../monitor/summary.js';
import { count } from '../words.js';
import { lines } from './charts.js';
import { modelPage } from './model.js';
import { beyond, type Card, type Entry, type Page, type Section } from './page.js';

const POINTS = 700;
const FEWEST_DAYS = 30;
const INCIDENTS = 24;
const MARKED = 8;
const ALERTS_OF_INCIDENT = 12;
/** The bins that are drawn on each side of an incident's start. */
const AROUND = 36;

interface Incident {
  alerts: Alert[];
  worst: Alert;
}

/** The worst first. */
function incidentsOf(alerts: readonly Alert[]): Incident[] {
  const incidents: Incident[] = [];
  for (const alert of alerts) {
    const last = alert.ongoing ? incidents.at(-1) : undefined;
    if (!last) incidents.push({ alerts: [alert], worst: alert });
    else last.alerts.push(alert);
    if (last && alert.score > last.worst.score) last.worst = alert;
  }
  return incidents.sort((a, b) => b.worst.score - a.worst.score);
}

/** Each point is the sum of `run` bins. `marks` are by bin. */
function comparison(
  bins: readonly ClosedBin[],
  run: number,
  marks: ReadonlyMap<string, string>,
  height: number,
): Card['figures'] {
  const groups = Array.from({ length: Math.ceil(bins.length / run) }, (_, place) =>
    bins.slice(place * run, (place + 1) * run),
  );
  const series = (['value', 'expected'] as const).map((part) =>
    groups.map((group) => ({
      label: group[0]?.time ?? '',
      value: (run * group.reduce((sum, bin) => sum + bin[part], 0)) / group.length,
    })),
  );
  const marked = new Map(
    groups.flatMap((group) =>
      group.flatMap(({ time }) => (marks.has(time) ? [[group[0]?.time ?? '', marks.get(time) ?? ''] as const] : [])),
    ),
  );
  const caption = `All events in each ${run > 1 ? `${count(run)} bins` : 'bin'}`;
  return [{ caption, spec: lines(series, { height, marked, names: ['observed', 'expected'] }) }];
}

/** The bins of one point of the overview. A long stream is drawn by whole days, or their cycle would hide all else. */
function binsOfPoint(bins: readonly ClosedBin[]): number {
  const least = Math.ceil(bins.length / POINTS);
  const days = new Set(bins.map(({ time }) => /^(.+)T/.exec(time)?.[1] ?? time)).size;
  const someDay = `${bins[bins.length >> 1]?.time.split('T')[0]}T`;
  const inDay = Math.max(1, bins.filter(({ time }) => time.startsWith(someDay)).length);
  return least > 1 && days >= FEWEST_DAYS ? inDay * Math.ceil(least / inDay) : least;
}

function incidentCard({ alerts, worst }: Incident, place: number, bins: readonly ClosedBin[]): Card {
  const [first, last] = [alerts[0] as Alert, alerts.at(-1) as Alert];
  const start = bins.findIndex(({ time }) => time === first.time);
  const around = bins.slice(Math.max(0, start - AROUND), start + AROUND);
  const rows = alerts
    .slice(0, ALERTS_OF_INCIDENT)
    .map(({ time, score, causes }) => [clockTime(time), score.toFixed(1), causes.map(describeCause).join('; ')]);
  return {
    id: `incident-${place + 1}`,
    heading: `(${place + 1}) ${clockTime(first.time)}${last === first ? '' : ` to ${clockTime(last.time)}`}`,
    text:
      alerts.length > rows.length ? [`These are the first ${rows.length} of its ${count(alerts.length)} alerts.`] : [],
    figures: start < 0 || place >= MARKED ? [] : comparison(around, 1, new Map([[worst.time, String(place + 1)]]), 110),
    table: [['bin', 'score', 'causes'], ...rows],
  };
}

function searchable({ alerts }: Incident, place: number): Entry[] {
  const labels = alerts.flatMap(({ causes }) => causes.flatMap((cause) => Object.values(cause.labels)));
  return [...new Set(labels)].map((label) => [
    label,
    `in the incident of ${clockTime(alerts[0]?.time ?? '')}`,
    `incident-${place + 1}`,
  ]);
}

async function patternsOf(watch: Monitor, run: RunOptions): Promise<Page | undefined> {
  if (watch.counts.cells === 0) return undefined;
  const model = await watch.model(run);
  return modelPage(model, run, true).finally(() => model.dispose());
}

export async function monitorPage(watch: Monitor, run: RunOptions): Promise<Page> {
  const patterns = await patternsOf(watch, run);
  const [bins, all] = [watch.timeline(), incidentsOf(watch.alerts())];
  const incidents = all.slice(0, INCIDENTS);
  const marks = new Map(incidents.slice(0, MARKED).map(({ worst }, place) => [worst.time, String(place + 1)]));
  const overview =
    bins.length > 0 ? [{ id: 'timeline', figures: comparison(bins, binsOfPoint(bins), marks, 220) }] : [];
  const sections: Section[] = [
    { heading: 'Observed and expected', cards: overview },
    {
      heading: 'Alerts',
      text: [
        'The worst incident comes first. At a score of 3, an ordinary stream is as odd once in 1,000 bins; at 4, once in 10,000.',
      ],
      cards: incidents.map((incident, place) => incidentCard(incident, place, bins)),
    },
    ...(patterns?.sections.slice(0, 1).map((section) => ({
      ...section,
      heading: 'Patterns',
      text: ['Each pattern is a group of labels, with its events in each bin of the period.'],
    })) ?? []),
  ];
  return {
    title: `Watching ${watch.modes.join(' x ') || 'a stream'}`,
    findings: [describeWatch(watch)],
    highlights: incidents.slice(0, MARKED).map(({ worst }, place) => ({
      id: `incident-${place + 1}`,
      lead: clockTime(worst.time),
      text: worst.causes.map(describeCause).join('; '),
    })),
    sections,
    index: [...incidents.flatMap(searchable), ...(patterns?.index ?? [])],
    leftOut: [
      ...(watch.counts.bins > bins.length ? [`Only the last ${count(bins.length)} bins are kept.`] : []),
      ...beyond(incidents.length, watch.counts.incidents, 'incidents'),
      ...(patterns?.leftOut ?? []),
    ],
    warnings: watchWarnings(watch),
  };
}
