// The page of a fitted model.
import { BlockModel, Parafac2Model } from '../decompose/kinds.js';
import { Model, type Scored } from '../decompose/model.js';
import { describeCountLoss, describeReplicability, describeRules, describeSize, notable } from '../describe.js';
import { type RunOptions, runJob } from '../job.js';
import { native, parse } from '../native.js';
import { count, counted, describeShape, rounded } from '../words.js';
import { bars, lines, rulerFor } from './charts.js';
import { beyond, type Card, type Entry, type Figure, type Page, type Section } from './page.js';

const COMPONENTS = 24;
/** On all the curves together. */
const POINTS = 14_000;
const SEARCHED = 12_000;

type Point = [label: string, value: number];

interface ModeSketch {
  strongest: Point[][];
  curves: Point[][];
  searched: [label: string, components: number[]][];
}

interface Sketch {
  modes: (ModeSketch | null)[];
  profiles: [subject: string, curve: Point[]][][];
}

interface ShownMode extends ModeSketch {
  name: string;
  size: number;
  isCurve: boolean;
}

function scored(points: readonly Point[] = []): Scored[] {
  return points.map(([label, value]) => ({ label, value }));
}

/** The correlation of each value with the next. */
function smoothness(curve: readonly Point[]): number {
  const mean = curve.reduce((sum, [, value]) => sum + value / curve.length, 0);
  const gaps = curve.map(([, value]) => value - mean);
  const product = (lag: number): number => gaps.reduce((sum, gap, place) => sum + gap * (gaps[place + lag] ?? 0), 0);
  return product(1) / product(0) || 0;
}

/** Dates always make a curve. Numbers may be ids, so they do where neighbours are alike, as in a spectrum. */
function isCurve({ curves }: ModeSketch): boolean {
  const { kind } = rulerFor(curves.flat().map(([label]) => label));
  const length = curves[0]?.length ?? 0;
  if (kind === 'date') return length > 2;
  return (
    kind === 'number' && length > 12 && curves.filter((curve) => smoothness(curve) > 0.5).length >= curves.length / 2
  );
}

function summarise({ name, strongest, isCurve }: ShownMode, component: number): string {
  const labels = notable(scored(strongest[component]).slice(0, 3));
  return isCurve
    ? `${name}: peak at ${strongest[component]?.[0]?.[0] ?? 'none'}`
    : `${name}: ${labels.join(', ') || 'none'}`;
}

function componentCard(
  model: Model,
  modes: ShownMode[],
  profiles: Sketch['profiles'][number] = [],
  component: number,
  replicability?: readonly number[],
): Card {
  const figures = modes.map(
    (mode): Figure =>
      mode.isCurve
        ? { caption: mode.name, spec: lines([scored(mode.curves[component])]) }
        : { caption: mode.name, spec: bars(scored(mode.strongest[component])) },
  );
  if (profiles.length > 0) {
    const spec = lines(
      profiles.map(([, curve]) => scored(curve)),
      { names: profiles.map(([subject]) => subject) },
    );
    figures.push({ caption: `The strongest subjects' profiles, by ${model.modes[0]}`, spec });
  }
  return {
    id: `component-${component}`,
    heading: `Component ${component}, ${describeSize(model, component, replicability)}`,
    figures,
  };
}

function describeFit(model: Model, isStreamed: boolean): string[] {
  const { method, rank, relativeError, iterations, stopReason } = model;
  const explained = `${rounded(100 * Math.max(0, 1 - relativeError ** 2))}% of the data's sum of squares`;
  const ending = stopReason === 'converged' ? 'converged in' : 'stopped before it converged, after';
  const events = model.events?.reduce((sum, own) => sum + own);
  const ofClicks = `${rank > 1 ? 'Together they score' : 'It scores'} each cell by how likely it is to have an entry.`;
  const together =
    events === undefined
      ? `${rank > 1 ? 'Together they explain' : 'It explains'} ${isStreamed ? 'about ' : ''}${explained} (relative error ${rounded(relativeError, 4)}).`
      : `${rank > 1 ? 'They share' : 'It holds'} the data's ${count(Number(rounded(events)))} events (${describeCountLoss(model)}).`;
  return [
    `${method} found ${counted(rank, 'component')} in ${describeShape(model)}. ${model.loss === 'implicit' ? ofClicks : together}`,
    ...describeRules(model),
    ...(isStreamed || iterations === 0 ? [] : [`The fit ${ending} ${counted(iterations, 'iteration')}.`]),
  ];
}

function describeHistory({ events, loss, hasIntervals }: Model): string {
  if (events) return 'loss for each event';
  return loss === 'implicit' || hasIntervals ? 'relative error with its penalties' : 'relative error';
}

