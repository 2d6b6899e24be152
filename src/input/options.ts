import { either, flag, integer, listOf, oneOf, path, type Rule, type Rules, text } from '../check.js';
import { flagged, groups, list, numberFlag } from '../flag.js';
import { type RunOptions, runRules } from '../job.js';
import { Session } from '../stream/session.js';
import type { Absent } from '../tensor.js';

/** What is done to a table's values. A model remembers it, and does the same to new data. */
export interface Preparation {
  /** How the rows of one cell become one value. Default: 'sum'; or 'mean', where `absent` is 'missing'. */
  aggregate?: 'sum' | 'mean' | 'max' | 'last';
  /** What is then done to each value: 1 for any but zero, ln(1 + x), or the square root. */
  transform?: 'presence' | 'log1p' | 'sqrt';
}

/** How rows become a tensor. */
export interface TableOptions extends Preparation, RunOptions {
  /**
   * The columns that become modes, by name or by position from 1. Default: all but the value column.
   * A column of times also gives modes such as 'time:hour', 'time:weekday', 'time:month' and 'time:date'.
   */
  modes?: readonly string[];
  /** Default: the column called weight, value or count; without one, each row counts 1. */
  value?: string;
  /** Bins the last mode, from numbers or dates: '30s', '10m', '1h', '1d', '1w', '1mo' or '1y'. */
  bin?: string;
  /** Gives the first two modes one set of nodes. 'undirected' also mirrors each edge. */
  graph?: 'directed' | 'undirected';
  /** Default: 'zero'. With 'missing', a cell without a row is unknown, as is an empty or NA value; a 0 is kept, and repeats are averaged. */
  absent?: Absent;
  /** Leaves out the labels that have fewer rows than this, with those rows. */
  minCount?: number;
  /** The unit of times that are numbers; a spreadsheet's are days. Default: seconds. */
  timeUnit?: 's' | 'ms' | 'us' | 'ns' | 'spreadsheet';
  /** Such as 'Europe/Paris'. Bins follow its calendar, times without an offset are its own, and numbers are Unix times. */
  timeZone?: string;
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

/** The options of `readBatches`. */
export interface BatchOptions extends ReadOptions {
  /** Slices of the last mode in each batch. Default: 1. */
  slices?: number;
  /** Slices in the first batch. Default: `slices`. */
  start?: number;
  /** Reads the whole file first, so that its rows may come in any order. */
  sort?: boolean;
  /** Passes over the slices that this session holds, so that nothing counts twice; and prepares the rest as its data was. */
  after?: Session;
}

const { reading, doubts } = groups;
const graphKinds = ['directed', 'undirected'];
const SEPARATOR_WORDS = new Map([
  ['tab', '\t'],
  ['\\t', '\t'],
  ['space', ' '],
]);
const character: Rule = {
  wanted: 'one character, or ::',
  holds: (value) => typeof value === 'string' && (value.length === 1 || value === '::'),
};
const aggregates = ['sum', 'mean', 'max', 'last'];
const transforms = ['presence', 'log1p', 'sqrt'];

export const tableRules: Rules<TableOptions> = {
  modes: flagged(listOf(text), {
    argument: 'a,b,c',
    help: 'the columns that become modes, or time:hour, :weekday, :month, :date (default: all but the value)',
    read: list,
    group: reading,
  }),
  value: flagged(text, {
    argument: 'column',
    help: 'the column of values (default: weight, value or count, else each row counts 1)',
    group: reading,
  }),
  bin: flagged(text, {
    argument: 'width',
    help: 'bin the last mode as time: 30s, 10m, 1h, 1d, 1w, 1mo, 1y',
    group: reading,
  }),
  graph: flagged(oneOf(...graphKinds), {
    argument: 'kind',
    help: 'the first two modes are one set of nodes',
    choices: graphKinds,
    group: reading,
  }),
  absent: flagged(oneOf('zero', 'missing'), {
    argument: 'meaning',
    help: 'a cell without a row is zero (default), or missing as a rating or a reading is',
    choices: ['zero', 'missing'],
    group: reading,
  }),
  aggregate: flagged(oneOf(...aggregates), {
    argument: 'how',
    help: 'the rows of one cell become their sum (default), or their mean, max or last',
    choices: aggregates,
    group: reading,
  }),
  transform: flagged(oneOf(...transforms), {
    argument: 'name',
    help: 'what is then done to each value',
    choices: transforms,
    group: reading,
  }),
  minCount: flagged(integer(1), numberFlag('N', 'leave out the labels that have fewer rows', reading)),
  timeZone: flagged(text, {
    argument: 'zone',
    help: 'bins follow the calendar of this zone, such as Europe/Paris (default: UTC)',
    group: reading,
  }),
  timeUnit: flagged(oneOf('s', 'ms', 'us', 'ns', 'spreadsheet'), {
    argument: 'unit',
    help: 'of times that are numbers: s (default), ms, us, ns, or spreadsheet for its day numbers',
    group: doubts,
  }),
  dateOrder: flagged(oneOf('dmy', 'mdy'), { argument: 'order', help: 'dmy or mdy', group: doubts }),
  decimal: flagged(oneOf('point', 'comma', '.', ','), { argument: 'mark', help: 'point or comma', group: doubts }),
  skipBadRows: flagged(flag, { help: 'drop bad rows, and count them in a warning', group: reading }),
  irregular: flag,
  ...runRules,
};

export const readRules: Rules<ReadOptions> = {
  ...tableRules,
  format: flagged(oneOf(...formats), { argument: 'name', help: 'the format', choices: formats, group: doubts }),
  encoding: flagged(text, { argument: 'name', help: 'such as utf-8, utf-16le or windows-1252', group: doubts }),
  separator: flagged(character, {
    argument: 'mark',
    help: 'a character, ::, tab or space',
    read: (word) => SEPARATOR_WORDS.get(word) ?? word,
    group: doubts,
  }),
  header: flagged(
    flag,
    { help: 'the first row names the columns', group: doubts },
    { name: 'no-header', help: 'the first row is data', group: doubts },
  ),
  names: flagged(listOf(either(path, oneOf(null))), {
    argument: 'a,b,c',
    help: 'a file of labels for each numbered mode',
    read: (files) => list(files).map((file) => file || null),
    group: reading,
  }),
};

export const batchRules: Rules<BatchOptions> = {
  ...readRules,
  slices: flagged(integer(1), { ...numberFlag('N', 'slices in each update (default: 1)'), name: 'batch' }),
  start: flagged(integer(1), numberFlag('N', 'slices in the first fit (default: 10; more for spade and online-btd)')),
  sort: flagged(flag, { help: 'read the whole file first, so that its rows may come in any order' }),
  after: Session.rule,
};
