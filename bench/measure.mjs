// Clocks, peak memory and tables.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const CLI = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));

export const settings = { runs: 1, seed: 1, scale: 1 };

export const mean = (numbers) => numbers.reduce((sum, number) => sum + number) / numbers.length;
export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
export const scaled = (count) => Math.ceil(count * settings.scale);

/** The result, and the seconds that it took. */
export async function timed(work) {
  const began = performance.now();
  return [await work(), (performance.now() - began) / 1000];
}

/** The most that a process has held so far. Only Linux says. */
export function peakMegabytes(pid) {
  try {
    return Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
  } catch {
    return undefined;
  }
}

async function runOnce([program, ...words], variables) {
  const env = { ...process.env, ...variables };
  const child = spawn(program, words.map(String), { env, cwd: import.meta.dirname, stdio: ['ignore', 'pipe', 'pipe'] });
  let [output, errors, MB] = ['', '', undefined];
  child.stdout.on('data', (text) => (output += text));
  child.stderr.on('data', (text) => (errors += text));
  const watcher = setInterval(() => (MB = peakMegabytes(child.pid) ?? MB), 20);
  const [[status], seconds] = await timed(() => once(child, 'close').finally(() => clearInterval(watcher)));
  if (status !== 0) throw new Error(`${program} failed: ${errors.slice(-500)}`);
  return { seconds, MB, output };
}

/** The wall seconds, peak memory and output of a program's fastest run. */
export async function run(line, variables) {
  const results = [];
  while (results.length < settings.runs) results.push(await runOnce(line, variables));
  return results.sort((a, b) => a.seconds - b.seconds)[0];
}

/** Runs the command line. `summary` is its last line of JSON, and `batches` are those before it. */
export async function polyad(words, variables) {
  const { output, ...figures } = await run([process.execPath, CLI, ...words, '--json'], variables);
  const lines = output.trim().split('\n');
  return { ...figures, summary: JSON.parse(lines.pop()), batches: lines.map((line) => JSON.parse(line)) };
}

/**
 * Times a fit in a process of its own, for its peak memory, which includes making the data.
 * `prepare` is an async function of the package, with no free variables, that returns the fit as a function.
 */
export async function isolated(prepare, ...values) {
  const code = `
    const fit = await (${prepare})(await import('polyad'), ...${JSON.stringify(values)});
    const began = performance.now();
    const { relativeError: error } = await fit();
    const seconds = (performance.now() - began) / 1000;
    console.log(JSON.stringify({ seconds, MB: process.resourceUsage().maxRSS / 1024, error }));`;
  return JSON.parse((await run([process.execPath, '--input-type=module', '-e', code])).output);
}

/** Prints rows as they come, as a Markdown table whose columns are the first row's keys. */
export async function printTable(rows) {
  const print = (cells) => console.log(`| ${cells.join(' | ')} |`);
  const shown = (name, cell) => {
    if (typeof cell !== 'number') return cell ?? '';
    return Number.isNaN(cell)
      ? ''
      : cell >= 100
        ? Math.round(cell)
        : Number(cell.toPrecision(/(error|likelihood)$/i.test(name) ? 4 : 3));
  };
  let names;
  for await (const row of rows) {
    if (!names) {
      names = Object.keys(row);
      print(names);
      print(names.map(() => '---'));
    }
    print(names.map((name) => shown(name, row[name])));
  }
}
