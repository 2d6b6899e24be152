// `polyad decompose --spark`.
import { type CpOptions, cp } from '../decompose/cp.js';
import { PolyadError } from '../errors.js';
import { type SparkOptions, SparkTensor, sparkRules } from '../spark.js';
import type { Fitted } from './fitted.js';
import { type CommonFlags, readOptions } from './flags.js';
import { prepareOut, stopwatch } from './output.js';
import { progressBar } from './terminal.js';

export type SparkFlags = Partial<Pick<SparkOptions, 'spark' | 'sparkConfig'>>;

export async function fitOnSpark(
  path: string,
  flags: CommonFlags & SparkFlags & { method: string },
  options: object,
  signal: AbortSignal,
): Promise<Fitted> {
  const { spark, sparkConfig, method } = flags;
  const reading = Object.entries(readOptions(flags)).filter(([, value]) => value !== undefined);
  const foreign = reading.find(([name]) => !(name in sparkRules))?.[0];
  const refusal =
    (spark === undefined && '`sparkConfig` needs `spark`') ||
    (method !== 'cp' && `\`spark\` fits only cp, not ${method}`) ||
    (path === '-' && '`spark` cannot read standard input') ||
    (foreign && `\`${foreign}\` does not apply with \`spark\``);
  if (refusal) throw new PolyadError('INVALID_OPTION', refusal);
  await prepareOut(flags);
  const lap = stopwatch();
  const watched = { signal, onProgress: progressBar };
  const tensor = await SparkTensor.read(path, {
    ...Object.fromEntries(reading),
    spark: String(spark),
    sparkConfig,
    ...watched,
  });
  try {
    const read = lap();
    const model = await cp(tensor, { ...(options as CpOptions), ...watched });
    return { model, nonZeros: tensor.nonZeros, warnings: tensor.warnings, seconds: { read, fit: lap() } };
  } finally {
    await tensor.dispose();
  }
}
