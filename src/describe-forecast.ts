// A forecast in sentences and totals, for the command line and the report.
import type { Forecast, ForecastDetails } from './decompose/kinds.js';
import { type Info, Model, type Scored } from './decompose/model.js';
import { parse } from './native.js';
import { counted, rounded } from './words.js';

/** The standard deviations that hold nine tenths of a normal distribution. */
const NINE_IN_TEN = 1.645;

export interface Total extends Scored {
  low: number;
  high: number;
}

/** The sum of all cells in each slice: of the last of the past as the model has them, and of those to come. */
export function totalsOf(forecast: Forecast): { past: Scored[]; future: Total[] } {
  const { handle } = Model.resourceOf(forecast);
  const { backtest, totals } = parse<Info<{ forecast: ForecastDetails }>>(handle.info()).details.forecast;
  const labels = handle.labels(forecast.modes.length - 1);
  const floor = backtest.noiseIsProportional ? 0 : Number.NEGATIVE_INFINITY;
  const future = totals.map(([value, deviation], place) => ({
    label: labels[place] ?? '',
    value,
    low: Math.max(floor, value - NINE_IN_TEN * deviation),
    high: value + NINE_IN_TEN * deviation,
  }));
  return { past: backtest.past.map(([label, value]) => ({ label, value })), future };
}

export function describeForecast({ shape, modes, rank, period, skill, skillIsEstimate }: Forecast): string[] {
  const cycle = period > 1 ? `a period of ${counted(period, 'slice')}` : 'no period';
  const error = `${skillIsEstimate ? 'an estimated ' : ''}${rounded(skill, 2)} times the error`;
  return [
    `A forecast of ${counted(shape.at(-1) ?? 0, 'slice')} of ${modes.at(-1)}, from ${counted(rank, 'component')} and ${cycle}.`,
    `On the later half of the past it had ${error} of repeating the last ${period > 1 ? 'period' : 'slice'}.`,
  ];
}
