// A page as one file of HTML. Text reaches it only through `escaped` and `asScript`, which also cut what is too long.
import { readFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { count } from '../words.js';
import type { Card, Figure, Highlight, Link, Page, Section, Swatch } from './page.js';
import { STYLE } from './style.js';

/** No request can leave the page. Vega compiles its expressions, hence the eval. */
const POLICY = "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; img-src data:";
const INDEX_BYTES = 1_000_000;
const CHART_BYTES = 2_200_000;
const LIST_BYTES = 500_000;
/** The page's own scripts, each after those that it imports. */
const SCRIPTS = ['tips', 'draw', 'search', 'main'];
/** What an axis adds to a chart's height. The room is kept before it is drawn, so that a link lands where it should. */
const AXIS_HEIGHT = 24;
const LONGEST_TEXT = 600;
const LONGEST_LABEL = 120;

function cut(text: string, most: number): string {
  return text.length > most ? `${text.slice(0, most - 1).replace(/[\ud800-\udbff]$/, '')}…` : text;
}

/** Control characters, and those that reorder text, are dropped. */
function escaped(text: string): string {
  const printable = cut(text, LONGEST_TEXT).replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, '');
  return printable.replace(/[&<>"]/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

function asScript(value: unknown): string {
  const shorten = (key: string, field: unknown): unknown =>
    typeof field === 'string' && key !== 'test' ? cut(field, key === 'says' ? LONGEST_TEXT : LONGEST_LABEL) : field;
  return JSON.stringify(value, shorten).replaceAll('<', '\\u003c');
}

function tag(name: string, text: string, className?: string): string {
  return `<${name}${className ? ` class="${className}"` : ''}>${escaped(text)}</${name}>`;
}

function each(name: string, texts: readonly string[] = [], className?: string): string {
  return texts.map((text) => tag(name, text, className)).join('');
}

/** Takes pieces of the page for as long as they fit. */
class Budget {
  readonly taken: string[] = [];
  refused = 0;
  #left: number;

  constructor(bytes: number) {
    this.#left = bytes;
  }

  take(piece: string): boolean {
    const fits = Buffer.byteLength(piece) <= this.#left;
    if (fits) this.#left -= Buffer.byteLength(piece);
    if (fits) this.taken.push(piece);
    else this.refused++;
    return fits;
  }
}

interface Budgets {
  charts: Budget;
  lists: Budget;
}

function link({ id, text }: Link): string {
  return `<a href="#${escaped(id)}">${escaped(text)}</a>`;
}

function legend(swatches: readonly Swatch[] = []): string {
  const items = swatches.map(
    ({ text, color, glyph = '■' }) =>
      `<li><span style="color:${color}" aria-hidden="true">${glyph}</span> ${escaped(text)}</li>`,
  );
  return items.length > 0 ? `<ul class="legend">${items.join('')}</ul>` : '';
}

function figure({ caption, spec, loadings, legend: swatches, isWide }: Figure, charts: Budget): string {
  if (!charts.take(asScript({ spec, loadings }))) return '';
  const height = Number(spec.height) + AXIS_HEIGHT;
  const name = escaped(`${caption}. The arrow keys read its values.`);
  const chart = `<div class="chart" tabindex="0" aria-label="${name}" style="min-height:${height}px"></div>`;
  return `<figure${isWide ? ' class="wide"' : ''}>${tag('figcaption', caption)}${legend(swatches)}${chart}</figure>`;
}

function table([header, ...rows]: Required<Card>['table']): string {
  const row = (name: string, cells: (string | Link)[] = []): string =>
    `<tr>${cells.map((cell) => (typeof cell === 'string' ? tag(name, cell) : `<${name}>${link(cell)}</${name}>`)).join('')}</tr>`;
  return `<table>${row('th', header)}${rows.map((cells) => row('td', cells)).join('')}</table>`;
}

function list({ summary, items, isLined }: Required<Card>['lists'][number], lists: Budget): string {
  const shown: string[] = [];
  for (const item of items) {
    const text = isLined
      ? `${escaped(item)}<br>`
      : `${shown.length > 0 ? ', ' : ''}${escaped(cut(item, LONGEST_LABEL))}`;
    if (!lists.take(text)) break;
    shown.push(text);
  }
  const rest =
    shown.length < items.length ? ` … (${count(items.length - shown.length)} have no room on this page)` : '';
  return `<details>${tag('summary', summary)}<p>${shown.join('')}${rest}</p></details>`;
}

function card(shown: Card, budgets: Budgets): string {
  const { id, heading, warnings, text, figures = [], lists = [] } = shown;
  return [
    // The index lets a link move the keyboard's focus there too.
    id ? `<article id="${escaped(id)}" tabindex="-1">` : '<article>',
    heading ? tag('h3', heading) : '',
    each('p', warnings, 'warning'),
    each('p', text),
    `<div class="figures">${figures.map((drawn) => figure(drawn, budgets.charts)).join('')}</div>`,
    shown.table ? table(shown.table) : '',
    ...lists.map((listed) => list(listed, budgets.lists)),
    '</article>',
  ].join('');
}

function section({ heading, text, legend: swatches, cards, tiled }: Section, budgets: Budgets): string {
  if (cards.length === 0) return '';
  const inner = cards.map((shown) => card(shown, budgets)).join('\n');
  const head = `${tag('h2', heading)}${each('p', text)}${legend(swatches)}`;
  return `<section>${head}<div class="${tiled ? 'tiles' : 'stack'}">${inner}</div></section>`;
}

function smallPrint(heading: string, lines: readonly string[], className = 'small'): string {
  if (lines.length === 0) return '';
  return `<section class="${className}">${tag('h2', heading)}<ul>${each('li', lines.slice(0, 50))}</ul></section>`;
}

function highlight({ lead, text, id }: Highlight): string {
  return `<li>${id ? link({ id, text: lead }) : tag('b', lead)} &ndash; ${escaped(text)}</li>`;
}

/** A caller's note is not cut as a label is. */
function note(text: string): string {
  const pieces = text.replace(/\s+/g, ' ').match(/.{1,250}/gsu) ?? [];
  return `<p class="note">${pieces.map(escaped).join('')}</p>`;
}

async function scripts(): Promise<string> {
  const bundles = ['vega', 'vega-lite'].map((name) => join(dirname(require.resolve(name)), `${name}.min.js`));
  const libraries = await Promise.all(bundles.map((path) => readFile(path, 'utf8')));
  const modules = await Promise.all(SCRIPTS.map((name) => readFile(join(__dirname, `browser/${name}.js`), 'utf8')));
  const joined = `(() => {\n${modules.join('').replace(/^import .*$|^export /gm, '')}})();`;
  return [...libraries, joined]
    .map((source) => `<script>${source.replace(/^\/\/# sourceMappingURL=.*$/m, '')}</script>`)
    .join('\n');
}

export async function toHtml(page: Page): Promise<string> {
  const charts = new Budget(CHART_BYTES);
  const lists = new Budget(LIST_BYTES);
  const index = new Budget(INDEX_BYTES);
  const sections = page.sections.map((shown) => section(shown, { charts, lists }));
  for (const entry of page.index) if (!index.take(asScript(entry))) break;
  const leftOut = [
    ...page.leftOut,
    ...(charts.refused > 0 ? [`${count(charts.refused)} charts are left out, to keep the page small.`] : []),
    ...(index.refused > 0 ? [`The search knows only the first ${count(index.taken.length)} labels.`] : []),
  ];
  const highlights = `<ul>${page.highlights?.map(highlight).join('') ?? ''}</ul>`;
  const content = `{"charts":[${charts.taken.join(',')}],"index":[${index.taken.join(',')}],"components":${asScript(page.components ?? [])}}`;
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
${tag('title', page.title)}
<style>${STYLE}</style>
</head>
<body>
<header>${tag('h1', page.title)}${each('p', page.findings)}${highlights}${page.notes?.map(note).join('') ?? ''}</header>
${smallPrint('How it was found', page.method)}
${smallPrint('Warnings', page.warnings, 'small warnings')}
<nav><input type="search" placeholder="Search for a label" aria-label="Search for a label"><ul aria-live="polite" hidden></ul></nav>
<noscript>The charts and the search need JavaScript.</noscript>
<main>${sections.join('\n')}</main>
${smallPrint('What is left out', leftOut)}
<footer>Made by polyad. Drawn with Vega and Vega-Lite (BSD 3-Clause, © University of Washington Interactive Data Lab) and D3 (ISC, © Mike Bostock).</footer>
<div id="spot" hidden></div><div id="tip" role="tooltip" aria-live="polite" hidden></div>
<script type="application/json" id="content">${content}</script>
${await scripts()}
</body>
</html>
`;
}
