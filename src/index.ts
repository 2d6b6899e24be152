/**
 * This page is made from the source's comments by `npm run docs`. Its examples take these as given, with every export in scope
 * and the files of the package's folder `examples` at hand.
 *
 * ```js
 * import { cp, monitor, readTensor } from 'polyad';
 *
 * const layout = { bin: '1h', graph: 'undirected' };
 * const contacts = await readTensor('contacts.csv', layout);
 * const today = await readTensor('today.csv', layout);
 * const visits = await readTensor('visits.csv');
 * const ratings = await readTensor('ratings.csv', { value: 'stars', absent: 'missing' });
 * const model = await cp(ratings, { rank: 4 });
 * const watch = await monitor({ ...layout, modes: ['source', 'target', 'time'], period: '1d' });
 * console.log((await watch.push([...contacts.entries()])).alerts);
 * ```
 * @packageDocumentation
 */
export { type BtdOptions, btd, type Cll1Options, cll1, type TuckerOptions, tucker } from './decompose/blocks.js';
export type { AppliedRule, Constraint, Constraints, RuleName } from './decompose/constraints.js';
export { type CpOptions, cp } from './decompose/cp.js';
export type { FitOptions } from './decompose/fit.js';
export {
  BlockModel,
  type Core,
  CpModel,
  Forecast,
  type ForecastOptions,
  loadModel,
  Parafac2Model,
  type SideModel,
  type ViewWeight,
} from './decompose/kinds.js';
export {
  type FactorRecord,
  type Loss,
  Model,
  type Outlier,
  type RecommendOptions,
  type SaveOptions,
  type Scored,
  type StopReason,
} from './decompose/model.js';
export {
  type CaptionOptions,
  caption,
  type Parafac2Options,
  type PoplarOptions,
  parafac2,
  poplar,
} from './decompose/parafac2.js';
export { type ErrorCode, PolyadError } from './errors.js';
export { type GenerateOptions, generate, type Planted } from './generate.js';
export type { ArrowTable } from './input/arrow.js';
export { fromColumns, fromRecords } from './input/memory.js';
export type { BatchOptions, Preparation, ReadOptions, TableOptions } from './input/options.js';
export { readBatches, readTensor, writeTensor } from './input/read.js';
export type { Progress, RunOptions } from './job.js';
export type { Cell, Label, Mode } from './labels.js';
export type { Matrix } from './matrix.js';
export * as metrics from './metrics/index.js';
export { type ClusterId, type NedOptions, type Niche, type Niches, ned } from './mine/ned.js';
export { type GraphSummary, type RichcomOptions, richcom, type Structure } from './mine/richcom.js';
export { type Communities, type Membership, type SmacdOptions, smacd } from './mine/smacd.js';
export type { Tags } from './mine/tags.js';
export type { Alert, Cause, ClosedBin, MonitorCounts, RefusedEvent } from './monitor/alert.js';
export type { Events } from './monitor/events.js';
export { loadMonitor, Monitor, monitor, type PushOptions, type PushResult } from './monitor/monitor.js';
export type { MonitorOptions } from './monitor/options.js';
export {
  type ApteraChoice,
  type ApteraOptions,
  aptera,
  corcondia,
  getRank,
  type HeldOutCandidate,
  type HeldOutChoice,
  type HeldOutOptions,
  type RankCandidate,
  type RankChoice,
  type RankOptions,
} from './rank.js';
export { type Reportable, type ReportOptions, report } from './report/index.js';
export type { LabelFacts, LabelInfo, LabelTable } from './report/label-info.js';
export type { Predictions, PredictOptions } from './serve/predict.js';
export type { NewEntry } from './serve/questions.js';
export { type SimilarityOptions, similarity } from './similarity.js';
export { type SparkOptions, SparkTensor } from './spark.js';
export {
  type OctenOptions,
  type OnlineBtdOptions,
  octen,
  onlineBtd,
  onlineCp,
  type SambatenOptions,
  type StreamOptions,
  sambaten,
  spade,
} from './stream/methods.js';
export { type BatchReport, loadSession, Session, type UnusualSlice, type UpdateOptions } from './stream/session.js';
export { type Absent, type AxisOptions, DenseTensor, IrregularTensor, SparseTensor, Tensor } from './tensor.js';
export { type ReplicabilityOptions, replicability, type SplitOptions, split } from './validate.js';

// Node has these, and declaring them spares a caller's compiler the setting that would.
declare global {
  interface SymbolConstructor {
    readonly dispose: unique symbol;
    readonly asyncDispose: unique symbol;
  }
}
