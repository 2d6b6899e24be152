// The page of a graph's structures, each drawn in its own shape.
import { describeSavings, describeStructure, nodeNoun } from '../describe.js';
import type { GraphSummary, Structure } from '../mine/richcom.js';
import { count, counted, some } from '../words.js';
import type { Context } from './context.js';
import { graphNamers } from './graph-names.js';
import type { Namer, Naming } from './naming.js';
import { type Caption, type Edge, legendOf, network, onCircle, type Place } from './network.js';
import { andMore, beyond, type Card, type Entry, type Page, restCard } from './page.js';

const HIGHLIGHTS = 6;
const STRUCTURES = 36;
const NODES = 14;
const CHAIN_WIDTH = 4;

interface Shape {
  /** Each with where its name goes. */
  nodes: (Place & { label: string; group: number; name: Omit<Caption, 'text'> })[];
  links: Edge[];
}

function ring(labels: readonly string[]): Shape['nodes'] {
  return labels.map((label, place) => {
    const { x, y } = onCircle(place + 0.5, labels.length);
    const isLevel = Math.abs(x) < 0.1;
    return {
      label,
      group: 0,
      x,
      y,
      name: isLevel ? { x, y: 1.2 * y } : { x: x + 0.12 * Math.sign(x), y: 1.08 * y, align: x > 0 ? 'left' : 'right' },
    };
  });
}

function pairs(count: number, joined: (a: number, b: number) => boolean): Edge[] {
  return Array.from({ length: count * count }, (_, cell): Edge => [Math.floor(cell / count), cell % count]).filter(
    ([a, b]) => a < b && joined(a, b),
  );
}

function shapeOf({ type, nodes, hub, sides }: Structure): Shape {
  if (hub !== undefined) {
    const all = [{ label: hub, group: 1, x: 0, y: 0, name: { x: 0, y: -0.2 } }, ...ring(nodes.slice(1, NODES + 1))];
    return { nodes: all, links: pairs(all.length, (a) => a === 0) };
  }
  if (sides) {
    const all = sides.flatMap((side, group) =>
      side.slice(0, NODES / 2).map((label, place, { length }): Shape['nodes'][number] => {
        const x = group === 0 ? -0.8 : 0.8;
        const y = 1.2 - (2.4 * (place + 0.5)) / length;
        return { label, group, x, y, name: { x: 1.17 * x, y, align: group === 0 ? 'right' : 'left' } };
      }),
    );
    return { nodes: all, links: pairs(all.length, (a, b) => all[a]?.group !== all[b]?.group) };
  }
  const shown = nodes.slice(0, NODES);
  if (type !== 'chain') return { nodes: ring(shown), links: pairs(shown.length, () => true) };
  const winding = shown.map((label, place) => {
    const row = Math.floor(place / CHAIN_WIDTH);
    const step = place % CHAIN_WIDTH;
    const x = (row % 2 === 0 ? 1 : -1) * (1.1 * step - 1.65);
    const y = 1 - 0.7 * row;
    return { label, group: 0, x, y, name: { x, y: y + 0.18 } };
  });
  return { nodes: winding, links: pairs(shown.length, (a, b) => b === a + 1) };
}

/** How the page writes nodes, layers and structures. */
interface Wording {
  /** What the nodes are, in the plural. */
  noun: string;
  nodes: Namer;
  layers: Namer;
  naming: Naming;
}

function withNames(structure: Structure, { nodes, layers }: Wording): Structure {
  const { hub, sides } = structure;
  return {
    ...structure,
    nodes: nodes.names(structure.nodes),
    layers: layers.names(structure.layers),
    hub: hub && nodes.name(hub),
    sides: sides && [nodes.names(sides[0]), nodes.names(sides[1])],
  };
}

