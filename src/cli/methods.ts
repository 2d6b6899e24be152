// The methods of `polyad decompose`: their options, and what each adds to the summary.

import type { Rule } from '../check.js';
import { btdRules, cll1Rules, tuckerRules } from '../decompose/blocks.js';
import { cpRules } from '../decompose/cp.js';
import { BlockModel, Parafac2Model } from '../decompose/kinds.js';
import type { Model } from '../decompose/model.js';
import { captionRules, parafac2Rules, poplarRules } from '../decompose/parafac2.js';
import { rounded } from '../words.js';
import { aligned } from './terminal.js';

export const methodRules: Record<string, Record<string, Rule>> = {
  cp: cpRules,
  tucker: tuckerRules,
  btd: btdRules,
  cll1: cll1Rules,
  parafac2: parafac2Rules,
  poplar: poplarRules,
  caption: captionRules,
};

const isSimilarity = (names: string[]): boolean =>
  names.length === 4 || (names.length === 3 && !/^(view|layer)$/i.test(names[2] ?? ''));

/** The flags that name a file, each with whether a last column of any name is its value. */
export const fileFlags: Record<string, (names: string[]) => boolean> = {
  subjectSimilarity: isSimilarity,
  featureSimilarity: isSimilarity,
  side: (names) => names.length === 4,
};

/** For the JSON summary, and for a person. */
export function findings(model: Model): [fields: object, lines: string[]] {
  if (model instanceof BlockModel) {
    return [{ blocks: model.blocks }, [`Core sizes: ${model.blocks.map((sizes) => sizes.join(' x ')).join(', ')}`]];
  }
  if (!(model instanceof Parafac2Model)) return [{}, []];
  if (model.side) {
    const { solver, coupling, relativeError, rmse } = model.side;
    const line = `Side tensor: relative error ${rounded(relativeError, 4)}, coupling ${rounded(coupling)}; joint RMSE ${rounded(rmse, 4)}`;
    return [{ solver, coupling, sideRelativeError: relativeError, rmse }, [line]];
  }
  if (model.views.length === 0) return [{}, []];
  const rows = model.views.map((view) => [view.mode, view.view, view.weight.toFixed(3)]);
  return [{ views: model.views }, ['', 'Weights of the similarity views', ...aligned(rows)]];
}
