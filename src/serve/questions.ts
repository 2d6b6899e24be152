// What a caller asks recommendations for, as the core takes it.
import { checkArgument, shown } from '../check.js';
import { PolyadError } from '../errors.js';
import { isObject, VALUE_NAME } from '../input/columns.js';
import { forEachRow, recordsOf } from '../input/records.js';
import { type Cell, cellLabels, type Label, labelRule, labelText, modePosition } from '../labels.js';

/** A label of the mode that is recommended; or labels of all modes but the newcomer's, with any `value`. */
export type NewEntry = Label | Readonly<Record<string, Label | undefined>>;

type Question = (string | null)[];

/** @internal A bare label is of the first mode that is not the one recommended. */
export async function questionsOf(
  modes: readonly string[],
  mode: number,
  given: Iterable<Label | Cell>,
): Promise<Question[]> {
  checkArgument('given', given, {
    wanted: 'a list of labels or cells',
    holds: (value) => isObject(value) && Symbol.iterator in value,
  });
  const questions: Question[] = [];
  const asker: number = mode === 0 ? 1 : 0;
  await forEachRow(given, (one) => {
    const isBare = labelRule.holds(one);
    questions.push(
      isBare ? modes.map((_, place) => (place === asker ? labelText(one) : null)) : cellLabels(modes, one as Cell),
    );
  });
  return questions;
}

/** Each mode's label, and the value. */
function partsOf(modes: readonly string[], mode: number, entry: unknown): [labels: Question, value: unknown] {
  if (labelRule.holds(entry)) return [modes.map((_, place) => (place === mode ? labelText(entry) : null)), undefined];
  checkArgument('entries', entry, {
    wanted: 'labels or records',
    holds: (value) => isObject(value) && !Array.isArray(value),
  });
  const pairs = Object.entries(entry as Record<string, Label | undefined>);
  const isValue = ([key]: [string, unknown]): boolean => !modes.includes(key) && VALUE_NAME.test(key);
  return [cellLabels(modes, Object.fromEntries(pairs.filter((pair) => !isValue(pair)))), pairs.find(isValue)?.[1]];
}

/** @internal The newcomer's mode is the one that its entries have no label of. */
export async function newcomerOf(modes: readonly string[], mode: number, given: object): Promise<string> {
  const entries: [labels: string[], value: unknown][] = [];
  let newcomerMode: number | undefined;
  await forEachRow(recordsOf('entries', given), (entry) => {
    const [labels, value] = partsOf(modes, mode, entry);
    const lacking = modes.filter((_, place) => labels[place] === null);
    newcomerMode ??= modePosition(modes, lacking[0] ?? 0);
    if (lacking.length !== 1 || labels[newcomerMode] !== null || newcomerMode === mode) {
      const wanted = `a label of every mode but the newcomer's own, ${shown(modes[mode])} among them`;
      throw new PolyadError('INVALID_OPTION', `each of \`entries\` needs ${wanted}; one lacks ${shown(lacking)}`);
    }
    if (value !== undefined && !Number.isFinite(value)) {
      throw new PolyadError('INVALID_DATA', `the value of one of \`entries\` is ${shown(value)}, and no finite number`);
    }
    entries.push([labels.filter((label) => label !== null), value ?? null]);
  });
  return JSON.stringify({ mode: newcomerMode ?? (mode === 0 ? 1 : 0), entries });
}
