import { Command } from 'commander';
import { checkOptions } from '../check.js';
import { PolyadError } from '../errors.js';
import { readRules } from '../input/options.js';
import { describeAlert } from '../monitor/alert.js';
import { Feed } from '../monitor/feed.js';
import { loadMonitor, Monitor, monitor, type Outcome } from '../monitor/monitor.js';
import { coreMonitorOptions, type MonitorOptions, monitorRules } from '../monitor/options.js';
import { describeWatch, watchWarnings } from '../monitor/summary.js';
import { type CommonFlags, givenOptions, readOptions, withFileAndFlags } from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { MonitorFiles } from './monitor-files.js';
import { finish, prepareOut, stopwatch } from './output.js';
import { checkLayout, StateFile } from './state.js';
import { asFlags, complain, progressBar, say, sayJson } from './terminal.js';

type MonitorFlags = CommonFlags & { state?: string; scores?: boolean };

export function monitorCommand(): Command {
  const command = new Command('monitor')
    .description('watch a stream of events, and say what is unusual and why')
    .option('--state <file>', 'go on from this file if it exists, and keep it current')
    .option('--scores', "with --out, write each row's score on arrival");
  return withFileAndFlags(command, monitorRules)
    .addHelpText(
      'after',
      `
A duration is a width such as 2h or 1w, or a number of bins.

Examples:
  polyad monitor flights.csv --modes origin,destination,time --bin 1h --period 1w --out results
  tail -n +1 -f events.csv | polyad monitor - --bin 1m --lateness 30s --state watch.npz --json`,
    )
    .action(run);
}

function resume(state: StateFile, options: MonitorOptions): Promise<Monitor | undefined> {
  return state.resume(
    (path) => loadMonitor(path, { threads: options.threads }),
    (saved) => {
      Monitor.resourceOf(saved).handle.checkOptions(coreMonitorOptions(options));
      checkLayout(Monitor.notesOf(saved).layout, { value: options.value });
    },
  );
}

async function run(file: string, flags: MonitorFlags): Promise<void> {
  const stop = watchInterrupts();
  const lap = stopwatch();
  const options = checkOptions<MonitorOptions>(
    'monitor',
    { bin: '', ...givenOptions(flags, monitorRules) },
    monitorRules,
  );
  if (options.bin === '') throw new PolyadError('INVALID_OPTION', 'monitor needs `bin`, such as 1m, 1h or 1d');
  if (flags.absent === 'missing')
    throw new PolyadError('MISSING_VALUES', 'monitor counts events, and does not take `absent` missing');
  if (flags.scores && flags.out === undefined) throw new PolyadError('INVALID_OPTION', '`scores` needs `out`');
  const reading = checkOptions(
    'monitor',
    { ...readOptions(flags), signal: stop.signal, onProgress: progressBar },
    readRules,
  );
  let watch = await monitor(options);
  const state = await StateFile.claim(flags.state, stop);
  try {
    let feed: Feed;
    try {
      watch = (state && (await resume(state, options))) ?? watch;
      feed = await Feed.open(file, reading);
      await prepareOut(flags);
      await follow(feed, watch, state, flags);
    } finally {
      await state?.close();
    }
    const { counts } = watch;
    if (counts.events === 0) throw new PolyadError('INVALID_DATA', `${file}: the data is empty: it has no good rows`);
    const { columns, warnings } = feed.reading;
    const modes = watch.modes;
    const seconds = { whole: lap() };
    const summary = {
      method: 'monitor',
      modes,
      columns,
      ...counts,
      seconds,
      warnings: [...warnings, ...watchWarnings(watch)],
    };
    const open = state ? ['The last bins stay open in the state, until later events close them.'] : [];
    await finish(flags, summary, { result: watch }, () => ['', describeWatch(watch), ...open]);
  } finally {
    watch.dispose();
  }
}

/** Tells of each alert as its bin closes. Without a state, the end of the input closes every bin. */
async function follow(feed: Feed, watch: Monitor, state: StateFile | undefined, flags: MonitorFlags): Promise<void> {
  const files = new MonitorFiles(flags.out, flags.scores ?? false);
  let succeeded = false;
  let warned = 0;
  const tell = async (outcome: Outcome): Promise<void> => {
    for (const alert of outcome.alerts) flags.json ? sayJson(alert) : say(describeAlert(alert));
    await files.add(outcome);
  };
  try {
    for await (const outcome of feed.into(watch, state !== undefined)) {
      await tell(outcome);
      await state?.changed(watch);
      // A followed stream may never reach its summary, so a warning is also given when it first comes up.
      const warnings = feed.isFollowed ? feed.reading.warnings : [];
      if (warnings.length > warned)
        complain(...warnings.slice(warned).map((warning) => `warning: ${asFlags(warning)}`));
      warned = warnings.length;
    }
    if (!state) await tell(await Monitor.change(watch, (handle, job) => handle.finish(job)));
    succeeded = true;
  } finally {
    await files.close(succeeded);
  }
}
