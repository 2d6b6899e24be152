// Results in sentences, for the command line and the report.
import type { Model, Outlier, Scored } from './decompose/model.js';
import type { Niche, Niches } from './mine/ned.js';
import type { GraphSummary, Structure } from './mine/richcom.js';
import type { Communities, Membership } from './mine/smacd.js';
import { count, counted, rounded, some } from './words.js';

/** Of labels that come strongest first, those that are not dwarfed. One with a negative loading is marked. */
export function notable(strongest: readonly Scored[]): string[] {
  const least = 0.05 * Math.abs(strongest[0]?.value ?? 0);
  return strongest
    .filter(({ value }) => Math.abs(value) >= least)
    .map(({ label, value }) => (value < 0 ? `${label} (-)` : label));
}

/** "12% of all events (3,400)" for a model of counts, and otherwise the weight; then any replicability. */
export function describeSize({ events, weights }: Model, component: number, replicability?: readonly number[]): string {
  const score = replicability ? `, replicability ${replicability[component]?.toFixed(2)}` : '';
  if (!events) return `weight ${rounded(weights[component] ?? 0)}${score}`;
  const held = events[component] ?? 0;
  const share = held / events.reduce((sum, each) => sum + each) || 0;
  return `${rounded(100 * share, 2)}% of all events (${held < 100 ? rounded(held) : count(Math.round(held))})${score}`;
}

/** Below this, a component is taken for noise. */
export const REPLICATES = 0.7;

export function describeReplicability(scores: readonly number[]): string {
  const sound = scores.filter((score) => score >= REPLICATES).length;
  return `Two disjoint halves of the data agree on ${sound} of the ${counted(scores.length, 'component')} (replicability ${REPLICATES} or more).`;
}

/** A sentence for each rule. */
export function describeRules({ constraints }: Model): string[] {
  return constraints.map(({ mode, rule, strengths, chosen }) => {
    const sentence = `Rule on ${mode}: ${rule}`;
    if (strengths.length === 0) return `${sentence}.`;
    const sorted = [...strengths].sort((a, b) => a - b).map((strength) => rounded(strength));
    const range = sorted[0] === sorted.at(-1) ? sorted[0] : `${sorted[0]} to ${sorted.at(-1)} by component`;
    return `${sentence}, at strength ${range}${chosen ? ', chosen from the data' : ''}.`;
  });
}

/** The loss is in natural logarithms. Divided by the events, it does not grow with the data. */
export function describeCountLoss({ history }: Model): string {
  return `Poisson loss ${rounded(history.at(-1) ?? 0, 4)} for each event`;
}

export function expectation({ value, expected }: Outlier): string {
  return rounded(Math.abs(expected) < 1e-3 * Math.abs(value) ? 0 : expected);
}

export function describeChoice({ rank, standsOut }: { rank: number; standsOut: boolean }): string {
  return standsOut ? `Rank ${rank} stands out.` : `No rank stands out; rank ${rank} comes closest.`;
}

export function describeCommunities({ clusters, names, estimated, voted }: Communities): string[] {
  const number = `${counted(names.length, 'community', 'communities')}${estimated ? ', a number estimated from the graph' : ''}`;
  return [
    `${counted(clusters.size, 'node')} in ${number}.`,
    ...(voted ? ['The layers split the nodes in different ways, so a vote across the layers placed them.'] : []),
  ];
}

export interface Roster {
  name: string;
  /** The strongest first, as are the layers that carry the community. */
  members: string[];
  carriers: string[];
}

export function rosters({ names, memberships, layers }: Communities, most: number): Roster[] {
  const byName = new Map(names.slice(0, most).map((name) => [name, [] as Membership[]]));
  for (const membership of memberships) byName.get(membership.community)?.push(membership);
  return [...byName].map(([name, members], r) => {
    const weights = layers.labels
      .map((layer, row) => [layer, layers.data[row * names.length + r] ?? 0] as const)
      .sort((a, b) => b[1] - a[1]);
    return {
      name,
      members: members.sort((a, b) => b.strength - a.strength).map(({ node }) => node),
      carriers: weights.filter(([, weight]) => weight > 0.25 * (weights[0]?.[1] ?? 0)).map(([layer]) => layer),
    };
  });
}

export function describeSavings({ structures, explainedEdges, edges, bitsBefore, bitsAfter }: GraphSummary): string {
  if (structures.length === 0)
    return 'No structure was found: nothing describes these edges more briefly than listing them.';
  const [before, after] = [bitsBefore, bitsAfter].map((bits) => count(Math.round(bits)));
  const share = `${count(explainedEdges)} of ${counted(edges, 'edge')}`;
  return `${counted(structures.length, 'structure')}, holding ${share}, cut the graph's description from ${before} to ${after} bits.`;
}

/** Columns such as airport1 and airport2, or from_airport and to_airport, say what the nodes are. */
export function nodeNoun([first = '', second = '']: readonly string[]): string {
  const words = (name: string): string[] => name.toLowerCase().match(/\p{L}{3,}/gu) ?? [];
  const shared = words(first).find((word) => word !== 'mode' && words(second).includes(word)) ?? 'node';
  return shared.endsWith('s') ? shared : `${shared}s`;
}

export function describeStructure({ type, nodes, layers, hub, sides }: Structure, noun: string): string {
  const rest = `${count(nodes.length)} ${noun}, layer${layers.length > 1 ? 's' : ''} ${some(layers)}`;
  if (hub !== undefined) return `star on ${hub}, ${rest}`;
  if (sides) return `${type} core of ${some(sides[0])} with ${some(sides[1])}; ${rest}`;
  return type === 'chain' ? `chain from ${nodes[0]} to ${nodes.at(-1)}, ${rest}` : `${type} of ${some(nodes)}; ${rest}`;
}

/** What one user and one item are called: the names of their modes, unless those say nothing. */
export function nicheNouns({ modes = [] }: Partial<Niches>): [user: string, item: string] {
  const nounOf = (mode = '', usual: string): string => {
    const word = mode.replace(/([_ -]id|[_ -]?ID|Id)$/, '').toLowerCase();
    return /^\p{L}{3,}$/u.test(word) ? word.replace(/(?<![isu]|ie)s$/, '') : usual;
  };
  return [nounOf(modes[0], 'user'), nounOf(modes[1], 'item')];
}

export function describeNiche(niche: Niche, [user, item]: readonly [string, string]): string {
  const group = (noun: string, id: string | number, size: number, features: string[], members: string[]): string => {
    const named = typeof id === 'string' ? ` of ${id}` : '';
    return `${counted(size, noun)}${named} (${features.length > 0 ? `often ${features.join(', ')}` : some(members, size)})`;
  };
  const who = group(user, niche.userCluster, niche.userCount, niche.userFeatures, niche.topUsers);
  const what = group(item, niche.itemCluster, niche.itemCount, niche.itemFeatures, niche.topItems);
  const verb = user === 'user' ? ['chooses', 'choose'] : ['goes with', 'go with'];
  return `${who} ${verb[niche.userCount === 1 ? 0 : 1]} ${what} ${rounded(Math.exp(niche.strength))} times as much as chance would have it.`;
}

export function whyUnusual({ score, error, volume }: { score: number; error: number; volume?: number }): string {
  const size = volume === undefined ? '' : `, ${rounded(volume, 2)} times the usual volume`;
  return `score ${score.toFixed(1)}: error ${error.toFixed(3)} on arrival${size}`;
}
