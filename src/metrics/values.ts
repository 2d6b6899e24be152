// Scores of fitted values.
import { asValues } from '../arrays.js';
import { checkArgument } from '../check.js';
import { Model } from '../decompose/model.js';
import { PolyadError } from '../errors.js';
import { aligned, sum } from './shared.js';

type Values = ArrayLike<number>;

/** The pairs whose truth is not missing. */
function observed(truth: Values, found: Values): [wanted: number, given: number][] {
  const [wanted, given] = aligned(asValues(truth), asValues(found));
  const pairs = wanted
    .map((value, place): [number, number] => [value, given[place] ?? 0])
    .filter(([value]) => !Number.isNaN(value));
  if (pairs.length === 0 || !pairs.every((pair) => pair.every(Number.isFinite))) {
    throw new PolyadError(
      'INVALID_DATA',
      'the values must be finite, apart from NaN for some missing ones of the truth',
    );
  }
  return pairs;
}

/** The root mean square error. NaN in the truth is a missing value. */
export function rmse(truth: Values, found: Values): number {
  const pairs = observed(truth, found);
  return Math.sqrt(sum(pairs.map(([wanted, given]) => (wanted - given) ** 2)) / pairs.length);
}

/** 1 - relativeError², the share of the squared norm that is explained: of a model, or of values against the truth. */
export function fitness(model: Model): number;
export function fitness(truth: Values, found: Values): number;
export function fitness(truth: Values | Model, found?: Values): number {
  if (truth instanceof Model) return 1 - truth.relativeError ** 2;
  const pairs = observed(truth, found as Values);
  const loss = sum(pairs.map(([wanted, given]) => (wanted - given) ** 2));
  const norm2 = sum(pairs.map(([wanted]) => wanted ** 2));
  return norm2 > 0 ? 1 - loss / norm2 : Number(loss === 0);
}

/** A model's error over a baseline's on the same data. Below 1 is better than the baseline. */
export function relativeFitness(baseline: Model, model: Model): number {
  checkArgument('baseline', baseline, Model.rule);
  checkArgument('model', model, Model.rule);
  return model.relativeError === baseline.relativeError ? 1 : model.relativeError / baseline.relativeError;
}

/** The Kullback-Leibler divergence in nats, with each list scaled to sum to 1. Infinite if `found` rules out what is so. */
export function klDivergence(truth: Values, found: Values): number {
  const pairs = observed(truth, found);
  if (pairs.some((pair) => Math.min(...pair) < 0))
    throw new PolyadError('INVALID_DATA', 'a distribution has no negative values');
  const p = sum(pairs.map(([wanted]) => wanted));
  const q = sum(pairs.map(([, given]) => given)) || 1;
  if (p === 0) throw new PolyadError('INVALID_DATA', 'the truth is all zeros, and so is no distribution');
  return Math.max(
    0,
    sum(pairs.map(([wanted, given]) => (wanted > 0 ? (wanted / p) * Math.log(wanted / p / (given / q)) : 0))),
  );
}