function fitSection(model: Model, isStreamed: boolean, replicability?: readonly number[]): Section {
  const numbered = (values: readonly number[], first: number): Scored[] =>
    values.map((value, place) => ({ label: String(first + place), value }));
  const figures = [
    {
      caption: `The ${model.events ? 'events' : 'weight'} of each component`,
      spec: bars(numbered((model.events ?? model.weights).slice(0, COMPONENTS), 0)),
    },
  ];
  if (replicability) {
    const caption = 'The replicability of each component: at 1, both halves of the data give the same one';
    figures.push({ caption, spec: bars(numbered(replicability.slice(0, COMPONENTS), 0)) });
  }
  if (!isStreamed && model.history.length > 1) {
    const step = Math.ceil(model.history.length / 400);
    const curve = numbered(model.history, 1).filter((_, place) => place % step === 0);
    figures.push({
      caption: `Convergence: the ${describeHistory(model)} after each iteration, from the best start found`,
      spec: lines([curve], { scale: { zero: false } }),
    });
  }
  const cards: Card[] = [{ figures }];
  if (model instanceof BlockModel) {
    cards.push({
      text: [
        `Core sizes: ${model.blocks
          .slice(0, COMPONENTS)
          .map((sizes) => sizes.join(' x '))
          .join(', ')}.`,
      ],
    });
  }
  if (model instanceof Parafac2Model && model.views.length > 0) {
    const rows = model.views.slice(0, 50).map(({ mode, view, weight }) => [mode, view, weight.toFixed(3)]);
    cards.push({ table: [['mode', 'similarity view', 'weight'], ...rows] });
  }
  if (model instanceof Parafac2Model && model.side) {
    const { relativeError, coupling } = model.side;
    cards.push({
      text: [`The side tensor has relative error ${rounded(relativeError, 4)}, at coupling ${rounded(coupling)}.`],
    });
  }
  return { heading: 'The fit', cards };
}

/** The modes take turns, so that a cut index is fair to each. */
function* entries(modes: ShownMode[]): Generator<Entry> {
  for (let place = 0; modes.some(({ searched }) => place < searched.length); place++) {
    for (const { name, searched } of modes) {
      const [label, components = []] = searched[place] ?? [];
      if (label === undefined) continue;
      yield [
        label,
        `${name}, in component${components.length > 1 ? 's' : ''} ${components.join(', ')}`,
        `component-${components[0]}`,
      ];
    }
  }
}

function describeCharts(model: Model): string {
  if (model.events) return "Each chart shows how many of the component's events fall on each label of one mode.";
  if (model instanceof BlockModel && model.method !== 'tucker') {
    return 'A component is a block. Each chart shows how much of it lies on each label.';
  }
  return "Each chart shows how strongly the labels of one mode take part in the component. An entry is the product of its labels' values, so two negative ones make a positive entry.";
}

export async function modelPage(
  model: Model,
  run: RunOptions,
  isStreamed = false,
  replicability?: readonly number[],
): Promise<Page> {
  const [components, order] = [Math.min(COMPONENTS, model.rank), model.modes.length];
  const points = Math.min(500, Math.floor(POINTS / components / order));
  const limits = { components, strongest: 8, points, searched: Math.floor(SEARCHED / order), subjects: 3 };
  const sketch = parse<Sketch>(
    await Model.resourceOf(model).lease((handle) =>
      runJob(run, (job) => native.sketch(job, handle, JSON.stringify(limits))),
    ),
  );
  const modes = sketch.modes.flatMap((mode, place) =>
    mode ? [{ ...mode, name: model.modes[place] ?? '', size: model.shape[place] ?? 0, isCurve: isCurve(mode) }] : [],
  );
  const shown = Array.from({ length: components }, (_, component) => component);
  const text = [describeCharts(model)];
  return {
    title: `Patterns in ${model.modes.join(' x ')}`,
    findings: [...describeFit(model, isStreamed), ...(replicability ? [describeReplicability(replicability)] : [])],
    highlights: shown.slice(0, 8).map((component) => ({
      id: `component-${component}`,
      lead: `Component ${component}`,
      text: [
        ...(model.events || replicability ? [describeSize(model, component, replicability)] : []),
        ...modes.map((mode) => summarise(mode, component)),
      ].join('; '),
    })),
    sections: [
      {
        heading: 'Components',
        text,
        cards: shown.map((component) =>
          componentCard(model, modes, sketch.profiles[component], component, replicability),
        ),
      },
      fitSection(model, isStreamed, replicability),
    ],
    index: entries(modes),
    leftOut: [
      ...beyond(components, model.rank, 'components'),
      ...modes.flatMap(({ name, size, isCurve }) => [
        ...(isCurve && size > points
          ? [`A curve of ${name} has the peak of every ${count(Math.ceil(size / points))} labels.`]
          : []),
        ...(!isCurve && size > limits.strongest
          ? [`Bars show the ${limits.strongest} strongest of the ${count(size)} labels of ${name}.`]
          : []),
        ...(size > limits.searched
          ? [`The search knows the ${count(limits.searched)} strongest labels of ${name}.`]
          : []),
      ]),
    ],
    warnings: model.warnings,
  };
}
