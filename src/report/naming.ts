// What a page calls its labels and components, and the groups that the labels are known to be in.
import type { Point } from './charts.js';
import { colorOf, GREY } from './colors.js';
import type { Facts, FactsTable } from './label-info.js';
import type { Entry, Swatch } from './page.js';

/** Groups beyond the largest so many are grey. */
const MOST_GROUPS = 40;
/** From this share, something is said to be made of a group. */
const MOSTLY = 2 / 3;

/** With less than this share of something in any group, nothing is said of its groups; with all but this, nothing of the rest. */
const NEGLIGIBLE = 0.05;

function percent(share: number): string {
  return `${Math.round(100 * share)}%`;
}

/** The facts of one mode's labels. */
export class Namer {
  /** The largest first, if there are too many; otherwise in the order of their names. */
  readonly groups: string[];
  readonly #byLabel: ReadonlyMap<string, Facts>;

  constructor(byLabel: ReadonlyMap<string, Facts> = new Map()) {
    const sizes = new Map<string, number>();
    for (const { group } of byLabel.values()) if (group !== undefined) sizes.set(group, (sizes.get(group) ?? 0) + 1);
    const largest = [...sizes].sort((a, b) => b[1] - a[1]).slice(0, MOST_GROUPS);
    this.groups = largest.map(([group]) => group).sort((a, b) => a.localeCompare(b, 'en', { numeric: true }));
    this.#byLabel = byLabel;
  }

  get isEmpty(): boolean {
    return this.#byLabel.size === 0;
  }

  name(label: string): string {
    return this.#byLabel.get(label)?.name ?? label;
  }

  names(labels: readonly string[]): string[] {
    return labels.map((label) => this.name(label));
  }

  group(label: string): string | undefined {
    return this.#byLabel.get(label)?.group;
  }

  /** The place of its group in `groups`. */
  groupNumber(label: string): number | undefined {
    const place = this.groups.indexOf(this.group(label) as string);
    return place < 0 ? undefined : place;
  }

  color(label: string): string | undefined {
    if (this.groups.length === 0) return undefined;
    const number = this.groupNumber(label);
    return number === undefined ? GREY : colorOf(number);
  }

  legend(): Swatch[] {
    return this.groups.map((text, number) => ({ text, color: colorOf(number) }));
  }

  point(label: string, value: number): Point {
    return { label, value, ...this.#byLabel.get(label), color: this.color(label) };
  }

  entry(label: string, says: string, id?: string): Entry {
    const { name, group } = this.#byLabel.get(label) ?? {};
    return { label, name, says: group === undefined ? says : `${group}; ${says}`, id };
  }

  /** "mostly 5B (91%)". `shares` has one for each of `groups`, and what they lack of 1 is in none. */
  madeOf(shares: readonly number[]): string {
    const known = shares.reduce((sum, share) => sum + share, 0);
    if (known < NEGLIGIBLE) return 'of no known group';
    const ranked = this.groups
      .map((group, number) => ({ group, share: (shares[number] ?? 0) / known }))
      .filter(({ share }) => share >= NEGLIGIBLE / 10)
      .sort((a, b) => b.share - a.share);
    const together = (leading: number): number => ranked.slice(0, leading).reduce((sum, { share }) => sum + share, 0);
    const enough = [1, 2].find((leading) => together(leading) >= MOSTLY);
    const named = ranked.slice(0, enough ?? 3).map(({ group, share }) => `${group} (${percent(share)})`);
    const sentence = enough
      ? `mostly ${named.join(' and ')}`
      : `a mix of ${named.join(', ')}${ranked.length > 3 ? ' and others' : ''}`;
    return known < 1 - NEGLIGIBLE ? `${sentence} in the ${percent(known)} whose group is known` : sentence;
  }

  /** As `madeOf`, with each label counting alike. Nothing, if no groups are known. */
  membersMadeOf(labels: readonly string[]): string | undefined {
    if (this.groups.length === 0) return undefined;
    const shares = this.groups.map(() => 0);
    for (const label of labels) {
      const number = this.groupNumber(label);
      if (number !== undefined) shares[number] = (shares[number] ?? 0) + 1 / labels.length;
    }
    return this.madeOf(shares);
  }
}

export interface NamedMode {
  /** What it may be called. A graph's nodes have two names. */
  names: readonly string[];
  labels: () => readonly string[];
  /** Modes that are the same things, such as a graph's two modes of nodes, have the same key. */
  key?: string;
}

/** The share of a table's labels and a mode's that are in both. */
function overlap({ byLabel }: FactsTable, labels: readonly string[]): number {
  const shared = labels.filter((label) => byLabel.has(label)).length;
  return shared / (labels.length + byLabel.size - shared) || 0;
}

export class Naming {
  readonly #tables: readonly FactsTable[];
  readonly #components: Readonly<Record<number, string | undefined>>;
  readonly #used = new Set<FactsTable>();
  #titles = 0;

