// All of a model's components at a glance.
import { describeSize } from '../../describe.js';
import type { RunOptions } from '../../job.js';
import { count, rounded } from '../../words.js';
import { bars, type HeatCell, heatmap } from '../charts.js';
import type { Card, Figure } from '../page.js';
import type { Component } from './components.js';
import { CARDS, labelsOf, type ShownMode, type Sketch, totalByGroup } from './sketch.js';

/** Of the picture over time. */
const CELLS = 2400;
const MOST_COLUMNS = 100;
const MOST_LEADERS = 24;
const ROW_HEIGHT = 18;

function rowsOf(components: readonly Component[]): string[] {
  return components.map(({ title }) => title.replace(/^\S+ /, ''));
}

function sizes({ model }: Sketch, components: readonly Component[]): Figure {
  const values = model.events ?? model.weights;
  const points = rowsOf(components).map((label, number) => ({ label, value: values[number] ?? 0 }));
  const spec = { ...bars(points), height: Math.min(ROW_HEIGHT * points.length, 550) };
  return { caption: model.events ? 'The events of each' : 'The weight of each', spec };
}

/** A column is the mean of a run of labels. */
async function along(
  sketch: Sketch,
  mode: ShownMode,
  components: readonly Component[],
  run: RunOptions,
): Promise<Figure> {
  const labels = labelsOf(sketch.model, mode.position);
  const length = Math.ceil(labels.length / Math.min(MOST_COLUMNS, Math.floor(CELLS / components.length)));
  const columns = labels.filter((_, place) => place % length === 0).map((label) => mode.clock?.name(label) ?? label);
  const runs = Uint16Array.from(labels, (_, place) => Math.floor(place / length));
  const { sums } = await totalByGroup(sketch, mode, runs, run);
  const cells = components.flatMap(({ number, title }) => {
    const means = (sums[number] ?? []).map((sum, column) => sum / Math.min(length, labels.length - column * length));
    const greatest = Math.max(...means.map(Math.abs)) || 1;
    return means.map((mean, column): HeatCell => {
      const tip = `${title}, ${length > 1 ? 'from ' : ''}${columns[column]}: ${rounded(mean)}`;
      return { row: number, column, value: mean / greatest, tip };
    });
  });
  const pooling = length > 1 ? `, as the mean of every ${count(length)}` : '';
  return {
    caption: `Each over ${mode.clock?.caption(mode.name) ?? mode.name}${pooling}. Darker is nearer its own peak`,
    spec: heatmap(rowsOf(components), columns, cells, { rowHeight: ROW_HEIGHT, isDense: true }),
    isWide: true,
  };
}

/** Shows which components share their leaders. */
function byLeaders(mode: ShownMode, components: readonly Component[]): Figure {
  const each = Math.max(1, Math.floor(MOST_LEADERS / components.length));
  const leaders = [...new Set(mode.strongest.flatMap((pairs) => pairs.slice(0, each).map(([label]) => label)))].slice(
    0,
    MOST_LEADERS,
  );
  const partsOf = new Map(mode.searched);
  const names = mode.namer.names(leaders);
  const cells = components.flatMap(({ number, title }) =>
    leaders.map((label, column): HeatCell => {
      const [, value, strength = 0] = partsOf.get(label)?.find(([component]) => component === number) ?? [];
      const tip = `${title}, ${names[column]}: ${value === undefined ? 'little or none' : rounded(value)}`;
      return { row: number, column, value: Math.sign(value ?? 0) * strength, tip };
    }),
  );
  const spec = heatmap(rowsOf(components), names, cells, { rowHeight: ROW_HEIGHT });
  return { caption: `Each on the leading labels of ${mode.name}. Darker is stronger, and orange is negative`, spec };
}

function byGroups({ name, namer }: ShownMode, place: number, components: readonly Component[]): Figure {
  const cells = components.flatMap(({ number, title, shares }) =>
    namer.groups.map((group, column): HeatCell => {
      const value = shares[place]?.[column] ?? 0;
      return { row: number, column, value, tip: `${title}, ${group}: ${Math.round(100 * value)}%` };
    }),
  );
  const spec = heatmap(rowsOf(components), namer.groups, cells, { rowHeight: ROW_HEIGHT });
  return { caption: `Each by the known groups of ${name}. Darker is a greater share`, spec };
}

/** `isListed` adds a line for each component, where the page's opening has not had room for all. */
export async function overviewCard(
  sketch: Sketch,
  components: readonly Component[],
  isListed: boolean,
  run: RunOptions,
): Promise<Card> {
  const { model, modes } = sketch;
  const curve = modes.findLast(({ drawn }) => drawn === 'curve');
  const grouped = modes.flatMap((mode, place) =>
    mode.namer.groups.length > 0 ? [byGroups(mode, place, components)] : [],
  );
  const listed = modes.find(({ drawn }) => drawn === 'strongest');
  const rows = components.map(({ number, id, title, summaries }) => [
    number < CARDS ? { id, text: title } : title,
    [describeSize(model, number), ...modes.map(({ name }, place) => `${name}: ${summaries[place]}`)].join('; '),
  ]);
  return {
    id: 'overview',
    figures: [
      sizes(sketch, components),
      ...(grouped.length > 0 ? grouped.slice(0, 2) : listed ? [byLeaders(listed, components)] : []),
      ...(curve ? [await along(sketch, curve, components, run)] : []),
    ],
    table: isListed ? [['component', 'what it is'], ...rows] : undefined,
  };
}
