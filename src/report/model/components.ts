// What each component is: in a line, on a card, and to the search.
import { describeSize, notable, REPLICATES } from '../../describe.js';
import type { Part } from '../browser/content.js';
import { bars, lines } from '../charts.js';
import type { Context } from '../context.js';
import type { Card, Entry, Figure } from '../page.js';
import { CARDS, labelsOf, pointsOf, type ShownMode, type Sketch, totalByGroup } from './sketch.js';
import { weekFigures } from './week.js';

const CANCELLING = /^components (\d+) and (\d+) cancel each other/;

export interface Component {
  number: number;
  id: string;
  title: string;
  /** For each shown mode, what leads it. */
  summaries: string[];
  /** For each shown mode, the share of each known group. */
  shares: number[][];
}

/** Of a model of counts, shares of the events; otherwise of the squared loadings. */
async function groupShares(sketch: Sketch, mode: ShownMode, { run }: Context): Promise<number[][]> {
  const { groups } = mode.namer;
  if (groups.length === 0) return [];
  const numbers = Uint16Array.from(
    labelsOf(sketch.model, mode.position),
    (label) => mode.namer.groupNumber(label) ?? groups.length,
  );
  const { sums, squares } = await totalByGroup(sketch, mode, numbers, run);
  return (sketch.model.events ? sums : squares).map((totals) => {
    const whole = totals.reduce((sum, total) => sum + total, 0);
    return groups.map((_, group) => (totals[group] ?? 0) / whole || 0);
  });
}

function summarise(mode: ShownMode, component: number, shares: readonly number[] | undefined): string {
  const strongest = pointsOf(mode, mode.strongest[component]);
  const [first] = strongest;
  if (!first) return 'none';
  if (mode.drawn === 'curve') return `strongest ${mode.clock?.when(first.label) ?? `at ${first.label}`}`;
  const leaders = notable(strongest.slice(0, 3).map(({ label, name = label, value }) => ({ label: name, value }))).join(
    ', ',
  );
  return shares ? `${mode.namer.madeOf(shares)}, led by ${leaders}` : leaders;
}

export async function componentsOf(sketch: Sketch, context: Context): Promise<Component[]> {
  const shares: number[][][] = [];
  for (const mode of sketch.modes) shares.push(await groupShares(sketch, mode, context));
  const noun = sketch.model.method === 'tucker' ? 'Column' : 'Component';
  return Array.from({ length: sketch.limits.components }, (_, number) => ({
    number,
    id: `component-${number}`,
    title: context.naming.titled(`${noun} ${number}`, number),
    summaries: sketch.modes.map((mode, place) => summarise(mode, number, shares[place]?.[number])),
    shares: shares.map((ofMode) => ofMode[number] ?? []),
  }));
}

/** What a reader must know before trusting a component. */
export function doubtsOf({ model }: Sketch, component: number, replicability?: readonly number[]): string[] {
  const doubts = model.warnings.flatMap((warning) => {
    const pair = CANCELLING.exec(warning)?.slice(1).map(Number) ?? [];
    const other = pair.includes(component) ? pair.find((number) => number !== component) : undefined;
    return other === undefined ? [] : [`It and component ${other} cancel each other, so neither means anything alone.`];
  });
  if (model.weights[component] === 0) doubts.push('It is empty: the data gave it nothing.');
  else if ((replicability?.[component] ?? 1) < REPLICATES) doubts.push('Two halves of the data disagree on it.');
  return doubts;
}

function modeFigure(mode: ShownMode, component: number): Figure {
  const caption = mode.clock?.caption(mode.name) ?? mode.name;
  const all = pointsOf(mode, mode.curves[component]);
  if (mode.drawn === 'cycle') return { caption, spec: bars(all) };
  const place = { component, mode: mode.position };
  if (mode.drawn === 'curve') return { caption, spec: lines([all]), loadings: { ...place, kind: 'curve' } };
  return { caption, spec: bars(pointsOf(mode, mode.strongest[component])), loadings: { ...place, kind: 'bars' } };
}

function profileFigures({ model, modes, profiles }: Sketch, component: number): Figure[] {
  const subjects = profiles[component] ?? [];
  if (subjects.length === 0) return [];
  const series = subjects.map(([, curve]) => curve.map(([label, value]) => ({ label, value })));
  const names = modes.at(-1)?.namer.names(subjects.map(([subject]) => subject));
  return [{ caption: `The strongest subjects' profiles, by ${model.modes[0]}`, spec: lines(series, { names }) }];
}

export async function componentCards(
  sketch: Sketch,
  components: readonly Component[],
  context: Context,
): Promise<Card[]> {
  const weeks = await weekFigures(sketch, context.run);
  return components.slice(0, CARDS).map(({ number, id, title, shares }) => ({
    id,
    heading: `${title}, ${describeSize(sketch.model, number, context.replicability)}`,
    warnings: doubtsOf(sketch, number, context.replicability),
    text: sketch.modes.flatMap(({ name, namer }, place) =>
      namer.groups.length > 0 ? [`${name}: ${namer.madeOf(shares[place] ?? [])}.`] : [],
    ),
    figures: [
      ...sketch.modes.map((mode) => modeFigure(mode, number)),
      ...weeks.slice(number, number + 1),
      ...profileFigures(sketch, number),
    ],
  }));
}

function labelEntry({ name, position, namer, clock }: ShownMode, label: string, parts: Part[]): Entry {
  // Rounded down, so that only a component's strongest label has a strength of 1.
  const short = parts.map(
    ([component, value, strength]): Part => [
      component,
      Number(value.toPrecision(4)),
      Math.floor(1000 * strength + 1e-9) / 1000,
    ],
  );
  return {
    ...namer.entry(label, clock?.caption(name) ?? name, `component-${parts[0]?.[0]}`),
    ...clock?.searchable(label),
    mode: position,
    parts: short,
    color: namer.color(label),
  };
}

function* groupEntries(modes: readonly ShownMode[], components: readonly Component[]): Generator<Entry> {
  for (const [place, { name, namer }] of modes.entries()) {
    for (const [group, label] of namer.groups.entries()) {
      const shareIn = ({ shares }: Component): number => shares[place]?.[group] ?? 0;
      const best = components.reduce((most, component) => (shareIn(component) > shareIn(most) ? component : most));
      yield { label, says: `a group of ${name}; ${Math.round(100 * shareIn(best))}% of ${best.title}`, id: best.id };
    }
  }
}

/** The modes take turns, so that a cut index is fair to each. */
export function* entriesOf({ modes }: Sketch, components: readonly Component[]): Generator<Entry> {
  for (const { title, id, summaries } of components) yield { label: title, says: summaries.join('; '), id };
  yield* groupEntries(modes, components);
  for (let place = 0; modes.some(({ searched }) => place < searched.length); place++) {
    for (const mode of modes) {
      const found = mode.searched[place];
      if (found) yield labelEntry(mode, ...found);
    }
  }
}
