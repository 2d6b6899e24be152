// npm run build:platforms -- [PLATFORM ...]. From one Linux machine, builds and packs every platform, or those named.
import { join } from 'node:path';
import { buildFolder, cargo } from './cargo.mjs';
import { PACKAGES, packMain, packPlatform, TRIALS } from './pack.mjs';
import { targets } from './targets.mjs';
import { fail } from './tools.mjs';

const named = process.argv.slice(2);
const known = targets.map(({ name }) => name);
const unknown = named.find((name) => !known.includes(name));
if (unknown) fail(`There is no platform ${unknown}; there are ${known.join(', ')}.`);

for (const target of targets.filter(({ name }) => named.length === 0 || named.includes(name))) {
  cargo('build', target, ['--release', '--package', 'polyad-node']);
  const binary = join(buildFolder(target), target.triple, 'release', target.library);
  console.log(packPlatform(target, binary, target.isTrial ? TRIALS : PACKAGES));
}
console.log(packMain());
