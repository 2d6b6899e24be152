// Chapters 8 to 11.
import * as library from 'polyad';
import { mean, scaled, settings, timed } from '../measure.mjs';
import { realFile } from './tools.mjs';

const polyad = { ...library };

/** The root mean square, over all slices, of the error of a slice's projection on the model. */
async function errorOn(data, model) {
  return Math.sqrt(mean([...(await model.sliceErrors(data))].map((error) => error ** 2)));
}

/** A session against its first fit, never updated, and against one refit at the end. */
function stream({ name, thesis, data, method, batchMethod, options, start, batch }) {
  const slices = data.shape.at(-1);
  const streamed = async (more) => {
    const session = await polyad[method](data.slice(0, start), { ...options, ...more });
    const seconds = [];
    for (let done = start; done < slices; done += batch) {
      const next = data.slice(done, Math.min(slices, done + batch));
      seconds.push((await timed(() => session.update(next)))[1]);
      next.dispose();
    }
    return [await errorOn(data, await session.model()), mean(seconds)];
  };
  const refit = async () => {
    const [model, seconds] = await timed(() => polyad[batchMethod](data, options));
    return [await errorOn(data, model), seconds];
  };
  return {
    data: name,
    thesis: { Error: thesis[0], 'Seconds a batch': thesis[1] },
    paper: () => streamed({ refine: false }),
    usual: streamed,
    off: async () => [await errorOn(data, await polyad[batchMethod](data.slice(0, start), options))],
    plain: refit,
  };
}

/** The first fit takes a tenth of the slices. */
async function* planted(method, kind, { shape, batch, thesis, options, ...more }) {
  const sizes = shape.with(-1, scaled(shape.at(-1)));
  const { data } = await polyad.generate(kind, { ...options, ...more, shape: sizes, seed: settings.seed });
  const start = Math.ceil(sizes.at(-1) / 10);
  yield stream({ name: sizes.join(' × '), thesis, data, method, batchMethod: kind, options, start, batch });
  data.dispose();
}

/** The first 75 weeks. */
async function* mail(method, batchMethod, options) {
  const file = realFile('email-eu-core-temporal/edges.csv');
  if (!file) return;
  const data = (await polyad.readTensor(file, { bin: '7d', transform: 'log1p' })).slice(0, 75);
  yield stream({ name: 'Weekly e-mail', thesis: ['', ''], data, method, batchMethod, options, start: 8, batch: 4 });
}

export async function* sambaten() {
  const cube = { shape: [500, 500, 500], batch: 150, noise: 0.1, options: { rank: 5 } };
  yield* planted('sambaten', 'cp', { ...cube, thesis: ['0.102; refit 0.102', ''] });
  yield* mail('sambaten', 'cp', { rank: 10 });
}

export async function* octen() {
  const cube = { shape: [500, 500, 500], batch: 50, noise: 0, options: { rank: 5 } };
  yield* planted('octen', 'cp', { ...cube, thesis: ['0.031', '19.7'] });
  yield* mail('octen', 'cp', { rank: 10 });
}

export async function* onlineBtd() {
  const blocks = { shape: [250, 250, 1000], batch: 50, noise: 10 ** -0.5, options: { rank: 3, block: [5, 6, 7] } };
  yield* planted('onlineBtd', 'btd', { ...blocks, thesis: ['0.09; refit 0.16', '107; refit 467'] });
  yield* mail('onlineBtd', 'btd', { rank: 3, block: 3 });
}

export async function* spade() {
  const subjects = { shape: [100, 3000, 10_000], entries: scaled(3e6), batch: 500, options: { rank: 15 } };
  yield* planted('spade', 'parafac2', { ...subjects, thesis: ['0.6% above a refit', '78; refit 444'] });
}
