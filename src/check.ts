// Checks what callers pass, since JavaScript callers have no compiler to do it.
import { fileURLToPath } from 'node:url';
import { inspect, types } from 'node:util';
import { messageOf, PolyadError } from './errors.js';
import type { Flag } from './flag.js';

export interface Rule {
  /** Completes "must be ...". */
  wanted: string;
  holds(value: unknown): boolean;
  required?: boolean;
  /** How the command line gives it, if it can. */
  flags?: readonly Flag[];
}

export type Rules<Options> = { readonly [Name in keyof Required<Options>]: Rule };

export function shown(value: unknown): string {
  return inspect(value, { depth: 0, maxArrayLength: 4, maxStringLength: 40, breakLength: Number.POSITIVE_INFINITY });
}

export function integer(least: number, most = 2 ** 31 - 1): Rule {
  return {
    wanted: `a whole number from ${least} to ${most}`,
    holds: (value) => Number.isInteger(value) && (value as number) >= least && (value as number) <= most,
  };
}

export function numberThat(wanted: string, holds: (value: number) => boolean): Rule {
  return { wanted: `a number ${wanted}`, holds: (value) => Number.isFinite(value) && holds(value as number) };
}

export function oneOf(...choices: readonly unknown[]): Rule {
  return { wanted: `one of ${choices.map(shown).join(', ')}`, holds: (value) => choices.includes(value) };
}

export function either(...rules: Rule[]): Rule {
  return {
    wanted: rules.map((rule) => rule.wanted).join(', or '),
    holds: (value) => rules.some((rule) => rule.holds(value)),
  };
}

export function listOf(item: Rule): Rule {
  return {
    wanted: `a list whose items are each ${item.wanted}`,
    holds: (value) => Array.isArray(value) && Array.from(value).every(item.holds),
  };
}

export function tupleOf(length: number, item: Rule): Rule {
  return {
    wanted: `a list of ${length}, each ${item.wanted}`,
    holds: (value) => listOf(item).holds(value) && (value as unknown[]).length === length,
  };
}

export function required(rule: Rule): Rule {
  return { ...rule, required: true };
}

export const flag: Rule = { wanted: 'true or false', holds: (value) => typeof value === 'boolean' };
export const text: Rule = { wanted: 'a string', holds: (value) => typeof value === 'string' };
export const path: Rule = {
  wanted: 'a path or a file URL',
  holds: (value) => (value instanceof URL ? value.protocol === 'file:' : typeof value === 'string' && value !== ''),
};

export function checkArgument(name: string, value: unknown, rule: Rule): void {
  if (!rule.holds(value))
    throw new PolyadError('INVALID_OPTION', `\`${name}\` must be ${rule.wanted}, not ${shown(value)}`);
}

export function checkPath(given: string | URL): string {
  checkArgument('path', given, path);
  try {
    return given instanceof URL ? fileURLToPath(given) : given;
  } catch (error) {
    throw new PolyadError('INVALID_OPTION', `\`path\` ${given} names no file: ${messageOf(error)}`);
  }
}

/** A path, or a copy of saved bytes, which the caller can no longer change. */
export function checkSource(given: string | URL | Uint8Array): string | Uint8Array {
  if (types.isUint8Array(given)) return given.length > 0 ? new Uint8Array(given) : new Uint8Array(0);
  checkArgument('path', given, { ...path, wanted: 'a path, a file URL or bytes' });
  return checkPath(given);
}

/** Refuses a call of `new` on a class whose objects only polyad can make. */
export function checkMade(handle: unknown, origin: string): void {
  if (typeof Object(handle).info !== 'function') throw new PolyadError('INVALID_OPTION', `${origin}, not from \`new\``);
}

/** Lists and plain objects are copied, to the depth that any option has. */
function copied(value: unknown, depth = 4): unknown {
  if (typeof value !== 'object' || value === null || depth === 0) return value;
  if (Array.isArray(value)) return Array.from(value, (item) => copied(item, depth - 1));
  if (![Object.prototype, null].includes(Object.getPrototypeOf(value))) return value;
  return Object.fromEntries(Object.entries(value).map(([name, item]) => [name, copied(item, depth - 1)]));
}

/** Refuses an unknown or ill-typed option, and returns a copy that the caller can no longer change. */
export function checkOptions<Options extends object>(
  caller: string,
  given: Options | undefined,
  rules: Rules<Options>,
): Options {
  if (given !== undefined && (typeof given !== 'object' || given === null || Array.isArray(given))) {
    throw new PolyadError('INVALID_OPTION', `the options of ${caller} must be an object, not ${shown(given)}`);
  }
  const entries = Object.entries(given ?? {}).filter(([, value]) => value !== undefined);
  const options = Object.fromEntries(entries.map(([name, value]) => [name, copied(value)]));
  const unknown = Object.keys(options).find((name) => !Object.hasOwn(rules, name));
  if (unknown !== undefined) {
    throw new PolyadError(
      'INVALID_OPTION',
      `${caller} has no option \`${unknown}\`; it takes ${Object.keys(rules).join(', ')}`,
    );
  }
  for (const [name, rule] of Object.entries<Rule>(rules)) {
    if (options[name] !== undefined) checkArgument(name, options[name], rule);
    else if (rule.required) throw new PolyadError('INVALID_OPTION', `${caller} needs \`${name}\`, ${rule.wanted}`);
  }
  return options as Options;
}

/** The option `count`, which may also be given by its older name. */
export function countOf(count: number | undefined, name: string, older: number | undefined): number | undefined {
  if (count !== undefined && older !== undefined && count !== older) {
    throw new PolyadError(
      'INVALID_OPTION',
      `\`count\` and \`${name}\` are one option, and were given ${count} and ${older}`,
    );
  }
  return count ?? older;
}
