// The search box. Text is only ever set as text.
import type { Content, Entry, Part } from './content.js';
import { pickOut } from './draw.js';

const RESULTS_SHOWN = 30;
const MOST_PICKED = 500;
/** Below this share of a component's strongest label, a label is not said to be in it. */
const NOTABLE = 0.05;
const DAY_MS = 86_400_000;
const [EXACT, HOLDS, BEGINS, CONTAINS] = [0, 1, 2, 3];

const input = document.querySelector('nav input') as HTMLInputElement;
const results = document.querySelector('nav ul') as HTMLElement;

/** The times that a query names: a day, or an instant. */
function datesOf(query: string): [from: number, to: number] | undefined {
  const [, day, hour, minute = '00', second = '00'] =
    /^(\d{4}-\d\d-\d\d)(?:[t ](\d\d?)(?::(\d\d)(?::(\d\d))?)?(?:z|[+-]\d\d:\d\d)?)?$/.exec(query) ?? [];
  const from = Date.parse(`${day}T${(hour ?? '').padStart(2, '0')}:${minute}:${second}Z`);
  return Number.isNaN(from) ? undefined : [from, from + (hour === undefined ? DAY_MS : 1)];
}

/** How well an entry matches; lower is better. */
function matcher(query: string): (entry: Entry) => number | undefined {
  const dates = datesOf(query);
  const number = Number(query.replaceAll(',', ''));
  return ({ label, name = label, span, hasDates }) => {
    const texts = [label.toLowerCase(), name.toLowerCase()];
    if (texts.includes(query)) return EXACT;
    if (span && hasDates && dates && span[0] < dates[1] && dates[0] < span[1]) return HOLDS;
    if (span && !hasDates && span[0] <= number && number < span[1]) return HOLDS;
    if (texts.some((text) => text.startsWith(query))) return BEGINS;
    return texts.some((text) => text.includes(query)) ? CONTAINS : undefined;
  };
}

/** A link, if the page has that card. */
function linkTo(id: string | undefined, text: string, entry: Entry): HTMLElement {
  const card = id === undefined ? null : document.getElementById(id);
  const link = document.createElement(card ? 'a' : 'b');
  link.textContent = text;
  if (!card) return link;
  link.setAttribute('href', `#${id}`);
  link.addEventListener('click', () => {
    results.hidden = true;
    pickOut([entry]);
    for (const list of card.querySelectorAll('details'))
      list.open ||= list.textContent.includes(entry.name ?? entry.label);
  });
  return link;
}

function percent(strength: number): string {
  return strength < 0.01 ? 'under 1%' : `${Math.round(100 * strength)}%`;
}

function partsOf(entry: Entry, parts: Part[], components: readonly string[]): (string | HTMLElement)[] {
  const linked = ([component]: Part): HTMLElement =>
    linkTo(`component-${component}`, components[component] ?? `component ${component}`, entry);
  const [best] = parts;
  if (best && best[2] < NOTABLE) {
    return [', in none to speak of; its best is ', linked(best), ` (${percent(best[2])} of the strongest)`];
  }
  return parts.flatMap((part, place) => [
    place === 0 ? ', in ' : ', ',
    linked(part),
    part[2] === 1 ? ' (the strongest)' : ` (${percent(part[2])} of the strongest)`,
  ]);
}

function resultOf(entry: Entry, components: readonly string[]): HTMLElement {
  const { label, name, says, id, parts, span } = entry;
  const title = name === undefined ? label : span ? name : `${name} (${label})`;
  const item = document.createElement('li');
  item.append(linkTo(id, title, entry), `: ${says}`, ...(parts ? partsOf(entry, parts, components) : []));
  return item;
}

function remark(text: string): HTMLElement {
  return Object.assign(document.createElement('li'), { textContent: text });
}

function search({ index, components }: Content): void {
  const query = input.value.trim().normalize('NFC').toLowerCase();
  const rankOf = matcher(query);
  const matches = (query === '' ? [] : index).flatMap((entry) => {
    const rank = rankOf(entry);
    return rank === undefined ? [] : [{ entry, rank }];
  });
  matches.sort((a, b) => a.rank - b.rank || a.entry.label.length - b.entry.label.length);
  results.replaceChildren(...matches.slice(0, RESULTS_SHOWN).map(({ entry }) => resultOf(entry, components)));
  if (matches.length > RESULTS_SHOWN)
    results.append(remark(`and ${matches.length - RESULTS_SHOWN} more; type on to narrow them`));
  if (matches.length === 0) results.append(remark('No label here matches.'));
  results.hidden = query === '';
  // Beside an exact match, the others would only be in the way.
  const best = matches[0]?.rank ?? EXACT;
  const picked = best <= HOLDS ? matches.filter(({ rank }) => rank === best) : matches.slice(0, MOST_PICKED);
  pickOut(picked.map(({ entry }) => entry));
}

export function serveSearch(content: Content): void {
  const nav = input.parentElement as HTMLElement;
  for (const event of ['input', 'focus', 'click']) input.addEventListener(event, () => search(content));
  nav.addEventListener('keydown', (event) => {
    if (event.key === 'Escape') results.hidden = true;
    if (event.key === 'Enter' && event.target === input) results.querySelector('a')?.click();
  });
  for (const event of ['pointerdown', 'focusin']) {
    document.addEventListener(event, ({ target }) => {
      if (!nav.contains(target as Node)) results.hidden = true;
    });
  }
}
