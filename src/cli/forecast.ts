import { join } from 'node:path';
import { Command } from 'commander';
import { checkOptions, integer, type Rules, required } from '../check.js';
import { type CpOptions, cp, cpRules } from '../decompose/cp.js';
import { CpModel, type ForecastOptions, forecastRules, loadModel } from '../decompose/kinds.js';
import { describeForecast, totalsOf } from '../describe-forecast.js';
import { PolyadError } from '../errors.js';
import { removeFile } from '../files.js';
import { flagged, numberFlag } from '../flag.js';
import { readRules } from '../input/options.js';
import { runRules } from '../job.js';
import { type PredictOptions, predictRules } from '../serve/predict.js';
import { count, rounded } from '../words.js';
import { type CommonFlags, givenOptions, refuseForeign, withFileAndFlags, withStartLoaded } from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { load } from './load.js';
import { finish, modelSummary, prepareOut, stopwatch, writeModel } from './output.js';
import { predictTable } from './predict.js';
import { aligned, progressBar } from './terminal.js';

type Asked = { steps: number } & Pick<ForecastOptions, 'period'> & Pick<PredictOptions, 'interval'>;

const MOST_CELLS = 1e6;
const SLICES_SHOWN = 24;

const askedRules: Rules<Asked> = {
  steps: flagged(required(integer(1)), numberFlag('N', 'the slices to forecast')),
  period: forecastRules.period,
  interval: predictRules.interval,
};

export function forecastCommand(): Command {
  const command = new Command('forecast').description('say what comes next, from data or from a model file');
  return withFileAndFlags(command, { ...askedRules, ...cpRules })
    .addHelpText(
      'after',
      `
Examples:
  polyad forecast trips.csv --bin 1h --rank 40 --steps 24 --period 1w --out tomorrow
  polyad forecast results/model.npz --steps 7`,
    )
    .action(run);
}

interface Past {
  model: CpModel;
  nonZeros?: number;
  warnings: readonly string[];
}

async function loaded(file: string, flags: CommonFlags): Promise<Past> {
  refuseForeign(givenOptions(flags, { ...cpRules, ...readRules }), runRules, 'a model file');
  const model = await loadModel(file);
  if (!(model instanceof CpModel))
    throw new PolyadError('INVALID_OPTION', `a forecast needs a CP model, and ${file} is of ${model.method}`);
  await prepareOut(flags);
  return { model, warnings: [] };
}

async function fitted(file: string, flags: CommonFlags, signal: AbortSignal): Promise<Past> {
  const given: object = await withStartLoaded(givenOptions(flags, cpRules));
  const options = checkOptions('forecast', given as CpOptions, cpRules);
  const [tensor] = await load(file, flags, signal);
  const model = await cp(tensor, { ...options, signal, onProgress: progressBar });
  return { model, nonZeros: tensor.nonZeros, warnings: [...tensor.warnings, ...model.warnings] };
}

async function run(file: string, flags: CommonFlags): Promise<void> {
  const { signal } = watchInterrupts();
  const lap = stopwatch();
  const { threads, out } = flags;
  const given: object = givenOptions(flags, askedRules);
  const { steps, period, interval } = checkOptions('forecast', given as Asked, askedRules);
  const past = await (/\.npz$/i.test(file) ? loaded(file, flags) : fitted(file, flags, signal));
  const forecast = await past.model.forecast(steps, { period, threads, signal });
  const warnings = [...past.warnings, ...forecast.warnings];
  await writeModel(forecast, flags);
  if (out !== undefined) {
    const path = join(out, 'forecast.csv');
    const cells = forecast.shape.reduce((product, size) => product * size);
    if (cells <= MOST_CELLS) await predictTable(forecast, { interval, threads, signal }, { out: path });
    else {
      await removeFile(path);
      warnings.push(
        `forecast.csv is left out, as it would have ${count(cells)} rows; polyad predict gives any of them`,
      );
    }
  }
  const { skill, skillIsEstimate, loss } = forecast;
  const fields = { loss, period: forecast.period, skill, skillIsEstimate, seconds: { whole: lap() }, warnings };
  const totals = totalsOf(forecast).future;
  const rows = totals
    .slice(0, SLICES_SHOWN)
    .map(({ label, value, low, high }) => [label, ...[value, low, high].map((number) => rounded(number))]);
  await finish(flags, { ...modelSummary(forecast, past.nonZeros), ...fields }, { result: forecast }, () => [
    ...describeForecast(forecast),
    '',
    'The total of each slice, and where it lies nine times in ten:',
    ...aligned([[forecast.modes.at(-1) ?? '', 'total', 'from', 'to'], ...rows]),
    ...(totals.length > rows.length ? [`  and ${count(totals.length - rows.length)} more.`] : []),
  ]);
}
