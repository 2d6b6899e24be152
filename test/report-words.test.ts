// What a report says of labels, times and doubts. report-browser.test.ts opens the pages.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  cp,
  DenseTensor,
  fromRecords,
  loadModel,
  ned,
  onlineCp,
  readTensor,
  report,
  richcom,
  smacd,
  tucker,
} from 'polyad';
import { describe, expect, test } from 'vitest';
import { CONTACTS, cells, polyad, polyadJson, ROOT, refused, saved, scratch, seeded } from './helpers';

const PEOPLE = join(ROOT, 'examples/people.csv');
const contacts = await readTensor(CONTACTS, { bin: '1h', graph: 'undirected' });
const model = await cp(contacts, { rank: 3, loss: 'poisson' });
const people = readFileSync(PEOPLE, 'utf8')
  .trim()
  .split('\n')
  .slice(1)
  .map((line) => line.split(','))
  .map(([label, name, group]) => ({ label, name, group }));

const plain = (html) => html.replace(/<[^>]+>/g, ' ').replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
const prose = (html) => plain(html.slice(html.indexOf('<body>'), html.indexOf('<script')));
const header = (html) => plain(/<header>.*<\/header>/s.exec(html)[0]);
const content = (html) => JSON.parse(/id="content">(.*?)<\/script>/s.exec(html)[1]);
/** How each mode of the first component is drawn. */
const kinds = (html) =>
  content(html).charts.flatMap(({ loadings }) => (loadings?.component === 0 ? [loadings.kind] : []));

describe('labelInfo', () => {
  const byLabel = Object.fromEntries(people.map(({ label, ...facts }) => [label, facts]));
  test.each([
    ['records', people],
    ['an object', byLabel],
    ['a Map', new Map(Object.entries(byLabel))],
    ['tables by mode', { target: people }],
  ])('as %s names the labels, and says what each component is made of', async (_, labelInfo) => {
    const text = header(await report(model, { labelInfo }));
    for (const team of ['sales', 'design', 'support'])
      expect(text).toMatch(new RegExp(`mostly ${team} \\((9\\d|100)%\\)`));
    expect(text).toContain(byLabel[model.top(0, { count: 1 }).source[0].label].name);
  });

  test('gives shares among the labels that it knows, and says how many those are', async () => {
    const labelInfo = people.filter(({ label }) => label !== 'Ann' && label !== 'Bo');
    expect(header(await report(await smacd(contacts), { labelInfo }))).toContain(
      'mostly sales (100%) in the 60% whose group is known',
    );
  });

  test('serves communities and structures too', async () => {
    for (const found of [await smacd(contacts), await richcom(contacts)]) {
      expect(prose(await report(found, { data: contacts, labelInfo: people }))).toMatch(
        /mostly sales \(100%\).*Ann Lee/s,
      );
    }
  });

  test('of numeric ids goes to the mode that it fits, and not to another with the same numbers', async () => {
    const rows = cells([4, 9]).map(([user, film]) => ({ user, film, value: 1 + user * film }));
    const labelInfo = Object.fromEntries(cells([9]).map(([film]) => [film, `Film ${film}`]));
    expect(header(await report(await cp(await fromRecords(rows), { rank: 1 }), { labelInfo }))).toMatch(
      /user: 3, 2, 1; film: Film 8,/,
    );
  });

  test('warns if it matches nothing, and is refused if it is malformed', async () => {
    expect(prose(await report(model, { labelInfo: { Zed: 'Zed Ash' } }))).toMatch(/was not used.*"Zed"/);
    expect(prose(await report(model, { labelInfo: { person: people } }))).toContain('a mode called "person"');
    for (const labelInfo of ['people.csv', [{ name: 'Ann' }], { Ann: { name: [] } }, { Ann: 'x', Bo: ['y'] }]) {
      await refused(report(model, { labelInfo }), 'INVALID_OPTION', /`labelInfo`/);
    }
  });

  const run = (...flags) => [
    'decompose',
    CONTACTS,
    '--bin',
    '1h',
    '--graph',
    'undirected',
    '--rank',
    3,
    '--loss',
    'poisson',
    ...flags,
  ];
  const table = (head, row) => saved([head, ...people.map(row)].join('\n'));
  test.each([
    ['by its headings', PEOPLE],
    ['by its values', table('a;b;c;d', ({ label, name, group }, place) => `${label};${group};${place};${name}`)],
    ['in another order', table('team,name,id', (person) => Object.values(person).reverse())],
    ['without a header', saved(people.map((person) => Object.values(person)).join('\n'))],
    ['past an index of pandas', table(',id,name,team', (person, place) => [place, ...Object.values(person)])],
    ['as chosen', `source=${table('x,y,z', ({ label, name, group }) => `${group},${name},${label}`)}:z,y,x`],
  ])('--label-info reads a table %s', (_, given) => {
    const out = scratch('results');
    polyadJson(run('--label-info', given, '--out', out));
    expect(header(readFileSync(join(out, 'report.html'), 'utf8'))).toMatch(/mostly sales \(\d+%\), led by \w+ [A-Z]/);
  });

  test('--label-info says which columns it took, and what it passed over', () => {
    const out = scratch('results');
    const file = saved(
      'id,name,team\nAnn,Ann Lee,sales\nAnn,Ann Lee,design\nBo,Berg, Bo,sales\nCy,Cy Okafor,NA\nDee,Dee Marsh,sales\n',
    );
    const [{ warnings }] = polyadJson(run('--label-info', file, '--out', out));
    expect(warnings.join('\n')).toMatch(/1 empty or malformed row.*1 label with different values.*"Ann"/s);
    const text = prose(readFileSync(join(out, 'report.html'), 'utf8'));
    expect(text).toContain('the groups from its column "team"');
    expect(text).not.toMatch(/\bNA\b/);
  });

  test.each([
    [['--label-info', saved('id\nAnn\nBo\n'), '--out', scratch('out')], /no column of names or groups/],
    [['--label-info', PEOPLE], /needs --out/],
    [['--label-info', `${PEOPLE}:id,city`, '--out', scratch('out')], /city/],
    [
      ['--label-info', table('id,x', ({ label }, place) => `${label},${place}`), '--out', scratch('out')],
      /no column looks like/,
    ],
  ])('--label-info is refused before the fit: %o', (flags, message) => {
    const { status, stdout, stderr } = polyad(run(...flags));
    expect([status > 0, stdout, stderr]).toEqual([true, '', expect.stringMatching(message)]);
  });
});

