// What the pages read from the data itself, and the page of a bare tensor.
import { type Inspection, inspectTensor } from '../inspect.js';
import { type RunOptions, runJob } from '../job.js';
import { native, parse } from '../native.js';
import { Tensor } from '../tensor.js';
import { count, counted, describeShape, rounded } from '../words.js';
import { bars, lines, type Point, rulerFor } from './charts.js';
import type { Context } from './context.js';
import { namesIds } from './mode-names.js';
import { Namer } from './naming.js';
import type { Card, Page } from './page.js';
import { Clock } from './time.js';

export type Bins = readonly (readonly [label: string, bin: number])[];
type Pooled = [row: number, column: number, weight: number][];

/** Sums entries by the bins of their first two labels, and gives the `each` heaviest cells of every row. */
export async function pooled(data: Tensor, bins: [Bins, Bins], each: number, run: RunOptions): Promise<Pooled> {
  const json = JSON.stringify(bins);
  return parse<Pooled>(
    await Tensor.resourceOf(data).lease((handle) => runJob(run, (job) => native.pool(job, handle, json, each))),
  );
}

export async function tensorPage(tensor: Tensor, { run, naming }: Context): Promise<Page> {
  const { density, leastValue, greatestValue, modes, activity, bins } = await inspectTensor(tensor, run);
  const last = modes.length - 1;
  const lastName = tensor.modes[last] ?? '';
  const sliceLabels = activity.map(({ label }) => label);
  const clock = Clock.of(sliceLabels, lastName, bins);
  const namers = naming.namers(
    modes.map(({ name }, mode) => ({ names: [name], labels: () => tensor.labels(mode), key: nodesKey(modes, mode) })),
  );
  const namerOf = (mode: number): Namer => namers[mode] ?? new Namer();
  const pointsOf = (mode: number, busy: typeof activity): Point[] =>
    busy.map(({ label, entries }) =>
      clock && mode === last ? { label, value: entries, name: clock.name(label) } : namerOf(mode).point(label, entries),
    );

  // An undirected graph's two modes of nodes would have the same card.
  const [sources, targets] = modes.map(({ name: _, ...facts }) => JSON.stringify(facts));
  const isMirrored = sources === targets;
  const cards = modes.map(({ name, size, ends, empty, busiest }, mode): Card => {
    const range =
      size > 0 ? `, from ${ends.map((end) => (mode === last && clock?.start(end)) || end).join(' to ')}` : '';
    const figure = { caption: 'The labels with the most entries', spec: bars(pointsOf(mode, busiest)) };
    return {
      id: `mode-${mode}`,
      heading: isMirrored && mode === 0 ? tensor.modes.slice(0, 2).join(' and ') : name,
      text: [`${counted(size, 'label')}${range}; ${count(empty)} empty.`],
      figures: busiest.length > 0 ? [figure] : [],
    };
  });
  const slices = tensor.shape[last] ?? 0;
  const isOrdered = activity.length > 2 && rulerFor(sliceLabels).kind !== 'order' && !namesIds(lastName);
  const curve = {
    caption: `Non-zero entries over ${clock?.caption(lastName) ?? lastName}`,
    spec: lines([pointsOf(last, activity)], { height: 200 }),
  };
  return {
    title: `What ${tensor.modes.join(' x ')} holds`,
    findings: [
      `${describeShape(tensor)}, has ${counted(tensor.nonZeros, 'non-zero')}, which fill ${rounded(100 * density)}% of it.`,
      `Its values run from ${rounded(leastValue, 6)} to ${rounded(greatestValue, 6)}${tensor.missing ? `, and ${count(tensor.missing)} are missing` : ''}.`,
    ],
    method: [],
    warnings: tensor.warnings,
    sections: [
      ...(isOrdered ? [{ heading: 'Slices', cards: [{ figures: [curve] }] }] : []),
      { heading: 'Modes', tiled: true, cards: isMirrored ? cards.toSpliced(1, 1) : cards },
    ],
    index: modes.flatMap(({ name, busiest }, mode) =>
      busiest.map(({ label, entries }) =>
        namerOf(mode).entry(
          label,
          `${name}, with ${counted(entries, 'entry', 'entries')}`,
          `mode-${isMirrored && mode === 1 ? 0 : mode}`,
        ),
      ),
    ),
    leftOut: [
      'The search knows only the busiest labels.',
      ...(isOrdered && activity.length < slices
        ? [`The curve has the busiest of every ${count(Math.ceil(slices / activity.length))} slices.`]
        : []),
    ],
  };
}

/** The first two modes are a graph's nodes if they have the same labels. */
function nodesKey([first, second]: Inspection['modes'], mode: number): string | undefined {
  return mode < 2 && first?.size === second?.size && String(first?.ends) === String(second?.ends) ? 'nodes' : undefined;
}
