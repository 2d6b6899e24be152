// Publishes the tarballs in these folders, and passes over those that are there already. usage: publish.mjs FOLDER ...
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { tarballName, version } from './pack.mjs';
import { targets } from './targets.mjs';
import { fail, run } from './tools.mjs';

function tarballOf(name) {
  const places = process.argv.slice(2).map((folder) => resolve(folder, tarballName(name)));
  return places.find((path) => existsSync(path)) ?? fail(`${tarballName(name)} is missing, so nothing was published.`);
}

// The binaries go first, so that the main package never names one that is not there.
const names = [...targets.map(({ name }) => `polyad-${name}`), 'polyad'];
for (const [name, tarball] of names.map((name) => [name, tarballOf(name)])) {
  const isThere =
    spawnSync('npm', ['view', `${name}@${version}`, 'version'], { encoding: 'utf8' }).stdout.trim() === version;
  if (!isThere) run(['npm', 'publish', tarball, '--access', 'public', '--loglevel=error']);
  console.log(`${isThere ? 'kept' : 'published'} ${name}`);
}
