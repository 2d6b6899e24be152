import { join } from 'node:path';
import { Command } from 'commander';
import type { Reading } from '../input/reader.js';
import { type Inspection, inspectTensor } from '../inspect.js';
import { runJob } from '../job.js';
import { timeColumnOf } from '../labels.js';
import { Tensor } from '../tensor.js';
import { count, describeShape, rounded } from '../words.js';
import { type CommonFlags, readOptions, withFileAndFlags } from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { load } from './load.js';
import { finish, stopwatch } from './output.js';
import { aligned, asFlags } from './terminal.js';

const SEPARATORS: Record<string, string> = { '\t': 'tabs', ' ': 'spaces', ',': 'commas', ';': 'semicolons' };
const ROLES = {
  mode: 'a mode',
  time: 'a mode, read as time',
  value: 'the value',
  'row-numbers': 'row numbers, not used',
  unused: 'not used',
};

export function inspectCommand(): Command {
  return withFileAndFlags(
    new Command('inspect').description('say how a file is read and what it holds, before any fit'),
  )
    .addHelpText(
      'after',
      `
Examples:
  polyad inspect export.csv
  polyad inspect export.csv --modes user,item,date --bin 1w --out checked`,
    )
    .action(inspect);
}

async function inspect(file: string, flags: CommonFlags): Promise<void> {
  const lap = stopwatch();
  const [tensor, { warnings, ...reading }] = await load(file, flags, watchInterrupts().signal);
  const seconds = { read: lap() };
  const { handle } = Tensor.resourceOf(tensor);
  const { shape, modes, nonZeros, missing } = tensor;
  const { out } = flags;
  const { modes: axes, activity: _activity, bins: _bins, ...values } = await inspectTensor(tensor, {});
  if (out !== undefined) await runJob({}, (job) => handle.write(job, join(out, 'entries.csv'), true));
  const next = nextCommand(file, flags, axes, values);
  const period = values.period ? ['--period', values.period] : [];
  const isPrepared =
    (flags.aggregate ?? flags.transform ?? flags.minCount) !== undefined ||
    modes.some((mode) => timeColumnOf(mode) !== mode);
  const isEvents = flags.bin !== undefined && !isPrepared && values.leastValue >= 0 && missing === 0;
  const watch = isEvents ? commandLine('monitor', file, flags, period) : undefined;
  const summary = {
    ...reading,
    shape,
    modes,
    nonZeros,
    missing,
    ...values,
    emptySlices: axes.at(-1)?.empty,
    axes,
    next,
    watch,
    seconds,
    warnings,
  };
  await finish(flags, summary, { result: tensor }, () => [
    ...describeReading(file, reading),
    '',
    `${describeShape(tensor)}: ${count(nonZeros)} non-zeros (density ${rounded(values.density)}), ` +
      `from ${rounded(values.leastValue, 6)} to ${rounded(values.greatestValue, 6)}${missing ? `; ${count(missing)} missing` : ''}`,
    ...axes.flatMap(({ name, size, ends, empty, busiest }, mode) => [
      `  ${name}: ${count(size)} labels, from ${ends.join(' to ')}; ${count(empty)} empty${mode === axes.length - 1 ? ' slices' : ''}`,
      `    most entries: ${busiest.map(({ label, entries }) => `${label} (${count(entries)})`).join(', ')}`,
    ]),
    '',
    `Next${reasonOf(values)}:`,
    `  ${next}`,
    ...(watch
      ? [values.period ? `To watch it, since it repeats every ${values.period}:` : 'To watch it:', `  ${watch}`]
      : []),
  ]);
}

type Looks = Pick<Inspection, 'counts' | 'ratings' | 'binning'>;

function reasonOf({ counts, ratings }: Looks): string {
  if (counts) return ', since the values look like counts of events';
  return ratings ? ', since the values look like ratings' : '';
}

function describeReading(file: string, reading: Omit<Reading, 'warnings'>): string[] {
  const { format, gzipped, encoding, separator, header, decimal, dateOrder, columns, rows } = reading;
  const facts = [
    format,
    gzipped && 'gzipped',
    encoding,
    separator && `separated by ${SEPARATORS[separator] ?? separator}`,
    header !== null && (header ? 'with a header' : 'without a header'),
    decimal && `decimal ${decimal}`,
    dateOrder && `dates as ${dateOrder}`,
    rows > 0 && `${count(rows)} rows`,
  ];
  const counted = columns.length > 0 && columns.every(({ role }) => role !== 'value');
  return [
    `${file === '-' ? 'standard input' : file}: ${facts.filter(Boolean).join(', ')}`,
    ...aligned(columns.map(({ name, role }) => [name, ROLES[role]])),
    ...(counted ? ['  There is no value column, so each row counts 1.'] : []),
  ];
}

function shellWord(word: string): string {
  return /^[\w./,:=+@%-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** With the same reading flags as this run. */
function commandLine(command: string, file: string, flags: CommonFlags, more: string[]): string {
  const words = Object.entries(readOptions(flags)).flatMap(([name, value]) => {
    if (value === undefined) return [];
    const flag = asFlags(`\`${name}\``);
    return typeof value === 'boolean'
      ? [value ? flag : flag.replace('--', '--no-')]
      : [flag, value === '\t' ? 'tab' : String(value)];
  });
  return ['polyad', command, file, ...words, ...more].map(shellWord).join(' ');
}

/** A fit, with a bin if the last mode looks like times that have none, and the loss for counts. */
function nextCommand(
  file: string,
  flags: CommonFlags,
  axes: Inspection['modes'],
  { counts, ratings, binning }: Looks,
): string {
  const bin = binning ? ['--bin', binning.bin, ...(binning.timeUnit ? ['--time-unit', binning.timeUnit] : [])] : [];
  const rank = Math.max(
    1,
    Math.min(
      10,
      ...axes
        .map(({ size }) => size)
        .sort((a, b) => b - a)
        .slice(1, 2),
    ),
  );
  const gaps = ratings && flags.absent === undefined ? ['--absent', 'missing'] : [];
  const loss = counts ? ['--loss', 'poisson'] : [];
  return commandLine('decompose', file, flags, [...bin, ...loss, ...gaps, '--rank', String(rank)]);
}
