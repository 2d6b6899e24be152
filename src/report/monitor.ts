// The page of a monitor: what came against what was expected, the alerts, and the patterns.
import { type Alert, type ClosedBin, describeCause } from '../monitor/alert.js';
import { Monitor } from '../monitor/monitor.js';
import { describeWatch, watchWarnings } from '../monitor/summary.js';
import { count } from '../words.js';
import { lines } from './charts.js';
import type { Context } from './context.js';
import { type ModelPage, modelPage, nameIn } from './model/index.js';
import { andMore, beyond, type Card, type Entry, type Page, type Section } from './page.js';
import { Clock, DAY } from './time.js';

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

/** How the page writes a bin's label, and an alert's causes. */
interface Wording {
  clock: Clock | undefined;
  time(label: string): string;
  causes(alert: Alert): string;
  label(mode: string, label: string): string;
}

function wordingOf(watch: Monitor, bins: readonly ClosedBin[], patterns: ModelPage | undefined): Wording {
  const clock = Clock.of(
    bins.map(({ time }) => time),
    watch.modes.at(-1) ?? '',
    Monitor.binnedOf(watch),
  );
  const label = (mode: string, given: string): string => nameIn(patterns, mode, given);
  const named = (labels: Record<string, string>): Record<string, string> =>
    Object.fromEntries(Object.entries(labels).map(([mode, given]) => [mode, label(mode, given)]));
  return {
    clock,
    label,
    time: (time) => clock?.start(time) ?? time,
    causes: ({ causes }) => causes.map((cause) => describeCause({ ...cause, labels: named(cause.labels) })).join('; '),
  };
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
  words: Wording,
): Card['figures'] {
  const groups = Array.from({ length: Math.ceil(bins.length / run) }, (_, place) =>
    bins.slice(place * run, (place + 1) * run),
  );
  const series = (['value', 'expected'] as const).map((part) =>
    groups.map((group) => ({
      label: group[0]?.time ?? '',
      name: words.clock?.name(group[0]?.time ?? ''),
      value: (run * group.reduce((sum, bin) => sum + bin[part], 0)) / group.length,
    })),
  );
  const marked = new Map<string, string>();
  for (const group of groups) {
    const within = group.flatMap(({ time }) => marks.get(time) ?? []);
    if (within.length > 0) marked.set(group[0]?.time ?? '', within.join(', '));
  }
  const caption = `All events in each ${run > 1 ? `${count(run)} bins` : 'bin'} (${words.clock?.caption('time') ?? 'time'})`;
  return [{ caption, spec: lines(series, { height, marked, names: ['observed', 'expected'] }) }];
}

/** The bins of one point of the overview. A long stream is drawn by whole days, or their cycle would hide all else. */
function binsOfPoint(bins: readonly ClosedBin[], words: Wording): number {
  const least = Math.ceil(bins.length / POINTS);
  const days = bins.map(({ time }) => Math.floor((words.clock?.at(time) ?? 0) / DAY));
  const inDay = days.filter((day) => day === days[days.length >> 1]).length;
  return least > 1 && new Set(days).size >= FEWEST_DAYS ? inDay * Math.ceil(least / inDay) : least;
}

function incidentCard({ alerts, worst }: Incident, place: number, bins: readonly ClosedBin[], words: Wording): Card {
  const first = alerts[0] as Alert;
  const last = alerts.at(-1) as Alert;
  const start = bins.findIndex(({ time }) => time === first.time);
  const around = bins.slice(Math.max(0, start - AROUND), start + AROUND);
  const marks = new Map([[worst.time, String(place + 1)]]);
  const rows = alerts
    .slice(0, ALERTS_OF_INCIDENT)
    .map((alert) => [words.time(alert.time), alert.score.toFixed(1), words.causes(alert)]);
  return {
    id: `incident-${place + 1}`,
    heading: `(${place + 1}) ${words.time(first.time)}${last === first ? '' : ` to ${words.time(last.time)}`}`,
    text:
      alerts.length > rows.length ? [`These are the first ${rows.length} of its ${count(alerts.length)} alerts.`] : [],
    figures: start < 0 || place >= MARKED ? [] : comparison(around, 1, marks, 110, words),
    table: [['bin', 'score', 'causes'], ...rows],
  };
}

/** An incident is found by its bins, and by the labels of its causes. */
function searchable({ alerts }: Incident, place: number, words: Wording): Entry[] {
  const id = `incident-${place + 1}`;
  const says = `in the incident of ${words.time(alerts[0]?.time ?? '')}`;
  const causes = new Map(
    alerts.flatMap((alert) =>
      alert.causes.flatMap(({ labels }) =>
        Object.entries(labels).map(([mode, label]) => [label, words.label(mode, label)] as const),
      ),
    ),
  );
  return [
    ...[...causes].map(([label, name]) => ({ label, name: name === label ? undefined : name, says, id })),
    ...alerts
      .slice(0, ALERTS_OF_INCIDENT)
      .map(({ time }) => ({ label: time, says, id, ...words.clock?.searchable(time) })),
  ];
}

async function patternsOf(watch: Monitor, context: Context): Promise<ModelPage | undefined> {
  if (watch.counts.cells === 0) return undefined;
  const model = await watch.model(context.run);
  return modelPage(model, context, true).finally(() => model.dispose());
}

export async function monitorPage(watch: Monitor, context: Context): Promise<Page> {
  const patterns = await patternsOf(watch, context);
  const bins = watch.timeline();
  const words = wordingOf(watch, bins, patterns);
  const incidents = incidentsOf(watch.alerts()).slice(0, INCIDENTS);
  const marks = new Map(incidents.slice(0, MARKED).map(({ worst }, place) => [worst.time, String(place + 1)]));
  const overview =
    bins.length > 0 ? [{ id: 'timeline', figures: comparison(bins, binsOfPoint(bins, words), marks, 220, words) }] : [];
  const sections: Section[] = [
    { heading: 'Observed and expected', cards: overview },
    {
      heading: 'Alerts',
      text: ['The worst incident comes first.'],
      cards: incidents.map((incident, place) => incidentCard(incident, place, bins, words)),
    },
    {
      heading: 'Patterns',
      text: ['Each pattern is a group of labels, with its events in each bin of the period.'],
      legend: patterns?.patterns.at(-1)?.legend,
      cards: patterns?.patterns.flatMap(({ cards }) => cards) ?? [],
    },
  ];
  const highlights = incidents.slice(0, MARKED).map(({ worst }, place) => ({
    id: `incident-${place + 1}`,
    lead: words.time(worst.time),
    text: words.causes(worst),
  }));
  return {
    title: `Watching ${watch.modes.join(' x ') || 'a stream'}`,
    findings: [describeWatch(watch)],
    highlights: [
      ...highlights,
      ...andMore(MARKED, watch.counts.incidents, 'see the alerts.', `incident-${MARKED + 1}`),
    ],
    method: [
      'Each bin of time was held against what the bins before it led one to expect.',
      'At a score of 3, an ordinary stream is as odd once in 1,000 bins; at 4, once in 10,000.',
    ],
    warnings: watchWarnings(watch),
    sections,
    index: [...incidents.flatMap((incident, place) => searchable(incident, place, words)), ...(patterns?.index ?? [])],
    components: patterns?.components,
    leftOut: [
      ...(watch.counts.bins > bins.length ? [`Only the last ${count(bins.length)} bins are kept.`] : []),
      ...beyond(incidents.length, watch.counts.incidents, 'incidents'),
      ...(patterns?.leftOut ?? []),
    ],
  };
}
