// The page of a fitted model.
import { BlockModel } from '../../decompose/kinds.js';
import type { Model } from '../../decompose/model.js';
import { describeReplicability, describeSize } from '../../describe.js';
import { count, counted, rounded } from '../../words.js';
import type { Context } from '../context.js';
import { andMore, beyond, type Highlight, type Page, type Section, type Swatch } from '../page.js';
import { type Component, componentCards, componentsOf, doubtsOf, entriesOf } from './components.js';
import { coreSection } from './core.js';
import { describeMethod, fitSection } from './fit.js';
import { overviewCard } from './overview.js';
import { CARDS, type ShownMode, type Sketch, sketchOf } from './sketch.js';

const HIGHLIGHTS = 8;

/** With the parts that other pages build on. */
export interface ModelPage extends Page {
  modes: ShownMode[];
  /** The sections without that of the fit. */
  patterns: Section[];
}

/** A label of a mode, as the page writes it. */
export function nameIn(page: ModelPage | undefined, mode: string | undefined, label: string): string {
  const shown = page?.modes.find(({ names }) => names.includes(mode as string));
  return shown?.clock?.start(label) ?? shown?.namer.name(label) ?? label;
}

function describeFound({ model, isMirrored }: Sketch, isStreamed: boolean): string {
  const patterns = model.rank === 1 ? 'one pattern, or component' : `${count(model.rank)} patterns, or components`;
  const events = model.events?.reduce((sum, part) => sum + part);
  const twice = isMirrored ? ' A link counts at both its ends.' : '';
  if (events !== undefined) return `The ${count(Number(rounded(events)))} events fall into ${patterns}.${twice}`;
  if (model.loss === 'implicit') return `Who chooses what is summed up in ${patterns}.`;
  // Rounded down, so that only an exact model has 100%.
  const percent = Math.floor(1000 * Math.max(0, 1 - model.relativeError ** 2) + 1e-6) / 10;
  const share = `${isStreamed ? 'about ' : ''}${percent}% of the data`;
  if (model.method !== 'tucker') return `The model has ${patterns}, and accounts for ${share}.`;
  return `A few columns for each mode account for ${share}. They mix through a small core, so no column is a pattern by itself.`;
}

function highlightsOf(sketch: Sketch, components: readonly Component[], { replicability }: Context): Highlight[] {
  const { model, modes } = sketch;
  const highlights = components.slice(0, HIGHLIGHTS).map(({ number, id, title, summaries }) => {
    const size = model.events || replicability ? [describeSize(model, number, replicability)] : [];
    const leaders = modes.map(({ name }, place) => `${name}: ${summaries[place]}`);
    return {
      id,
      lead: title,
      text: [`${[...size, ...leaders].join('; ')}.`, ...doubtsOf(sketch, number, replicability)].join(' '),
    };
  });
  return [...highlights, ...andMore(HIGHLIGHTS, model.rank, 'see the overview.', 'overview')];
}

function describeCharts({ model, isUndirected }: Sketch): string[] {
  const graph = isUndirected ? ['The two ends of a link are alike, so the nodes are drawn once.'] : [];
  const by = (text: string): string[] => [text, ...graph];
  if (model.events) return by("Each chart shows how many of the component's events fall on each label of one mode.");
  if (model.method === 'tucker')
    return by('Each card has the column of that number in every mode. The core says which go together.');
  if (model instanceof BlockModel)
    return by('A component is a block. Each chart shows how much of it lies on each label.');
  return by(
    'Each chart shows how strongly the labels of one mode take part in the component. The component adds to an entry its weight times ' +
      "the values of the entry's labels, so two negative ones add a positive amount.",
  );
}

/** Modes with different groups reuse the colours, and then only the names on their bars can tell. */
function sharedLegend({ modes }: Sketch): Swatch[] {
  const [first, ...others] = modes.map(({ namer }) => namer).filter(({ groups }) => groups.length > 0);
  return first && others.every(({ groups }) => String(groups) === String(first.groups)) ? first.legend() : [];
}

function leftOutOf({ model, modes, limits }: Sketch): string[] {
  const notes = [...beyond(CARDS, model.rank, model.method === 'tucker' ? 'columns' : 'components')];
  if (model.rank > limits.components) notes.push(`The overview has the first ${limits.components}.`);
  if (model instanceof BlockModel && model.method === 'tucker' && model.blocks[0]?.some((size) => size > model.rank)) {
    notes.push(`Only the first ${counted(model.rank, 'column')} of each mode can be drawn, as one mode has no more.`);
  }
  for (const { name, size, drawn } of modes) {
    if (drawn === 'curve' && size > limits.points) {
      notes.push(`A curve of ${name} has the peak of every ${count(Math.ceil(size / limits.points))} labels.`);
    }
    if (drawn === 'strongest' && size > limits.strongest) {
      notes.push(
        `Bars show the ${limits.strongest} strongest of the ${count(size)} labels of ${name}; a search adds its own.`,
      );
    }
    if (size > limits.searched)
      notes.push(`The search knows the ${count(limits.searched)} strongest labels of ${name}.`);
  }
  return notes;
}

export async function modelPage(model: Model, context: Context, isStreamed = false): Promise<ModelPage> {
  const { replicability } = context;
  const sketch = await sketchOf(model, context);
  const components = await componentsOf(sketch, context);
  const isTucker = model instanceof BlockModel && model.method === 'tucker';
  const patterns: Section[] = [
    ...(isTucker ? [coreSection(model)] : []),
    {
      heading: 'Overview',
      cards: model.rank > 1 ? [await overviewCard(sketch, components, model.rank > HIGHLIGHTS, context.run)] : [],
    },
    {
      heading: isTucker ? 'Columns' : 'Components',
      text: describeCharts(sketch),
      legend: sharedLegend(sketch),
      cards: await componentCards(sketch, components, context),
    },
  ];
  return {
    title: `Patterns in ${model.modes.join(' x ')}`,
    findings: [describeFound(sketch, isStreamed), ...(replicability ? [describeReplicability(replicability)] : [])],
    highlights: highlightsOf(sketch, components, context),
    method: describeMethod(model, isStreamed),
    warnings: model.warnings,
    sections: [...patterns, fitSection(model, isStreamed, replicability)],
    index: entriesOf(sketch, components),
    components: components.map(({ title }) => title.replace(/^./, (first) => first.toLowerCase())),
    leftOut: leftOutOf(sketch),
    modes: sketch.modes,
    patterns,
  };
}
