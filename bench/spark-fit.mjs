// One measurement of spark.mjs, in a process of its own: spark-fit.mjs FILE [MASTER]
import { readdirSync, readFileSync } from 'node:fs';
import { cp, readTensor, SparkTensor } from 'polyad';
import { peakMegabytes, timed } from './measure.mjs';

const [FEW, MANY] = [3, 13];
const [file, spark] = process.argv.slice(2);

function childOf(pid) {
  const lists = readdirSync(`/proc/${pid}/task`).map((task) =>
    readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8'),
  );
  return lists.join('').split(' ')[0];
}

const sparkConfig = { 'spark.executor.memory': '4g' };
const [data, read] = await timed(() => (spark ? SparkTensor.read(file, { spark, sparkConfig }) : readTensor(file)));
const sweeps = (rank, maxIterations) =>
  timed(() => cp(data, { rank, init: 'random', tolerance: 0, threads: 2, maxIterations }));

async function step(rank) {
  const [, few] = await sweeps(rank, FEW);
  const [model, many] = await sweeps(rank, MANY);
  return { seconds: (many - few) / (MANY - FEW), error: model.relativeError };
}

// The first sweeps also compile the JVM's code.
await sweeps(16, MANY);
const narrow = await step(16);
const nodeMegabytes = process.resourceUsage().maxRSS / 1024;
const wide = await step(48);
const driver = spark && childOf(process.pid);
const figures = {
  'Read, s': read,
  'Step at rank 16, s': narrow.seconds,
  'At rank 48, s': wide.seconds,
  'Node at rank 16, MB': nodeMegabytes,
  "Driver's Python, MB": spark ? peakMegabytes(driver) : '',
  "Driver's JVM, MB": spark ? peakMegabytes(childOf(driver)) : '',
  Error: narrow.error,
};
console.log(JSON.stringify(figures));
await data.dispose();
