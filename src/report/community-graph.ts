// A graph, drawn by community: node by node, or if it is large, community by community.
import type { RunOptions } from '../job.js';
import type { Communities } from '../mine/smacd.js';
import type { Tensor } from '../tensor.js';
import { count, counted } from '../words.js';
import type { Namer } from './naming.js';
import { type Caption, type Dot, type Edge, layOut, legendOf, network, onCircle } from './network.js';
import { type Card, type Figure, sampled } from './page.js';
import { type Bins, pooled } from './tensor.js';

/** Those that have a colour. */
export const COMMUNITIES = 40;
const NODES = 3000;
const EDGES = 8000;
const EDGES_OF_NODE = 8;
const EDGES_OF_COMMUNITY = 6;
/** Of a graph too large to draw, the nodes whose edges are summed by community. */
const POOLED_NODES = 100_000;

interface Drawing {
  card: Card;
  leftOut: string;
}

/** Each node's heaviest, with a pair's two directions as one. */
async function heaviestEdges(nodes: readonly string[], data: Tensor, each: number, run: RunOptions): Promise<Edge[]> {
  const bins: Bins = nodes.map((node, place) => [node, place]);
  const byPair = new Map<number, Edge>();
  for (const [from, to] of await pooled(data, [bins, bins], each, run)) {
    if (from !== to) byPair.set(Math.min(from, to) * NODES + Math.max(from, to), [from, to]);
  }
  return [...byPair.values()];
}

/** Each name, amid its dots. */
function captionsOf(names: readonly string[], dots: readonly Dot[]): Caption[] {
  return names.flatMap((text, style) => {
    const members = dots.filter((dot) => dot.style === style);
    const middle = (field: 'x' | 'y'): number =>
      members.map((dot) => dot[field]).sort((a, b) => a - b)[members.length >> 1] ?? 0;
    return members.length > 0 ? [{ text, x: middle('x'), y: middle('y') }] : [];
  });
}

async function nodeGraph(
  { names, clusters, unassigned }: Communities,
  data: Tensor,
  namer: Namer,
  run: RunOptions,
): Promise<Drawing> {
  const nodes = [...clusters.keys(), ...unassigned];
  const numberOf = new Map(names.map((name, number) => [name, number]));
  const numbers = nodes.map((node) => numberOf.get(clusters.get(node) as string) ?? -1);
  const each = Math.min(EDGES_OF_NODE, Math.floor(EDGES / nodes.length));
  const edges = await heaviestEdges(nodes, data, each, run);
  const places = await layOut(numbers, edges, run.signal);
  const dots = nodes.map((label, node): Dot => {
    const number = numbers[node] ?? -1;
    const who = [namer.name(label), namer.group(label)].filter(Boolean).join(', ');
    const tip = `${who}: ${clusters.get(label) ?? 'in no community'}`;
    const style = number >= 0 && number < COMMUNITIES ? number : undefined;
    return {
      x: 0,
      y: 0,
      ...places[node],
      label,
      style,
      group: namer.group(label),
      community: clusters.get(label),
      tip,
    };
  });
  const coloured = names.slice(0, COMMUNITIES);
  const grey = dots.some(({ style }) => style === undefined) ? ' Grey nodes are in none of these.' : '';
  const figures: Figure[] = [
    {
      caption: `Each community has its own colour.${grey}`,
      legend: legendOf(coloured),
      spec: network(dots, edges, { height: 560, captions: captionsOf(coloured, dots), bold: true }),
    },
  ];
  if (namer.groups.length > 0) {
    const byGroup = dots.map((dot) => ({ ...dot, style: namer.groupNumber(dot.label) }));
    const spec = network(byGroup, [], { height: 560, captions: [] });
    figures.push({
      caption: 'The same nodes in the same places, by their known groups.',
      legend: legendOf(namer.groups),
      spec,
    });
  }
  const leftOut = `The graph shows at most ${each} of each node's edges, the heaviest over all layers.`;
  return { card: { id: 'graph', figures }, leftOut };
}

async function communityGraph({ names, clusters }: Communities, data: Tensor, run: RunOptions): Promise<Drawing> {
  const shown = names.slice(0, COMMUNITIES);
  const numberOf = new Map(shown.map((name, number) => [name, number]));
  const sizes = new Map<string, number>();
  for (const name of clusters.values()) sizes.set(name, (sizes.get(name) ?? 0) + 1);
  const bins = sampled([...clusters.keys()], POOLED_NODES).flatMap((node) => {
    const number = numberOf.get(clusters.get(node) as string);
    return number === undefined ? [] : [[node, number] as const];
  });
  const cells = (await pooled(data, [bins, bins], EDGES_OF_COMMUNITY, run)).filter(([from, to]) => from !== to);
  const heaviest = Math.max(...cells.map(([, , weight]) => weight));
  const largest = Math.max(...sizes.values());
  const dots = shown.map((label, style): Dot => {
    const size = sizes.get(label) ?? 0;
    const tip = `${label}: ${counted(size, 'node')}`;
    return { ...onCircle(style, shown.length), label, style, size: 30 + (900 * size) / largest, tip };
  });
  const edges = cells.map(([from, to, weight]): Edge => [from, to, (5 * weight) / heaviest]);
  const captions = dots.map(({ x, y, label }) => ({ x: 1.2 * x, y: 1.2 * y, text: label }));
  const spec = network(dots, edges, { height: 480, captions, bold: true, frame: { x: [-1.6, 1.6], y: [-1.3, 1.3] } });
  const caption = 'A mark is a community, sized by its nodes. A thicker line is more edges between two.';
  const sample = clusters.size > POOLED_NODES ? `, by the edges among ${count(POOLED_NODES)} of them` : '';
  return {
    card: { id: 'graph', figures: [{ caption, legend: legendOf(shown), spec }] },
    leftOut: `With more than ${count(NODES)} nodes, the graph joins whole communities${sample}.`,
  };
}

export function drawGraph(found: Communities, data: Tensor, namer: Namer, run: RunOptions): Promise<Drawing> {
  const isLarge = found.clusters.size + found.unassigned.length > NODES;
  return isLarge ? communityGraph(found, data, run) : nodeGraph(found, data, namer, run);
}
