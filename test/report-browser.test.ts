// Opens each kind of report in headless Chromium, which CHROMIUM names or the PATH has.
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { type Browser, chromium } from 'playwright-core';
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
    const [page, faults] = [await browser.newPage({ viewport: { width: 360, height: 700 } }), []];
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
    ['inspect', ['inspect', ...graph], 4, /Non-zero entries by time/],
    ['cp', ['decompose', ...graph, '--rank', 3], 11, /Mar 5.*Convergence/s],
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

  test('a bar has a tooltip, and a search finds a label and dims the others', () =>
    opened(reportOf(['decompose', ...graph, '--rank', 3]), async (page) => {
      await page.locator('.mark-rect.role-mark path').first().hover();
      const [label] = /^\w+(?=: 0\.\d+$)/.exec(await page.locator('#tip').innerText());
      await page.fill('input', label.toUpperCase());
      expect(await page.locator('nav li').first().innerText()).toMatch(new RegExp(`^${label}: source, in component`));
      const opacities = page.locator('.chart').first().locator('.mark-rect.role-mark path');
      await expect
        .poll(() => opacities.evaluateAll((bars) => bars.slice(0, 2).map((bar) => bar.getAttribute('opacity'))))
        .toEqual(['1', '0.2']);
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
