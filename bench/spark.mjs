// CP on one-core executors against two threads, where PySpark is installed. Each case varies one term of the cost model.
import { existsSync } from 'node:fs';
import { run, scaled } from './measure.mjs';
import { python, versions } from './peers.mjs';
import { eventsFile } from './workloads.mjs';

const TO_PARQUET = `
import sys, pyarrow.csv as csv, pyarrow.parquet as parquet
parquet.write_table(csv.read_csv(sys.argv[1]), sys.argv[2])`;

const CASES = [
  { Data: 'graph', entries: 5e6, executors: [0, 2, 4] },
  { Data: 'graph', entries: 50e6, executors: [0, 2] },
  { Data: 'wide', entries: 5e6, executors: [0, 2] },
];

export async function* spark() {
  for (const { Data, entries, executors } of versions.pyspark ? CASES : []) {
    const csv = await eventsFile(Data, entries);
    const parquet = csv.replace(/csv$/, 'parquet');
    if (!existsSync(parquet)) await run([python, '-c', TO_PARQUET, csv, parquet]);
    for (const count of executors) {
      const words = count > 0 ? [parquet, `local-cluster[${count},1,4096]`] : [csv];
      const { output } = await run([process.execPath, 'spark-fit.mjs', ...words], { PYSPARK_PYTHON: python });
      const Where = count > 0 ? `${count} executors` : 'two threads';
      yield { Data, 'Entries, millions': scaled(entries) / 1e6, Where, ...JSON.parse(output) };
    }
  }
}
