// The page of a graph's communities.
import { describeCommunities, type Roster, rosters } from '../describe.js';
import type { Communities } from '../mine/smacd.js';
import { count, counted, rounded, some } from '../words.js';
import { type HeatCell, heatmap } from './charts.js';
import { COMMUNITIES, drawGraph } from './community-graph.js';
import type { Context } from './context.js';
import { graphNamers } from './graph-names.js';
import type { Namer } from './naming.js';
import { andMore, beyond, type Card, type Entry, type Page } from './page.js';

const HIGHLIGHTS = 12;
const LAYERS = 50;

interface Shown extends Roster {
  id: string;
  title: string;
  /** Its size, its known groups, and the layers that carry it. */
  summary: string;
}

function layerCard({ names, layers }: Communities, namer: Namer): Card {
  const weightsOf = (layer: number): number[] => [
    ...layers.data.subarray(layer * names.length).subarray(0, Math.min(COMMUNITIES, names.length)),
  ];
  const greatest = layers.labels.map((_, layer) => Math.max(...weightsOf(layer)));
  const heaviest = [...greatest.keys()].sort((a, b) => (greatest[b] ?? 0) - (greatest[a] ?? 0)).slice(0, LAYERS);
  const inOrder = heaviest.sort((a, b) => a - b);
  const labels = namer.names(inOrder.map((layer) => layers.labels[layer] ?? ''));
  const cells = inOrder.flatMap((layer, row) =>
    weightsOf(layer).map(
      (value, column): HeatCell => ({ row, column, value, tip: `${labels[row]}, ${names[column]}: ${rounded(value)}` }),
    ),
  );
  const caption = 'The darker the cell, the more that layer carries that community.';
  return { id: 'layers', figures: [{ caption, spec: heatmap(labels, names, cells) }] };
}

function* entries(found: Communities, shown: readonly Shown[], nodes: Namer, layers: Namer): Generator<Entry> {
  const cardOf = new Map(shown.map(({ name, id }) => [name, id]));
  for (const { name, title, summary, id } of shown) {
    yield { label: name, name: title === name ? undefined : title, says: `a community of ${summary}`, id };
  }
  for (const label of nodes.groups) yield { label, says: 'a known group', id: 'graph' };
  for (const layer of found.layers.rows > 1 ? found.layers.labels.slice(0, 20 * LAYERS) : [])
    yield layers.entry(layer, 'a layer', 'layers');
  for (const { node, community, strength } of found.memberships) {
    yield nodes.entry(node, `in ${community}, with strength ${strength.toFixed(2)}`, cardOf.get(community));
  }
  for (const node of found.unassigned) yield nodes.entry(node, 'in no community', 'unassigned');
}

export async function communitiesPage(found: Communities, context: Context): Promise<Page> {
  const { data, naming, run } = context;
  const { names, clusters, unassigned, layers, warnings } = found;
  const allNodes = (): string[] => [...clusters.keys(), ...unassigned];
  const { nodes: nodeNamer, layers: layerNamer } = await graphNamers(allNodes, layers.labels, context);
  const shown = rosters(found, names.length).map((roster, place): Shown => {
    const { name, members, carriers } = roster;
    const carried =
      layers.rows > 1 && carriers.length > 0 ? `strongest in ${some(layerNamer.names(carriers))}` : undefined;
    const summary = [counted(members.length, 'node'), nodeNamer.membersMadeOf(members), carried]
      .filter(Boolean)
      .join('; ');
    return { ...roster, id: `community-${place + 1}`, title: naming.titled(name, place), summary };
  });
  const cards = shown.map(
    ({ id, title, summary, members, carriers }): Card => ({
      id,
      heading: title,
      text: [`${summary}.`],
      lists: [
        { summary: `All ${counted(members.length, 'node')}, the surest first`, items: nodeNamer.names(members) },
        ...(carriers.length > 5
          ? [{ summary: `All ${count(carriers.length)} layers that carry it`, items: layerNamer.names(carriers) }]
          : []),
      ],
    }),
  );
  if (unassigned.length > 0) {
    const lists = [{ summary: counted(unassigned.length, 'node'), items: nodeNamer.names(unassigned) }];
    cards.push({ id: 'unassigned', heading: 'In no community', lists });
  }
  const graph = data ? await drawGraph(found, data, nodeNamer, run) : undefined;
  const [finding = '', ...remarks] = describeCommunities(found);
  return {
    title: 'Communities',
    findings: [finding],
    highlights: [
      ...shown.slice(0, HIGHLIGHTS).map(({ id, title, summary, members }) => ({
        id,
        lead: title,
        text: `${summary}. ${members.length > 0 ? `Its nodes are ${some(nodeNamer.names(members.slice(0, 5)), members.length)}.` : ''}`,
      })),
      ...andMore(HIGHLIGHTS, shown.length, 'see their members.', `community-${HIGHLIGHTS + 1}`),
    ],
    method: [`smacd, on ${counted(layers.rows, 'layer')}.`, ...remarks],
    warnings,
    sections: [
      { heading: 'The graph by community', cards: graph ? [graph.card] : [] },
      { heading: 'Layers against communities', cards: layers.rows > 1 ? [layerCard(found, layerNamer)] : [] },
      { heading: 'Members', tiled: true, cards },
    ],
    index: entries(found, shown, nodeNamer, layerNamer),
    leftOut: [
      graph?.leftOut ?? 'The graph is not drawn, since the report was given no `data`.',
      ...beyond(COMMUNITIES, names.length, 'communities'),
      ...(layers.rows > LAYERS ? [`Only the ${LAYERS} heaviest of the ${count(layers.rows)} layers are drawn.`] : []),
    ],
  };
}