test('components take their names, and notes are shown whole and as text', async () => {
  const note = `<b>${'long '.repeat(200)}end`;
  const html = await report(model, { componentNames: { 1: 'night shift' }, notes: [note] });
  expect(header(html)).toMatch(/Component 0 .*Component 1: night shift/s);
  expect(header(html)).toContain(note);
  expect(prose(await report(model, { componentNames: { 3: 'fourth' } }))).toMatch(/counts from 0.*"fourth"/);
  await refused(report(model, { componentNames: { first: 'a' } }), 'INVALID_OPTION', /`componentNames`/);
});

test("an undirected graph's nodes are drawn once, also after saving; a directed one's twice", async () => {
  expect(kinds(await report(await loadModel(await model.toBytes())))).toEqual(['bars', 'curve']);
  const directed = await readTensor(CONTACTS, { bin: '1h', graph: 'directed' });
  expect(kinds(await report(await cp(directed, { rank: 3 })))).toEqual(['bars', 'bars', 'curve']);
});

test('a spectrum is a curve, and ids that were given out by group are not', async () => {
  const draw = seeded(1);
  const ids = cells([60]).map(([id]) => (id < 30 ? 1 : 0) + 0.2 * draw());
  const values = cells([60, 40, 3]).map(([id, nm, k]) => ids[id] * Math.exp(-(((nm - 20) / 6) ** 2)) * (k + 1));
  expect(kinds(await report(await cp(DenseTensor.from(values, [60, 40, 3]), { rank: 1 })))).toEqual([
    'bars',
    'curve',
    'bars',
  ]);
});

describe('times', () => {
  /** Three weeks of hours from a Monday, with the most on the second Wednesday at 14:00, and many on each. */
  async function pageFrom(start, perSecond, options) {
    const value = (hour) => (hour === 168 + 62 ? 20 : hour % 168 === 62 ? 10 : 1);
    const rows = cells([3 * 168]).map(([hour]) => ({
      who: 'a',
      time: (start + 3600 * hour) * perSecond,
      value: value(hour),
    }));
    return report(await cp(await fromRecords(rows, options), { rank: 1 }));
  }
  const MONDAY = Date.parse('2024-03-04') / 1000;

  test.each([
    [MONDAY, 1, { bin: '1h' }, 'strongest in the hour from 2024-03-13 14:00'],
    [MONDAY, 1000, { bin: '30m', timeUnit: 'ms' }, 'strongest in the 30 minutes from 2024-03-13 14:00'],
    [MONDAY, 1, {}, 'strongest at 2024-03-13 14:00'],
    [MONDAY, 1, { bin: '1d' }, 'strongest on 2024-03-13'],
    [0, 1, { bin: '1h' }, 'strongest in the hour from second 828,000 (day 10, 14:00)'],
  ])('from %d, at %d a second, with %o', async (start, perSecond, options, words) => {
    expect(header(await pageFrom(start, perSecond, options))).toContain(words);
  });

  test('the picture by hour and weekday is darkest where the events are', async () => {
    const { charts } = content(await pageFrom(MONDAY, 1, { bin: '1h' }));
    const week = charts.map(({ spec }) => spec.data.values).find((values) => values.length === 168);
    expect(week.reduce((best, cell) => (cell.value > best.value ? cell : best)).tip).toMatch(/^Wed 14:00/);
  });
});

