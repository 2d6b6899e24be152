import { Command, Option } from 'commander';
import { checkOptions } from '../check.js';
import { cp, cpRules } from '../cp/cp.js';
import {
  type CommonFlags,
  type ModelFlags,
  modelOptions,
  withCommonFlags,
  withFitFlags,
  withRankFlag,
} from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { load } from './load.js';
import { describeComponents, describeShape, finish, modelSummary, stopwatch, writeModel } from './output.js';
import { count, progressBar, rounded } from './terminal.js';

export function decomposeCommand(): Command {
  const command = new Command('decompose')
    .description('fit a model, and show its patterns')
    .addOption(new Option('--method <name>', 'the kind of model').choices(['cp']).default('cp'));
  return withCommonFlags(withFitFlags(withRankFlag(command)))
    .addHelpText(
      'after',
      `
Examples:
  polyad decompose contacts.csv --bin 10m --graph undirected --rank 12 --non-negative
  polyad decompose sales.parquet --modes shop,item,day --value units --bin 1w --rank 8 --out results
  polyad decompose spectra.npy --rank 3 --json`,
    )
    .action(decompose);
}

async function decompose(file: string, flags: ModelFlags & CommonFlags): Promise<void> {
  const { signal } = watchInterrupts();
  const options = checkOptions('decompose', await modelOptions(flags), cpRules);
  const lap = stopwatch();
  const [tensor] = await load(file, flags, signal);
  const read = lap();
  const model = await cp(tensor, { ...options, signal, onProgress: progressBar });
  const seconds = { read, fit: lap() };
  await writeModel(model, flags);
  const summary = {
    ...modelSummary(model, tensor.nonZeros),
    seconds,
    warnings: [...tensor.warnings, ...model.warnings],
  };
  const ending = model.stopReason === 'converged' ? 'converged in' : 'stopped after';
  await finish(flags, summary, () => [
    `${model.method} at rank ${model.rank}: ${describeShape(model)}, with ${count(tensor.nonZeros)} non-zeros`,
    `Relative error ${rounded(model.relativeError, 4)}; ${ending} ${model.iterations} iterations; ` +
      `read in ${seconds.read.toFixed(2)} s, fitted in ${seconds.fit.toFixed(2)} s`,
    ...describeComponents(model),
  ]);
}
