import { join } from 'node:path';
import { Command } from 'commander';
import { describeSavings, describeStructure, nodeNoun } from '../describe.js';
import { writeJson } from '../files.js';
import { richcom, richcomRules } from '../mine/richcom.js';
import { count, describeShape } from '../words.js';
import { type CommonFlags, checkGiven, givenOptions, withFileAndFlags } from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { load } from './load.js';
import { finish, stopwatch } from './output.js';
import { aligned, progressBar } from './terminal.js';

const STRUCTURES_SHOWN = 20;

export function structuresCommand(): Command {
  const command = new Command('structures').description('sum a graph up as cliques, stars, chains and bipartite cores');
  return withFileAndFlags(command, richcomRules)
    .addHelpText(
      'after',
      `
The graph is read as undirected.

Examples:
  polyad structures routes.csv --modes from,to,airline --out results
  polyad structures contacts.csv --bin 1d`,
    )
    .action(run);
}

async function run(file: string, flags: CommonFlags): Promise<void> {
  const { signal } = watchInterrupts();
  const options = checkGiven('structures', givenOptions(flags, richcomRules), richcomRules);
  const lap = stopwatch();
  const [tensor] = await load(file, { graph: 'undirected', ...flags }, signal);
  const read = lap();
  const found = await richcom(tensor, { ...options, signal, onProgress: progressBar });
  const { method, structures, warnings, ...totals } = found;
  const { shape, modes, nonZeros } = tensor;
  const seconds = { read, fit: lap() };
  if (flags.out !== undefined) await writeJson(join(flags.out, 'structures.json'), structures);
  const summary = {
    method,
    shape,
    modes,
    nonZeros,
    structures: structures.length,
    ...totals,
    seconds,
    warnings: [...tensor.warnings, ...warnings],
  };
  const rows = structures
    .slice(0, STRUCTURES_SHOWN)
    .map((shown) => [`${count(Math.round(shown.bitsSaved))} bits`, describeStructure(shown, nodeNoun(modes))]);
  await finish(flags, summary, { result: found, data: tensor }, () => [
    `richcom: ${describeShape(tensor)}`,
    describeSavings(found),
    '',
    ...aligned(rows),
    ...(structures.length > STRUCTURES_SHOWN
      ? [`  and ${count(structures.length - STRUCTURES_SHOWN)} more; --out writes them all.`]
      : []),
  ]);
}
