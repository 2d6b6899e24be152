// Makes a command's flags from the rules of its options, and the options from the flags that were given.
import { type Command, InvalidArgumentError, Option } from 'commander';
import { checkOptions, path, type Rule, type Rules } from '../check.js';
import { loadModel } from '../decompose/kinds.js';
import { PolyadError } from '../errors.js';
import { type Flag, groups, UnreadableFlag } from '../flag.js';
import { type ReadOptions, readRules } from '../input/options.js';
import type { FactsTable } from '../report/label-info.js';
import { anyOf, kebabCase } from '../words.js';
import { readLabelInfo } from './label-info.js';

type RuleTable = Readonly<Record<string, Rule>>;

/** What commander parsed. Each reading option has a flag of the same name. */
export interface CommonFlags extends Omit<ReadOptions, 'signal' | 'onProgress'> {
  json?: boolean;
  out?: string;
  labelInfo?: string[];
  /** What those files hold. */
  labelTables?: FactsTable[];
}

function optionOf(name: string, flag: Flag): Option {
  const option = new Option(
    `--${flag.name ?? kebabCase(name)}${flag.argument ? ` <${flag.argument}>` : ''}`,
    flag.help,
  );
  if (flag.choices) return option.choices(flag.choices);
  const { read } = flag;
  if (!read) return option;
  return option.argParser((text, earlier) => {
    try {
      return read(text, earlier);
    } catch (error) {
      throw error instanceof UnreadableFlag ? new InvalidArgumentError(error.message) : error;
    }
  });
}

/** Two flags of one option exclude each other, but for a switch and its negation. */
function optionsOf(name: string, { flags = [] }: Rule): Option[] {
  const options = flags.map((flag) => optionOf(name, flag).helpGroup(flag.group ?? 'Options:'));
  const attributes = options.map((option) => option.attributeName());
  return options.map((option) => option.conflicts(attributes.filter((other) => other !== option.attributeName())));
}

/** The rules of several methods. Of those with one name, the first method's stands. */
export function allRules(byMethod: Readonly<Record<string, RuleTable>>, heading = 'With --method'): RuleTable {
  const all: Record<string, Rule> = {};
  for (const [name, rule] of Object.values(byMethod).flatMap(Object.entries<Rule>)) {
    const takers = Object.keys(byMethod).filter((method) => byMethod[method]?.[name]);
    const group = takers.length < Object.keys(byMethod).length ? `${heading} ${anyOf(takers)}:` : undefined;
    all[name] ??= { ...rule, flags: rule.flags?.map((flag) => ({ ...flag, group: flag.group ?? group })) };
  }
  return all;
}

/** Adds the flags of these options, and --json. The groups that commands share come last in the help. */
export function withFlags(command: Command, rules: RuleTable): Command {
  const place = (option: Option): number => Object.values<unknown>(groups).indexOf(option.helpGroupHeading);
  const options = Object.entries(rules).flatMap(([name, rule]) => optionsOf(name, rule));
  for (const option of options.sort((a, b) => place(a) - place(b))) command.addOption(option);
  return command
    .optionsGroup(groups.running)
    .option('--json', 'print JSON instead of a summary')
    .helpOption('-h, --help', 'show this help');
}

/** For a command that reads a file. */
export function withFileAndFlags(command: Command, rules: RuleTable = {}): Command {
  return withFlags(command, { ...rules, ...readRules })
    .argument('<file>', 'a table, a folder of its parts, or a tensor file; - reads standard input')
    .option('--out <folder>', 'write the results there')
    .option(
      '--label-info <file>',
      'a table of label,name,group for the report; user=users.csv:id,name,city picks a mode and columns (repeatable)',
      (file: string, earlier: string[] = []) => [...earlier, file],
    )
    .hook('preAction', loadLabelInfo);
}

/** Before the work, so that a fault in these files does not cost a fit. */
async function loadLabelInfo(command: Command): Promise<void> {
  const { labelInfo, out } = command.opts<CommonFlags>();
  if (labelInfo === undefined) return;
  if (out === undefined) throw new PolyadError('INVALID_OPTION', '`labelInfo` is for the report, and so needs `out`');
  const tables: FactsTable[] = [];
  for (const file of labelInfo) tables.push(await readLabelInfo(file));
  command.setOptionValue('labelTables', tables);
}

/** The options among `rules` whose flags were given, unchecked. */
export function givenOptions(flags: object, rules: RuleTable): Record<string, unknown> {
  const values = Object.entries(rules).flatMap(([name, rule]) =>
    optionsOf(name, rule).map((option) => [name, Reflect.get(flags, option.attributeName())]),
  );
  return Object.fromEntries(values.filter(([, value]) => value !== undefined));
}

export function readOptions(flags: CommonFlags): ReadOptions {
  return givenOptions(flags, readRules);
}

/** The options of one of several methods. Another method's option is refused. */
export function methodOptions(
  flags: { method: string },
  byMethod: Readonly<Record<string, RuleTable>>,
): Record<string, unknown> {
  const options = givenOptions(flags, allRules(byMethod));
  refuseForeign(options, byMethod[flags.method] ?? {}, `--method ${flags.method}`);
  return options;
}

export async function withStartLoaded(options: Record<string, unknown>): Promise<Record<string, unknown>> {
  const { init } = options;
  const isFile = typeof init === 'string' && init !== 'auto' && init !== 'random';
  return isFile ? { ...options, init: await loadModel(init) } : options;
}

export function refuseForeign(options: object, rules: object, owner: string): void {
  const foreign = Object.keys(options).find((name) => !(name in rules));
  if (foreign) throw new PolyadError('INVALID_OPTION', `\`${foreign}\` does not apply to ${owner}`);
}

/** Checks options before any file is read, so one that takes a tensor still holds its path. */
export function checkGiven<Options extends object>(caller: string, given: object, rules: Rules<Options>): Options {
  const takesFile = (rule: Rule): boolean => rule.flags?.[0]?.argument === 'file';
  const byPath = Object.entries<Rule>(rules).map(([name, rule]) => [
    name,
    takesFile(rule) ? { ...rule, ...path } : rule,
  ]);
  return checkOptions(caller, given as Options, Object.fromEntries(byPath));
}
