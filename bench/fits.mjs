// Whole commands, from file to model, beside the peers.
import { mean, median, polyad } from './measure.mjs';
import { ITERATIONS, pythonPeer, splatt } from './peers.mjs';
import { cubeFile, sparseFile, sparseWorkloads, subjectsFile } from './workloads.mjs';

export const RANK = 16;
const FEW = 10;

/** Plain ALS. A step is the difference between a long fit and a short one, which leaves out the sorting. */
export async function steps(file, rank, flags = [], variables = {}) {
  const plain = ['decompose', file, '--rank', rank, '--init', 'random', '--tolerance', 0, ...flags, '--max-iterations'];
  const [few, many] = [await polyad([...plain, FEW], variables), await polyad([...plain, ITERATIONS], variables)];
  const step = (many.summary.seconds.fit - few.summary.seconds.fit) / (ITERATIONS - FEW);
  return { ...many, step, error: many.summary.relativeError };
}

async function withDefaults(file, ...flags) {
  const result = await polyad(['decompose', file, ...flags]);
  return { ...result, fit: result.summary.seconds.fit, error: result.summary.relativeError };
}

function perStep(fit) {
  return fit && { ...fit, step: fit.seconds / ITERATIONS, seconds: undefined };
}

function* stepRows(Data, contenders) {
  for (const [Program, { step, seconds, MB, error } = {}] of Object.entries(contenders)) {
    if (error !== undefined)
      yield { Data, Program, 'Step, ms': 1000 * step, 'File to model, s': seconds, MB, Error: error };
  }
}

export async function* sparse() {
  for (const name of Object.keys(sparseWorkloads)) {
    const file = await sparseFile(name);
    yield* stepRows(name, {
      polyad: await steps(file, RANK),
      'polyad, double precision': await steps(file, RANK, ['--precision', 'double']),
      'polyad, default options': await withDefaults(file, '--rank', RANK),
      SPLATT: await splatt(file, RANK),
      GenTen: perStep(await pythonPeer('pygenten', 'cp', file, RANK)),
    });
  }
}

export async function* dense() {
  const [cube, subjects] = [await cubeFile(), await subjectsFile()];
  const plain = ['--init', 'random', '--tolerance', 0, '--max-iterations', ITERATIONS];
  for (const [Fit, file, rank, method, peers, flags] of [
    [`CP, ${ITERATIONS} steps`, cube, RANK, 'cp', ['pyttb', 'pygenten'], plain],
    ['Tucker', cube, RANK, 'tucker', ['pyttb'], []],
    ['PARAFAC2', subjects, 6, 'parafac2', ['tensorly'], []],
  ]) {
    const ours = await withDefaults(file, '--method', method, '--rank', rank, ...flags);
    yield { Fit, Program: 'polyad', Seconds: ours.fit, MB: ours.MB, Error: ours.error };
    for (const Program of peers) {
      const theirs = await pythonPeer(Program, method, file, rank);
      if (theirs) yield { Fit, Program, Seconds: theirs.seconds, MB: theirs.MB, Error: theirs.error };
    }
  }
}

/** The milliseconds of a step, by rank, threads and instruction set. */
export async function* ranks() {
  for (const [Data, file] of Object.entries({ visits: await sparseFile('visits'), cube: await cubeFile() })) {
    for (const Rank of [8, 10, 16, 24, 32]) {
      const step = async (...more) => 1000 * (await steps(file, Rank, ...more)).step;
      const peer = Data === 'cube' ? perStep(await pythonPeer('pyttb', 'cp', file, Rank)) : await splatt(file, Rank);
      yield {
        Data,
        Rank,
        'Two threads': await step(['--threads', 2]),
        'One thread': await step(['--threads', 1]),
        'Two, AVX2 at most': await step(['--threads', 2], { POLYAD_SIMD: 'avx2' }),
        'SPLATT or pyttb': 1000 * peer?.step,
      };
    }
  }
}

/** Without a streaming tool, each new slice costs a whole fit. */
export async function* slice() {
  const file = await sparseFile('graph');
  const refit = await splatt(file, RANK, [[]]);
  for (const flags of [[], ['--no-refine']]) {
    const { batches, summary, MB } = await polyad(['stream', file, '--sort', '--rank', RANK, '--start', 50, ...flags]);
    const updates = batches.slice(1).map(({ seconds }) => seconds.fit);
    yield {
      Program: ['polyad stream', ...flags].join(' '),
      'A slice, ms': 1000 * mean(updates),
      'Last 90 over first 90': median(updates.slice(-90)) / median(updates.slice(0, 90)),
      MB,
      Error: summary.relativeError,
    };
  }
  if (refit)
    yield { Program: 'SPLATT', 'A slice, ms': 1000 * ITERATIONS * refit.step, MB: refit.MB, Error: refit.error };
}
