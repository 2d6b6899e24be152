import { join } from 'node:path';
import { Argument, Command } from 'commander';
import { Model } from '../decompose/model.js';
import { writeJson, writeRows } from '../files.js';
import { type GenerateKind, type GenerateOptions, generate, generateRules, type Planted } from '../generate.js';
import { readTensor, writeTensor } from '../input/read.js';
import { DenseTensor } from '../tensor.js';
import { count, describeShape } from '../words.js';
import { allRules, givenOptions, refuseForeign, withFlags } from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { finish, prepareOut, writeModel } from './output.js';

interface GenerateFlags {
  out: string;
  json?: boolean;
}

const everyRule = allRules(generateRules, 'For');

export function generateCommand(): Command {
  const command = new Command('generate')
    .description('write planted data, with its truth beside it')
    .addArgument(new Argument('<kind>', 'what to plant').choices(Object.keys(generateRules)))
    .requiredOption('--out <folder>', 'write the data and its truth there');
  return withFlags(command, everyRule)
    .addHelpText(
      'after',
      `
Examples:
  polyad generate btd --shape 50,50,100 --rank 3 --block 2,3,2 --out planted
  polyad generate structures --nodes 5000 --count 20 --out planted
  polyad generate hops --graph edges.csv --out layered`,
    )
    .action(run);
}

async function run(kind: GenerateKind, flags: GenerateFlags): Promise<void> {
  const { signal } = watchInterrupts();
  const { out, json } = flags;
  const given = givenOptions(flags, everyRule);
  refuseForeign(given, generateRules[kind], kind);
  const graph =
    typeof given.graph === 'string' ? await readTensor(given.graph, { graph: 'undirected', signal }) : undefined;
  const { data, truth } = await generate(kind, { ...given, graph, signal } as GenerateOptions<GenerateKind>);
  const file = data instanceof DenseTensor ? 'data.npy' : 'data.csv';
  const folder = join(out, 'truth');
  await prepareOut({ out: graph ? out : folder });
  await writeTensor(join(out, file), data);
  await writeTruth(truth, folder);
  const { shape, modes, nonZeros } = data;
  const summary = {
    kind,
    file,
    shape,
    modes,
    nonZeros,
    ...(truth instanceof Model ? { relativeError: truth.relativeError } : {}),
    warnings: graph?.warnings ?? [],
  };
  await finish({ out, json }, summary, { result: data }, () => [
    `${kind}: ${describeShape(data)}, with ${count(nonZeros)} non-zeros, as ${file}`,
  ]);
}

async function writeTruth(truth: Planted<GenerateKind>['truth'], folder: string): Promise<void> {
  if (truth instanceof Model) return writeModel(truth, { out: folder });
  const table = (name: string, header: string[], rows: (string | number)[][]): Promise<void> =>
    writeRows(join(folder, name), [header, ...rows]);
  if ('communities' in truth) {
    const { communities, second } = truth as Planted<'communities'>['truth'];
    await table('labels.csv', ['node', 'label'], [...communities.entries(), ...second.entries()]);
  }
  if ('structures' in truth) await writeJson(join(folder, 'structures.json'), truth.structures);
  if ('niches' in truth) {
    const { niches, users, items } = truth as Planted<'niches'>['truth'];
    await writeJson(
      join(folder, 'niches.json'),
      niches.map(([userCluster, itemCluster]) => ({ userCluster, itemCluster })),
    );
    for (const [role, { clusters, features }] of Object.entries({ user: users, item: items })) {
      await table(`${role}s.csv`, ['node', 'cluster'], [...clusters.entries()]);
      await table(
        `${role}-features.csv`,
        ['node', 'feature'],
        features.flatMap(({ name, nodes }) => nodes.map((node) => [node, name])),
      );
    }
  }
}
