import { join } from 'node:path';
import { Command } from 'commander';
import { checkOptions } from '../check.js';
import { type RichcomOptions, richcom, richcomRules, type Structure } from '../mine/richcom.js';
import { type CommonFlags, type FitFlags, fitOptions, number, withCommonFlags, withSearchFlags } from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { load } from './load.js';
import { describeShape, finish, stopwatch, writeJson } from './output.js';
import { aligned, count, progressBar, some } from './terminal.js';

const STRUCTURES_SHOWN = 20;

type StructureFlags = FitFlags & CommonFlags & Pick<RichcomOptions, 'rank' | 'block'>;

export function structuresCommand(): Command {
  const command = new Command('structures')
    .description('sum a graph up as cliques, stars, chains and bipartite cores')
    .option('--rank <R>', 'blocks in each decomposition, which suggests where to look (default: 5)', number)
    .option('--block <L>', 'their width (default: 10)', number)
    .optionsGroup('Fitting:');
  return withCommonFlags(withSearchFlags(command))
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

async function run(file: string, flags: StructureFlags): Promise<void> {
  const { signal } = watchInterrupts();
  const options = checkOptions<RichcomOptions>(
    'structures',
    { ...fitOptions(flags), rank: flags.rank, block: flags.block },
    richcomRules,
  );
  const lap = stopwatch();
  const [tensor] = await load(file, { graph: 'undirected', ...flags }, signal);
  const read = lap();
  const { structures, warnings, ...totals } = await richcom(tensor, { ...options, signal, onProgress: progressBar });
  const [{ shape, modes, nonZeros }, seconds] = [tensor, { read, fit: lap() }];
  if (flags.out !== undefined) await writeJson(join(flags.out, 'structures.json'), structures);
  const summary = {
    method: 'richcom',
    shape,
    modes,
    nonZeros,
    structures: structures.length,
    ...totals,
    seconds,
    warnings: [...tensor.warnings, ...warnings],
  };
  const bits = (amount: number): string => count(Math.round(amount));
  const rows = structures
    .slice(0, STRUCTURES_SHOWN)
    .map((found) => [`${bits(found.bitsSaved)} bits`, describe(found, nodeNoun(modes))]);
  await finish(flags, summary, () => [
    `richcom: ${describeShape(tensor)}, with ${count(totals.edges)} edges`,
    structures.length === 0
      ? 'No structure was found: nothing describes these edges more briefly than listing them.'
      : `${count(structures.length)} structures explain ${count(totals.explainedEdges)} of them, and shorten the graph from ${bits(totals.bitsBefore)} to ${bits(totals.bitsAfter)} bits`,
    '',
    ...aligned(rows),
    ...(structures.length > STRUCTURES_SHOWN
      ? [`  and ${count(structures.length - STRUCTURES_SHOWN)} more; --out writes them all.`]
      : []),
  ]);
}

/** Columns such as airport1 and airport2, or from_airport and to_airport, say what the nodes are. */
function nodeNoun([first = '', second = '']: readonly string[]): string {
  const words = (name: string): string[] => name.toLowerCase().match(/\p{L}{3,}/gu) ?? [];
  const shared = words(first).find((word) => word !== 'mode' && words(second).includes(word)) ?? 'node';
  return shared.endsWith('s') ? shared : `${shared}s`;
}

function describe({ type, nodes, layers, hub, sides }: Structure, noun: string): string {
  const rest = `${count(nodes.length)} ${noun}, layer${layers.length > 1 ? 's' : ''} ${some(layers)}`;
  if (hub !== undefined) return `star on ${hub}, ${rest}`;
  if (sides) return `${type} core of ${some(sides[0])} with ${some(sides[1])}; ${rest}`;
  return type === 'chain' ? `chain from ${nodes[0]} to ${nodes.at(-1)}, ${rest}` : `${type} of ${some(nodes)}; ${rest}`;
}
