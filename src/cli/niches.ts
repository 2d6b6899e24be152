import { join } from 'node:path';
import { Command } from 'commander';
import { describeNiche, nicheNouns } from '../describe.js';
import { writeJson, writeRows } from '../files.js';
import { ned, nedRules, nedTags } from '../mine/ned.js';
import { count, describeShape } from '../words.js';
import { type CommonFlags, checkGiven, givenOptions, withFileAndFlags } from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { load, loadTags } from './load.js';
import { finish, stopwatch } from './output.js';
import { progressBar } from './terminal.js';

const NICHES_SHOWN = 20;
const TAG_MODES = { userClusters: 0, itemClusters: 1, userFeatures: 0, itemFeatures: 1 };

export function nichesCommand(): Command {
  const command = new Command('niches').description(
    'find which users favour which items, and explain it by their features',
  );
  return withFileAndFlags(command, nedRules)
    .addHelpText(
      'after',
      `
Examples:
  polyad niches views.csv --modes user,show --clusters 6,8 --user-features users.csv --out results
  polyad niches views.csv --user-clusters segments.csv --item-clusters genres.csv --item-features tags.csv`,
    )
    .action(run);
}

async function run(file: string, flags: CommonFlags): Promise<void> {
  const { signal } = watchInterrupts();
  const { threads, skipBadRows, out } = flags;
  const options = checkGiven('niches', givenOptions(flags, nedRules), nedRules);
  const lap = stopwatch();
  const [tensor] = await load(file, flags, signal);
  const tables = Object.fromEntries(nedTags.map((name) => [name, options[name]]));
  const readWarnings = [
    ...tensor.warnings,
    ...(await loadTags(tables, TAG_MODES, tensor, { signal, threads, skipBadRows })),
  ];
  const read = lap();
  const found = await ned(tensor, { ...options, ...tables, signal, onProgress: progressBar });
  const { method, modes: _, niches, users, items, warnings, ...rest } = found;
  const { shape, modes, nonZeros } = tensor;
  const seconds = { read, fit: lap() };
  if (out !== undefined) {
    await writeRows(join(out, 'users.csv'), [['node', 'cluster'], ...users]);
    await writeRows(join(out, 'items.csv'), [['node', 'cluster'], ...items]);
    await writeJson(join(out, 'niches.json'), niches);
  }
  const counts = [users, items].map((side) => new Set(side.values()).size);
  const summary = {
    method,
    shape,
    modes,
    nonZeros,
    clusters: counts,
    niches: niches.length,
    ...rest,
    seconds,
    warnings: [...readWarnings, ...warnings],
  };
  await finish(flags, summary, { result: found, data: tensor }, () => [
    `ned: ${describeShape(tensor)}, in ${counts.join(' x ')} clusters, with ${count(niches.length)} niches`,
    '',
    ...niches.slice(0, NICHES_SHOWN).map((niche) => describeNiche(niche, nicheNouns(found))),
    ...(niches.length > NICHES_SHOWN
      ? [`and ${count(niches.length - NICHES_SHOWN)} more; --out writes them all.`]
      : []),
  ]);
}
