// The page of a forecast: its totals with their band, and then its patterns.
import type { Forecast } from '../decompose/kinds.js';
import { describeForecast, totalsOf } from '../describe-forecast.js';
import type { RunOptions } from '../job.js';
import { lines } from './charts.js';
import { modelPage } from './model.js';
import { type Page, sampled } from './page.js';

const POINTS = 1000;

export async function forecastPage(forecast: Forecast, run: RunOptions): Promise<Page> {
  const page = await modelPage(forecast, run, true);
  const { past, future } = totalsOf(forecast);
  const shown = sampled(future, POINTS);
  const caption = 'The total of each slice. The band holds it nine times in ten';
  const spec = lines([past, shown], { height: 240, names: ['past', 'forecast'], band: shown });
  return {
    ...page,
    title: `What comes next in ${forecast.modes.join(' x ')}`,
    findings: describeForecast(forecast),
    sections: [
      {
        heading: 'The forecast',
        text: ['The past is drawn as the model has it.'],
        cards: [{ figures: [{ caption, spec }] }],
      },
      ...page.sections.slice(0, 1),
    ],
  };
}
