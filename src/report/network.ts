// Nodes and links: where they go, and how they are drawn.
import { setImmediate as breathe } from 'node:timers/promises';
import { imported } from '../imported.js';
import { dimmedUnlessFound, FOUND, tooltip } from './charts.js';
import { colorOf, GREY, INK } from './colors.js';
import type { Spec, Swatch } from './page.js';

const SHAPES = ['circle', 'square', 'triangle-up', 'diamond', 'cross', 'triangle-down'];
const GLYPHS = [...'●■▲◆✚▼'];

export interface Place {
  x: number;
  y: number;
}

export interface Dot extends Place {
  label: string;
  tip: string;
  /** Decides its colour and shape. Without one it is grey. */
  style?: number;
  /** A search for either of these finds it too. */
  group?: string;
  community?: string;
  size?: number;
}

export type Edge = readonly [from: number, to: number, width?: number];

export interface Caption extends Place {
  text: string;
  align?: 'left' | 'center' | 'right';
}

/** For dots whose styles are the places of these names. */
export function legendOf(names: readonly string[]): Swatch[] {
  return names.map((text, style) => ({ text, color: colorOf(style), glyph: GLYPHS[style % GLYPHS.length] }));
}

export function onCircle(place: number, count: number, radius = 1): Place {
  const angle = (2 * Math.PI * place) / count;
  return { x: radius * Math.sin(angle), y: radius * Math.cos(angle) };
}

/** Places nodes by d3-force. Each group begins in a spot of its own, so few steps are needed. */
export async function layOut(
  groups: readonly number[],
  links: readonly Edge[],
  signal?: AbortSignal,
): Promise<Place[]> {
  const { forceLink, forceManyBody, forceSimulation, forceX, forceY } = await imported(
    'd3-force',
    () => import('d3-force'),
  );
  const count = Math.max(...groups, 0) + 1;
  const reach = 12 * Math.sqrt(groups.length);
  const homes = groups.map((group) => onCircle(group, count, group < 0 || count === 1 ? 0 : reach));
  const nodes = homes.map(({ x, y }, node) => {
    const offset = onCircle(node * 0.618034, 1, (reach / 2) * Math.sqrt((node * 0.754878) % 1));
    return { x: x + offset.x, y: y + offset.y };
  });
  const steps = Math.round(Math.max(40, Math.min(200, 1e5 / groups.length)));
  const simulation = forceSimulation(nodes)
    .stop()
    .alphaDecay(1 - 0.01 ** (1 / steps))
    .force('links', forceLink(links.map(([source, target]) => ({ source, target }))).distance(20))
    .force('apart', forceManyBody().theta(1.3))
    .force('x', forceX((_, node) => homes[node]?.x ?? 0).strength(0.08))
    .force('y', forceY((_, node) => homes[node]?.y ?? 0).strength(0.08));
  for (let step = 0; step < steps; step++) {
    simulation.tick();
    await breathe(undefined, { signal }).catch(() => signal?.throwIfAborted());
  }
  return nodes.map(({ x, y }) => ({ x, y }));
}

export interface NetworkOptions {
  height: number;
  captions: readonly Caption[];
  /** The part of the plane that is shown. Default: what holds the nodes. */
  frame?: { x: [number, number]; y: [number, number] };
  dashed?: boolean;
  bold?: boolean;
}

export function network(
  dots: readonly Dot[],
  links: readonly Edge[],
  { height, captions, frame, dashed, bold }: NetworkOptions,
): Spec {
  const short = ({ x, y }: Place): Place => ({ x: Number(x.toFixed(2)), y: Number(y.toFixed(2)) });
  const along = (field: 'x' | 'y'): Spec => ({
    field,
    type: 'quantitative',
    axis: null,
    scale: frame ? { domain: frame[field], nice: false } : { zero: false, nice: false, padding: 24 },
  });
  const segments = links.map(([from, to, width = links.length > 500 ? 0.7 : 1.2]) => {
    const { x: x2, y: y2 } = short(dots[to] as Dot);
    return { ...short(dots[from] as Dot), x2, y2, width };
  });
  const usualSize = Math.max(14, Math.min(70, 14_000 / dots.length));
  const points = dots.map(({ style, size = usualSize, ...dot }) => ({
    ...dot,
    ...short(dot),
    size,
    color: style === undefined ? GREY : colorOf(style),
    shape: SHAPES[(style ?? 0) % SHAPES.length],
  }));
  const asGiven = (field: string, type = 'nominal'): Spec => ({ field, type, scale: null });
  const text = {
    type: 'text',
    align: { expr: "datum.align || 'center'" },
    limit: bold ? 160 : 84,
    fontSize: bold ? 13 : 10,
    fontWeight: bold ? 'bold' : 'normal',
  };
  const written = { data: { values: captions }, encoding: { text: { field: 'text' } } };
  return {
    height,
    encoding: { x: along('x'), y: along('y') },
    layer: [
      {
        data: { values: segments },
        mark: {
          type: 'rule',
          color: '#7d8590',
          opacity: links.length > 500 ? 0.25 : 0.5,
          ...(dashed && { strokeDash: [3, 2] }),
        },
        encoding: { x2: { field: 'x2' }, y2: { field: 'y2' }, strokeWidth: asGiven('width', 'quantitative') },
      },
      {
        data: { values: points },
        mark: { type: 'point', filled: true },
        encoding: {
          color: asGiven('color'),
          shape: asGiven('shape'),
          size: { condition: { test: FOUND, value: 200 }, ...asGiven('size', 'quantitative') },
          opacity: dimmedUnlessFound,
          tooltip,
        },
      },
      { ...written, mark: { ...text, stroke: 'white', strokeWidth: 3, strokeJoin: 'round', aria: false } },
      { ...written, mark: { ...text, color: INK } },
    ],
  };
}
