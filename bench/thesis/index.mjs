// Each chapter's main experiment. docs/thesis.md has the result, and says what the columns mean.
import { settings } from '../measure.mjs';
import { ned, richcom, smacd } from './graphs.mjs';
import { octen, onlineBtd, sambaten, spade } from './streams.mjs';
import { aptera, caption, poplar } from './subjects.mjs';

const chapters = { smacd, richcom, poplar, caption, ned, sambaten, octen, onlineBtd, spade, aptera };
const COLUMNS = { paper: "Paper's steps", usual: 'Default', off: 'Step off', plain: 'Baseline' };

/**
 * A chapter yields experiments. Each has its `data`'s name, the `thesis`'s figure for each measure, and a function
 * for each column, which gives a figure for each measure.
 */
export async function* thesis() {
  for (const [Method, chapter] of Object.entries(chapters)) {
    if (settings.methods && !settings.methods.includes(Method)) continue;
    for await (const experiment of chapter()) {
      const figures = {};
      for (const [key, column] of Object.entries(COLUMNS)) figures[column] = (await experiment[key]?.()) ?? [];
      for (const [place, [Measure, Thesis]] of Object.entries(experiment.thesis).entries()) {
        const cells = Object.entries(figures).map(([column, values]) => [column, values[place]]);
        yield { Method, Data: experiment.data, Measure, Thesis, ...Object.fromEntries(cells) };
      }
    }
  }
}
