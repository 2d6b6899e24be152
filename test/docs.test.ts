// Runs every example of the README and the manual.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { CLI, ROOT, scratch } from './helpers';

const manual = readdirSync(join(ROOT, 'docs')).filter((name) => name.endsWith('.md'));
const pages = ['README.md', 'CONTRIBUTING.md', ...manual.map((name) => `docs/${name}`)];
const textOf = (page) => readFileSync(join(ROOT, page), 'utf8');

/** The arguments for Node that run each example of a page. */
function examples(page) {
  return [...textOf(page).matchAll(/^```(js|sh)\n([\s\S]*?)^```/gm)].flatMap(([, language, code]) =>
    language === 'js'
      ? [['--input-type=module', '-e', code]]
      : code
          .trim()
          .split('\n')
          .map((line) => [CLI, ...line.split(' ').slice(1)]),
  );
}

test('the examples are found', () => {
  expect(examples('README.md').length).toBeGreaterThan(0);
});

test.each(pages.filter((page) => examples(page).length > 0))('the examples of %s run', (page) => {
  const cwd = scratch('project');
  cpSync(join(ROOT, 'examples'), cwd, { recursive: true });
  mkdirSync(join(cwd, 'node_modules'));
  symlinkSync(ROOT, join(cwd, 'node_modules/polyad'), 'junction');
  symlinkSync(join(ROOT, 'node_modules/@duckdb'), join(cwd, 'node_modules/@duckdb'), 'junction');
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
