import { join } from 'node:path';
import { Command } from 'commander';
import { checkOptions, integer, type Rules, required } from '../check.js';
import { modeRule } from '../decompose/fit.js';
import { loadModel } from '../decompose/kinds.js';
import { KNOWN_LOST, Model } from '../decompose/model.js';
import { PolyadError } from '../errors.js';
import { writeRows } from '../files.js';
import { flagged, mode, numberFlag } from '../flag.js';
import { type ReadOptions, readRules } from '../input/options.js';
import { readTensor } from '../input/read.js';
import { type Mode, modePosition } from '../labels.js';
import type { Tensor } from '../tensor.js';
import { count, counted } from '../words.js';
import { type CommonFlags, givenOptions, readOptions, withFlags } from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { finish, prepareOut } from './output.js';
import { aligned } from './terminal.js';

type RecommendFlags = CommonFlags & { known?: string };

interface Asked {
  mode: Mode;
  for: Mode;
  count?: number;
}

const LISTS_SHOWN = 10;

const askedRules: Rules<Asked> = {
  mode: flagged(required(modeRule), {
    argument: 'mode',
    help: 'the mode to recommend, by name or position from 1',
    read: mode,
  }),
  for: flagged(required(modeRule), { argument: 'mode', help: 'the mode whose labels each get a list', read: mode }),
  count: flagged(integer(1), numberFlag('N', 'the length of each list (default: 10)')),
};

export function recommendCommand(): Command {
  const command = new Command('recommend')
    .description('list the best labels of one mode, for each label of another')
    .argument('<model>', 'a model file')
    .option('--known <file>', 'leave out the entries of this file, which the reading flags are for');
  return withFlags(command, { ...askedRules, ...readRules })
    .option('--out <folder>', 'write recommendations.csv there')
    .addHelpText(
      'after',
      '\nExample:\n  polyad recommend results/model.npz --mode item --for user --known clicks.csv --out results',
    )
    .action(run);
}

/** By default its columns are those that the model's modes came from, and a row is known even if its value is 0. */
async function readKnown(file: string, model: Model, options: ReadOptions): Promise<Tensor> {
  const guesses: ReadOptions[] = [
    { modes: model.modes, absent: 'missing' },
    { modes: model.modes, transform: 'presence' },
    { absent: 'missing' },
  ];
  for (const guess of guesses) {
    try {
      return await readTensor(file, { ...guess, ...options });
    } catch (error) {
      if (!(error instanceof PolyadError && ['UNKNOWN_COLUMN', 'INVALID_OPTION'].includes(error.code))) throw error;
    }
  }
  return readTensor(file, options);
}

async function run(file: string, flags: RecommendFlags): Promise<void> {
  const { signal } = watchInterrupts();
  const asked = checkOptions('recommend', givenOptions(flags, askedRules) as Partial<Asked> as Asked, askedRules);
  const { threads, ...reading } = readOptions(flags);
  const [idle] = Object.keys(reading);
  if (idle && flags.known === undefined)
    throw new PolyadError('INVALID_OPTION', `\`${idle}\` applies only with \`known\``);
  const model = await loadModel(file);
  const item = modePosition(model.modes, asked.mode);
  const user = modePosition(model.modes, asked.for);
  const known =
    flags.known === undefined
      ? Model.knownOf(model)
      : await readKnown(flags.known, model, { ...reading, threads, signal });
  await prepareOut(flags);

  const users = Model.resourceOf(model).use((handle) => handle.labels(user));
  const questions = users.map((label) => model.modes.map((_, place) => (place === user ? label : null)));
  const lists = await model.recommendMany(item, questions, {
    count: asked.count,
    known: known ?? null,
    threads,
    signal,
  });
  const names = [model.modes[user] ?? '', model.modes[item] ?? ''];
  if (flags.out !== undefined) {
    const rows = lists.flatMap((list, place) =>
      list.map(({ label, value }, rank) => [users[place] ?? '', label, String(value), String(rank + 1)]),
    );
    await writeRows(join(flags.out, 'recommendations.csv'), [[...names, 'value', 'rank'], ...rows]);
  }
  const summary = {
    method: 'recommend',
    for: names[0],
    mode: names[1],
    lists: lists.length,
    warnings: known?.warnings ?? [KNOWN_LOST],
  };
  const shown = lists
    .slice(0, LISTS_SHOWN)
    .map((list, place) => [users[place] ?? '', list.map(({ label }) => label).join(', ')]);
  await finish(flags, summary, undefined, () => [
    `Made ${counted(lists.length, 'list')}.`,
    ...aligned([names, ...shown]),
    ...(lists.length > shown.length
      ? [`  and ${count(lists.length - shown.length)} more; --out writes them all.`]
      : []),
  ]);
}
