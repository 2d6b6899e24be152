// npm run bench -- [SECTION ...] [--runs N] [--seed N] [--scale X] [--methods a,b] [--data FOLDER]
// docs/performance.md and docs/thesis.md have the results.
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { contacts, poisson } from './counts.mjs';
import { dense, ranks, slice, sparse } from './fits.mjs';
import { printTable, settings } from './measure.mjs';
import { monitor } from './monitor.mjs';
import { describePeers } from './peers.mjs';
import { clicks, gaps } from './rows.mjs';
import { scaling } from './scaling.mjs';
import { sessions } from './sessions.mjs';
import { spark } from './spark.mjs';
import { thesis } from './thesis/index.mjs';

const sections = {
  sparse,
  dense,
  ranks,
  poisson,
  contacts,
  gaps,
  clicks,
  slice,
  sessions,
  monitor,
  scaling,
  spark,
  thesis,
};
const readers = { runs: Number, seed: Number, scale: Number, methods: (text) => text.split(','), data: String };
const options = Object.fromEntries(Object.keys(readers).map((name) => [name, { type: 'string' }]));
const { values, positionals } = parseArgs({ options, allowPositionals: true });
for (const [name, text] of Object.entries(values)) settings[name] = readers[name](text);

const unknown = positionals.find((name) => !Object.hasOwn(sections, name));
if (unknown) {
  console.error(`There is no section ${unknown}; there are ${Object.keys(sections).join(', ')}.`);
  process.exit(2);
}

console.log(`${availableParallelism()} cores of ${cpus()[0]?.model}, Node ${process.versions.node}`);
console.log(describePeers());
for (const name of positionals.length > 0 ? positionals : Object.keys(sections)) {
  console.log(`\n## ${name}\n`);
  await printTable(sections[name]());
}
