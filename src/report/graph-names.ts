// What a page calls a graph's nodes and layers.
import { inspectTensor } from '../inspect.js';
import type { Context } from './context.js';
import { Namer } from './naming.js';
import { Clock } from './time.js';

/** Layers that are bins of time are named by their time. */
export async function graphNamers(
  nodeLabels: () => readonly string[],
  layerLabels: readonly string[],
  { data, naming, run }: Context,
): Promise<{ nodes: Namer; layers: Namer }> {
  const layerMode = data?.modes[2] ?? 'layer';
  const bins = data?.modes.length === 3 ? (await inspectTensor(data, run)).bins : null;
  const clock = Clock.of(layerLabels, layerMode, bins);
  const [nodes = new Namer(), layers = new Namer()] = naming.namers([
    { names: data?.modes.slice(0, 2) ?? ['source', 'target'], labels: nodeLabels },
    { names: [layerMode], labels: () => (clock ? [] : layerLabels) },
  ]);
  return {
    nodes,
    layers: clock ? new Namer(new Map(layerLabels.map((label) => [label, { name: clock.brief(label) }]))) : layers,
  };
}
