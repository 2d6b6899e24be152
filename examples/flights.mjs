// Watches 3 million US flights of 2001 hour by hour, as origin x destination x time, then prints and draws what it found.
// The data is the US Department of Transportation's, from the vega-datasets package.
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { asyncBufferFromFile, parquetMetadataAsync, parquetReadObjects } from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { monitor, report } from 'polyad';

const data = new URL('../node_modules/vega-datasets/data/', import.meta.url);
const modes = ['origin', 'destination', 'date'];
const PATTERNS_SHOWN = 5;
/** What is known to have happened, to hold the alerts against. The monitor is not told. */
const KNOWN = [
  { day: '2001-02-28', airport: 'SEA', what: 'the Seattle earthquake' },
  { day: '2001-03-05', airport: 'BOS', what: 'the storm in the Northeast' },
  { day: '2001-04-11', airport: 'DEN', what: "Denver's blizzard" },
];

const airports = readFileSync(new URL('airports.csv', data), 'utf8').matchAll(/^(\w+),"?([^,"]+)/gm);
const names = new Map(Array.from(airports, ([, code, name]) => [code, name]));

async function* flights() {
  const file = await asyncBufferFromFile(fileURLToPath(new URL('flights-3m.parquet', data)));
  const metadata = await parquetMetadataAsync(file);
  let rowStart = 0;
  for (const group of metadata.row_groups) {
    const rowEnd = rowStart + Number(group.num_rows);
    yield parquetReadObjects({ file, metadata, compressors, columns: modes, rowStart, rowEnd });
    rowStart = rowEnd;
  }
}

function sentence({ time, causes: [{ labels, value, expected, lasting }] }) {
  const key = Object.entries(labels).map((pair) => pair.join(' '));
  const counts = lasting
    ? `${lasting.value} in ${lasting.bins} hours, expected ${lasting.expected.toFixed(0)}`
    : `${value}, expected ${expected.toFixed(0)}`;
  return `${time.slice(0, 16).replace('T', ' ')} ${key.join(', ') || 'all flights'}: ${counts}`;
}

const watch = await monitor({ modes, bin: '1h', period: '1w', falseAlarmEvery: '1w' });
console.log('The start of each incident, judged only by the flights before it:');
for await (const block of flights()) {
  const { alerts } = await watch.push(block);
  for (const alert of alerts) if (!alert.ongoing) console.log(`  ${sentence(alert)}`);
}

console.log('\nAmong them:');
for (const { day, airport, what } of KNOWN) {
  const namesAirport = ({ labels }) => Object.values(labels).includes(airport);
  const alert = watch.alerts().find(({ time, causes }) => time.startsWith(day) && causes.some(namesAirport));
  if (!alert) throw new Error(`no alert names ${what}`);
  console.log(`  ${what}, ${sentence(alert)}`);
}

const model = await watch.model();
for (let component = 0; component < PATTERNS_SHOWN; component++) {
  const { origin, destination, date } = model.top(component, 3);
  const listed = (strongest) => strongest.map(({ label }) => `${names.get(label) ?? label} (${label})`).join(', ');
  console.log(
    `\nPattern ${component}, busiest on ${date[0].label}\n  from ${listed(origin)}\n  to   ${listed(destination)}`,
  );
}

const path = resolve('flights-report.html');
await report(watch, { path, title: 'US flights, January to June 2001' });
console.log(`\nOpen the report in a browser: ${path}`);
