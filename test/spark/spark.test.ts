import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cp, generate, loadModel, onlineCp, readTensor, SparkTensor, tucker, writeTensor } from 'polyad';
import { afterEach, expect, test } from 'vitest';
import { CONTACTS, polyad, polyadJson, ROOT, refused, saved, scratch, seeded } from '../helpers';
import { CONFIG, expectNothingLeft, expectSameModel, MASTER, onCluster, sparkProcesses } from './cluster';

const FLIGHTS = join(ROOT, 'node_modules/vega-datasets/data/flights-3m.parquet');
const settings = Object.entries(CONFIG).flatMap((pair) => ['--spark-config', pair.join('=')]);

afterEach(expectNothingLeft);

test('the flights, by the command line: the same model, files and report, and a session goes on from it', async () => {
  const [out, layout] = [
    scratch('results'),
    { modes: ['origin', 'destination', 'date'], bin: '1w', graph: 'directed' },
  ];
  const flags =
    '--modes origin,destination,date --bin 1w --graph directed --rank 4 --non-negative --init random --max-iterations 8';
  const [summary] = polyadJson([
    'decompose',
    FLIGHTS,
    ...flags.split(' '),
    '--spark',
    MASTER,
    ...settings,
    '--out',
    out,
  ]);
  const [model, here] = [await loadModel(join(out, 'model.npz')), await readTensor(FLIGHTS, layout)];
  expectSameModel(model, await cp(here, { rank: 4, nonNegative: true, init: 'random', maxIterations: 8 }));
  expect(summary.nonZeros).toBe(here.nonZeros);
  expect(readFileSync(join(out, 'report.html'), 'utf8')).toContain('<h3>Component 3');

  const week = await readTensor(saved('origin,destination,date\nORD,LGA,2001-07-03\n'), layout);
  expect((await onlineCp(week, { rank: 4, init: model })).slices).toBe(here.shape[2] + 1);
});

test('a planted four-mode tensor: the same model; a killed executor changes no bit; cancelling stops Spark', async () => {
  const [{ data }, draw, file] = [
    await generate('cp', { shape: [300, 40, 30, 20], rank: 3, entries: 20_000 }),
    seeded(1),
    scratch('data.csv'),
  ];
  await writeTensor(file, data);
  // Repeats with fractions, whose sums depend on their order.
  const repeats = Array.from({ length: 3000 }, (_, row) => `${row % 30},1,2,3,${draw() / 100}\n`);
  writeFileSync(file, repeats.join(''), { flag: 'a' });
  const [there, here] = [await SparkTensor.read(file, onCluster), await readTensor(file)];
  const options = { rank: 3, init: 'random', maxIterations: 5, tolerance: 0 };
  const model = await cp(there, options);
  expectSameModel(model, await cp(here, options));
  await refused(tucker(there, { rank: 2 }), 'INVALID_OPTION', /must be a tensor/);

  const executors = () => sparkProcesses().filter(({ line }) => line.includes('CoarseGrainedExecutorBackend'));
  const [victim, ...others] = executors();
  let killedAt = 0;
  const onProgress = ({ iteration }) => {
    killedAt ||= process.kill(victim.pid, 'SIGKILL') && iteration;
  };
  expect((await cp(there, { ...options, onProgress })).factors).toEqual(model.factors);
  expect([others.length, killedAt > 0 && killedAt < 5]).toEqual([1, true]);
  expect(executors()).not.toContainEqual(victim);

  const stop = new AbortController();
  const endless = { ...options, maxIterations: 1e6, signal: stop.signal, onProgress: () => stop.abort('enough') };
  await expect(cp(there, endless)).rejects.toBe('enough');
  await refused(cp(there, options), 'DISPOSED', /Spark application has stopped/);
});

