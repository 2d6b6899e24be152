import { Command, Option } from 'commander';
import { decompose } from '../decompose/fit.js';
import { describeCountLoss, describeReplicability, describeRules } from '../describe.js';
import { PolyadError } from '../errors.js';
import { clusterRules } from '../spark.js';
import { type ReplicabilityOptions, replicability as replicabilityOf } from '../validate.js';
import { count, describeShape, rounded } from '../words.js';
import type { Fitted } from './fitted.js';
import { allRules, type CommonFlags, checkGiven, methodOptions, withFileAndFlags, withStartLoaded } from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { load, loadBeside } from './load.js';
import { fileFlags, findings, methodRules } from './methods.js';
import { describeComponents, finish, modelSummary, stopwatch, writeModel } from './output.js';
import { fitOnSpark, type SparkFlags } from './spark.js';
import { progressBar } from './terminal.js';

type DecomposeFlags = CommonFlags & SparkFlags & { method: string; replicability?: boolean };

export function decomposeCommand(): Command {
  const command = new Command('decompose')
    .description('fit a model, and show its patterns')
    .addOption(new Option('--method <name>', 'the kind of model').choices(Object.keys(methodRules)).default('cp'))
    .option('--replicability', 'for cp, score each component by two disjoint halves of the data');
  return withFileAndFlags(command, { ...allRules(methodRules), ...clusterRules })
    .addHelpText(
      'after',
      `
Examples:
  polyad decompose contacts.csv --bin 10m --graph undirected --rank 12 --loss poisson
  polyad decompose sales.parquet --modes shop,item,day --value units --bin 1w --rank 8 --out results
  polyad decompose ratings.csv --value stars --absent missing --rank 20 --out results
  polyad decompose spectra.npy --rank 3 --non-negative --constrain 2=unimodal --constrain 3=smooth --json
  polyad decompose visits.csv --method parafac2 --modes visit,code,patient --rank 5 --non-negative
  polyad decompose hdfs:///events --spark yarn --modes user,item,time --bin 1d --rank 16`,
    )
    .action(run);
}

async function fitHere(
  file: string,
  flags: DecomposeFlags,
  options: Record<string, unknown>,
  signal: AbortSignal,
): Promise<Fitted> {
  const lap = stopwatch();
  const [tensor] = await load(file, flags, signal);
  const warnings = [...tensor.warnings];
  const { threads, skipBadRows } = flags;
  for (const [name, endsInValue] of Object.entries(fileFlags).filter(([name]) => name in options)) {
    const [beside, more] = await loadBeside(String(options[name]), { signal, threads, skipBadRows }, endsInValue);
    options[name] = beside;
    warnings.push(...more);
  }
  const read = lap();
  const model = await decompose(flags.method, tensor, { ...options, signal, onProgress: progressBar });
  const seconds = { read, fit: lap() };
  const scoring: object = {
    ...options,
    init: typeof options.init === 'string' ? options.init : undefined,
    model,
    signal,
  };
  const scores = flags.replicability ? await replicabilityOf(tensor, scoring as ReplicabilityOptions) : undefined;
  return { model, nonZeros: tensor.nonZeros, replicability: scores, warnings, seconds };
}

async function run(file: string, flags: DecomposeFlags): Promise<void> {
  const { signal } = watchInterrupts();
  const fitter = flags.spark === undefined && flags.sparkConfig === undefined ? fitHere : fitOnSpark;
  if (flags.replicability && (flags.method !== 'cp' || fitter !== fitHere)) {
    throw new PolyadError('INVALID_OPTION', '`replicability` applies only to cp, on one machine');
  }
  const given = await withStartLoaded(methodOptions(flags, methodRules));
  const options = checkGiven(flags.method, given, methodRules[flags.method] ?? {});
  const { model, nonZeros, replicability, warnings, seconds } = await fitter(file, flags, options, signal);
  const [fields, lines] = findings(model);
  await writeModel(model, flags);
  const summary = {
    ...modelSummary(model, nonZeros),
    loss: model.loss,
    events: model.events,
    constraints: model.constraints,
    replicability,
    ...fields,
    seconds,
    warnings: [...warnings, ...model.warnings],
  };
  const error = rounded(model.relativeError, 4);
  const misfit = model.events ? `${describeCountLoss(model)}, relative error ${error}` : `Relative error ${error}`;
  const ending = model.stopReason === 'converged' ? 'converged in' : 'stopped after';
  await finish(flags, summary, { result: model, replicability }, () => [
    `${model.method} at rank ${model.rank}: ${describeShape(model)}, with ${count(nonZeros)} non-zeros`,
    `${misfit}; ${ending} ${model.iterations} iterations; ` +
      `read in ${seconds.read.toFixed(2)} s, fitted in ${seconds.fit.toFixed(2)} s`,
    ...describeRules(model),
    ...lines,
    ...(replicability ? [describeReplicability(replicability)] : []),
    ...describeComponents(model, replicability),
  ]);
}
