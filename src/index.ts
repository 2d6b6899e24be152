export { type CpOptions, cp } from './cp/cp.js';
export { CpModel, loadModel, type Outlier, type RecommendOptions, type Scored, type StopReason } from './cp/model.js';
export { type ErrorCode, PolyadError } from './errors.js';
export { type ArrowTable, fromColumns, fromRecords } from './input/memory.js';
export type { BatchOptions, ReadOptions, TableOptions } from './input/options.js';
export { readBatches, readTensor, writeTensor } from './input/read.js';
export type { Progress, RunOptions } from './job.js';
export type { Cell, Label, Mode } from './labels.js';
export type { Matrix } from './matrix.js';
export { corcondia, getRank, type RankCandidate, type RankChoice, type RankOptions } from './rank.js';
export {
  type OctenOptions,
  octen,
  onlineCp,
  type SambatenOptions,
  type StreamOptions,
  sambaten,
} from './stream/methods.js';
export { type BatchReport, loadSession, Session, type UnusualSlice, type UpdateOptions } from './stream/session.js';
export { type AxisOptions, DenseTensor, SparseTensor, type Tensor } from './tensor.js';
