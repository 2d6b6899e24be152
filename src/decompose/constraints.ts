// The option `constraints`: a rule, or several, for each mode.
import { either, listOf, type Rule, text } from '../check.js';
import { flagged, mode, number, UnreadableFlag } from '../flag.js';
import { anyOf } from '../words.js';

const ruleNames = [
  'nonNegative',
  'ridge',
  'sparse',
  'smooth',
  'unimodal',
  'monotone',
  'simplex',
  'orthogonal',
  'fixed',
] as const;

/** A rule that a mode's factor can be made to meet. */
export type RuleName = (typeof ruleNames)[number];

/** A rule by its name, or rules with their strengths. A strength that is not given is chosen from the data. */
export type Constraint = RuleName | Readonly<Partial<Record<'ridge' | 'sparse' | 'smooth', number>>>;

/**
 * By a mode's name, or its position from 0.
 * @example await cp(contacts, { rank: 3, constraints: { time: ['nonNegative', 'smooth'], source: { sparse: 0.1 } } });
 */
export type Constraints = Readonly<Record<string, Constraint | readonly Constraint[]>>;

/** One rule that a model was fitted under. */
export interface AppliedRule {
  readonly mode: string;
  readonly rule: RuleName;
  /** One for each component; none, if the rule has no strength. */
  readonly strengths: readonly number[];
  /** Whether the strengths were chosen from the data. */
  readonly chosen: boolean;
}

function objectOf(wanted: string, holds: (item: unknown) => boolean): Rule {
  const isPlain = (value: unknown): value is object => Object.prototype.toString.call(value) === '[object Object]';
  return { wanted, holds: (value) => isPlain(value) && Object.values(value).every(holds) };
}

/** The core knows the names of the modes and the rules, and says which is wrong. */
const constraint = either(text, objectOf('strengths', Number.isFinite));
const byMode = objectOf(
  "an object by mode, such as { time: 'smooth', gene: ['nonNegative', { sparse: 0.1 }] }",
  (rules) => rules === undefined || constraint.holds(rules) || listOf(constraint).holds(rules),
);

function readConstraint(given: string, earlier: unknown): Constraints {
  const [, modeText, ruleText = '', strength] = /^(.+)=([^=:]+)(?::([^=:]*))?$/s.exec(given) ?? [];
  if (!modeText) throw new UnreadableFlag('It must be like time=smooth, or gene=sparse:0.1.');
  if (modeText === '0') throw new UnreadableFlag('Positions count from 1.');
  const rule = ruleNames.find((name) => name === ruleText.replace('non-negative', 'nonNegative'));
  if (!rule) throw new UnreadableFlag(`There is no rule ${JSON.stringify(ruleText)}; it must be ${anyOf(ruleNames)}.`);
  const all = new Map(Object.entries((earlier ?? {}) as Record<string, Constraint[]>));
  const key = String(mode(modeText));
  all.set(key, [...(all.get(key) ?? []), strength === undefined ? rule : { [rule]: number(strength) }]);
  return Object.fromEntries(all);
}

export const constraintsRule = flagged(byMode, {
  name: 'constrain',
  argument: 'MODE=RULE[:STRENGTH]',
  help: `a rule for a mode, by name or position from 1: ${anyOf(ruleNames)}; it may be repeated`,
  read: readConstraint,
});
