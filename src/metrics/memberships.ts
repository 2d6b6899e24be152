// Scores where an item may have several labels: a list or a Set of them.
import { checkOptions, oneOf } from '../check.js';
import { add, aligned, type Labelling, numbering, sum } from './shared.js';

interface AverageOptions {
  /** 'macro', the default, is the mean over the labels. 'micro' counts all (item, label) pairs together. */
  average?: 'macro' | 'micro';
}

function setOf(labels: unknown, numberOf: (label: unknown) => number): number[] {
  const all = Array.isArray(labels) || labels instanceof Set ? [...labels] : labels === undefined ? [] : [labels];
  return [...new Set(all.map(numberOf))].sort((a, b) => a - b);
}

/** The mean of `score` over each label's counts: right, in the truth, and in the result. 0 / 0 counts as 0. */
function averaged(
  truth: Labelling,
  found: Labelling,
  options: AverageOptions | undefined,
  score: (right: number, wanted: number, given: number) => number,
): number {
  const { average = 'macro' } = checkOptions('this metric', options, { average: oneOf('macro', 'micro') });
  const [wanted, given] = aligned(truth, found);
  const numberOf = numbering();
  const counts = new Map<number, [right: number, wanted: number, given: number]>();
  for (const [item, labels] of wanted.entries()) {
    const actual = new Set(setOf(labels, numberOf));
    const other = new Set(setOf(given[item], numberOf));
    for (const label of new Set([...actual, ...other])) {
      const key = average === 'macro' ? label : 0;
      const isTrue = Number(actual.has(label));
      const isFound = Number(other.has(label));
      const [right, inTruth, inResult] = counts.get(key) ?? [0, 0, 0];
      counts.set(key, [right + isTrue * isFound, inTruth + isTrue, inResult + isFound]);
    }
  }
  return sum([...counts.values()].map((tally) => score(...tally) || 0)) / Math.max(counts.size, 1);
}

/** Of the labels given, the share that are right. Labels are compared by name. */
export function precision(truth: Labelling, found: Labelling, options?: AverageOptions): number {
  return averaged(truth, found, options, (right, _, given) => right / given);
}

/** Of the true labels, the share that were given. */
export function recall(truth: Labelling, found: Labelling, options?: AverageOptions): number {
  return averaged(truth, found, options, (right, wanted) => right / wanted);
}

/** The harmonic mean of precision and recall. */
export function f1(truth: Labelling, found: Labelling, options?: AverageOptions): number {
  return averaged(truth, found, options, (right, wanted, given) => (2 * right) / (wanted + given));
}

/** Items with the same labels on both sides. */
interface Kind {
  size: number;
  labels: [number[], number[]];
}

/**
 * The omega index (Collins and Dent 1988): how often two items share as many clusters in the result as in the truth,
 * adjusted for chance. Without overlaps it is the adjusted Rand index.
 */
export function omega(truth: Labelling, found: Labelling): number {
  const [wanted, given] = aligned(truth, found);
  const trueOf = numbering();
  const foundOf = numbering();
  const kinds = new Map<string, Kind>();
  for (const [item, actual] of wanted.entries()) {
    const labels: Kind['labels'] = [setOf(actual, trueOf), setOf(given[item], foundOf)];
    kinds.set(labels.join('|'), { size: (kinds.get(labels.join('|'))?.size ?? 0) + 1, labels });
  }
  // Only kinds that share a cluster are compared. All other pairs share none on either side.
  const bearers = [new Map<number, Kind[]>(), new Map<number, Kind[]>()] as const;
  const spreads = [new Map<number, number>(), new Map<number, number>()] as const;
  let touching = 0;
  let agreeing = 0;
  for (const kind of kinds.values()) {
    const shared = [new Map<Kind, number>(), new Map<Kind, number>()] as const;
    for (const side of [0, 1] as const) {
      for (const label of kind.labels[side]) {
        const others = bearers[side].get(label) ?? [];
        others.push(kind);
        bearers[side].set(label, others);
        for (const other of others) add(shared[side], other);
      }
    }
    for (const other of new Set([...shared[0].keys(), ...shared[1].keys()])) {
      const pairs = other === kind ? (kind.size * (kind.size - 1)) / 2 : kind.size * other.size;
      for (const side of [0, 1] as const) add(spreads[side], shared[side].get(other) ?? 0, pairs);
      touching += pairs;
      if (shared[0].get(other) === shared[1].get(other)) agreeing += pairs;
    }
  }
  const all = (wanted.length * (wanted.length - 1)) / 2;
  if (agreeing === touching) return 1;
  for (const spread of spreads) add(spread, 0, all - touching);
  const chance = sum([...spreads[0]].map(([count, pairs]) => (pairs / all) * ((spreads[1].get(count) ?? 0) / all)));
  return (1 - (touching - agreeing) / all - chance) / (1 - chance);
}
