// What the mining methods share: their options, and the way to the addon and back.
import type { Rules } from '../check.js';
import { type FitOptions, fitRules, freshStartRule, runMethod } from '../decompose/fit.js';
import { native, parse } from '../native.js';
import { Tensor } from '../tensor.js';
import { tableOf } from './tags.js';

export interface MiningOptions extends FitOptions {
  /** The method's own start (the default), or a plain random one. */
  init?: 'auto' | 'random';
}

export const miningRules: Rules<MiningOptions> = { ...fitRules, init: freshStartRule };

/** Runs a mining method on checked options, of which those named in `tagged` are tags. */
export async function mine<Result>(
  method: string,
  data: Tensor,
  options: MiningOptions,
  tagged: readonly string[] = [],
): Promise<Result> {
  const given = Object.entries(options).filter(([name, tags]) => tagged.includes(name) && !Tensor.rule.holds(tags));
  const tables = given.map(([name, tags]) => [name, tableOf(name, tags)] as const);
  try {
    return parse<Result>(
      await runMethod(data, { ...options, ...Object.fromEntries(tables) }, (...parts) => native.mine(...parts, method)),
    );
  } finally {
    for (const [, table] of tables) table.dispose();
  }
}
