// A Tucker model's core, which says how the columns of its modes go together.
import type { BlockModel } from '../../decompose/kinds.js';
import { rounded } from '../../words.js';
import { bars, type HeatCell, heatmap } from '../charts.js';
import type { Section } from '../page.js';

const STRONGEST = 12;
const MOST_ROWS = 24;
const MOST_COLUMNS = 64;

/** The column of each mode that a cell of a row-major core joins. */
function columnsOf(cell: number, shape: readonly number[]): number[] {
  let rest = cell;
  const backwards = shape.toReversed().map((size) => {
    const column = rest % size;
    rest = Math.floor(rest / size);
    return column;
  });
  return backwards.reverse();
}

export function coreSection({ cores, modes }: BlockModel): Section {
  const { shape = [], data = new Float64Array() } = cores[0] ?? {};
  const nameOf = (cell: number): string => columnsOf(cell, shape).join(' x ');
  const least = data.map(Math.abs).sort().at(-STRONGEST) ?? 0;
  const strongest: { label: string; value: number }[] = [];
  data.forEach((value, cell) => {
    if (value !== 0 && Math.abs(value) >= least) strongest.push({ label: nameOf(cell), value });
  });
  strongest.sort((a, b) => Math.abs(b.value) - Math.abs(a.value));

  const width = data.length / (shape[0] ?? 1);
  const rows = Array.from({ length: Math.min(MOST_ROWS, shape[0] ?? 0) }, (_, row) => String(row));
  const columns = Array.from({ length: Math.min(MOST_COLUMNS, width) }, (_, column) =>
    columnsOf(column, shape.slice(1)).join(' x '),
  );
  const cells = rows.flatMap((_, row) =>
    columns.map((_, column): HeatCell => {
      const value = data[row * width + column] ?? 0;
      return { row, column, value, tip: `${nameOf(row * width + column)}: ${rounded(value, 4)}` };
    }),
  );
  const part = cells.length < data.length ? "The core's first cells" : 'The whole core';
  return {
    heading: 'The core',
    text: [
      'The columns mix through the core: any column of one mode can go with any of another, and the core has a weight for each such ' +
        'combination. An entry is the sum, over all of them, of that weight times its labels’ values in those columns.',
    ],
    cards: [
      {
        id: 'core',
        figures: [
          {
            caption: `The heaviest combinations of columns, as ${modes.join(' x ')}`,
            spec: bars(strongest.slice(0, STRONGEST)),
          },
          {
            caption: `${part}: ${modes[0]} down, and ${modes.slice(1).join(' x ')} across. Darker is heavier, and orange is negative`,
            spec: heatmap(rows, columns, cells),
          },
        ],
      },
    ],
  };
}
