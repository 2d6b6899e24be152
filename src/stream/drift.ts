// Whether a stream has changed for good. Single odd slices come and go; here the errors rise and stay.
import { rounded } from '../words.js';

const FEWEST_SLICES = 8;
const LEAST_RISE = 0.1;
/** The share of the later slices whose errors must be high. */
const LASTING = 0.8;

export interface Change {
  /** The first after the change. */
  slice: string;
  /** The slices' median errors. */
  before: number;
  after: number;
}

function median(values: readonly number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? 0;
}

/** The place at which a step up fits the errors best. */
function bestStep(errors: readonly number[]): number {
  const mean = errors.reduce((sum, error) => sum + error, 0) / errors.length;
  let best = { place: 0, merit: 0 };
  let shortfall = 0;
  for (const [last, error] of errors.entries()) {
    const place = last + 1;
    shortfall += mean - error;
    const merit = shortfall / Math.sqrt(place * (errors.length - place));
    if (Math.min(place, errors.length - place) >= FEWEST_SLICES && merit > best.merit) best = { place, merit };
  }
  return best.place;
}

function longestRun(flags: readonly boolean[]): number {
  let longest = 0;
  let run = 0;
  for (const flag of flags) {
    run = flag ? run + 1 : 0;
    longest = Math.max(longest, run);
  }
  return longest;
}

/**
 * `fitted` has each slice's error under the session's model. The errors on arrival would mislead: they are lower in the first batch, and
 * fall again when spare components learn a pattern that the model has no room for.
 */
export function lastingChange(timeline: readonly { slice: string }[], fitted: readonly number[]): Change | undefined {
  // An empty slice has the error 0.
  const filled = timeline
    .map(({ slice }, place) => ({ slice, error: fitted[place] ?? 0 }))
    .filter(({ error }) => error > 0);
  const errors = filled.map(({ error }) => error);
  const place = bestStep(errors);
  const earlier = errors.slice(0, place);
  const later = errors.slice(place);
  const change = { slice: filled[place]?.slice ?? '', before: median(earlier), after: median(later) };
  if (place === 0 || change.after - change.before < LEAST_RISE) return undefined;
  const isHigh = (error: number): boolean => error > (change.before + change.after) / 2;
  const hasLasted =
    later.filter(isHigh).length >= LASTING * later.length && isHigh(median(later.slice(-FEWEST_SLICES)));
  // Nights are fitted badly too, and a stream may end in one.
  const isLongerThanAnyBefore = later.length > 2 * longestRun(earlier.map(isHigh));
  return hasLasted && isLongerThanAnyBefore ? change : undefined;
}

export function changeWarning({ slice, before, after }: Change): string {
  return (
    `the stream changed for good at ${slice}: a slice's error rose from about ${rounded(before, 2)} to ${rounded(after, 2)}, ` +
    'and has stayed there; `forget` lets go of the past, and a higher `rank` makes room for more'
  );
}
