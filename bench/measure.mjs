// What the benchmarks share.
import { execFileSync } from 'node:child_process';

export const mean = (numbers) => numbers.reduce((sum, number) => sum + number) / numbers.length;
export const median = (numbers) => numbers.toSorted((a, b) => a - b)[numbers.length >> 1];
export const rounded = (number, digits = 3) => Number(number.toPrecision(digits));

/** The result, and the seconds that it took. */
export async function timed(work) {
  const began = performance.now();
  return [await work(), (performance.now() - began) / 1000];
}

/**
 * Times a fit in a process of its own, for its peak memory, which includes making the data.
 * `prepare` is an async function of the package, with no free variables, that returns the fit as a function.
 */
export function isolated(prepare, ...values) {
  const code = `
    const fit = await (${prepare})(await import('polyad'), ...${JSON.stringify(values)});
    const began = performance.now();
    const { relativeError, iterations, stored } = await fit();
    const seconds = (performance.now() - began) / 1000;
    console.log(JSON.stringify({ seconds, MB: process.resourceUsage().maxRSS / 1024, error: relativeError, iterations, stored }));`;
  const figures = JSON.parse(
    execFileSync(process.execPath, ['--input-type=module', '-e', code], { cwd: import.meta.dirname }),
  );
  return Object.fromEntries(Object.entries(figures).map(([name, figure]) => [name, rounded(figure, 4)]));
}

/** A session against `refit` run again after every batch. Its model's `relativeError` must be exact. */
export async function againstRefits(data, { start, batch }, begin, refit) {
  const ends = Array.from({ length: (data.shape.at(-1) - start) / batch }, (_, done) => start + batch * (done + 1));
  const [session, updates, refits] = [await begin(data.slice(0, start)), [], []];
  for (const end of ends) {
    const slices = data.slice(end - batch, end);
    updates.push((await timed(() => session.update(slices)))[1]);
  }
  const [model, readOut] = await timed(() => session.model());
  let last;
  for (const end of ends) {
    const seen = data.slice(0, end);
    const [fitted, seconds] = await timed(() => refit(seen));
    last = fitted.relativeError;
    refits.push(seconds);
    for (const done of [seen, fitted]) done.dispose();
  }
  return {
    batches: ends.length,
    'ms an update': rounded(1000 * mean(updates)),
    'times faster': rounded(mean(refits) / (mean(updates) + readOut / ends.length)),
    '% above its error': rounded(100 * (model.relativeError / last - 1), 2),
    'last 10 over first 10': rounded(median(updates.slice(-10)) / median(updates.slice(0, 10))),
  };
}
