import { either, flag, integer, listOf, oneOf, path, type Rules, text } from '../check.js';
import { type RunOptions, runRules } from '../job.js';
import { Session } from '../stream/session.js';

/** How rows become a tensor. */
export interface TableOptions extends RunOptions {
  /** The columns that become modes, by name or by position from 1. Default: all but the value column. */
  modes?: readonly string[];
  /** Default: the column called weight, value or count; without one, each row counts 1. */
  value?: string;
  /** Bins the last mode, from numbers or dates: '30s', '10m', '1h', '1d', '1w', '1mo' or '1y'. */
  bin?: string;
  /** Gives the first two modes one set of nodes. 'undirected' also mirrors each edge. */
  graph?: 'directed' | 'undirected';
  /** The unit of times that are numbers. Default: seconds. */
  timeUnit?: 's' | 'ms' | 'us' | 'ns';
  /** Needed only if no date in the column shows it. */
  dateOrder?: 'dmy' | 'mdy';
  /** Needed only if no number in the column shows it. */
  decimal?: 'point' | 'comma' | '.' | ',';
  /** Drops bad rows, and counts them in a warning. */
  skipBadRows?: boolean;
  /** Gives an `IrregularTensor`. The modes are the row, the features and the subject, who has only the rows it mentions. */
  irregular?: boolean;
}

export const formats = [
  'table',
  'csv',
  'tsv',
  'json',
  'jsonl',
  'parquet',
  'tns',
  'toolbox',
  'mtx',
  'npy',
  'mpx',
  'multiplex',
] as const;

/** Each of these is found from the file itself unless it is given. */
export interface ReadOptions extends TableOptions {
  format?: (typeof formats)[number];
  encoding?: string;
  separator?: string;
  header?: boolean;
  /** For numbered modes, a file of labels each, whose line i names index i. Null leaves a mode numbered. */
  names?: readonly (string | URL | null)[];
}

export interface BatchOptions extends ReadOptions {
  /** Slices of the last mode in each batch. Default: 1. */
  slices?: number;
  /** Slices in the first batch. Default: `slices`. */
  start?: number;
  /** Reads the whole file first, so that its rows may come in any order. */
  sort?: boolean;
  /** Passes over the slices that this session holds, so that nothing counts twice. */
  after?: Session;
}

export const tableRules: Rules<TableOptions> = {
  modes: listOf(text),
  value: text,
  bin: text,
  graph: oneOf('directed', 'undirected'),
  timeUnit: oneOf('s', 'ms', 'us', 'ns'),
  dateOrder: oneOf('dmy', 'mdy'),
  decimal: oneOf('point', 'comma', '.', ','),
  skipBadRows: flag,
  irregular: flag,
  ...runRules,
};

export const readRules: Rules<ReadOptions> = {
  ...tableRules,
  format: oneOf(...formats),
  encoding: text,
  separator: { wanted: 'one character', holds: (value) => typeof value === 'string' && value.length === 1 },
  header: flag,
  names: listOf(either(path, oneOf(null))),
};

export const batchRules: Rules<BatchOptions> = {
  ...readRules,
  slices: integer(1),
  start: integer(1),
  sort: flag,
  after: { wanted: 'a session', holds: (value) => value instanceof Session },
};
