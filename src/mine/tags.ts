// What nodes bear (labels, features, clusters), from a caller's Map or object to the addon.
import { type Rule, shown } from '../check.js';
import { PolyadError } from '../errors.js';
import { type Label, labelRule, labelText } from '../labels.js';
import { SparseTensor, type Tensor } from '../tensor.js';

type Borne = Label | Iterable<Label>;

/** By node, one value or several; or a tensor of node x value, such as `readTensor` makes of a table of two columns. */
export type Tags = ReadonlyMap<Label, Borne> | Readonly<Record<string, Borne>> | Tensor;

export const tagsRule: Rule = {
  wanted: 'a Map or an object by node, or a tensor of node x value',
  // A promise or a Set is an object too, but has no keys.
  holds: (value) => value instanceof Map || Object.prototype.toString.call(value) === '[object Object]',
};

export function tableOf(option: string, tags: object): Tensor {
  const nodes: string[] = [];
  const values = new Map<string, number>();
  const rows: number[] = [];
  const columns: number[] = [];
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
