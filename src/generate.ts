// Planted data, with the truth that it was made from.
import {
  checkArgument,
  checkOptions,
  flag,
  integer,
  listOf,
  numberThat,
  oneOf,
  type Rule,
  type Rules,
  required,
  tupleOf,
} from './check.js';
import { type BtdOptions, blockRule, sizeRule, type TuckerOptions } from './decompose/blocks.js';
import { coreOptions, fitRules } from './decompose/fit.js';
import { type BlockModel, type CpModel, type Parafac2Model, wrapModel } from './decompose/kinds.js';
import { flagged, numberFlag, numbersFlag } from './flag.js';
import { type RunOptions, runJob, runRules } from './job.js';
import type { Structure } from './mine/richcom.js';
import { native } from './native.js';
import { type IrregularTensor, Tensor } from './tensor.js';

interface PlantOptions extends RunOptions {
  /** Default: 0. */
  seed?: number;
  /** For a model, the noise's norm over the model's: 0.1 by default. Otherwise, random entries for each planted one: 0.3. */
  noise?: number;
}

interface ModelOptions extends PlantOptions {
  /** Default: 30 x 40 x 50. For PARAFAC2 it is the most rows of a subject, the features and the subjects. */
  shape?: readonly number[];
  /** Default: 3. */
  rank?: number;
  nonNegative?: boolean;
  /** Makes the tensor sparse, with about this many non-zeros. With noise, half of them are strays. */
  entries?: number;
}

interface GraphOptions extends PlantOptions {
  /** Default: 1,000. */
  nodes?: number;
  /** Default: 4. */
  layers?: number;
  /** Of communities, or of structures of each of the six types. Default: 5. */
  count?: number;
}

interface NicheOptions extends PlantOptions {
  /** Users and items. Default: 1,000 x 300. */
  shape?: readonly [number, number];
  /** Of users and of items. Default: 4 and 4. */
  clusters?: readonly [number, number];
  /** Default: 20 for each user. */
  entries?: number;
}

/** Nodes are numbered from 0. A feature's `cluster` is the one that it is true of, or null if it means nothing. */
interface PlantedSide {
  clusters: number[];
  features: { name: string; cluster: number | null; nodes: number[] }[];
}

/** For each kind: its options, its data and its truth. */
interface Kinds {
  cp: [ModelOptions, Tensor, CpModel];
  tucker: [ModelOptions & Pick<TuckerOptions, 'block'>, Tensor, BlockModel];
  btd: [ModelOptions & Partial<Pick<BtdOptions, 'block'>>, Tensor, BlockModel];
  /** `second` has the other community of the first nodes, whose share is `overlap`. */
  communities: [
    GraphOptions & { degree?: number; overlap?: number },
    Tensor,
    { communities: number[]; second: number[] },
  ];
  structures: [GraphOptions, Tensor, { structures: Omit<Structure, 'edges' | 'bitsSaved'>[] }];
  niches: [
    NicheOptions,
    Tensor,
    { niches: [userCluster: number, itemCluster: number][]; users: PlantedSide; items: PlantedSide },
  ];
  /** Plants nothing: it turns a graph into layers of one-hop and two-hop neighbours. */
  hops: [RunOptions & { graph: Tensor }, Tensor, Record<string, never>];
  parafac2: [ModelOptions & { minRows?: number }, IrregularTensor, Parafac2Model];
}

/** The options of `generate`, for each kind of data. */
export type GenerateOptions<Kind extends keyof Kinds> = Kinds[Kind][0];

/** What `generate` gives for each kind: the data, and the truth that it was made from. */
export interface Planted<Kind extends keyof Kinds> {
  data: Kinds[Kind][1];
  truth: Kinds[Kind][2];
}

const plantRules: Rules<PlantOptions> = {
  seed: flagged(fitRules.seed, numberFlag('N', 'the same seed gives the same data (default: 0)')),
  noise: flagged(
    numberThat('from 0 to 1000', (value) => value >= 0 && value <= 1000),
    numberFlag('N', "over the model's norm (default: 0.1); or random entries for each planted one (0.3)"),
  ),
  ...runRules,
};
const shapeFlag = numbersFlag(
  'I,J,K,...',
  'default: 30,40,50; for parafac2 the most rows, the features and the subjects; for niches the users and the items',
);
const modelRules: Rules<ModelOptions> = {
  shape: flagged(listOf(integer(1)), shapeFlag),
  rank: flagged(integer(1, 2 ** 24), numberFlag('R', 'components or blocks (default: 3)')),
  nonNegative: flagged(flag, { help: 'draw non-negative factors' }),
  entries: flagged(
    integer(1, Number.MAX_SAFE_INTEGER),
    numberFlag('N', 'make it sparse, with about this many non-zeros'),
  ),
  ...plantRules,
};
const graphRules: Rules<GraphOptions> = {
  nodes: flagged(integer(2), numberFlag('N', 'default: 1000')),
  layers: flagged(integer(1), numberFlag('N', 'default: 4')),
  count: flagged(integer(1), numberFlag('N', 'communities, or structures of each type (default: 5)')),
  ...plantRules,
};

export type GenerateKind = keyof Kinds;

export const generateRules: { [Kind in keyof Kinds]: Rules<Kinds[Kind][0]> & Record<string, Rule> } = {
  cp: modelRules,
  tucker: { ...modelRules, block: sizeRule },
  btd: { ...modelRules, block: blockRule },
  communities: {
    ...graphRules,
    degree: flagged(
      numberThat('above 0', (value) => value > 0),
      numberFlag('D', "a node's edges in one layer (default: 10)"),
    ),
    overlap: flagged(
      numberThat('from 0 to 1', (value) => value >= 0 && value <= 1),
      numberFlag('S', 'the share of the nodes that are in two communities (default: 0)'),
    ),
  },
  structures: graphRules,
  niches: {
    shape: flagged(tupleOf(2, integer(1, 2 ** 23)), shapeFlag),
    clusters: flagged(tupleOf(2, integer(1, 1000)), numbersFlag('M,N', 'of users and of items (default: 4,4)')),
    entries: modelRules.entries,
    ...plantRules,
  },
  hops: {
    graph: flagged(required(Tensor.rule), {
      argument: 'file',
      help: 'the graph to turn into layers of one-hop and two-hop neighbours',
    }),
    ...runRules,
  },
  parafac2: { ...modelRules, minRows: flagged(integer(1), numberFlag('N', 'of a subject')) },
};

/**
 * Plants a known pattern in noise, to test a method or a pipeline on.
 * @example const { data, truth } = await generate('cp', { shape: [50, 40, 30], rank: 4, noise: 0.2 });
 */
export async function generate<Kind extends keyof Kinds>(
  kind: Kind,
  options?: GenerateOptions<Kind>,
): Promise<Planted<Kind>> {
  checkArgument('kind', kind, oneOf(...Object.keys(generateRules)));
  const checked = checkOptions<RunOptions & { graph?: Tensor }>(
    `generate('${kind}')`,
    options,
    generateRules[kind] as Rules<RunOptions & { graph?: Tensor }>,
  );
  if (checked.graph) {
    const layers = await Tensor.resourceOf(checked.graph).lease((graph) =>
      runJob(checked, (job) => native.hops(job, graph)),
    );
    return { data: Tensor.wrap(layers), truth: {} } as Planted<Kind>;
  }
  const [data, model, facts] = await runJob(checked, (job) => native.generate(job, kind, coreOptions(checked)));
  return { data: Tensor.wrap(data), truth: model ? wrapModel(model) : JSON.parse(facts) } as Planted<Kind>;
}
