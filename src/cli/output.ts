// A command's result: as JSON or as a summary for a person, and in the folder that --out names.
import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Model } from '../decompose/model.js';
import { messageOf, PolyadError } from '../errors.js';
import { runJob } from '../job.js';
import { native } from '../native.js';
import { asFlags, type CommonFlags } from './flags.js';
import { aligned, complain, count, rounded, say, sayJson } from './terminal.js';

const LABELS_SHOWN = 5;
const COMPONENTS_SHOWN = 20;

async function onDisk(work: Promise<unknown>, path: string): Promise<void> {
  await work.catch((error: unknown) => {
    throw new PolyadError('IO_ERROR', `cannot write ${path}: ${messageOf(error)}`);
  });
}

/** Called before the work, so that a folder which cannot be made does not cost a fit. */
export async function prepareOut({ out }: CommonFlags): Promise<void> {
  if (out !== undefined) await onDisk(mkdir(out, { recursive: true }), out);
}

export async function writeModel(model: Model, { out }: CommonFlags): Promise<void> {
  if (out === undefined) return;
  await model.save(join(out, 'model.npz'));
  await runJob({}, (job) => Model.resourceOf(model).handle.writeFactors(job, out));
}

export async function writeJson(path: string, value: unknown): Promise<void> {
  await onDisk(writeFile(path, `${JSON.stringify(value, null, 2)}\n`), path);
}

/** The header is the first row. */
export function writeRows(path: string, rows: readonly (readonly (string | number)[])[]): Promise<void> {
  return runJob({}, (job) => native.writeRows(job, path, JSON.stringify(rows.map((row) => row.map(String)))));
}

export async function finish(
  flags: CommonFlags,
  result: { warnings: readonly string[] },
  describe: () => string[],
): Promise<void> {
  const summary = { ...result, warnings: result.warnings.map(asFlags) };
  if (flags.out !== undefined) await writeJson(join(flags.out, 'summary.json'), summary);
  if (flags.json) return sayJson(summary);
  say(...describe(), ...(flags.out === undefined ? [] : ['', `The results are in ${flags.out}.`]));
  complain(...summary.warnings.map((warning) => `warning: ${warning}`));
}

/** Measures the seconds between its calls. */
export function stopwatch(): () => number {
  let last = performance.now();
  return () => {
    const before = last;
    last = performance.now();
    return (last - before) / 1000;
  };
}

export function modelSummary(model: Model, nonZeros: number): object {
  const { method, shape, modes, rank, relativeError, iterations, stopReason, maxIterations, tolerance } = model;
  return { method, shape, modes, nonZeros, rank, relativeError, iterations, stopReason, maxIterations, tolerance };
}

export function describeShape({ modes, shape }: { modes: readonly string[]; shape: readonly number[] }): string {
  return `${modes.join(' x ')}, ${shape.map(count).join(' x ')}`;
}

/** Each component's strongest labels. Those with a negative loading are marked. */
export function describeComponents(model: Model): string[] {
  const lines = model.weights.slice(0, COMPONENTS_SHOWN).flatMap((weight, component) => {
    const top = model.top(component, LABELS_SHOWN);
    const rows = model.modes
      .filter((mode) => Object.hasOwn(top, mode))
      .map((mode) => {
        const strongest = top[mode] ?? [];
        const notable = strongest.filter(({ value }) => Math.abs(value) >= 0.05 * Math.abs(strongest[0]?.value ?? 0));
        return [mode, notable.map(({ label, value }) => (value < 0 ? `${label} (-)` : label)).join(', ')];
      });
    return ['', `Component ${component}, weight ${rounded(weight)}`, ...aligned(rows)];
  });
  return model.rank > COMPONENTS_SHOWN
    ? [...lines, '', `and ${model.rank - COMPONENTS_SHOWN} more; --out writes them all.`]
    : lines;
}
