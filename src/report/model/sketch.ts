// Reads from a model what its page shows, and decides how each mode is drawn.
import { Parafac2Model } from '../../decompose/kinds.js';
import { Model } from '../../decompose/model.js';
import { type RunOptions, runJob } from '../../job.js';
import { type Binned, native, parse } from '../../native.js';
import type { Part } from '../browser/content.js';
import { type Point, rulerFor } from '../charts.js';
import type { Context } from '../context.js';
import { namesIds, namesOrder } from '../mode-names.js';
import { Namer } from '../naming.js';
import { Clock } from '../time.js';

/** The components that get a card, and those that get a row of the overview. */
export const CARDS = 24;
const ROWS = 100;
/** On all the cards' curves together. */
const POINTS = 12_000;
const SEARCHED = 12_000;

export type Pair = [label: string, value: number];

interface ModeSketch {
  strongest: Pair[][];
  curves: Pair[][];
  searched: [label: string, parts: Part[]][];
  isOfNodes: boolean;
  bins: Binned | null;
}

interface NativeSketch {
  modes: (ModeSketch | null)[];
  isUndirected: boolean;
  profiles: [subject: string, curve: Pair[]][][];
}

export interface ShownMode extends ModeSketch {
  position: number;
  /** An undirected graph's nodes have the names of both their modes, which `name` joins. */
  names: string[];
  name: string;
  size: number;
  /** As a curve; as bars of all its labels in their order; or as bars of the strongest. */
  drawn: 'curve' | 'cycle' | 'strongest';
  namer: Namer;
  clock: Clock | undefined;
}

export interface Sketch {
  model: Model;
  modes: ShownMode[];
  /** The first two modes are drawn as one: the graph was read as undirected, or the model is the same either way round. */
  isUndirected: boolean;
  /** The former, so each link stands in the data twice. */
  isMirrored: boolean;
  profiles: NativeSketch['profiles'];
  limits: { components: number; strongest: number; points: number; searched: number; subjects: number };
}

/** The correlation of each value with the next. */
function persistence(values: readonly number[]): number {
  const mean = values.reduce((sum, value) => sum + value / values.length, 0);
  const gaps = values.map((value) => value - mean);
  const product = (lag: number): number => gaps.reduce((sum, gap, place) => sum + gap * (gaps[place + lag] ?? 0), 0);
  return product(1) / product(0) || 0;
}

/**
 * Ids that were given out group by group have neighbours alike too, but they jump. A spectrum's slope persists as well as its
 * value. The last mode is usually time, which may be noisy, and so needs only the latter.
 */
function looksOrdered({ curves }: ModeSketch, isLast: boolean): boolean {
  const isSmooth = (curve: Pair[]): boolean => {
    const values = curve.map(([, value]) => value);
    const slopes = values.slice(1).map((value, place) => value - (values[place] ?? 0));
    return values.length > 12 && persistence(values) > 0.5 && (isLast || persistence(slopes) > 0.3);
  };
  return curves.filter(isSmooth).length >= curves.length / 2;
}

function howDrawn(model: Model, mode: Omit<ShownMode, 'drawn'>): ShownMode['drawn'] {
  const { name } = mode;
  const isLast = mode.position === model.modes.length - 1;
  if (/:(weekday|month)$/.test(name)) return 'cycle';
  if (mode.size <= 2 || mode.isOfNodes || (isLast && model instanceof Parafac2Model)) return 'strongest';
  if (mode.clock) return 'curve';
  const areNumbers = rulerFor(mode.curves.flat().map(([label]) => label)).kind === 'number';
  if (!areNumbers || !mode.namer.isEmpty) return 'strongest';
  const hasOrderedRule = model.constraints.some(
    (rule) => rule.mode === mode.name && /smooth|unimodal|monotone/.test(rule.rule),
  );
  if (hasOrderedRule || namesOrder(name)) return 'curve';
  return !namesIds(name) && looksOrdered(mode, isLast) ? 'curve' : 'strongest';
}

export function labelsOf(model: Model, mode: number): string[] {
  return Model.resourceOf(model).use((handle) => handle.labels(mode));
}

export async function sketchOf(model: Model, { run, naming }: Context): Promise<Sketch> {
  const order = model.modes.length;
  const limits = {
    components: Math.min(ROWS, model.rank),
    strongest: 8,
    points: Math.min(500, Math.floor(POINTS / Math.min(CARDS, model.rank) / order)),
    searched: Math.floor(SEARCHED / order),
    subjects: 3,
  };
  const json = await Model.resourceOf(model).lease((handle) =>
    runJob(run, (job) => native.sketch(job, handle, JSON.stringify(limits))),
  );
  const { modes, isUndirected, profiles } = parse<NativeSketch>(json);
  const sketched = modes.flatMap((mode, position) => {
    if (!mode) return [];
    const names = model.modes.slice(position, position + (isUndirected && position === 0 ? 2 : 1));
    const name = names.join(' and ');
    const clock = Clock.of(mode.curves[0]?.map(([label]) => label) ?? [], name, mode.bins);
    const isOfNodes = mode.isOfNodes || names.length > 1;
    return [{ ...mode, position, names, name, size: model.shape[position] ?? 0, clock, isOfNodes }];
  });
  const namers = naming.namers(
    sketched.map(({ names, position, clock, isOfNodes }) => ({
      names,
      labels: () => (clock ? [] : labelsOf(model, position)),
      key: isOfNodes ? 'nodes' : undefined,
    })),
  );
  const shown = sketched.map((sketch, place) => {
    const mode = { ...sketch, namer: namers[place] ?? new Namer() };
    return { ...mode, drawn: howDrawn(model, mode) };
  });
  return {
    model,
    modes: shown,
    isUndirected,
    isMirrored: isUndirected && modes[0]?.isOfNodes === true,
    profiles,
    limits,
  };
}

export function pointsOf({ clock, namer }: Pick<ShownMode, 'clock' | 'namer'>, pairs: readonly Pair[] = []): Point[] {
  return pairs.map(([label, value]) => (clock ? { label, value, name: clock.name(label) } : namer.point(label, value)));
}

/** For each component, a number for each group. */
export interface GroupTotals {
  sums: number[][];
  squares: number[][];
}

/** `groups` has a number for each label of the mode. */
export async function totalByGroup(
  { model, limits }: Sketch,
  { position }: ShownMode,
  groups: Uint16Array,
  run: RunOptions,
): Promise<GroupTotals> {
  const json = await Model.resourceOf(model).lease((handle) =>
    runJob(run, (job) => native.totalByGroup(job, handle, position, groups, limits.components)),
  );
  return parse<GroupTotals>(json);
}