test('a folder of CSV, as an undirected graph by the hour, with a bad row skipped; the default start, counts and rules', async () => {
  const [folder, [header, ...rows]] = [scratch('parts'), readFileSync(CONTACTS, 'utf8').trim().split('\n')];
  mkdirSync(folder);
  writeFileSync(join(folder, 'a.csv'), [header, ...rows.slice(0, 900), 'Ann,Bo,soon'].join('\n'));
  writeFileSync(join(folder, 'b.csv'), [header, ...rows.slice(900)].join('\n'));
  const [layout, options] = [
    { bin: '1h', graph: 'undirected' },
    { rank: 2, maxIterations: 1 },
  ];
  const there = await SparkTensor.read(folder, { ...layout, ...onCluster, spark: 'local[2]', skipBadRows: true });
  try {
    expect(there.warnings).toEqual([expect.stringMatching(/skipped 1 bad rows.*a\.csv.*"soon"/)]);
    expectSameModel(await cp(there, options), await cp(await readTensor(CONTACTS, layout), options));
    const short = { rank: 2, init: 'random', maxIterations: 2 };
    for (const more of [{ loss: 'poisson' }, { constraints: { time: ['nonNegative', 'unimodal'] } }]) {
      const here = await cp(await readTensor(CONTACTS, layout), { ...short, ...more });
      expectSameModel(await cp(there, { ...short, ...more }), here);
    }
  } finally {
    await there.dispose();
  }
});

test('times such as 20240305 are dates, as on one machine; a BOM and CRLF change nothing', async () => {
  const file = saved('\ufeffa,b,day\r\nx,y,20240228\r\nx,z,20240301\r\ny,z,20240301120000\r\n');
  const layout = { modes: ['a', 'b', 'day'], bin: '1d' };
  const [there, here] = [
    await SparkTensor.read(file, { ...layout, spark: 'local[1]' }),
    await readTensor(file, layout),
  ];
  try {
    const options = { rank: 1, init: 'random', maxIterations: 1 };
    expect([there.shape, there.warnings]).toEqual([[2, 2, 3], here.warnings]);
    expectSameModel(await cp(there, options), await cp(here, options));
  } finally {
    await there.dispose();
  }
});

test.each([
  ['a wrong column', [CONTACTS, '--modes', 'source,tagret'], {}, /no column "tagret".*\[UNKNOWN_COLUMN\]/],
  [
    'a bad row',
    [saved('a,b,value\nx,y,1\nx,z,many\n')],
    {},
    /table\.csv: the column "value" has "many".*\[INVALID_DATA\]/,
  ],
  ['milliseconds', [saved('a,time\nx,1709600000000\n'), '--bin', '1d'], {}, /--time-unit.*\[AMBIGUOUS_INPUT\]/],
  ['a log that cannot be written', [CONTACTS], { POLYAD_SPARK_LOG: scratch('no/log') }, /_LOG.*\[IO_ERROR\]/],
  ['a Python that cannot run it', [CONTACTS], { PYSPARK_DRIVER_PYTHON: 'false' }, /3\.10.*\[SPARK_UNAVAILABLE\]/],
  ['no file', [scratch('nothing')], {}, /no such file.*\[FILE_NOT_FOUND\]/],
  ['no Python', [CONTACTS], { PYSPARK_PYTHON: scratch('python') }, /needs Python.*\[SPARK_UNAVAILABLE\]/],
  [
    'no PySpark',
    [CONTACTS],
    { PYTHONPATH: join(saved('import sys; sys.modules["pyspark"] = None', 'sitecustomize.py'), '..') },
    /package pyspark.*\[SPARK_UNAVAILABLE\]/,
  ],
  ['no Java', [CONTACTS], { JAVA_HOME: scratch('java') }, /needs Java.*\[SPARK_UNAVAILABLE\]/],
  ['another method', [CONTACTS, '--method', 'tucker'], {}, /only cp.*\[INVALID_OPTION\]/],
  [
    'an option that it lacks',
    [CONTACTS, '--date-order', 'dmy'],
    {},
    /--date-order does not apply with --spark \[INVALID_OPTION\]/,
  ],
])('%s gets one plain line', (_, words, variables, message) => {
  const { status, stderr } = polyad(['decompose', ...words, '--rank', 2, '--spark', 'local[1]'], {
    env: { ...process.env, ...variables },
  });
  expect([status > 0, stderr.split('\n').length, stderr]).toEqual([true, 2, expect.stringMatching(message)]);
});

test('the example of the manual runs', () => {
  const [, code] = /^```javascript\n([\s\S]*?)^```/m.exec(readFileSync(join(ROOT, 'docs/spark.md'), 'utf8'));
  const { status, stdout } = spawnSync(process.execPath, ['--input-type=module', '-e', code], {
    cwd: join(ROOT, 'examples'),
    encoding: 'utf8',
  });
  expect([status, stdout]).toEqual([0, '[ 15, 15, 3 ] 4\n']);
});