function structureCard(structure: Structure, place: number, words: Wording): Card {
  const { type, nodes, layers, hub, sides, edges, bitsSaved } = withNames(structure, words);
  const shape = shapeOf(structure);
  const dashed = type.startsWith('near');
  const hasGroups = words.nodes.groups.length > 0;
  const dots = shape.nodes.map(({ x, y, label, group: side }) => {
    const group = words.nodes.group(label);
    const tip = [words.nodes.name(label), group].filter(Boolean).join(', ');
    return { x, y, label, group, tip, style: hasGroups ? words.nodes.groupNumber(label) : side };
  });
  const captions = shape.nodes.map(({ label, name }) => ({ ...name, text: words.nodes.name(label) }));
  const spec = network(dots, shape.links, {
    height: 200,
    captions,
    frame: { x: [-2.3, 2.3], y: [-1.35, 1.35] },
    dashed,
  });
  const drawn = dots.length < nodes.length ? `${dots.length} of its ` : '';
  const caption = `${drawn}${count(nodes.length)} ${words.noun}${dashed ? '; some of the dashed edges are absent' : ''}`;
  const madeOf = words.nodes.membersMadeOf(structure.nodes);
  const members = sides
    ? sides.map((items, side) => ({
        summary: `All ${count(items.length)} of the ${side === 0 ? 'left' : 'right'} side`,
        items,
      }))
    : [{ summary: `All ${count(nodes.length)} ${words.noun}`, items: nodes }];
  return {
    id: `structure-${place + 1}`,
    heading: words.naming.titled(`${place + 1}. ${type}${hub === undefined ? '' : ` on ${hub}`}`, place),
    text: [
      `Saves ${count(Math.round(bitsSaved))} bits on ${counted(edges, 'edge')}, in layer${layers.length > 1 ? 's' : ''} ${some(layers)}.`,
      ...(madeOf ? [`It is ${madeOf}.`] : []),
    ],
    figures: [{ caption, spec }],
    lists: [
      ...members,
      ...(layers.length > 5 ? [{ summary: `All ${count(layers.length)} layers`, items: layers }] : []),
    ],
  };
}

function* entries(structures: readonly Structure[], words: Wording): Generator<Entry> {
  for (const [place, { type, nodes, layers, hub }] of structures.entries()) {
    const name = `structure ${place + 1}, a ${type}`;
    const id = place < STRUCTURES ? `structure-${place + 1}` : 'rest';
    yield { label: `Structure ${place + 1}`, says: `a ${type} of ${count(nodes.length)} ${words.noun}`, id };
    for (const node of nodes) yield words.nodes.entry(node, `${node === hub ? 'the hub of' : 'in'} ${name}`, id);
    for (const layer of layers) yield words.layers.entry(layer, `a layer of ${name}`, id);
  }
}

function describeKinds({ structures, explainedEdges, edges }: GraphSummary): string {
  const kinds = new Map<string, number>();
  for (const { type } of structures) kinds.set(type, (kinds.get(type) ?? 0) + 1);
  const tally = [...kinds].map(([type, number]) => counted(number, type.endsWith('bipartite') ? `${type} core` : type));
  return `${count(explainedEdges)} of the graph's ${counted(edges, 'edge')} lie in ${counted(structures.length, 'simple shape')}: ${tally.join(', ')}.`;
}

export async function structuresPage(summary: GraphSummary, context: Context): Promise<Page> {
  const { data, naming } = context;
  const { structures, warnings } = summary;
  const listed = (part: 'nodes' | 'layers'): string[] => [
    ...new Set(structures.flatMap((structure) => structure[part])),
  ];
  const { nodes, layers } = await graphNamers(() => listed('nodes'), listed('layers'), context);
  const words = { noun: nodeNoun(data?.modes ?? []), nodes, layers, naming };
  const described = structures.map((structure, place) => ({
    id: `structure-${place + 1}`,
    lead: naming.titled(`Structure ${place + 1}`, place),
    text: describeStructure(withNames(structure, words), words.noun),
  }));
  const isEmpty = structures.length === 0;
  return {
    title: 'Structures',
    findings: [isEmpty ? describeSavings(summary) : describeKinds(summary)],
    highlights: [
      ...described.slice(0, HIGHLIGHTS),
      ...andMore(HIGHLIGHTS, structures.length, 'see below.', `structure-${HIGHLIGHTS + 1}`),
    ],
    method: [
      'richcom keeps a structure if naming it takes fewer bits than listing its edges.',
      ...(isEmpty ? [] : [describeSavings(summary)]),
    ],
    warnings,
    sections: [
      {
        heading: 'The structures that save the most',
        legend: legendOf(nodes.groups),
        tiled: true,
        cards: [
          ...structures.slice(0, STRUCTURES).map((structure, place) => structureCard(structure, place, words)),
          ...restCard(described.slice(STRUCTURES), 'structures'),
        ],
      },
    ],
    index: entries(structures, words),
    leftOut: beyond(STRUCTURES, structures.length, 'structures'),
  };
}
