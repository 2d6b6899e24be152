import { join } from 'node:path';
import { Command } from 'commander';
import { describeCommunities, rosters } from '../describe.js';
import { writeRows } from '../files.js';
import { type Communities, smacd, smacdRules } from '../mine/smacd.js';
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

async function run(file: string, flags: CommonFlags): Promise<void> {
  const { signal } = watchInterrupts();
  const { threads, skipBadRows, out } = flags;
  const options = checkGiven('communities', givenOptions(flags, smacdRules), smacdRules);
  const lap = stopwatch();
  const [tensor] = await load(file, { graph: options.directed ? 'directed' : 'undirected', ...flags }, signal);
  const tables: Record<string, unknown> = { labels: options.labels };
  const readWarnings = [
    ...tensor.warnings,
    ...(await loadTags(tables, { labels: 0 }, tensor, { signal, threads, skipBadRows })),
  ];
  const read = lap();
  const found = await smacd(tensor, { ...options, ...tables, signal, onProgress: progressBar });
  const seconds = { read, fit: lap() };
  if (out !== undefined) await writeTables(out, found);
  const { names, unassigned, warnings, sparsity, estimated, voted, symmetrised } = found;
  const { relativeError, iterations, stopReason } = found;
  const { shape, modes, nonZeros } = tensor;
  const summary = {
    method: 'smacd',
    shape,
    modes,
    nonZeros,
    rank: names.length,
    communities: names,
    unassigned: unassigned.length,
    sparsity,
    estimated,
    voted,
    symmetrised,
    relativeError,
    iterations,
    stopReason,
    seconds,
    warnings: [...readWarnings, ...warnings],
  };
  await finish(flags, summary, { result: found, data: tensor }, () => [
    `smacd: ${describeShape(tensor)}${found.symmetrised ? ', symmetrised' : ''}`,
    ...describeCommunities(found),
    ...describeRosters(found),
  ]);
}

async function writeTables(out: string, { names, memberships, receivers, layers }: Communities): Promise<void> {
  const weights = layers.labels.flatMap((layer, row) =>
    names.map((name, r) => [layer, name, layers.data[row * names.length + r] ?? 0]),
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
