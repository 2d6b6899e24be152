import { either, numberThat, type Rule, text } from './check.js';
import { flagged } from './flag.js';

/** A length of time such as '2h' or '1w', or a number of bins. */
export type Duration = string | number;

/** @internal */
export function duration(help: string): Rule {
  const read = (word: string): Duration => (/^\d+$/.test(word) ? Number(word) : word);
  const bins = numberThat('of bins', (value) => value >= 0);
  return flagged(either({ ...text, wanted: "a duration such as '2h'" }, bins), { argument: 'duration', help, read });
}
