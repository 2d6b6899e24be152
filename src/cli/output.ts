// A command's result: as JSON or as a summary for a person, and in the folder that --out names.

import { join } from 'node:path';
import { Model } from '../decompose/model.js';
import { describeSize, notable } from '../describe.js';
import { filesIn, makeFolder, removeFile, writeJson } from '../files.js';
import { runJob } from '../job.js';
import { type Reportable, reportWith } from '../report/index.js';
import type { Tensor } from '../tensor.js';
import type { CommonFlags } from './flags.js';
import { aligned, asFlags, complain, say, sayJson } from './terminal.js';

const LABELS_SHOWN = 5;
const COMPONENTS_SHOWN = 20;
const MODEL_PART = /^((side-)?factor-\d+\.csv|weights\.csv|core-\d+\.npy)$/;

/** Called before the work, so that a folder which cannot be made does not cost a fit. */
export async function prepareOut({ out }: CommonFlags): Promise<void> {
  if (out !== undefined) await makeFolder(out);
}

export async function writeModel(model: Model, { out }: CommonFlags): Promise<void> {
  if (out === undefined) return;
  const before = await filesIn(out);
  await model.save(join(out, 'model.npz'));
  const written = await runJob({}, (job) => Model.resourceOf(model).handle.writeFactors(job, out));
  // What is left of the model that this one replaces would pass for a part of this one.
  if (!before.includes('model.npz')) return;
  const stale = before.filter((name) => MODEL_PART.test(name) && !written.includes(name));
  await Promise.all(stale.map((name) => removeFile(join(out, name))));
}

/** What the report shows. */
interface Shown {
  result: Reportable;
  data?: Tensor;
  model?: Model;
  replicability?: readonly number[];
}

export async function finish(
  flags: CommonFlags,
  fields: { warnings: readonly string[] },
  shown: Shown | undefined,
  describe: () => string[],
): Promise<void> {
  const { out, threads, labelTables } = flags;
  const summary = { ...fields, warnings: fields.warnings.map(asFlags) };
  const ending = out === undefined ? [] : ['', `The results are in ${out}.`];
  // A command that only asks a model has no report, and leaves the summary of the model's own fit alone.
  if (out !== undefined && shown) {
    const { result, data, model, replicability } = shown;
    const path = join(out, 'report.html');
    const withWarnings = (ofPage: readonly string[]): string[] => {
      summary.warnings = [...new Set([...summary.warnings, ...ofPage.map(asFlags)])];
      return summary.warnings;
    };
    await reportWith(result, { path, data, replicability, threads }, { model, labelTables, withWarnings }).finally(() =>
      writeJson(join(out, 'summary.json'), summary),
    );
    ending[1] += ` Open ${path} to see them.`;
  }
  if (flags.json) return sayJson(summary);
  say(...describe(), ...ending);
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

export function modelSummary(model: Model, nonZeros: number | undefined): object {
  const { method, shape, modes, rank, relativeError, iterations, stopReason, maxIterations, tolerance } = model;
  return { method, shape, modes, nonZeros, rank, relativeError, iterations, stopReason, maxIterations, tolerance };
}

/** Each component's strongest labels. Those with a negative loading are marked. */
export function describeComponents(model: Model, replicability?: readonly number[]): string[] {
  const lines = model.weights.slice(0, COMPONENTS_SHOWN).flatMap((_, component) => {
    const top = model.top(component, LABELS_SHOWN);
    const rows = model.modes
      .filter((mode) => Object.hasOwn(top, mode))
      .map((mode) => [mode, notable(top[mode] ?? []).join(', ')]);
    return ['', `Component ${component}, ${describeSize(model, component, replicability)}`, ...aligned(rows)];
  });
  return model.rank > COMPONENTS_SHOWN
    ? [...lines, '', `and ${model.rank - COMPONENTS_SHOWN} more; --out writes them all.`]
    : lines;
}
