// Runs every example of the README and the manual.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { CLI, ROOT, scratch } from './helpers';

const manual = readdirSync(join(ROOT, 'docs'), { recursive: true }).filter((name) => name.endsWith('.md'));
const pages = ['README.md', 'CONTRIBUTING.md', ...manual.map((name) => `docs/${name}`)];
const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');

/** The reference's examples are fragments, which follow the one script at its top. */
function referenceScript() {
  const blocks = (language) =>
    manual
      .filter((name) => name.startsWith('api'))
      .flatMap((name) => [...textOf(`docs/${name}`).matchAll(new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'gm'))])
      .map(([, code]) => code);
  const inScope = "import * as all from 'polyad'; Object.assign(globalThis, all);";
  return [inScope, ...blocks('js'), ...[...new Set(blocks('ts'))].map((code) => `{\n${code}}`)].join('\n');
}

/** The arguments for Node that run each example of a page. */
function examples(page) {
  if (page === 'docs/api/README.md') return [['--input-type=module', '-e', referenceScript()]];
  return [...textOf(page).matchAll(/^```(js|sh)\n([\s\S]*?)^```/gm)].flatMap(([, language, code]) =>
    language === 'js'
      ? [['--input-type=module', '-e', code]]
      : code
          .trim()
          .split('\n')
          .map((line) => [CLI, ...line.split(' ').slice(1)]),
  );
}

test('the reference is what TypeDoc makes of the source, and every export has a comment', () => {
  const out = scratch('api');
  const typedoc = join(ROOT, 'node_modules/typedoc/bin/typedoc');
  const { status, stderr } = spawnSync(process.execPath, [typedoc, '--out', out], { cwd: ROOT, encoding: 'utf8' });
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  for (const name of readdirSync(out, { recursive: true }).filter((name) => name.endsWith('.md'))) {
    expect(textOf(`docs/api/${name}`) === readFileSync(join(out, name), 'utf8'), 'run `npm run docs`').toBe(true);
  }
});

test('the examples are found', () => {
  expect(examples('README.md').length).toBeGreaterThan(0);
  expect(referenceScript()).toContain('await smacd(');
});

test.each(pages.filter((page) => examples(page).length > 0))('the examples of %s run', (page) => {
  const cwd = scratch('project');
  cpSync(join(ROOT, 'examples'), cwd, { recursive: true });
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/polyad'), 'junction');
  symlinkSync(join(ROOT, 'node_modules/@duckdb'), join(cwd, 'node_modules/@duckdb'), 'junction');
  // The tutorial's.
  for (const name of ['flights-3m.parquet', 'airports.csv']) {
    cpSync(join(ROOT, 'node_modules/vega-datasets/data', name), join(cwd, name));
  }
  for (const words of examples(page)) {
    const { status, stdout, stderr } = spawnSync(process.execPath, words, { cwd, encoding: 'utf8' });
    expect({ status, stderr, stdout }).toEqual({
      status: 0,
      stderr: '',
      stdout: expect.not.stringMatching(/^$|undefined|NaN/),
    });
  }
});

test('every link within the project leads somewhere', () => {
  const links = pages.flatMap((page) =>
    [...textOf(page).matchAll(/\]\((?!https:)([^)#]+)/g)].map(([, target]) => join(dirname(page), target)),
  );
  expect(links.filter((link) => !existsSync(join(ROOT, link)))).toEqual([]);
});

test('the error codes of the core, of the types and of the manual agree', () => {
  const sorted = (text, pattern) =>
    [...text.matchAll(pattern)].map(([, code]) => code.replace(/([a-z])([A-Z])/g, '$1_$2').toUpperCase()).sort();
  const declared = sorted(textOf('src/errors.ts'), /\| '(\w+)'/g);
  expect(sorted(textOf('docs/errors.md'), /`([A-Z_]+)`/g)).toEqual(declared);
  const core = sorted(textOf('crates/core/src/error.rs'), /^ {4}([A-Z]\w+),$/gm);
  expect([...core, 'NO_BINARY'].sort()).toEqual([...declared, 'CANCELLED'].sort());
});
