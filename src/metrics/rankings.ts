// Scores of an order: of items by a score, or of a list of recommendations.
import { types } from 'node:util';
import { asValues } from '../arrays.js';
import { checkArgument, checkOptions, integer } from '../check.js';
import { PolyadError } from '../errors.js';
import { type Label, labelText } from '../labels.js';
import { aligned, sum } from './shared.js';

/** The area under the ROC curve: the chance that a true item scores above a false one. A tie counts half. */
export function auc(truth: ArrayLike<boolean | number>, scores: ArrayLike<number>): number {
  const [answers, found] = aligned<boolean | number>(truth, asValues(scores));
  if (!answers.every((answer) => [true, false, 1, 0].includes(answer)) || found.some(Number.isNaN)) {
    throw new PolyadError('INVALID_DATA', 'the truth must be booleans, or 0 and 1; and no score may be NaN');
  }
  const sorted = (side: boolean): Float64Array =>
    Float64Array.from(
      found.filter((_, item) => Boolean(answers[item]) === side),
      Number,
    ).sort();
  const [trues, falses] = [sorted(true), sorted(false)];
  if (trues.length === 0 || falses.length === 0) {
    throw new PolyadError('INVALID_DATA', 'the truth needs both a true item and a false one');
  }
  let below = 0;
  let notAbove = 0;
  let wins = 0;
  for (const score of trues) {
    while ((falses[below] ?? Number.NaN) < score) below++;
    while ((falses[notAbove] ?? Number.NaN) <= score) notAbove++;
    wins += (below + notAbove) / 2;
  }
  return wins / (trues.length * falses.length);
}

function isEmptyView(value: object): boolean {
  return types.isTypedArray(value) && value.buffer.byteLength === 0;
}

const iterable = {
  wanted: 'a list of labels',
  // A typed array that was transferred has no length, and throws when it is iterated.
  holds: (value: unknown): boolean =>
    typeof value === 'object' && value !== null && Symbol.iterator in value && !isEmptyView(value),
};

/**
 * The normalised discounted cumulative gain of one user's first `count` recommendations (default 10). It is 1 if the
 * relevant labels come first. A Map gives each its own gain.
 * @example metrics.ndcg(['Alibi', 'Orbit'], model.recommend('film', { user: 'Ann' }))
 */
export function ndcg(
  relevant: Iterable<Label> | ReadonlyMap<Label, number>,
  recommended: Iterable<Label | { label: string }>,
  options?: { count?: number },
): number {
  const { count = 10 } = checkOptions('ndcg', options, { count: integer(1) });
  checkArgument('relevant', relevant, iterable);
  checkArgument('recommended', recommended, iterable);
  const pairs: [unknown, number][] =
    relevant instanceof Map ? [...relevant] : Array.from(relevant as Iterable<Label>, (label) => [label, 1]);
  const gains = new Map(pairs.map(([label, gain]) => [labelText(label), gain]));
  const ideal = [...gains.values()];
  if (!ideal.every((gain) => Number.isFinite(gain) && gain >= 0) || !ideal.some((gain) => gain > 0)) {
    throw new PolyadError('INVALID_DATA', 'something must be relevant, and no gain negative');
  }
  const discounted = (list: number[]): number =>
    sum(list.slice(0, count).map((gain, place) => gain / Math.log2(2 + place)));
  const found = Array.from(recommended, (item) => {
    const label = labelText(Object(item).label ?? item);
    const gain = gains.get(label) ?? 0;
    // A label gains only the first time that it comes.
    gains.delete(label);
    return gain;
  });
  return discounted(found) / discounted(ideal.sort((a, b) => b - a));
}
