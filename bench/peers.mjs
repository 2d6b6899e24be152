// The programs that polyad is timed against. Each gives undefined where it is not installed.
import { spawnSync } from 'node:child_process';
import { median, run } from './measure.mjs';

export const ITERATIONS = 50;
const LAYOUTS = [[], ['--csf=all'], ['--tile'], ['--csf=all', '--tile']];
/** For a peer that runs threads of its own. */
const ONE_BLAS_THREAD = { OPENBLAS_NUM_THREADS: '1' };
export const LISTS = 20_000;
export const python = process.env.PYTHON ?? 'python3';

function versionOf(name) {
  const code = `import importlib.metadata as m; print(m.version('${name}'))`;
  return spawnSync(python, ['-c', code], { encoding: 'utf8' }).stdout?.trim() || undefined;
}

export const versions = Object.fromEntries(
  ['pyttb', 'tensorly', 'pygenten', 'implicit', 'pyspark', 'igraph', 'scikit-learn'].map((name) => [
    name,
    versionOf(name),
  ]),
);

export function describePeers() {
  return [
    process.env.SPLATT ? 'SPLATT' : 'SPLATT is absent (set SPLATT to its path)',
    process.env.SPLATT_COMPLETE ? 'its completion' : 'its completion is absent (set SPLATT_COMPLETE)',
    process.env.MIDAS ? 'MIDAS' : 'MIDAS is absent (set MIDAS)',
    ...Object.entries(versions).map(([name, version]) => `${name} ${version ?? `is absent from ${python}`}`),
  ].join('; ');
}

/** The best time over its layouts, by its own timer for a step, and the most memory of any. */
export async function splatt(file, rank, layouts = LAYOUTS) {
  if (!process.env.SPLATT) return undefined;
  const line = [
    process.env.SPLATT,
    'cpd',
    file,
    '-r',
    rank,
    '-i',
    ITERATIONS,
    '--tol',
    0,
    '--seed',
    1,
    '--nowrite',
    '-v',
  ];
  const tries = [];
  for (const layout of layouts) tries.push(await run([...line, ...layout], ONE_BLAS_THREAD));
  const stepOf = ({ output }) => median([...output.matchAll(/its = +\d+ \(([\d.]+)s\)/g)].map(([, s]) => Number(s)));
  return {
    step: Math.min(...tries.map(stepOf)),
    seconds: Math.min(...tries.map(({ seconds }) => seconds)),
    MB: Math.max(...tries.map(({ MB }) => MB)),
    error: 1 - Number(/Final fit: ([\d.]+)/.exec(tries[0].output)[1]),
  };
}

/** The seconds of one step of completion by ALS, which SPLATT has on its branch sc16. */
export async function splattCompletion(file, rank) {
  if (!process.env.SPLATT_COMPLETE) return undefined;
  const line = [process.env.SPLATT_COMPLETE, 'complete', file, file, '-a', 'als', '-r', rank, '-i', 10, '--nowrite'];
  const { output } = await run(line, ONE_BLAS_THREAD);
  const [, epochs, seconds] = [...output.matchAll(/^epoch: +(\d+) .*time: ([\d.]+)s/gm)].at(-1);
  return seconds / epochs;
}

/** Its own demo, which scores the DARPA data by MIDAS-F. The time leaves out its reading. */
export async function midas() {
  if (!process.env.MIDAS) return undefined;
  const { output, MB } = await run([process.env.MIDAS]);
  const [events, milliseconds] = [/Records = (\d+)/, /Time = (\d+)ms/].map((pattern) =>
    Number(pattern.exec(output)[1]),
  );
  return { events, seconds: milliseconds / 1000, MB };
}

/** The seconds of the fit alone; peers.py has the methods. */
export async function pythonPeer(name, method, file, rank) {
  if (!versions[name]) return undefined;
  const { output, MB } = await run(
    [python, 'peers.py', `${name} ${method}`, file, rank, ITERATIONS],
    name === 'pygenten' ? { OMP_PROC_BIND: 'spread', ...ONE_BLAS_THREAD } : method === 'fit' ? ONE_BLAS_THREAD : {},
  );
  return { ...JSON.parse(output.trim().split('\n').at(-1)), MB };
}
