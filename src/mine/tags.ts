// What nodes bear (labels, features, clusters), from a caller's Map or object to the addon.
import { type Rule, shown } from '../check.js';
import { type FitOptions, runMethod } from '../decompose/fit.js';
import { PolyadError } from '../errors.js';
import { type Label, labelRule, labelText } from '../labels.js';
import { native, parse } from '../native.js';
import { SparseTensor, Tensor } from '../tensor.js';

type Borne = Label | Iterable<Label>;

/** By node, one value or several; or a tensor of node x value, such as `readTensor` makes of a table of two columns. */
export type Tags = ReadonlyMap<Label, Borne> | Readonly<Record<string, Borne>> | Tensor;

export const tagsRule: Rule = {
  wanted: 'a Map or an object by node, or a tensor of node x value',
  holds: (value) => typeof value === 'object' && value !== null && !Array.isArray(value),
};

function tableOf(option: string, tags: object): Tensor {
  const [nodes, values, rows, columns] = [[] as string[], new Map<string, number>(), [] as number[], [] as number[]];
  for (const [node, borne] of tags instanceof Map ? tags : Object.entries(tags)) {
    const list: unknown[] = typeof borne === 'object' && Symbol.iterator in Object(borne) ? [...borne] : [borne];
    if (!list.every(labelRule.holds)) {
      throw new PolyadError(
        'INVALID_DATA',
        `\`${option}\` has ${shown(borne)} for ${shown(node)}, where a label or a list of labels is expected`,
      );
    }
    for (const value of list.map(labelText)) {
      if (!values.has(value)) values.set(value, values.size);
      rows.push(nodes.length);
      columns.push(values.get(value) ?? 0);
    }
    nodes.push(labelText(node));
  }
  return SparseTensor.from({
    shape: [nodes.length, values.size],
    indices: [rows, columns],
    values: rows.map(() => 1),
    labels: [nodes, [...values.keys()]],
  });
}

/** Runs a mining method on checked options, of which those named in `tagged` are tags. */
export async function mine<Result>(
  method: string,
  data: Tensor,
  options: FitOptions,
  tagged: readonly string[] = [],
): Promise<Result> {
  const given = Object.entries(options).filter(([name, tags]) => tagged.includes(name) && !Tensor.rule.holds(tags));
  const tables = given.map(([name, tags]) => [name, tableOf(name, tags)] as const);
  try {
    return parse<Result>(
      await runMethod(data, { ...options, ...Object.fromEntries(tables) }, (...parts) => native.mine(...parts, method)),
    );
  } finally {
    for (const [, table] of tables) table.dispose();
  }
}
