// The page of a session: its model's, with the slices and their surprises in front.
import type { Model } from '../decompose/model.js';
import { expectation, whyUnusual } from '../describe.js';
import { changeWarning, lastingChange } from '../stream/drift.js';
import { type Marked, Session } from '../stream/session.js';
import { count, counted, rounded, some } from '../words.js';
import { lines } from './charts.js';
import type { Context } from './context.js';
import { type ModelPage, modelPage, nameIn } from './model/index.js';
import { type Card, type Entry, type Page, peaks } from './page.js';

const POINTS = 2000;
const MARKED = 5;

function unusualCard(unusual: Marked, place: number, modes: readonly string[], page: ModelPage): Card {
  const rows = unusual.entries.map((entry) => [
    entry.labels.map((label, mode) => nameIn(page, modes[mode], label)).join(', '),
    rounded(entry.value),
    expectation(entry),
  ]);
  const unknown =
    'It was empty, or came before this session was loaded or with `count` at 0, so its entries are not known.';
  return {
    id: `unusual-${place + 1}`,
    heading: `(${place + 1}) ${nameIn(page, modes.at(-1), unusual.slice)}, ${whyUnusual(unusual)}`,
    ...(rows.length > 0
      ? { table: [[modes.slice(0, -1).join(', '), 'value', 'expected'], ...rows] }
      : { text: [unknown] }),
  };
}

/** `given` is the session's model, from a caller that already has it. */
export async function sessionPage(session: Session, context: Context, given?: Model): Promise<Page> {
  const model = given ?? (await session.model(context.run));
  const timeline = session.timeline();
  const unusual = Session.unusualOf(session, MARKED);
  const change = lastingChange(timeline, await model.sliceErrors());
  const page = await modelPage(model, context, true).finally(() => given ?? model.dispose());
  const clock = page.modes.at(-1)?.clock;
  const named = (slice = ''): string => nameIn(page, session.modes.at(-1), slice);

  const marked = new Map(unusual.map(({ slice }, place) => [slice, String(place + 1)]));
  const oddest =
    unusual.length > 0 ? ` The most unusual: ${some([...marked.keys()].map((slice) => named(slice)))}.` : '';
  if (change) marked.set(change.slice, [marked.get(change.slice), 'changed'].filter(Boolean).join(', '));
  const curve = new Set(peaks(timeline, POINTS, ({ error }) => error));
  const points = timeline
    .filter((point) => curve.has(point) || marked.has(point.slice))
    .map(({ slice, error }) => ({ label: slice, name: clock?.name(slice), value: error }));
  const caption =
    `The relative error of each slice on arrival, before the session had learned from it${clock ? ` (${clock.caption(session.modes.at(-1) ?? '')})` : ''}. ` +
    'A session may work with spare components, and so beat the error above. An empty slice has 0.';
  const spec = lines([points], { height: 220, marked, scale: { zero: false, padding: 20 } });
  const changed = (slice: string): string =>
    `The stream changed for good ${clock?.when(slice) ?? `at ${named(slice)}`}. The model fits what has come since much worse, so what follows tells mostly of the time before.`;

  return {
    ...page,
    findings: [
      ...(change ? [changed(change.slice)] : []),
      ...page.findings,
      `${counted(timeline.length, 'slice')} came, from ${named(timeline[0]?.slice)} to ${named(timeline.at(-1)?.slice)}.${oddest}`,
    ],
    warnings: [...page.warnings, ...(change ? [changeWarning(change)] : [])],
    sections: [
      { heading: 'Error by slice', cards: [{ id: 'timeline', figures: [{ caption, spec }] }] },
      {
        heading: 'Unusual slices',
        text: ['Each has its entries that were furthest from what the session expected.'],
        tiled: true,
        cards: unusual.map((slice, place) => unusualCard(slice, place, session.modes, page)),
      },
      ...page.sections,
    ],
    index: [
      ...unusual.map(
        ({ slice }, place): Entry => ({
          label: slice,
          says: 'an unusual slice',
          id: `unusual-${place + 1}`,
          ...clock?.searchable(slice),
        }),
      ),
      ...page.index,
    ],
    leftOut: [
      ...(curve.size < timeline.length
        ? [`The errors are the worst of every ${count(Math.ceil(timeline.length / POINTS))} slices.`]
        : []),
      ...page.leftOut,
    ],
  };
}
