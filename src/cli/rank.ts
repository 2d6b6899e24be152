import { Command, Option } from 'commander';
import { checkOptions } from '../check.js';
import { getRank, type RankChoice, type RankOptions, rankRules } from '../rank.js';
import { type CommonFlags, type FitFlags, fitOptions, number, withCommonFlags, withFitFlags } from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { load } from './load.js';
import { describeShape, finish, modelSummary, stopwatch } from './output.js';
import { aligned, progressBar, rounded } from './terminal.js';

interface RankFlags extends FitFlags, CommonFlags, Pick<RankOptions, 'maxRank' | 'init'> {}

export function rankCommand(): Command {
  const command = new Command('rank')
    .description('choose the number of components')
    .addOption(new Option('--method <name>', 'the kind of model').choices(['cp']).default('cp'))
    .option('--max-rank <R>', 'the largest rank to choose', number, 10);
  return withCommonFlags(withFitFlags(command, 'auto (default) or random'))
    .addHelpText(
      'after',
      `
Examples:
  polyad rank spectra.npy
  polyad rank contacts.csv --bin 1h --graph undirected --max-rank 16 --non-negative`,
    )
    .action(rank);
}

async function rank(file: string, flags: RankFlags): Promise<void> {
  const { signal } = watchInterrupts();
  const options = checkOptions('rank', { ...fitOptions(flags), maxRank: flags.maxRank, init: flags.init }, rankRules);
  const lap = stopwatch();
  const [tensor] = await load(file, flags, signal);
  const read = lap();
  const { model, ...choice } = await getRank(tensor, { ...options, signal, onProgress: progressBar });
  const warnings = [...tensor.warnings, ...choice.warnings];
  const summary = { ...modelSummary(model, tensor.nonZeros), ...choice, seconds: { read, fit: lap() }, warnings };
  await finish(flags, summary, () => [
    `cp: ${describeShape(tensor)}`,
    '',
    ...describeCandidates(choice),
    '',
    choice.standsOut ? `Rank ${choice.rank} stands out.` : `No rank stands out; rank ${choice.rank} comes closest.`,
  ]);
}

function describeCandidates({ rank, candidates }: Omit<RankChoice, 'model'>): string[] {
  const rows = candidates.map((candidate) => [
    String(candidate.rank),
    candidate.relativeError.toFixed(5),
    `${rounded(100 * candidate.gain)}%`,
    candidate.corcondia < -999 ? '< -999' : candidate.corcondia.toFixed(1),
    candidate.rank === rank ? 'chosen' : candidate.sound ? 'sound' : '',
  ]);
  return aligned([['rank', 'error', 'gain', 'CORCONDIA', ''], ...rows]);
}
