import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { DuckDBInstance } from '@duckdb/node-api';
import { cp, generate, loadModel, onlineCp, readTensor, SparkTensor, tucker, writeTensor } from 'polyad';
import { afterEach, expect, test } from 'vitest';
import { CONTACTS, polyad, polyadJson, ROOT, refused, saved, savedFolder, scratch, seeded } from '../helpers';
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
    '--modes origin,destination,date --bin 1w --graph directed --rank 4 --non-negative --init random --max-iterations 8 --precision double';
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
  const options = { rank: 4, nonNegative: true, init: 'random', maxIterations: 8, precision: 'double' };
  expectSameModel(model, await cp(here, options));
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
    expect(there.warnings).toEqual([expect.stringMatching(/skipped 1 bad row.*a\.csv, line 902.*"soon"/)]);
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

/** Spark and one machine give the same warnings, labels and model. */
async function expectReadAlike(path, layout, sparkConfig = {}) {
  const there = await SparkTensor.read(path, { ...layout, spark: 'local[2]', sparkConfig });
  try {
    const [here, options] = [await readTensor(path, layout), { rank: 1, init: 'random', maxIterations: 1 }];
    expect([there.shape, there.nonZeros, there.warnings]).toEqual([here.shape, here.nonZeros, here.warnings]);
    const model = await cp(there, options);
    expectSameModel(model, await cp(here, options));
    return { model, warnings: there.warnings };
  } finally {
    await there.dispose();
  }
}

test('a partitioned folder of untidy CSV is read as on one machine, and prepared likewise', async () => {
  const rows = (dates) =>
    dates.map((date, row) => `"n\r\n${row % 4}";n${row % 3};${date} ${row % 24}:30;${row},5\r\n`).join('');
  const header = '\ufeffExport\r\nfrom;to;time;weight\r\n';
  // Only the last part shows that the day comes first.
  const folder = savedFolder({
    'shop=007/part 2.csv': header + rows(Array(40).fill('03/04/2024')),
    'shop=007/part 10.csv.gz': gzipSync(`${header + rows(Array(30).fill('03/04/2024'))}Rare;n1;04/04/2024;1\r\n`),
    'shop=7/part 0.csv': `${header + rows(Array(9).fill('13/04/2024'))}n1.;n1;04/04/2024;1\r\n`,
    _SUCCESS: '',
  });
  const modes = ['from', 'to', 'shop', 'time:hour', 'time:date'];
  const prepared = { aggregate: 'last', transform: 'log1p' };
  const { model, warnings } = await expectReadAlike(folder, {
    modes,
    graph: 'undirected',
    timeZone: 'Asia/Kolkata',
    minCount: 2,
    ...prepared,
  });
  expect([model.factors[2].labels, model.shape.slice(3), model.preparation]).toEqual([
    ['7', '007'],
    [24, 11],
    prepared,
  ]);
  expect(warnings.toSorted()).toEqual([
    expect.stringContaining('`minCount` left out 2'),
    expect.stringContaining('"n1" and "n1."'),
    expect.stringContaining('"7" and "007"'),
  ]);
});

test('large data begins in single precision, at any scale, and reaches the error of one machine', async () => {
  const draw = seeded(2);
  const label = (size, row) => 2 * Math.floor(size * draw() ** 2) + (row % 2);
  const lines = Array.from(
    { length: 250_000 },
    (_, row) => `${label(500, row)},${label(300, row)},${label(20, row)},3e60`,
  );
  const file = saved(['a,b,c,value', ...lines].join('\n'));
  const [there, here] = [await SparkTensor.read(file, { spark: 'local[2]' }), await readTensor(file)];
  try {
    for (const loss of ['squares', 'poisson']) {
      const options = { rank: 2, loss, init: 'random', tolerance: 0, maxIterations: 4 };
      const [found, mixed] = [await cp(there, options), await cp(here, options)];
      const double = await cp(here, { ...options, precision: 'double' });
      expect(Math.abs(found.history[0] / double.history[0] - 1)).toBeGreaterThan(1e-13);
      for (const [sweep, figure] of found.history.entries()) expect(figure / mixed.history[sweep]).toBeCloseTo(1, 5);
    }
  } finally {
    await there[Symbol.asyncDispose]();
  }
  await expect(cp(there, { rank: 1 })).rejects.toMatchObject({ code: 'DISPOSED' });
});

