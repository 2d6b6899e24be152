// A cluster of two executor processes on this machine, and what the tests ask of it.
import { mkdtempSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'vitest';
import { scratch } from '../helpers';

export const MASTER = 'local-cluster[2,1,1024]';
export const CONFIG = {
  'spark.driver.bindAddress': '127.0.0.1',
  'spark.ui.enabled': 'false',
  'spark.sql.shuffle.partitions': '2',
};
export const onCluster = { spark: MASTER, sparkConfig: CONFIG };

/** Every process that a test of this file starts inherits it. */
const mark = mkdtempSync(join(dirname(scratch('mark')), 'tmp-'));
process.env.TMPDIR = mark;
process.env.SPARK_LOCAL_IP = '127.0.0.1';
// These jobs are so short that the JVM's optimising compiler would take longer than they do.
process.env.JAVA_TOOL_OPTIONS = '-XX:TieredStopAtLevel=1 -XX:+UseSerialGC';

/** Those that are Spark's, as their ids and command lines. */
export function sparkProcesses() {
  const read = (pid, name) => {
    try {
      return readFileSync(`/proc/${pid}/${name}`, 'latin1');
    } catch {
      return '';
    }
  };
  const ours = readdirSync('/proc').filter(
    (pid) => /^\d+$/.test(pid) && read(pid, 'environ').includes(`TMPDIR=${mark}`),
  );
  return ours
    .map((pid) => ({ pid: Number(pid), line: read(pid, 'cmdline') }))
    .filter(({ line }) => /^\S*(java|python)/.test(line));
}

export async function expectNothingLeft() {
  await expect.poll(sparkProcesses, { timeout: 10_000 }).toEqual([]);
  expect(readdirSync(mark).filter((name) => name.startsWith('polyad-spark-'))).toEqual([]);
}

export function expectSameModel(found, wanted) {
  expect([found.modes, found.iterations]).toEqual([wanted.modes, wanted.iterations]);
  for (const [mode, { labels, data }] of wanted.factors.entries()) {
    expect(found.factors[mode].labels).toEqual(labels);
    const gaps = data.map((value, place) => Math.abs(value - found.factors[mode].data[place]));
    expect(gaps.reduce((most, gap) => Math.max(most, gap))).toBeLessThan(1e-8);
  }
  expect(found.weights.map((weight, r) => weight / wanted.weights[r])).toEqual(
    wanted.weights.map(() => expect.closeTo(1, 8)),
  );
}
