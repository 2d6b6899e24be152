import { Command, Option } from 'commander';
import { checkOptions } from '../check.js';
import { coreOptions } from '../decompose/fit.js';
import { CpModel } from '../decompose/kinds.js';
import { expectation, whyUnusual } from '../describe.js';
import { PolyadError } from '../errors.js';
import { type BatchOptions, batchRules } from '../input/options.js';
import { Reader } from '../input/reader.js';
import { changeWarning, lastingChange } from '../stream/drift.js';
import {
  checkStreamOptions,
  type MethodOptions,
  type StreamMethod,
  startSession,
  streamMethods,
} from '../stream/methods.js';
import { type BatchReport, loadSession, type Marked, Session } from '../stream/session.js';
import { count, describeShape, rounded } from '../words.js';
import { allRules, type CommonFlags, givenOptions, methodOptions, withFileAndFlags, withStartLoaded } from './flags.js';
import { watchInterrupts } from './interrupt.js';
import { describeComponents, finish, modelSummary, prepareOut, stopwatch, writeModel } from './output.js';
import { checkLayout, type Layout, StateFile } from './state.js';
import { aligned, asFlags, progressBar, say, sayJson } from './terminal.js';

const UNUSUAL_SHOWN = 3;

type StreamFlags = CommonFlags & { method: StreamMethod; state?: string };

const methodRules = Object.fromEntries(Object.entries(streamMethods).map(([method, { rules }]) => [method, rules]));

export function streamCommand(): Command {
  const command = new Command('stream')
    .description('keep a model current as slices arrive, and show the unusual ones')
    .addOption(new Option('--method <name>', 'how to update').choices(Object.keys(streamMethods)).default('online-cp'));
  command.option('--state <file>', 'go on from this file if it exists, and keep it current');
  return withFileAndFlags(command, { ...batchRules, ...allRules(methodRules) })
    .addHelpText(
      'after',
      `
Examples:
  polyad stream contacts.csv --bin 10m --graph undirected --rank 12 --start 6 --batch 6
  polyad stream mail.csv.gz --bin 1d --graph directed --rank 10 --forget 0.99 --state state.npz
  polyad stream visits.csv --method spade --modes visit,code,patient --rank 5 --batch 100
  tail -n +1 -f events.csv | polyad stream - --bin 1m --rank 8 --json`,
    )
    .action(stream);
}

/** What this run has done so far. */
class Tally {
  readonly seconds = { read: 0, fit: 0 };
  nonZeros = 0;
  warned = 0;
  /** Whether the latest batch left the session with a warning. */
  isTroubled = false;

  add(nonZeros: number, seconds: Tally['seconds']): void {
    this.seconds.read += seconds.read;
    this.seconds.fit += seconds.fit;
    this.nonZeros += nonZeros;
  }
}

/** Enough slices to show every component. */
function defaultStart(method: StreamMethod, { rank = 1, block }: MethodOptions): number {
  const depth = Array.isArray(block) ? Number(block.at(-1)) : 0;
  return method === 'spade' ? 50 : Math.max(10, 2 * rank * depth);
}

/** The reading options that change what the data means. */
function layoutOf({ modes, value, bin, graph, timeUnit, timeZone, minCount }: BatchOptions): Layout {
  return { modes, value, bin, graph, timeUnit, timeZone, minCount };
}

