// A tensor that stays on a Spark cluster.
import { basename, join } from 'node:path';
import { checkMade, checkOptions, checkPath, oneOf, type Rule, type Rules, required, text } from './check.js';
import { type ComponentOptions, coreOptions } from './decompose/fit.js';
import { type CpModel, wrapModel } from './decompose/kinds.js';
import { Model } from './decompose/model.js';
import { PolyadError } from './errors.js';
import { flagged, groups, UnreadableFlag } from './flag.js';
import { type ReadOptions, readRules } from './input/options.js';
import { runJob } from './job.js';
import { native, parse, type SparkHandle } from './native.js';
import { leaseAll, Resource } from './resource.js';

/** The options of `SparkTensor.read`: the cluster, and how the table is read. */
export interface SparkOptions extends Omit<ReadOptions, 'absent' | 'irregular' | 'names' | 'format'> {
  /** Spark's master, such as 'spark://host:7077', 'yarn' or 'local[4]'. */
  spark: string;
  /** Spark's own settings, such as `{ 'spark.executor.memory': '8g' }`. */
  sparkConfig?: Readonly<Record<string, string>>;
  /** Default: Parquet if a file's suffix says so, and otherwise CSV. */
  format?: 'parquet' | 'csv' | 'tsv';
}

const { absent, irregular, names, ...shared } = readRules;

const settings: Rule = {
  wanted: 'an object of strings',
  holds: (given) => typeof given === 'object' && !Array.isArray(given) && Object.values(given ?? [0]).every(text.holds),
};

function readSetting(setting: string, earlier: unknown): object {
  const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(setting) ?? [];
  if (!name) throw new UnreadableFlag('It must be like spark.executor.memory=8g.');
  return { ...(earlier as object | undefined), [name]: value };
}

export const clusterRules: Rules<Pick<SparkOptions, 'spark' | 'sparkConfig'>> = {
  spark: flagged(required(text), {
    argument: 'master',
    help: 'keep the data on Spark: spark://host:7077, yarn, local[4] and so on',
    group: groups.spark,
  }),
  sparkConfig: flagged(settings, {
    argument: 'name=value',
    help: "one of Spark's settings; it may be repeated",
    read: readSetting,
    group: groups.spark,
  }),
};

export const sparkRules: Rules<SparkOptions> = {
  ...clusterRules,
  ...shared,
  format: oneOf('parquet', 'csv', 'tsv'),
};

/** The native binary, which the executors load too. */
function libraryPath(): string | undefined {
  return Object.keys(require.cache).find(
    (path) => /^polyad\..+\.node$/.test(basename(path)) && require.cache[path]?.exports === native,
  );
}

/** A sparse tensor whose entries are cached on a Spark cluster. `cp` fits it; no other method does. */
export class SparkTensor {
  readonly shape: readonly number[];
  readonly modes: readonly string[];
  readonly nonZeros: number;
  readonly warnings: readonly string[];
  readonly #resource: Resource<SparkHandle>;
  #stopped: Promise<void> | undefined;

  private constructor(handle: SparkHandle) {
    checkMade(handle, 'a tensor on Spark comes from `SparkTensor.read`');
    ({ shape: this.shape, modes: this.modes, nonZeros: this.nonZeros, warnings: this.warnings } = parse(handle.info()));
    this.#resource = new Resource('tensor', handle);
  }

  /**
   * Starts a Spark application, which reads a file or a folder of Parquet or CSV. It needs Python, PySpark and Java.
   * `spark` names the master, such as 'yarn' or 'local[2]'.
   */
  static async read(path: string | URL, options: SparkOptions): Promise<SparkTensor> {
    const checked = checkOptions('SparkTensor.read', options, sparkRules);
    const { spark: master, sparkConfig: config, threads, signal, onProgress, ...layout } = checked;
    if (process.platform === 'win32')
      throw new PolyadError('SPARK_UNAVAILABLE', '`spark` runs on Linux and macOS, not on Windows');
    const launch = {
      python: process.env.PYSPARK_DRIVER_PYTHON || process.env.PYSPARK_PYTHON || 'python3',
      script: join(__dirname, '../spark/driver.py'),
      path: path instanceof URL && path.protocol !== 'file:' ? path.href : checkPath(path),
      spark: { master, config, library: libraryPath() },
    };
    return new SparkTensor(
      await runJob(checked, (job) => native.readOnSpark(job, JSON.stringify(launch), JSON.stringify(layout))),
    );
  }

  /** @internal */
  static async cp(tensor: SparkTensor, options: ComponentOptions): Promise<CpModel> {
    const init = typeof options.init === 'object' ? Model.resourceOf(options.init) : undefined;
    const start = init?.handle;
    const json = coreOptions(options);
    const work = (handle: SparkHandle): Promise<CpModel> =>
      runJob(options, (job) => handle.cp(job, json, start)).then((model) => wrapModel<CpModel>(model));
    return tensor.#resource.lease((handle) => leaseAll(init ? [init] : [], () => work(handle)));
  }

  /** Stops the Spark application, and resolves once its processes have ended. A fit that is still running fails. */
  dispose(): Promise<void> {
    this.#stopped ??= this.#resource.lease((handle) => runJob({}, (job) => handle.close(job)));
    this.#resource.dispose();
    return this.#stopped;
  }

  /** As `dispose`. An `await using` declaration calls it at the end of its block. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.dispose();
  }
}
