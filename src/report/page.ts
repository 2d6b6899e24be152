// What a report says and draws, before it becomes HTML. Every string here is plain text.
import type { Entry, Loadings } from './browser/content.js';

export type { Entry };

/** A Vega-Lite specification. Text from the data goes only in its `values`, where nothing can take it for code. */
export type Spec = Record<string, unknown>;

export interface Swatch {
  text: string;
  color: string;
  /** A character in the shape of the marks. Default: a square. */
  glyph?: string;
}

export interface Figure {
  caption: string;
  spec: Spec;
  legend?: Swatch[];
  loadings?: Loadings;
  /** It takes a whole row of its card. */
  isWide?: boolean;
}

/** Text that leads to the card with this id. */
export interface Link {
  text: string;
  id: string;
}

export interface Card {
  id?: string;
  heading?: string;
  warnings?: string[];
  text?: string[];
  figures?: Figure[];
  /** The first row is the header. */
  table?: (string | Link)[][];
  /** Long lists, which open when asked. */
  lists?: { summary: string; items: readonly string[]; isLined?: boolean }[];
}

export interface Section {
  heading: string;
  text?: string[];
  legend?: Swatch[];
  cards: Card[];
  /** Small cards that stand side by side. */
  tiled?: boolean;
}

export interface Highlight {
  lead: string;
  text: string;
  id?: string;
}

export interface Page {
  title: string;
  /** What was found, in plain words: a few sentences, and then a list. */
  findings: string[];
  highlights?: Highlight[];
  /** The caller's own. */
  notes?: readonly string[];
  /** How it was found, in the method's terms. */
  method: string[];
  warnings: readonly string[];
  sections: Section[];
  /** The entries that matter most come first, since a long index is cut. */
  index: Iterable<Entry>;
  /** What the search calls each component. */
  components?: string[];
  leftOut: string[];
}

/** The last highlight of a list that stops short. It leads to the card with this id. */
export function andMore(shown: number, total: number, text: string, id: string): Highlight[] {
  return total > shown ? [{ lead: `And ${(total - shown).toLocaleString('en-US')} more`, text, id }] : [];
}

/** A card that lists, a line each, what has no card of its own. */
export function restCard(rest: readonly Highlight[], noun: string): Card[] {
  const lines = rest.map(({ lead, text }) => `${lead}: ${text}`);
  const summary = `${lines.length.toLocaleString('en-US')} more ${noun}, not drawn`;
  return lines.length > 0 ? [{ id: 'rest', lists: [{ summary, items: lines, isLined: true }] }] : [];
}

/** A line for `leftOut`, if there is cause. */
export function beyond(shown: number, total: number, what: string): string[] {
  return total > shown ? [`Only the first ${shown} of the ${total.toLocaleString('en-US')} ${what} are drawn.`] : [];
}

/** At most `most` items, evenly spread. */
export function sampled<T>(items: readonly T[], most: number): T[] {
  const length = Math.min(most, items.length);
  return Array.from({ length }, (_, place) => items[Math.floor((place * items.length) / length)] as T);
}

/** The peak of each of at most `most` runs. */
export function peaks<T>(items: readonly T[], most: number, height: (item: T) => number): T[] {
  const run = Math.ceil(items.length / most);
  return Array.from({ length: Math.ceil(items.length / run) || 0 }, (_, place) =>
    items.slice(place * run, (place + 1) * run).reduce((best, item) => (height(item) > height(best) ? item : best)),
  );
}
