// The methods for subjects with different numbers of rows. Each also takes a dense or sparse tensor, whose modes are
// then the row, the features and the subject.
import { checkOptions, either, numberThat, oneOf, type Rule, type Rules, required } from '../check.js';
import { flagged, list, mode, number, numberFlag, UnreadableFlag } from '../flag.js';
import type { Mode } from '../labels.js';
import { Tensor } from '../tensor.js';
import { type Constraints, constraintsRule } from './constraints.js';
import { type ComponentOptions, componentRules, decompose, modeRule } from './fit.js';
import type { Parafac2Model, SideModel } from './kinds.js';

/** The options of `parafac2`. */
export interface Parafac2Options extends ComponentOptions {
  /** For the feature modes and the subjects. */
  constraints?: Constraints;
}

/** The options of `poplar`. */
export interface PoplarOptions extends ComponentOptions {
  /** Views over the subjects: from `similarity`, or any tensor of subject x subject, or of subject x subject x view. */
  subjectSimilarity?: Tensor | readonly Tensor[];
  featureSimilarity?: Tensor | readonly Tensor[];
  /** One weight for every view, or weights by the views' names. Default: chosen from the data. */
  subjectWeights?: number | Readonly<Record<string, number>>;
  featureWeights?: number | Readonly<Record<string, number>>;
  /** With several feature modes, the one that `featureSimilarity` is about. Default: the first. */
  featureMode?: Mode;
}

/** The options of `caption`. */
export interface CaptionOptions extends ComponentOptions {
  /** A tensor whose first mode holds the subjects, or a list of views from `similarity`. */
  side: Tensor | readonly Tensor[];
  /** Default: 'als'. The other two keep every factor non-negative, the subjects' profiles too. */
  solver?: SideModel['solver'];
  /** How much the side tensor's squared relative error counts, against that of the slices. Default: chosen from the data. */
  coupling?: number;
}

const weight = numberThat('from 0 to 1e6', (value) => value >= 0 && value <= 1e6);
const weights = either(weight, {
  wanted: 'an object of such numbers',
  holds: (value) => value?.constructor === Object && Object.values(value).every(weight.holds),
});
const tensors: Rule = either(Tensor.rule, {
  wanted: 'a list of them',
  holds: (value) => Array.isArray(value) && value.length > 0 && Array.from(value).every(Tensor.rule.holds),
});

function readWeights(text: string): number | Record<string, number> {
  if (!text.includes('=')) return number(text);
  const named = list(text).map((item) => /^(.+)=([^=]+)$/.exec(item));
  if (named.includes(null)) throw new UnreadableFlag('It must be a number, or a list such as friends=1,age=0.5.');
  return Object.fromEntries(named.map((parts) => [parts?.[1], number(parts?.[2] ?? '')]));
}

const weightsFlag = { argument: 'W|view=W,...', read: readWeights };

export const parafac2Rules: Rules<Parafac2Options> = { ...componentRules, constraints: constraintsRule };

export const poplarRules: Rules<PoplarOptions> = {
  ...componentRules,
  subjectSimilarity: flagged(tensors, { argument: 'file', help: 'a table of a,b,view,weight over the subjects' }),
  featureSimilarity: flagged(tensors, { argument: 'file', help: 'the same over the features' }),
  subjectWeights: flagged(weights, {
    ...weightsFlag,
    help: 'the weights of the views (default: chosen from the data)',
  }),
  featureWeights: flagged(weights, { ...weightsFlag, help: 'the same for the features' }),
  featureMode: flagged(modeRule, {
    argument: 'mode',
    help: 'which feature mode the similarity is about (default: the first)',
    read: mode,
  }),
};

const solvers = ['als', 'bpp', 'active-set'];

export const captionRules: Rules<CaptionOptions> = {
  ...componentRules,
  side: flagged(required(tensors), { argument: 'file', help: 'a table of subject,a,b,value' }),
  solver: flagged(oneOf(...solvers), {
    argument: 'name',
    help: 'the last two keep every factor non-negative (default: als)',
    choices: solvers,
  }),
  coupling: flagged(weight, numberFlag('C', 'how much the side tensor counts (default: chosen from the data)')),
};

/**
 * Fits PARAFAC2: components that all subjects share, each with a course of its own over a subject's rows.
 * NaN in dense data is a missing value.
 * @example const model = await parafac2(visits, { rank: 4, nonNegative: true });
 */
export async function parafac2(data: Tensor, options: Parafac2Options): Promise<Parafac2Model> {
  return decompose('parafac2', data, checkOptions('parafac2', options, parafac2Rules));
}

/**
 * Fits PARAFAC2 with similar subjects, or similar features, drawn together. `model.views` has the views' weights.
 * @example await poplar(visits, { rank: 3, subjectSimilarity: await readTensor('alike.csv') })
 */
export async function poplar(data: Tensor, options: PoplarOptions): Promise<Parafac2Model> {
  return decompose('poplar', data, checkOptions('poplar', options, poplarRules));
}

/**
 * Fits PARAFAC2 together with a CP model of a side tensor about the same subjects, which `model.side` holds.
 * @example await caption(visits, { rank: 3, side: await readTensor('treatments.csv') })
 */
export async function caption(data: Tensor, options: CaptionOptions): Promise<Parafac2Model & { side: SideModel }> {
  return decompose('caption', data, checkOptions('caption', options, captionRules));
}
