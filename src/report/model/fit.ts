// How a model was fitted, and how well.
import { BlockModel, Parafac2Model } from '../../decompose/kinds.js';
import type { Model } from '../../decompose/model.js';
import { describeCountLoss, describeRules } from '../../describe.js';
import { counted, describeShape, rounded } from '../../words.js';
import { bars, lines, type Point } from '../charts.js';
import type { Card, Figure, Section } from '../page.js';
import { CARDS } from './sketch.js';

const HISTORY_POINTS = 400;
const VIEWS = 50;

function describeMisfit(model: Model): string[] {
  if (model.events) return [`The values were taken as counts: ${describeCountLoss(model)}.`];
  if (model.loss === 'implicit')
    return ['The entries were taken as clicks: each is a yes, and every other cell a weak no.'];
  return [
    `The share accounted for is of the squared values; the relative error is ${rounded(model.relativeError, 4)}.`,
  ];
}

export function describeMethod(model: Model, isStreamed: boolean): string[] {
  const ending = model.stopReason === 'converged' ? 'converged in' : 'stopped before it converged, after';
  const descent =
    isStreamed || model.iterations === 0 ? '' : ` It ${ending} ${counted(model.iterations, 'iteration')}.`;
  return [
    `${model.method} at rank ${model.rank}, on ${describeShape(model)}.${descent}`,
    ...describeMisfit(model),
    ...describeRules(model),
  ];
}

function describeHistory({ events, loss, hasIntervals }: Model): string {
  if (events) return 'loss for each event';
  return loss === 'implicit' || hasIntervals ? 'relative error with its penalties' : 'relative error';
}

function numbered(values: readonly number[], first: number): Point[] {
  return values.map((value, place) => ({ label: String(first + place), value }));
}

export function fitSection(model: Model, isStreamed: boolean, replicability?: readonly number[]): Section {
  const figures: Figure[] = [];
  if (replicability) {
    const caption = 'The replicability of each component: at 1, both halves of the data give the same one';
    figures.push({ caption, spec: bars(numbered(replicability.slice(0, CARDS), 0)) });
  }
  if (!isStreamed && model.history.length > 1) {
    const step = Math.ceil(model.history.length / HISTORY_POINTS);
    const curve = numbered(model.history, 1).filter((_, place) => place % step === 0);
    figures.push({
      caption: `Convergence: the ${describeHistory(model)} after each iteration, from the best start found`,
      spec: lines([curve], { scale: { zero: false } }),
    });
  }
  const cards: Card[] = figures.length > 0 ? [{ figures }] : [];
  if (model instanceof BlockModel) {
    const sizes = model.blocks.slice(0, CARDS).map((block) => block.join(' x '));
    cards.push({ text: [`Core sizes: ${sizes.join(', ')}.`] });
  }
  if (model instanceof Parafac2Model && model.views.length > 0) {
    const rows = model.views.slice(0, VIEWS).map(({ mode, view, weight }) => [mode, view, weight.toFixed(3)]);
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
