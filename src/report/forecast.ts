// The page of a forecast: its totals with their band, and then its patterns.
import type { Forecast } from '../decompose/kinds.js';
import { describeForecast, type Total, totalsOf } from '../describe-forecast.js';
import { count, counted, rounded } from '../words.js';
import { lines, type Point } from './charts.js';
import type { Context } from './context.js';
import { modelPage } from './model/index.js';
import { type Page, sampled } from './page.js';

const POINTS = 1000;

export async function forecastPage(forecast: Forecast, context: Context): Promise<Page> {
  const page = await modelPage(forecast, context, true);
  const { past, future } = totalsOf(forecast);
  const shown = sampled(future, POINTS);
  const time = forecast.modes.at(-1) ?? '';
  const clock = page.modes.at(-1)?.clock;
  const named = (points: readonly Point[]): Point[] =>
    points.map((point) => ({ ...point, name: clock?.name(point.label) }));
  const when = ({ label }: Total): string => clock?.when(label) ?? `at ${time} ${label}`;
  const caption = `The total of each slice (${clock?.caption(time) ?? time}). The band holds it nine times in ten`;
  const spec = lines([named(past), named(shown)], { height: 240, names: ['past', 'forecast'], band: shown });
  const total = future.reduce((sum, { value }) => sum + value, 0);
  const highest = future.reduce((best, slice) => (slice.value > best.value ? slice : best));
  const peak = future.length > 1 ? `, with the most ${when(highest)}` : '';
  const [how = '', skill = ''] = describeForecast(forecast);
  return {
    ...page,
    title: `What comes next in ${forecast.modes.join(' x ')}`,
    findings: [
      `The next ${counted(future.length, 'slice')} should total about ${Math.abs(total) < 1000 ? rounded(total) : count(Math.round(total))}${peak}.`,
      skill,
    ],
    method: [how, ...page.method.slice(1)],
    sections: [
      {
        heading: 'The forecast',
        text: ['The past is drawn as the model has it.'],
        cards: [{ figures: [{ caption, spec }] }],
      },
      ...page.patterns,
    ],
  };
}
