// Draws the charts, and picks labels out in them.
import type { Chart, Datum, Entry, Loadings } from './content.js';
import { serveTips } from './tips.js';

interface View {
  tooltip(handler: () => void): View;
  signal(name: string, value: unknown): View;
  data(name: string, values: Datum[]): View;
  resize(): View;
  runAsync(): Promise<View>;
}

declare const vega: { parse(spec: object): object; View: new (runtime: object, options: object) => View };
declare const vegaLite: { compile(spec: object): { spec: object } };

const FRAME = {
  width: 'container',
  autosize: { type: 'fit-x', contains: 'padding' },
  padding: 2,
  params: [{ name: 'found', value: [] }],
  config: {
    font: 'system-ui, sans-serif',
    view: { stroke: null },
    axis: {
      labelColor: '#30363d',
      labelFontSize: 11,
      gridColor: '#eaeef2',
      domainColor: '#afb8c1',
      tickColor: '#afb8c1',
    },
  },
};

const drawn: { chart: Chart; view: View }[] = [];
let picked: readonly Entry[] = [];

/** A chart's values, with the entry's own among them. Its bar replaces the weakest, so that the page does not shift. */
function withEntry(values: Datum[], { component, mode, kind }: Loadings, entries: readonly Entry[]): Datum[] {
  const entry = entries.find((each) => each.mode === mode && each.label === entries[0]?.label);
  const y = entry?.parts?.find(([number]) => number === component)?.[1];
  if (!entry || y === undefined || values.some(({ label }) => label === entry.label)) return values;
  const { label, name = label, color, span } = entry;
  const datum = { label, y, tip: `${name}: ${y}` };
  if (kind === 'curve') return [...values, { ...datum, x: span?.[0] ?? Number(label) }];
  return [...values.slice(0, -1), { ...datum, key: `9999${name}`, color }];
}

function update({ chart, view }: (typeof drawn)[number]): void {
  const values = chart.spec.data?.values ?? [];
  // Vega keeps its own state in each row, so it is given copies.
  if (chart.loadings) view.data('rows', structuredClone(withEntry(values, chart.loadings, picked)));
  view.signal(
    'found',
    picked.map(({ label }) => label),
  );
  view.resize().runAsync();
}

/** Dims all but these in every chart. The first also gets its own bar, in each component that it is in. */
export function pickOut(entries: readonly Entry[]): void {
  if (entries.length === picked.length && entries.every((entry, place) => entry === picked[place])) return;
  picked = entries;
  drawn.forEach(update);
}

export async function drawAll(charts: readonly Chart[]): Promise<void> {
  for (const [place, container] of document.querySelectorAll<HTMLElement>('.chart').entries()) {
    const chart = charts[place] as Chart;
    const data = chart.loadings && { data: { name: 'rows', ...chart.spec.data } };
    const { spec } = vegaLite.compile({ ...FRAME, ...chart.spec, ...data });
    const label = container.getAttribute('aria-label') ?? '';
    const view = new vega.View(vega.parse(spec), { renderer: 'svg', container }).tooltip(() => {});
    await view.runAsync();
    // Vega has put a label of its own there.
    container.setAttribute('aria-label', label);
    serveTips(container);
    drawn.push({ chart, view });
    if (picked.length > 0) update({ chart, view });
    // The first charts can be read while the later ones are drawn.
    await new Promise((resume) => setTimeout(resume));
  }
}
