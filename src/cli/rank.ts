import { Command, Option } from 'commander';
import { checkOptions } from '../check.js';
import { describeChoice } from '../describe.js';
import {
  type ApteraChoice,
  aptera,
  apteraRules,
  getRank,
  getRankRules,
  type HeldOutChoice,
  type RankChoice,
  type RankOptions,
} from '../rank.js';
import type { Tensor } from '../tensor.js';
import { describeShape, rounded } from '../words.js';
import { allRules, type CommonFlags, methodOptions, withFileAndFlags } from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { load } from './load.js';
import { finish, modelSummary, stopwatch, writeModel } from './output.js';
import { aligned, progressBar } from './terminal.js';

const methodRules = { cp: getRankRules, parafac2: apteraRules };

type RankFlags = CommonFlags & { method: keyof typeof methodRules };

export function rankCommand(): Command {
  const command = new Command('rank')
    .description('choose the number of components')
    .addOption(new Option('--method <name>', 'the kind of model').choices(Object.keys(methodRules)).default('cp'));
  return withFileAndFlags(command, allRules(methodRules))
    .addHelpText(
      'after',
      `
Examples:
  polyad rank spectra.npy
  polyad rank contacts.csv --bin 1h --graph undirected --max-rank 16 --loss poisson --by held-out
  polyad rank visits.csv --method parafac2 --modes visit,code,patient`,
    )
    .action(rank);
}

async function rank(file: string, flags: RankFlags): Promise<void> {
  const { signal } = watchInterrupts();
  const choose: (data: Tensor, options: RankOptions) => Promise<RankChoice | HeldOutChoice | ApteraChoice> =
    flags.method === 'cp' ? getRank : aptera;
  const options = checkOptions<RankOptions>('rank', methodOptions(flags, methodRules), methodRules[flags.method]);
  const lap = stopwatch();
  const [tensor] = await load(file, flags, signal);
  const read = lap();
  const result = await choose(tensor, { ...options, signal, onProgress: progressBar });
  const { model, ...choice } = result;
  const warnings = [...tensor.warnings, ...choice.warnings];
  const summary = { ...modelSummary(model, tensor.nonZeros), ...choice, seconds: { read, fit: lap() }, warnings };
  await writeModel(model, flags);
  await finish(flags, summary, { result }, () => [
    `${flags.method}: ${describeShape(tensor)}`,
    '',
    ...describeEvidence(result),
    '',
    describeChoice(choice),
  ]);
}

function describeEvidence(choice: RankChoice | HeldOutChoice | ApteraChoice): string[] {
  if ('curve' in choice) return describeCurve(choice);
  return 'by' in choice ? describeHeldOut(choice) : describeCandidates(choice);
}

function describeHeldOut({ rank, candidates }: HeldOutChoice): string[] {
  const rows = candidates.map((candidate) => [
    String(candidate.rank),
    rounded(candidate.heldOutLoss, 5),
    rounded(candidate.standardError, 2),
    candidate.rank === rank ? 'chosen' : '',
  ]);
  return aligned([['rank', 'held-out loss', 'standard error', ''], ...rows]);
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

function describeCurve({ rank, curve, votes }: Omit<ApteraChoice, 'model'>): string[] {
  const rows = curve.map((value, place) => {
    const cast = votes.filter((vote) => vote === place + 1).length;
    return [String(place + 1), value.toFixed(4), cast > 0 ? String(cast) : '', place + 1 === rank ? 'chosen' : ''];
  });
  return aligned([['rank', 'singular value', 'votes', ''], ...rows]);
}
