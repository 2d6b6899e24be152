// The files that polyad and its peers both read. Each is made once for a seed and a scale.
import { appendFileSync, existsSync, mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generate, readTensor, writeTensor } from 'polyad';
import { scaled, settings } from './measure.mjs';

const FOLDER = join(import.meta.dirname, '../target/bench');

export const sparseWorkloads = {
  graph: { shape: [20_000, 20_000, 500], entries: 10e6 },
  wide: { shape: [500_000, 200_000, 100], entries: 5e6 },
  'four-way': { shape: [200, 24, 1200, 1800], entries: 4e6 },
  visits: { shape: [60, 1000, 20_000], entries: 3e6 },
};

export function scratchFile(name) {
  mkdirSync(FOLDER, { recursive: true });
  return join(FOLDER, name);
}

/** Numbers from 0 to 1, by Park and Miller's generator. */
export function seeded(seed) {
  let state = (7919 * seed + 104_729) % 2_147_483_647;
  return () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
}

async function cached(name, kind, options) {
  const file = join(FOLDER, `${settings.seed}-${settings.scale}-${name}`);
  if (!existsSync(file)) {
    const [{ data }, draft] = [await generate(kind, { ...options, seed: settings.seed }), join(FOLDER, name)];
    mkdirSync(FOLDER, { recursive: true });
    await writeTensor(draft, data);
    data.dispose();
    renameSync(draft, file);
  }
  return file;
}

export function sparseFile(name) {
  const { shape, entries } = sparseWorkloads[name];
  return cached(`${name}.tns`, 'cp', { shape, entries: scaled(entries), rank: 16, nonNegative: true, noise: 1 });
}

export function eventsFile(name, entries) {
  return cached(`${name}-${entries}.csv`, 'cp', {
    ...sparseWorkloads[name],
    entries: scaled(entries),
    rank: 16,
    nonNegative: true,
    noise: 1,
  });
}

export function cubeFile() {
  const side = Math.ceil(400 * Math.cbrt(settings.scale));
  return cached('cube.npy', 'cp', { shape: [side, side, side], rank: 16 });
}

export function subjectsFile() {
  return cached('subjects.csv', 'parafac2', { shape: [30, 12, scaled(600)], minRows: 8, rank: 6, noise: 0.25 });
}

/** Contacts by the hour: from the table of node,node,time that CONTACTS names, or else from the small example. */
export async function contactsFile() {
  const table = process.env.CONTACTS ?? join(import.meta.dirname, '../examples/contacts.csv');
  const file = join(FOLDER, 'contacts.tns');
  mkdirSync(FOLDER, { recursive: true });
  await writeTensor(file, await readTensor(table, { bin: '1h', graph: 'undirected' }));
  return file;
}

/** 2,000 events an hour, among labels that stay for six hours and never come back. */
export function passingFile(hours) {
  const file = join(FOLDER, `passing-${hours}.csv`);
  let state = settings.seed;
  const label = (hour) => {
    state = (state * 48_271) % 2_147_483_647;
    return 500 * hour + (state % 3000);
  };
  mkdirSync(FOLDER, { recursive: true });
  writeFileSync(file, 'source,target,time\n');
  for (let hour = 0; hour < hours; hour++) {
    appendFileSync(file, Array.from({ length: 2000 }, () => `${label(hour)},${label(hour)},${3600 * hour}\n`).join(''));
  }
  return file;
}

/** The users and items of the wide data. */
export async function clicksFile() {
  const file = join(FOLDER, `${settings.seed}-${settings.scale}-clicks.csv`);
  if (!existsSync(file)) await writeTensor(file, await readTensor(await sparseFile('wide'), { modes: ['1', '2'] }));
  return file;
}

/** As many users, films and ratings as MovieLens 20M has. */
export function ratingsFile() {
  return cached('ratings.tns', 'cp', {
    shape: [138_000, 27_000],
    entries: scaled(20e6),
    rank: 16,
    nonNegative: true,
    noise: 1,
  });
}
