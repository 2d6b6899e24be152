import { join } from 'node:path';
import { Command } from 'commander';
import { describeCommunities, rosters } from '../describe.js';
import { writeRows } from '../files.js';
import { type Communities, type SmacdOptions, smacd, smacdRules } from '../mine/smacd.js';
import type { Tensor } from '../tensor.js';
import { counted, describeShape, some } from '../words.js';
import { type CommonFlags, checkGiven, givenOptions, withFileAndFlags } from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { load, loadTags } from './load.js';
import { finish, stopwatch } from './output.js';
import { aligned, progressBar } from './terminal.js';

const COMMUNITIES_SHOWN = 30;

export function communitiesCommand(): Command {
  const command = new Command('communities').description(
    'find the communities of a graph, and the layers that carry them',
  );
  return withFileAndFlags(command, smacdRules)
    .addHelpText(
      'after',
      `
Without --directed the graph is read as undirected, and a directed one is symmetrised.

Examples:
  polyad communities edges.csv --labels known.csv --out results
  polyad communities contacts.csv --bin 1h --communities 10 --overlapping`,
    )
    .action(run);
}

/** The graph, and the table that --labels names. */
async function readInput(
  file: string,
  flags: CommonFlags,
  options: SmacdOptions,
  signal: AbortSignal,
): Promise<{ graph: Tensor; labels: SmacdOptions['labels']; warnings: string[] }> {
  const { threads, skipBadRows } = flags;
  const [graph] = await load(file, { graph: options.directed ? 'directed' : 'undirected', ...flags }, signal);
  const tables = { labels: options.labels };
  const ofLabels = await loadTags(tables, { labels: 0 }, graph, { signal, threads, skipBadRows });
  return { graph, labels: tables.labels, warnings: [...graph.warnings, ...ofLabels] };
}

function summaryOf(graph: Tensor, found: Communities): object {
  return {
    method: found.method,
    shape: graph.shape,
    modes: graph.modes,
    nonZeros: graph.nonZeros,
    rank: found.names.length,
    communities: found.names,
    unassigned: found.unassigned.length,
    sparsity: found.sparsity,
    estimated: found.estimated,
    voted: found.voted,
    symmetrised: found.symmetrised,
    relativeError: found.relativeError,
    iterations: found.iterations,
    stopReason: found.stopReason,
  };
}

async function run(file: string, flags: CommonFlags): Promise<void> {
  const { signal } = watchInterrupts();
  const options = checkGiven('communities', givenOptions(flags, smacdRules), smacdRules);
  const lap = stopwatch();

  const { graph, labels, warnings } = await readInput(file, flags, options, signal);
  const read = lap();

  const found = await smacd(graph, { ...options, labels, signal, onProgress: progressBar });
  const seconds = { read, fit: lap() };

  if (flags.out !== undefined) await writeTables(flags.out, found);
  const summary = { ...summaryOf(graph, found), seconds, warnings: [...warnings, ...found.warnings] };
  await finish(flags, summary, { result: found, data: graph }, () => [
    `smacd: ${describeShape(graph)}${found.symmetrised ? ', symmetrised' : ''}`,
    ...describeCommunities(found),
    ...describeRosters(found),
  ]);
}

async function writeTables(out: string, { names, memberships, receivers, layers }: Communities): Promise<void> {
  const weights = layers.labels.flatMap((layer, row) =>
    names.map((name, column) => [layer, name, layers.data[row * names.length + column] ?? 0]),
  );
  await writeRows(join(out, 'layers.csv'), [['layer', 'community', 'weight'], ...weights]);
  await writeRows(join(out, 'communities.csv'), [
    ['node', 'community', 'strength'],
    ...memberships.map(({ node, community, strength }) => [node, community, strength]),
  ]);
  if (receivers.size > 0) await writeRows(join(out, 'receivers.csv'), [['node', 'community'], ...receivers]);
}

function describeRosters(found: Communities): string[] {
  const { names, layers } = found;
  const lines = rosters(found, COMMUNITIES_SHOWN).flatMap(({ name, members, carriers }) => {
    const rows = [['nodes', some(members)], ...(layers.rows > 1 ? [['layers', some(carriers)]] : [])];
    return ['', `${name}, ${counted(members.length, 'node')}`, ...aligned(rows)];
  });
  return names.length > COMMUNITIES_SHOWN
    ? [...lines, '', `and ${names.length - COMMUNITIES_SHOWN} more; --out writes them all.`]
    : lines;
}
