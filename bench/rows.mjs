// The losses whose rows have systems of their own, and recommending, beside their peers.
import { cp, readTensor } from 'polyad';
import { RANK, steps } from './fits.mjs';
import { polyad, timed } from './measure.mjs';
import { ITERATIONS, LISTS, pythonPeer, splattCompletion } from './peers.mjs';
import { clicksFile, ratingsFile, sparseFile } from './workloads.mjs';

const RIDGE = 20;

function race(Work, ours, theirs = Number.NaN) {
  return { Work, 'polyad, s': ours, 'Peer, s': theirs, 'Faster by': theirs / ours };
}

export async function* gaps() {
  const file = await sparseFile('visits');
  for (const rank of [8, RANK, 32]) {
    const { step } = await steps(file, rank, ['--absent', 'missing']);
    yield { ...race(`A step on the visits, rank ${rank}`, step, await splattCompletion(file, rank)), MB: '' };
  }
  const { summary, seconds, MB } = await polyad([
    'decompose',
    await ratingsFile(),
    '--rank',
    32,
    '--absent',
    'missing',
  ]);
  yield { ...race(`${summary.nonZeros} ratings, rank 32, file to model`, seconds), MB };
}

export async function* clicks() {
  const file = await clicksFile();
  const { step } = await steps(file, 32, ['--loss', 'implicit', '--constrain', `1=ridge:${RIDGE}`]);
  yield race('A step, rank 32', step, (await pythonPeer('implicit', 'fit', file, 32))?.seconds / ITERATIONS);
  const { summary } = await polyad(['decompose', file, '--rank', 32, '--loss', 'implicit']);
  yield race('A default fit, with the choice of its ridge', summary.seconds.fit);

  const data = await readTensor(file);
  const model = await cp(data, { rank: 64, loss: 'implicit', constraints: { 0: { ridge: RIDGE } }, maxIterations: 5 });
  const users = data.labels(0).slice(0, LISTS);
  const [, seconds] = await timed(() => model.recommendMany(1, users));
  yield race(
    `The top ten for ${users.length} users, rank 64`,
    seconds,
    (await pythonPeer('implicit', 'recommend', file, 64))?.seconds,
  );
}