test('a file in several blocks, with times such as 20240305', async () => {
  const rows = Array.from(
    { length: 3000 },
    (_, row) => `u${(row * 7) % 1100} i${row % 13} 202403${10 + (row % 9)} ${row % 5}\n`,
  );
  const layout = { bin: '1d', value: '4', aggregate: 'mean' };
  await expectReadAlike(saved(rows.join('')), layout, { 'spark.sql.files.maxPartitionBytes': '20000' });
});

test('a partitioned folder of Parquet, with decimal and unsigned ids', async () => {
  const [duck, folder] = [await (await DuckDBInstance.create()).connect(), scratch('parts')];
  const query = `select (1234567890123456789 + i % 3)::decimal(22, 2) as a, (18446744073709551615 - i % 4)::ubigint as b,
    ['007', '7'][1 + i % 2] as shop, timestamp '2024-03-05' + to_minutes(37 * i) as time, (i % 7 + 0.5)::decimal(5, 1) as value from range(300) t(i)`;
  await duck.run(`copy (${query}) to '${folder}' (format parquet, partition_by (shop))`);
  const { model } = await expectReadAlike(folder, {
    modes: ['a', 'b', 'shop', 'time'],
    bin: '1d',
    timeZone: 'America/Denver',
    aggregate: 'max',
  });
  expect(model.shape).toEqual([3, 4, 2, 8]);
});

const TOO_WIDE = ['--rank', 400, '--init', 'random', '--spark-config', 'spark.driver.memory=512m'];

test.each([
  ['a wrong column', [CONTACTS, '--modes', 'source,tagret'], {}, /no column "tagret".*\[UNKNOWN_COLUMN\]/],
  [
    'a bad row',
    [saved('a,b,value\nx,y,1\nx,z,many\n')],
    {},
    /table\.csv, line 3: column "value": "many".*\[INVALID_DATA\]/,
  ],
  ['milliseconds', [saved('a,time\nx,1709600000000\n'), '--bin', '1d'], {}, /--time-unit.*\[AMBIGUOUS_INPUT\]/],
  ['a log that cannot be written', [CONTACTS], { POLYAD_SPARK_LOG: scratch('no/log') }, /_LOG.*\[IO_ERROR\]/],
  ['a Python that cannot run it', [CONTACTS], { PYSPARK_DRIVER_PYTHON: 'false' }, /3\.10.*\[SPARK_UNAVAILABLE\]/],
  [
    'a driver without memory for the rows',
    [saved(`a,b\n${Array.from({ length: 200_000 }, (_, row) => `${row},${row}\n`).join('')}`), ...TOO_WIDE],
    {},
    /raise spark\.driver\.memory \[SPARK_FAILED\]/,
  ],
  ['no file', [scratch('nothing')], {}, /no such file.*\[FILE_NOT_FOUND\]/],
  ['no Python', [CONTACTS], { PYSPARK_PYTHON: scratch('python') }, /needs Python.*\[SPARK_UNAVAILABLE\]/],
  [
    'no PySpark',
    [CONTACTS],
    { PYTHONPATH: join(saved('import sys; sys.modules["pyspark"] = None', 'sitecustomize.py'), '..') },
    /package pyspark.*\[SPARK_UNAVAILABLE\]/,
  ],
  [
    'an old PySpark',
    [CONTACTS],
    { PYTHONPATH: join(saved('__version__ = "3.5.1"', 'pyspark.py'), '..') },
    /PySpark 4\.0 or later, and this is 3\.5\.1 \[SPARK_UNAVAILABLE\]/,
  ],
  ['no Java', [CONTACTS], { JAVA_HOME: scratch('java') }, /needs Java.*\[SPARK_UNAVAILABLE\]/],
  ['another method', [CONTACTS, '--method', 'tucker'], {}, /only cp.*\[INVALID_OPTION\]/],
  [
    'an option that it lacks',
    [CONTACTS, '--absent', 'missing'],
    {},
    /--absent does not apply with --spark \[INVALID_OPTION\]/,
  ],
])('%s gets one plain line', (_, words, variables, message) => {
  const { status, stderr } = polyad(['decompose', '--rank', 2, ...words, '--spark', 'local[1]'], {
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
