// How alike the components of two models are.
import { checkArgument, checkOptions, listOf, shown } from '../check.js';
import { modeRule } from '../decompose/fit.js';
import { BlockModel, Parafac2Model } from '../decompose/kinds.js';
import { Model } from '../decompose/model.js';
import { PolyadError } from '../errors.js';
import { type Mode, modePosition } from '../labels.js';
import type { Matrix } from '../matrix.js';
import { bestPairing, sum } from './shared.js';

/** How alike two models' components are, from 0 to 1. */
export interface FactorMatch {
  /** The mean over the true components, from 0 to 1. */
  overall: number;
  /** For each true component: its partner, if one was left for it, and their cosine. */
  components: { partner: number | undefined; score: number }[];
}

/** The inner product of a column of each. */
type Cross = (r: number, s: number) => number;

/** Rows are matched by label. `change` is applied to every value first. */
function crossOf(left: Matrix, right: Matrix, change: (value: number) => number): Cross {
  const rowOf = new Map(right.labels.map((label, row) => [label, row]));
  const sums = new Float64Array(left.columns * right.columns);
  for (const [row, label] of left.labels.entries()) {
    const other = rowOf.get(label);
    for (let r = 0; other !== undefined && r < left.columns; r++) {
      const value = change(left.data[row * left.columns + r] ?? 0);
      for (let s = 0, cell = r * right.columns; s < right.columns; s++, cell++) {
        sums[cell] = (sums[cell] ?? 0) + value * change(right.data[other * right.columns + s] ?? 0);
      }
    }
  }
  return (r, s) => sums[r * right.columns + s] ?? 0;
}

/** The inner products of two models' components, as tensors. */
function innerProducts(left: Model, right: Model, leftOut: readonly number[]): Cross {
  // Each subject of PARAFAC2 has rows and signs of its own, so U is left out and W counts by its size.
  const isIrregular = left instanceof Parafac2Model;
  const crosses = left.factors.flatMap((factor, mode) => {
    const change = isIrregular && mode === left.modes.length - 1 ? Math.abs : (value: number) => value;
    return (isIrregular && mode === 0) || leftOut.includes(mode)
      ? []
      : [crossOf(factor, right.factors[mode] ?? factor, change)];
  });
  if (!(left instanceof BlockModel && right instanceof BlockModel))
    return (r, s) => crosses.reduce((product, cross) => product * cross(r, s), 1);
  const first = ({ blocks }: BlockModel, block: number, mode: number): number =>
    sum(blocks.slice(0, block).map((sizes) => sizes[mode] ?? 0));
  return (r, s) => {
    // Each step sums the leading mode of the left core against its cross, and puts the result last.
    const moved = crosses.reduce((values: Float64Array, cross, mode) => {
      const rows = left.blocks[r]?.[mode] ?? 1;
      const columns = right.blocks[s]?.[mode] ?? 1;
      const top = first(left, r, mode);
      const start = first(right, s, mode);
      const rest = values.length / rows;
      const term = (cell: number, row: number): number =>
        (values[row * rest + Math.floor(cell / columns)] ?? 0) * cross(top + row, start + (cell % columns));
      return new Float64Array(rest * columns).map((_, cell) =>
        sum(Array.from({ length: rows }, (_, row) => term(cell, row))),
      );
    }, left.cores[r]?.data ?? new Float64Array());
    return sum(moved.map((value, cell) => value * (right.cores[s]?.data[cell] ?? 0)));
  };
}

/** Two models that share no row of some mode would score zero, however alike they are. */
function checkComparable(truth: Model, found: Model, leftOut: readonly number[]): void {
  const mismatch = (reason: string): PolyadError => new PolyadError('SHAPE_MISMATCH', `the two models ${reason}`);
  if (truth.constructor !== found.constructor || truth.modes.length !== found.modes.length)
    throw mismatch('must be of one kind, with as many modes');
  for (const [mode, name] of truth.modes.entries()) {
    if (![-1, mode].includes(found.modes.indexOf(name)))
      throw mismatch(`have the mode ${shown(name)} in different places`);
    if ((truth instanceof Parafac2Model && mode === 0) || leftOut.includes(mode)) continue;
    const labels = new Set(found.factors[mode]?.labels);
    if (!truth.factors[mode]?.labels.some((label) => labels.has(label)))
      throw mismatch(`have no label of ${shown(name)} in common; \`without\` leaves a mode out`);
  }
}

function modesLeftOut(model: Model, without: readonly Mode[]): number[] {
  const leftOut = without.map((mode) => modePosition(model.modes, mode));
  if (leftOut.length > 0 && model instanceof BlockModel) {
    throw new PolyadError(
      'INVALID_OPTION',
      '`without` does not apply to block models, whose cores tie the modes together',
    );
  }
  if (model.modes.every((_, mode) => leftOut.includes(mode) || (model instanceof Parafac2Model && mode === 0))) {
    throw new PolyadError('INVALID_OPTION', '`without` leaves no mode to compare');
  }
  return leftOut;
}

/**
 * Pairs the components of two models of one kind, by their absolute cosines as tensors: for CP, the product of the
 * cosines in every mode. Of block models it pairs whole blocks.
 * @example metrics.factorMatch(await cp(contacts, { rank: 3 }), await cp(today, { rank: 3 }), { without: ['time'] })
 */
export function factorMatch(truth: Model, found: Model, options?: { without?: readonly Mode[] }): FactorMatch {
  checkArgument('truth', truth, Model.rule);
  checkArgument('found', found, Model.rule);
  const { without = [] } = checkOptions('factorMatch', options, { without: listOf(modeRule) });
  const leftOut = modesLeftOut(truth, without);
  checkComparable(truth, found, leftOut);
  const [wanted = [], given = []] = [truth, found].map((model) => {
    const withItself = innerProducts(model, model, leftOut);
    return Array.from({ length: model instanceof BlockModel ? model.blocks.length : model.rank }, (_, r) =>
      Math.sqrt(withItself(r, r)),
    );
  });
  const inner = innerProducts(truth, found, leftOut);
  const cosine = (r: number, s: number): number =>
    (wanted[r] ?? 0) > 0 && (given[s] ?? 0) > 0
      ? Math.min(1, Math.abs(inner(r, s)) / (wanted[r] ?? 1) / (given[s] ?? 1))
      : 0;
  const components = bestPairing(wanted.length, given.length, cosine).map((partner, r) => ({
    partner,
    score: partner === undefined ? 0 : cosine(r, partner),
  }));
  return { overall: sum(components.map(({ score }) => score)) / components.length, components };
}
