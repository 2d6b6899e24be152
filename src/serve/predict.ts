// Many cells of a model at once.
import { checkOptions, numberThat, oneOf, type Rules, shown } from '../check.js';
import { PolyadError } from '../errors.js';
import { flagged, numberFlag } from '../flag.js';
import { cellOf, forEachRow, type Rows, recordsOf } from '../input/records.js';
import { type RunOptions, runJob, runRules } from '../job.js';
import { withJson } from '../json.js';
import { labelRule, labelText, timeColumnOf } from '../labels.js';
import type { ModelHandle } from '../native.js';

/** The options of `predictMany`. */
export interface PredictOptions extends RunOptions {
  /** The share of observations that should lie between `low` and `high`. Default: 0.9, if the model has intervals. */
  interval?: number;
  /** A label that the model lacks is an error (the default), or for a CP model gets its mode's average row. */
  unknown?: 'error' | 'average';
}

/** Each array has a number for each cell, in order. */
export interface Predictions {
  value: Float64Array;
  /** If the model `hasIntervals`. */
  low?: Float64Array;
  high?: Float64Array;
  warnings: string[];
}

/** @internal */
export const predictRules: Rules<PredictOptions> = {
  interval: flagged(
    numberThat('between 0 and 1', (share) => share > 0 && share < 1),
    numberFlag('P', 'the share of observations that low and high should hold (default: 0.9)'),
  ),
  unknown: oneOf('error', 'average'),
  ...runRules,
};

/** One mode's labels: each once, and every cell's place among them. */
class LabelColumn {
  readonly labels: string[] = [];
  readonly #placeOf = new Map<unknown, number>();
  readonly #name: string;
  #places = new Uint32Array(64);
  #count = 0;

  constructor(name: string) {
    this.#name = name;
  }

  get places(): Uint32Array {
    return this.#places.subarray(0, this.#count);
  }

  add(cell: unknown): void {
    // Equal dates are different objects.
    const key = typeof cell === 'object' ? this.#textOf(cell) : cell;
    let place = this.#placeOf.get(key);
    if (place === undefined) {
      place = this.labels.push(this.#textOf(cell)) - 1;
      this.#placeOf.set(key, place);
    }
    if (this.#count === this.#places.length) {
      const longer = new Uint32Array(2 * this.#count);
      longer.set(this.#places);
      this.#places = longer;
    }
    this.#places[this.#count++] = place;
  }

  #textOf(cell: unknown): string {
    if (labelRule.holds(cell)) return labelText(cell);
    throw new PolyadError(
      'INVALID_DATA',
      `row ${this.#count + 1}: ${shown(this.#name)} needs a label, not ${shown(cell)}`,
    );
  }
}

/** @internal */
export async function predictMany(
  handle: ModelHandle,
  modes: readonly string[],
  cells: Rows,
  options: PredictOptions | undefined,
): Promise<Predictions> {
  const { interval, unknown, ...run } = checkOptions('predictMany', options, predictRules);
  const records = recordsOf('cells', cells);
  const columns = modes.map((mode) => new LabelColumn(mode));
  const timeColumns = modes.map(timeColumnOf);
  const add = (row: unknown): void => {
    for (const [place, column] of columns.entries()) {
      column.add(cellOf(row, modes[place] ?? '', place) ?? cellOf(row, timeColumns[place] ?? '', place));
    }
  };
  await forEachRow(records, add, run.signal);
  const labels = JSON.stringify(columns.map((column) => column.labels));
  const places = columns.map((column) => column.places);
  const [[value = new Float64Array(), low, high], warnings] = await runJob(run, (job) =>
    handle.predictMany(job, labels, places, JSON.stringify({ interval, unknown })),
  );
  return { value: withJson(value), ...(low && high && { low: withJson(low), high: withJson(high) }), warnings };
}
