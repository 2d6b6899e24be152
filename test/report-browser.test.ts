// Opens each kind of report in headless Chromium, which CHROMIUM names or the PATH has.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { type Browser, chromium } from 'playwright-core';
import { loadModel } from 'polyad';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { csvOf, messages } from './events';
import { CONTACTS, polyadJson, ROOT, saved, scratch, VISITS } from './helpers';

const onPath = ['chromium', 'chromium-browser', 'google-chrome'].flatMap((name) =>
  process.env.PATH.split(delimiter).map((folder) => join(folder, name)),
);
const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
if (!executablePath)
  process.stderr.write('No Chromium was found, so no report is opened. Install it, or set CHROMIUM.\n');

const graph = [CONTACTS, '--bin', '1h', '--graph', 'undirected'];
const HOSTILE = ['</script><img src=x onerror=alert(1)>', '<!--', "'+alert(1)+'", '__proto__', 'constructor', '&amp;'];

function reportOf(words) {
  const out = scratch('results');
  polyadJson([...words, '--out', out]);
  return pathToFileURL(join(out, 'report.html')).href;
}

describe.skipIf(!executablePath)('in a browser', () => {
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({ executablePath, args: ['--disable-quic', '--disable-gpu'] });
  });
  afterAll(() => browser?.close());

  /** On a phone's screen. Whatever `look` does, the page must raise no fault and ask for nothing. */
  async function opened(url, look) {
    const [page, faults] = [await browser.newPage({ viewport: { width: 360, height: 700 }, hasTouch: true }), []];
    page.on('console', (message) => faults.push(message.text()));
    page.on('pageerror', (error) => faults.push(error.message));
    page.on('dialog', (dialog) => faults.push(dialog.message()) && dialog.dismiss());
    page.on('request', (request) => request.url() !== url && faults.push(request.url()));
    await page.goto(url);
    await page.waitForSelector('body[data-drawn]').finally(() => expect(faults).toEqual([]));
    expect(await page.locator('.chart:not(:has(.role-mark path, .role-mark line))').count()).toBe(0);
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(360);
    await look(page);
    expect(faults).toEqual([]);
    await page.close();
  }

  test.each([
    ['inspect', ['inspect', ...graph], 3, /Non-zero entries over time, by hour.*source and target/s],
    ['cp', ['decompose', ...graph, '--rank', 3], 11, /Mar 5.*Convergence/s],
    ['tucker', ['decompose', ...graph, '--method', 'tucker', '--rank', 2], 9, /The core.*Columns/s],
    ['btd', ['decompose', ...graph, '--method', 'btd', '--rank', 2, '--block', 2], 8, /Core sizes: 2 x 2 x 2/],
    ['parafac2', ['decompose', VISITS, '--method', 'parafac2', '--rank', 2], 8, /subjects' profiles, by visit/],
    ['stream', ['stream', ...graph, '--rank', 2], 8, /Error by slice.*Unusual slices.*expected/s],
    [
      'monitor',
      ['monitor', saved(csvOf(messages())), '--bin', '1h', '--period', '1d'],
      5,
      /Observed.*target p2.*Patterns/s,
    ],
    ['rank', ['rank', ...graph, '--max-rank', 4], 13, /CORCONDIA by rank.*chosen/s],
    ['held-out rank', ['rank', ...graph, '--loss', 'poisson', '--max-rank', 4], 12, /Held-out loss by rank.*chosen/s],
    ['replicability', ['decompose', ...graph, '--rank', 3, '--replicability'], 12, /replicability of each/],
    ['forecast', ['forecast', ...graph, '--rank', 3, '--steps', 12], 10, /band holds.*past.*forecast/s],
    ['aptera', ['rank', VISITS, '--method', 'parafac2'], 6, /Aptera's curve.*chosen/s],
    ['communities', ['communities', ...graph], 2, /graph by community.*Layers against communities/s],
    ['structures', ['structures', join(ROOT, 'examples/routes.csv')], 2, /star on .*Saves \d+ bits/s],
    [
      'niches',
      ['niches', VISITS, '--modes', 'patient,symptom', '--clusters', '2,2'],
      1,
      /reordered matrix.*times chance/s,
    ],
    ['generate', ['generate', 'parafac2'], 3, /The labels with the most entries/],
  ])('%s', (_, words, charts, text) =>
    opened(reportOf(words), async (page) => {
      expect(await page.locator('.chart svg').count()).toBeGreaterThanOrEqual(charts);
      expect(await page.locator('main').textContent()).toMatch(text);
    }),
  );

  const teams = () => reportOf(['decompose', ...graph, '--rank', 3, '--loss', 'poisson']);
  const chartOf = (page, place) => page.locator('#component-0 .chart').nth(place);
  const barsOf = (chart) => chart.locator('.mark-rect.role-mark path');
  const firstResult = (page) => page.locator('nav li').first();
  const topOf = async (locator) => (await locator.boundingBox()).y;

  test('a bar has a tooltip, and a search finds a label and dims the others', () =>
    opened(teams(), async (page) => {
      await barsOf(chartOf(page, 0)).first().hover();
      const [label] = /^\w+(?=: [\d.]+$)/.exec(await page.locator('#tip').innerText());
      await page.fill('input', label.toUpperCase());
      expect(await firstResult(page).innerText()).toBe(`${label}: source and target, in component 0 (the strongest)`);
      await expect
        .poll(() =>
          barsOf(chartOf(page, 0)).evaluateAll((bars) => bars.slice(0, 2).map((bar) => bar.getAttribute('opacity'))),
        )
        .toEqual(['1', '0.2']);
    }));

  test('a tap opens a tooltip that stays, on a bar and anywhere near a curve; and so do the keys', () =>
    opened(teams(), async (page) => {
      const tip = page.locator('#tip');
      await barsOf(chartOf(page, 0)).nth(1).tap();
      await page.waitForTimeout(200);
      const second = await tip.innerText();
      expect([await tip.isVisible(), second]).toEqual([true, expect.stringMatching(/^\w+: [\d.]+$/)]);
      await chartOf(page, 1).tap();
      expect(await tip.innerText()).toMatch(/^2024-03-0\d \d\d:00: /);
      await page.keyboard.press('Shift+Tab');
      await page.keyboard.press('ArrowDown');
      expect(await tip.innerText()).toBe(second);
      await page.keyboard.press('Escape');
      expect(await tip.isVisible()).toBe(false);
    }));

  test.each([
    ['cp', [...graph, '--rank', 6]],
    ['parafac2', [VISITS, '--method', 'parafac2', '--rank', 5]],
    ['tucker', [...graph, '--method', 'tucker', '--rank', 4]],
  ])("under %s, each label in a component's headline finds that component", async (_, words) => {
    const url = reportOf(['decompose', ...words]);
    const { rank } = await loadModel(fileURLToPath(new URL('model.npz', url)));
    await opened(url, async (page) => {
      const headlines = await page.locator('header li').allInnerTexts();
      expect(headlines).toHaveLength(rank);
      for (const [component, headline] of headlines.entries()) {
        const lists = headline.split(' – ')[1].split('. ')[0].replace(/\.$/, '').split('; ');
        const labels = lists.flatMap((list) => list.replace(/^[^:]+: (strongest in the hour from )?/, '').split(', '));
        expect(labels.length).toBeGreaterThan(1);
        for (const label of labels) {
          await page.fill('input', label.replace(' (-)', ''));
          expect(await firstResult(page).locator(`a[href="#component-${component}"]`).count(), label).toBeGreaterThan(
            0,
          );
        }
      }
    });
  });

  test('a weak label is said to be weak; any other gets its own bar; and an exact match comes first', () => {
    const rows = Array.from({ length: 30 }, (_, user) => `U${user + 1},tea,${user === 29 ? 0.1 : 100 - 3 * user}`);
    return opened(
      reportOf(['decompose', saved(['user,item,value', ...rows].join('\n')), '--rank', 1]),
      async (page) => {
        await page.fill('input', 'U30');
        expect(await firstResult(page).innerText()).toContain('in none to speak of');
        await page.fill('input', 'U21');
        expect(await firstResult(page).innerText()).toMatch(/component 0 \((39|40)% of the strongest\)/);
        await expect.poll(() => chartOf(page, 0).textContent()).toContain('U21');
        await page.fill('input', 'u1');
        expect(await firstResult(page).innerText()).toMatch(/^U1:/);
        await expect.poll(() => chartOf(page, 0).locator('.role-mark path[opacity="1"]').count()).toBe(1);
      },
    );
  });

  test("a search finds a community, whose card lists all its nodes; and a day finds its week's bin", async () => {
    await opened(reportOf(['communities', ...graph]), async (page) => {
      await page.fill('input', 'community-3');
      await page.keyboard.press('Enter');
      await page.locator('#community-3 summary').first().click();
      expect((await page.locator('#community-3 details p').first().innerText()).split(', ')).toHaveLength(5);
    });
    await opened(
      reportOf(['decompose', join(ROOT, 'examples/sales.csv'), '--bin', '1w', '--rank', 2]),
      async (page) => {
        await page.fill('input', '2024-01-18');
        expect(await page.locator('nav li').allInnerTexts()).toEqual([
          expect.stringMatching(/^2024-01-15: day, by week, in/),
        ]);
      },
    );
  });

  test('typing does not move the page, and a jump shows its own card first', () =>
    opened(teams(), async (page) => {
      await page.locator('#component-1').scrollIntoViewIfNeeded();
      const before = await page.evaluate(() => scrollY);
      await page.mouse.click(100, 25);
      await page.keyboard.type('Component 2', { delay: 20 });
      expect(await page.evaluate(() => scrollY)).toBe(before);
      await page.keyboard.press('Enter');
      const gap = (await topOf(page.locator('#component-2'))) - (await page.locator('nav').boundingBox()).height;
      expect([gap >= 0, gap < 30, await page.locator('nav ul').isVisible()]).toEqual([true, true, false]);
    }));

  test.each([
    ['decompose', '--rank', 2],
    ['communities'],
    ['structures'],
    ['niches', '--clusters', '2,2'],
    ['inspect'],
  ])('labels and column names stay text in %s', (command, ...flags) => {
    const groups = [HOSTILE, HOSTILE.map((label) => `${label}2`)];
    const rows = groups.flatMap((group) =>
      group.flatMap((a) => group.flatMap((b) => HOSTILE.map((layer) => `${a},${b},${layer}`))),
    );
    const file = saved([`<img src=y>,"a""b'].c",<h1>`, ...rows].join('\n'));
    return opened(reportOf([command, file, ...flags]), async (page) => {
      await page.fill('input', '</script>');
      expect(await page.locator('nav li').first().innerText()).toContain(HOSTILE[0]);
      expect([await page.locator('img').count(), await page.locator('h1').count()]).toEqual([0, 1]);
    });
  });
});