  constructor(tables: readonly FactsTable[], components: Readonly<Record<number, string | undefined>> = {}) {
    this.#tables = tables;
    this.#components = components;
  }

  /** "Component 3", or "Component 3: night shift". `place` counts from 0. */
  titled(title: string, place: number): string {
    this.#titles = Math.max(this.#titles, place + 1);
    return this.#components[place] ? `${title}: ${this.#components[place]}` : title;
  }

  /** One for each mode. */
  namers(modes: readonly NamedMode[]): Namer[] {
    if (this.#tables.length === 0) return modes.map(() => new Namer());
    const labels = modes.map((mode) => mode.labels());
    const facts = modes.map(() => new Map<string, Facts>());
    for (const table of this.#tables) {
      for (const mode of servedBy(table, modes, labels)) {
        for (const label of labels[mode] ?? []) {
          const known = table.byLabel.get(label);
          if (!known) continue;
          const before = facts[mode]?.get(label);
          facts[mode]?.set(label, { name: known.name ?? before?.name, group: known.group ?? before?.group });
          this.#used.add(table);
        }
      }
    }
    return facts.map((byLabel) => new Namer(byLabel));
  }

  /** Where the names and groups came from. */
  sources(): string[] {
    return this.#tables.flatMap(({ source }) => source ?? []);
  }

  /** Of what was amiss in the tables, and of what nothing on the page has used. */
  warnings(): string[] {
    const unused = this.#tables.filter((table) => !this.#used.has(table)).map(unusedWarning);
    const surplus = Object.entries(this.#components).find(([place, name]) => name && Number(place) >= this.#titles);
    const ofNames = surplus
      ? [
          `\`componentNames\` counts from 0, and the page has nothing at ${surplus[0]} to call ${JSON.stringify(surplus[1])}`,
        ]
      : [];
    return [...this.#tables.flatMap(({ warnings }) => warnings), ...unused, ...ofNames];
  }
}

function unusedWarning({ mode, isGuess, byLabel }: FactsTable): string {
  const where = mode === undefined || isGuess ? 'this result' : `a mode called ${JSON.stringify(mode)}`;
  const [first] = byLabel.keys();
  const reason =
    first === undefined ? 'it is empty' : `none of its labels, such as ${JSON.stringify(first)}, is in ${where}`;
  return `\`labelInfo\` was not used: ${reason}`;
}

/** User 7 is not item 7, so a table without a mode serves only the one that it fits best, and any of the same things. */
function servedBy(table: FactsTable, modes: readonly NamedMode[], labels: readonly (readonly string[])[]): number[] {
  const overlaps = labels.map((listed) => overlap(table, listed));
  const named = modes.findIndex(({ names }) => names.includes(table.mode as string));
  if (named < 0 && table.mode !== undefined && !table.isGuess) return [];
  const best = named < 0 ? overlaps.indexOf(Math.max(...overlaps)) : named;
  const hasWords = [...table.byLabel.keys()].some((label) => Number.isNaN(Number(label)));
  const isAlike = (mode: number): boolean =>
    (modes[mode]?.key !== undefined && modes[mode].key === modes[best]?.key) || (named < 0 && hasWords);
  return [...modes.keys()].filter((mode) => mode === best || isAlike(mode));
}
