// The page of a session: its model's, with the slices and their surprises in front.
import type { Model } from '../decompose/model.js';
import { expectation, whyUnusual } from '../describe.js';
import type { RunOptions } from '../job.js';
import { type Marked, Session } from '../stream/session.js';
import { count, counted, rounded, some } from '../words.js';
import { lines } from './charts.js';
import { modelPage } from './model.js';
import { type Card, type Entry, type Page, peaks } from './page.js';

const POINTS = 2000;
const MARKED = 5;

function unusualCard(unusual: Marked, place: number, modes: readonly string[]): Card {
  const { slice, entries } = unusual;
  const rows = entries.map((entry) => [entry.labels.join(', '), rounded(entry.value), expectation(entry)]);
  return {
    id: `unusual-${place + 1}`,
    heading: `(${place + 1}) ${slice}, ${whyUnusual(unusual)}`,
    ...(rows.length > 0
      ? { table: [[modes.slice(0, -1).join(', '), 'value', 'expected'], ...rows] }
      : {
          text: [
            'It was empty, or came before this session was loaded or with `explain` at 0, so its entries are not known.',
          ],
        }),
  };
}

/** `model` is the session's own, from a caller that already has it. */
export async function sessionPage(session: Session, run: RunOptions, model?: Model): Promise<Page> {
  const own = model ?? (await session.model(run));
  const [timeline, unusual] = [session.timeline(), Session.unusualOf(session, MARKED)];
  const page = await modelPage(own, run, true).finally(() => model ?? own.dispose());
  const curve = peaks(timeline, POINTS, ({ error }) => error);
  const marked = new Map(unusual.map(({ slice }, place) => [slice, String(place + 1)]));
  const kept = new Set(curve);
  const points = timeline
    .filter((point) => kept.has(point) || marked.has(point.slice))
    .map(({ slice, error }) => ({ label: slice, value: error }));
  const caption =
    'The relative error of each slice on arrival, before the session had learned from it. A session may work with spare components, and so beat the error above. An empty slice has 0.';
  return {
    ...page,
    findings: [
      ...page.findings,
      `${counted(timeline.length, 'slice')} came, from ${timeline[0]?.slice} to ${timeline.at(-1)?.slice}.` +
        (unusual.length > 0 ? ` The most unusual: ${some([...marked.keys()])}.` : ''),
    ],
    sections: [
      {
        heading: 'Error by slice',
        cards: [
          {
            id: 'timeline',
            figures: [{ caption, spec: lines([points], { height: 220, marked, scale: { zero: false, padding: 20 } }) }],
          },
        ],
      },
      {
        heading: 'Unusual slices',
        text: ['Each has its entries that were furthest from what the session expected.'],
        tiled: true,
        cards: unusual.map((slice, place) => unusualCard(slice, place, session.modes)),
      },
      ...page.sections,
    ],
    index: [
      ...unusual.map(({ slice }, place): Entry => [slice, 'an unusual slice', `unusual-${place + 1}`]),
      ...page.index,
    ],
    leftOut: [
      ...(curve.length < timeline.length
        ? [`The errors are the worst of every ${count(Math.ceil(timeline.length / POINTS))} slices.`]
        : []),
      ...page.leftOut,
    ],
  };
}
