// The Poisson loss: its step beside that of least squares, and a whole fit beside pyttb.
import { readFileSync } from 'node:fs';
import { loadModel } from 'polyad';
import { RANK, steps } from './fits.mjs';
import { polyad } from './measure.mjs';
import { pythonPeer } from './peers.mjs';
import { contactsFile, sparseFile, sparseWorkloads } from './workloads.mjs';

const CONTACTS_RANK = 10;

export async function* poisson() {
  const files = { contacts: await contactsFile() };
  for (const name of Object.keys(sparseWorkloads)) files[name] = await sparseFile(name);
  for (const [Data, file] of Object.entries(files)) {
    for (const Rank of Data === 'visits' ? [8, RANK, 32, 64] : [RANK]) {
      const squares = (await steps(file, Rank)).step;
      const counts = (await steps(file, Rank, ['--loss', 'poisson'])).step;
      yield { Data, Rank, 'Squares, ms': 1000 * squares, 'Poisson, ms': 1000 * counts, Ratio: counts / squares };
    }
  }
}

/** For each event, and without the term that no model changes. */
function logLikelihood(model, file) {
  const rows = readFileSync(file, 'utf8')
    .split('\n')
    .filter((line) => /^\d/.test(line))
    .map((line) => line.split(' ').map(Number));
  const events = rows.reduce((sum, row) => sum + row.at(-1), 0);
  const logs = rows.reduce((sum, row) => sum + row.at(-1) * Math.log(model.predict(row.slice(0, -1))), 0);
  return (logs - model.events.reduce((sum, own) => sum + own)) / events;
}

export async function* contacts() {
  const file = await contactsFile();
  const out = `${file}.out`;
  const { summary } = await polyad(['decompose', file, '--rank', CONTACTS_RANK, '--loss', 'poisson', '--out', out]);
  const model = await loadModel(`${out}/model.npz`);
  yield { Program: 'polyad', Seconds: summary.seconds.fit, 'Log-likelihood': logLikelihood(model, file) };
  for (const algorithm of ['mu', 'pdnr']) {
    const theirs = await pythonPeer('pyttb', `poisson-${algorithm}`, file, CONTACTS_RANK);
    if (theirs)
      yield { Program: `pyttb cp_apr, ${algorithm}`, Seconds: theirs.seconds, 'Log-likelihood': -theirs.error };
  }
}
