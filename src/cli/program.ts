import { Command } from 'commander';
import { communitiesCommand } from './communities.js';
import { decomposeCommand } from './decompose.js';
import { forecastCommand } from './forecast.js';
import { generateCommand } from './generate.js';
import { inspectCommand } from './inspect.js';
import { monitorCommand } from './monitor.js';
import { nichesCommand } from './niches.js';
import { predictCommand } from './predict.js';
import { rankCommand } from './rank.js';
import { recommendCommand } from './recommend.js';
import { streamCommand } from './stream.js';
import { structuresCommand } from './structures.js';

export function program(): Command {
  const { version } = require('../../package.json') as { version: string };
  const root = new Command('polyad')
    .description('Finds the patterns in multi-aspect data, and keeps them current as data streams in.')
    .version(version)
    .exitOverride()
    .showHelpAfterError('(--help lists the options)')
    .addHelpText(
      'after',
      `
Examples:
  polyad inspect contacts.csv --bin 10m
  polyad monitor contacts.csv --bin 10m --period 1d
  polyad decompose contacts.csv --bin 10m --graph undirected --rank 12 --non-negative
  polyad stream contacts.csv --bin 10m --graph undirected --rank 12 --state state.npz

Exit status: 0 done, 1 bad input or failure, 2 wrong usage.`,
    );
  for (const command of [
    inspectCommand(),
    monitorCommand(),
    rankCommand(),
    decomposeCommand(),
    predictCommand(),
    recommendCommand(),
    forecastCommand(),
    streamCommand(),
    communitiesCommand(),
    structuresCommand(),
    nichesCommand(),
    generateCommand(),
  ]) {
    root.addCommand(command.copyInheritedSettings(root));
  }
  return root;
}
