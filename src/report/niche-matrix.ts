// The matrix of users and items, with each cluster's members side by side and the niches outlined.
import { nicheNouns } from '../describe.js';
import type { RunOptions } from '../job.js';
import type { ClusterId, Niches } from '../mine/ned.js';
import type { Tensor } from '../tensor.js';
import { counted } from '../words.js';
import { tooltip } from './charts.js';
import { INK, ORANGE } from './colors.js';
import { type Spec, sampled } from './page.js';
import { pooled } from './tensor.js';

export const NICHES = 24;
export const BINS = 70;
/** The most members of a side whose entries are summed. */
export const POOLED = 60_000;

/** One side of the matrix. Positions are shares of it, from 0 to 1. */
interface Side {
  bins: [label: string, bin: number][];
  strips: { from: number; to: number; members: string[]; cluster: ClusterId }[];
  spans: Map<ClusterId, [from: number, to: number]>;
}

export function membersOf(clusters: Iterable<[label: string, cluster: ClusterId]>): Map<ClusterId, string[]> {
  const members = new Map<ClusterId, string[]>();
  for (const [label, cluster] of clusters) {
    if (!members.has(cluster)) members.set(cluster, []);
    members.get(cluster)?.push(label);
  }
  return members;
}

function arranged(clusters: ReadonlyMap<string, ClusterId>): Side {
  const members = membersOf(sampled([...clusters], POOLED));
  const largest = [...members].sort((a, b) => b[1].length - a[1].length).slice(0, BINS);
  const total = largest.reduce((sum, [, listed]) => sum + listed.length, 0);
  const side: Side = { bins: [], strips: [], spans: new Map() };
  for (const [cluster, listed] of largest.sort(([a], [b]) =>
    String(a).localeCompare(String(b), 'en', { numeric: true }),
  )) {
    const width = Math.ceil(listed.length / Math.max(1, Math.round((BINS * listed.length) / total)));
    side.spans.set(cluster, [side.bins.length / total, (side.bins.length + listed.length) / total]);
    for (let first = 0; first < listed.length; first += width) {
      const strip = listed.slice(first, first + width);
      const from = side.bins.length / total;
      for (const label of strip) side.bins.push([label, side.strips.length]);
      side.strips.push({ from, to: side.bins.length / total, members: strip, cluster });
    }
  }
  return side;
}

export async function nicheMatrix(found: Niches, data: Tensor, run: RunOptions): Promise<Spec> {
  const { users, items, niches } = found;
  const [user, item] = nicheNouns(found);
  const [rows, columns] = [arranged(users), arranged(items)];
  const short = (share: number): number => Number(share.toFixed(4));
  const box = (ys: readonly number[], xs: readonly number[]): Spec => {
    const [y, y2, x, x2] = [...ys, ...xs].map(short);
    return { y, y2, x, x2 };
  };
  const cells = (await pooled(data, [rows.bins, columns.bins], 2 * BINS, run)).flatMap(([row, column, weight]) => {
    const [who, what] = [rows.strips[row], columns.strips[column]];
    if (!who || !what) return [];
    const value = Number((weight / who.members.length / what.members.length).toPrecision(3));
    const tip = `${counted(who.members.length, user)} of cluster ${who.cluster}, ${counted(what.members.length, item)} of cluster ${what.cluster}: mean ${value}`;
    return [{ ...box([who.from, who.to], [what.from, what.to]), value, tip }];
  });
  const outlines = niches.slice(0, NICHES).flatMap(({ userCluster, itemCluster }, place) => {
    const ys = rows.spans.get(userCluster);
    const xs = columns.spans.get(itemCluster);
    return ys && xs ? [{ ...box(ys, xs), text: String(place + 1) }] : [];
  });
  const along = (field: string, reverse: boolean): Spec => ({
    field,
    type: 'quantitative',
    scale: { domain: [0, 1], reverse },
    axis: null,
  });
  const corner = { x2: { field: 'x2' }, y2: { field: 'y2' } };
  const number = { type: 'text', align: 'left', baseline: 'top', dx: 4, dy: 4, fontWeight: 'bold', fontSize: 13 };
  const numbered = { data: { values: outlines }, encoding: { text: { field: 'text' } } };
  const color = {
    field: 'value',
    type: 'quantitative',
    scale: { type: 'sqrt', range: ['#ffffff', '#08306b'], zero: true },
    legend: { title: 'mean value', orient: 'bottom', tickCount: 3 },
  };
  return {
    height: 480,
    encoding: { x: along('x', false), y: along('y', true) },
    layer: [
      { data: { values: cells }, mark: 'rect', encoding: { ...corner, color, tooltip } },
      {
        data: { values: outlines },
        mark: { type: 'rect', filled: false, stroke: ORANGE, strokeWidth: 2 },
        encoding: corner,
      },
      { ...numbered, mark: { ...number, stroke: 'white', strokeWidth: 3, aria: false } },
      { ...numbered, mark: { ...number, color: INK } },
    ],
  };
}
