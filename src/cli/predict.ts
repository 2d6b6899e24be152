import { join } from 'node:path';
import { Command } from 'commander';
import { checkOptions } from '../check.js';
import { loadModel } from '../decompose/kinds.js';
import { Model } from '../decompose/model.js';
import { type ReadOptions, readRules } from '../input/options.js';
import { runJob } from '../job.js';
import { parse } from '../native.js';
import { type PredictOptions, predictRules } from '../serve/predict.js';
import { count, counted, rounded } from '../words.js';
import { type CommonFlags, givenOptions, withFlags } from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { finish, prepareOut } from './output.js';
import { aligned } from './terminal.js';

type PredictFlags = CommonFlags & { cells: string };

const { modes, separator, header, encoding } = readRules;
const tableRules = { modes, separator, header, encoding };

export interface PredictedTable {
  rows: number;
  names: [ofLabels: string[], ofNumbers: string[]];
  first: [labels: string[], numbers: number[]][];
  warnings: string[];
}

export function predictCommand(): Command {
  const command = new Command('predict')
    .description("give a model's value at each cell that a table lists")
    .argument('<model>', 'a model file')
    .requiredOption('--cells <file>', 'a table with a column for each mode; its other columns are kept');
  return withFlags(command, { ...predictRules, ...tableRules })
    .option('--out <folder>', 'write predictions.csv there')
    .addHelpText(
      'after',
      '\nExample:\n  polyad predict results/model.npz --cells asked.csv --interval 0.8 --out results',
    )
    .action(run);
}

/** Of the cells that a file lists; without one, of all. */
export async function predictTable(
  model: Model,
  { interval, unknown, ...run }: PredictOptions,
  files: { cells?: string; reading?: ReadOptions; out?: string },
): Promise<PredictedTable> {
  const { handle } = Model.resourceOf(model);
  const options = JSON.stringify({ interval, unknown });
  const reading = JSON.stringify(files.reading ?? {});
  return parse(await runJob(run, (job) => handle.predictTable(job, files.cells, reading, options, files.out)));
}

async function run(file: string, flags: PredictFlags): Promise<void> {
  const { signal } = watchInterrupts();
  const options = checkOptions<PredictOptions>(
    'predict',
    { ...givenOptions(flags, predictRules), unknown: 'average', signal },
    predictRules,
  );
  const reading = checkOptions<ReadOptions>('predict', givenOptions(flags, tableRules), readRules);
  const model = await loadModel(file);
  await prepareOut(flags);
  const out = flags.out === undefined ? undefined : join(flags.out, 'predictions.csv');
  const { rows, names, first, warnings } = await predictTable(model, options, { cells: flags.cells, reading, out });
  const summary = { method: 'predict', modes: model.modes, rows, hasIntervals: model.hasIntervals, warnings };
  const shown = first.map(([labels, numbers]) => [...labels, ...numbers.map((number) => rounded(number, 4))]);
  await finish(flags, summary, undefined, () => [
    `Predicted ${counted(rows, 'cell')}.`,
    ...aligned([names.flat(), ...shown]),
    ...(rows > shown.length ? [`  and ${count(rows - shown.length)} more; --out writes them all.`] : []),
  ]);
}