test("Tucker's page draws the core, and does not tell the reader to multiply the cards", async () => {
  const fitted = await tucker(contacts, { block: [3, 3, 2] });
  const html = await report(fitted);
  expect(prose(html)).toContain('columns mix through the core');
  expect(prose(html)).not.toContain('its weight times');
  const drawn = content(html).charts[1].spec.data.values.map(({ value }) => value);
  expect(drawn).toEqual([...fitted.cores[0].data].map((value) => Number(value.toPrecision(3))));
});

test('two components that cancel each other say so on their cards', async () => {
  // a a b + a b a + b a a has no best fit of rank 2.
  const values = cells([2, 2, 2]).map((cell) => Number(cell[0] + cell[1] + cell[2] === 1));
  const html = await report(await cp(DenseTensor.from(values, [2, 2, 2]), { rank: 2 }));
  expect(html).toMatch(/id="component-0".*?It and component 1 cancel.*id="component-1".*?It and component 0 cancel/s);
});

test('the header says that it stops short, and the overview has every component', async () => {
  const html = await report(await cp(contacts, { rank: 30, init: 'random', maxIterations: 2 }));
  expect(header(html)).toContain('And 22 more');
  expect(/id="overview".*?<\/article>/s.exec(html)[0].match(/<tr>/g)).toHaveLength(31);
});

describe('a stream', () => {
  /** Slices of one pattern, in which `isNoise` says which are noise instead. */
  async function streamed(isNoise) {
    const draw = seeded(2);
    const value = ([a, b, day]) => (isNoise(day) ? 40 * (draw() - 0.5) : (a + 1) * (b + 1) + draw());
    const data = DenseTensor.from(cells([8, 8, 72]).map(value), [8, 8, 72]);
    const session = await onlineCp(data.slice(0, 12), { rank: 1, refine: false });
    await session.update(data.slice(12));
    return report(session);
  }

  test('that changed for good says so first, and no two captions of its marks overlap', async () => {
    const html = await streamed((day) => day >= 50);
    expect(header(html)).toMatch(/^[^.]*The stream changed for good at 50\./);
    expect(prose(html)).toMatch(/Warnings.*changed for good/s);
    const places = content(html)
      .charts[0].spec.layer.at(-1)
      .data.values.map(({ x }) => x);
    expect(places.every((x, place) => place === 0 || x - places[place - 1] > 4)).toBe(true);
  });

  test('whose first batch was fitted better than any later one on arrival has not changed', async () => {
    const session = await onlineCp(contacts.slice(0, 10), { rank: 3 });
    await session.update(contacts.slice(10));
    expect(prose(await report(session))).not.toContain('changed for good');
  });

  test.each([
    ['one odd stretch', (day) => day >= 30 && day < 42],
    ['nights, and ends in one', (day) => day % 24 >= 14],
  ])('with %s has not changed', async (_, isNoise) => {
    expect(prose(await streamed(isNoise))).not.toContain('changed for good');
  });
});

test('niches are of whatever the columns call them, and list every member', async () => {
  const data = await readTensor(join(ROOT, 'examples/visits.csv'), { modes: ['patient', 'symptom'], value: 'count' });
  const found = await ned(data, { clusters: [3, 3] });
  const text = prose(await report(found, { data }));
  expect(text).toMatch(/60 patients and \d+ symptoms/);
  expect(text).not.toMatch(/user|item/);
  for (const patient of found.users.keys()) expect(text).toMatch(new RegExp(`\\b${patient}\\b`));
});

test('no two of forty communities share a colour, and the legend names each', async () => {
  const edges = cells([40, 4, 4]).map(([team, a, b]) => ({ source: `${team}-${a}`, target: `${team}-${b}` }));
  const data = await fromRecords(edges, { graph: 'undirected' });
  const labels = Object.fromEntries(cells([40]).map(([team]) => [`${team}-0`, `team ${team}`]));
  const html = await report(await smacd(data, { labels }), { data });
  expect(new Set(html.match(/(?<=<span style="color:)[^"]+/g)).size).toBe(40);
});