async function stream(file: string, flags: StreamFlags): Promise<void> {
  const stop = watchInterrupts();
  const watched = { signal: stop.signal, onProgress: progressBar };
  const options: MethodOptions = await withStartLoaded(methodOptions(flags, methodRules));
  const checked = checkStreamOptions(flags.method, options);
  const batching = { start: defaultStart(flags.method, options), slices: 1, ...givenOptions(flags, batchRules) };
  const prepared = typeof options.init === 'object' ? options.init.preparation : {};
  const reading = checkOptions<BatchOptions>('stream', { ...prepared, ...batching, ...watched }, batchRules);
  const state = await StateFile.claim(flags.state, stop);
  const layout = layoutOf(reading);
  const tally = new Tally();
  let session: Session | undefined;
  try {
    let reader: Reader;
    try {
      session = await state?.resume(
        (path) => loadSession(path, { threads: options.threads }),
        (saved) => {
          Session.handleOf(saved).checkOptions(coreOptions(checked));
          checkLayout(Session.notesOf(saved).layout, layout);
        },
      );
      const lap = stopwatch();
      reader = await Reader.ofFile(file, { ...reading, after: session }, true);
      await prepareOut(flags);
      for await (const batch of reader.tensors()) {
        const read = lap();
        if (session) await session.update(batch, { signal: stop.signal });
        else session = await startSession(flags.method, batch, { ...options, ...watched });
        const report = session.lastBatch as BatchReport;
        const seconds = { read, fit: lap() };
        batch.dispose();
        tally.add(batch.nonZeros, seconds);
        Session.notesOf(session).layout = layout;
        await state?.changed(session);
        // A followed stream may never reach its summary, so a warning is also given when it first comes up.
        const ofSession = tally.isTroubled ? [] : report.warnings;
        const warnings = [...batch.warnings.slice(tally.warned), ...ofSession].map(asFlags);
        tally.isTroubled = report.warnings.length > 0;
        tally.warned = batch.warnings.length;
        if (flags.json) sayJson({ ...report, seconds, warnings });
        else say(describeBatch(report), ...warnings.map((warning) => `warning: ${warning}`));
        lap();
      }
    } finally {
      await state?.close();
    }
    if (!session) throw new PolyadError('INVALID_DATA', `${file}: the data is empty: it has no slices`);
    await conclude(session, tally, reader.reading.warnings, flags, stop.signal);
  } finally {
    session?.dispose();
  }
}

async function conclude(
  session: Session,
  tally: Tally,
  warnings: string[],
  flags: StreamFlags,
  signal: AbortSignal,
): Promise<void> {
  const lap = stopwatch();
  const model = await session.model({ signal, onProgress: progressBar });
  tally.seconds.fit += lap();
  await writeModel(model, flags);
  const { seconds, nonZeros } = tally;
  const unusual = Session.unusualOf(session, UNUSUAL_SHOWN);
  const change = lastingChange(session.timeline(), await model.sliceErrors());
  const summary = {
    ...modelSummary(model, nonZeros),
    ...session.settings,
    unusual,
    seconds,
    warnings: [...warnings, ...model.warnings, ...(change ? [changeWarning(change)] : [])],
  };
  await finish(flags, summary, { result: session, model }, () => [
    '',
    `${model.method} at rank ${model.rank}: ${describeShape(model)}`,
    `Relative error ${model instanceof CpModel ? 'about ' : ''}${rounded(model.relativeError, 4)}; read in ${seconds.read.toFixed(2)} s, fitted in ${seconds.fit.toFixed(2)} s`,
    ...describeComponents(model),
    ...unusual.flatMap(describeUnusual),
  ]);
}

function describeBatch({ slices, labels, relativeError, unusual: [worst] }: BatchReport): string {
  const span = labels.length > 1 ? `${labels[0]} to ${labels.at(-1)}` : labels[0];
  const which = labels.length > 1 ? ` (${worst?.slice})` : '';
  const surprise = worst ? `, on arrival ${worst.error.toFixed(4)} with score ${worst.score.toFixed(1)}${which}` : '';
  return `${count(slices).padStart(7)} slices  ${span}  error ${relativeError.toFixed(4)}${surprise}`;
}

function describeUnusual(unusual: Marked): string[] {
  const rows = unusual.entries.map((entry) => [
    entry.labels.join(', '),
    `${rounded(entry.value)} where the model has ${expectation(entry)}`,
  ]);
  return ['', `Unusual slice ${unusual.slice}, ${whyUnusual(unusual)}`, ...aligned(rows)];
}
