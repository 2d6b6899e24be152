// The monitor: a file beside reading it alone and beside MIDAS, a stream ten times as long, and one event at a time.
import { monitorEventLoopDelay } from 'node:perf_hooks';
import { monitor as newMonitor } from 'polyad';
import { polyad, scaled, timed } from './measure.mjs';
import { midas } from './peers.mjs';
import { passingFile } from './workloads.mjs';

const SINGLE_PUSHES = 200_000;

async function ofFile(Work, file, bin, flags = []) {
  const { seconds, MB, summary } = await polyad(['monitor', file, '--bin', bin, ...flags]);
  const read = await polyad(['inspect', file, '--bin', bin]);
  const each = (1e6 * seconds) / summary.events;
  return {
    Work,
    Events: summary.events,
    'An event, µs': each,
    'Times `inspect`': seconds / read.seconds,
    MB,
    'Longest stall, ms': '',
  };
}

async function oneAtATime() {
  const watch = await newMonitor({ bin: '1h', period: '1d' });
  const stalls = monitorEventLoopDelay({ resolution: 1 });
  stalls.enable();
  const [, seconds] = await timed(async () => {
    for (let event = 0; event < SINGLE_PUSHES; event++) {
      await watch.push({ source: event % 499, target: event % 997, time: 10 * event });
    }
  });
  stalls.disable();
  return {
    Work: 'One event a push',
    Events: SINGLE_PUSHES,
    'An event, µs': (1e6 * seconds) / SINGLE_PUSHES,
    'Longest stall, ms': stalls.max / 1e6,
  };
}

export async function* monitor() {
  if (process.env.EVENTS) yield await ofFile('EVENTS, by the minute', process.env.EVENTS, '1m');
  const peer = await midas();
  if (peer) {
    const each = (1e6 * peer.seconds) / peer.events;
    yield { Work: 'MIDAS-F on DARPA, once it is parsed', Events: peer.events, 'An event, µs': each, MB: peer.MB };
  }
  for (const hours of [scaled(300), scaled(3000)]) {
    yield await ofFile('Passing labels', passingFile(hours), '1h', ['--max-cells', 100_000]);
  }
  yield await oneAtATime();
}
