// Every method, with default options, on some entries and on ten times as many.
import { isolated, scaled, settings } from './measure.mjs';

async function regular(polyad, method, entries, seed) {
  const [side, isBlocks] = [Math.round(10 * Math.sqrt(entries)), method !== 'cp' && method !== 'getRank'];
  const planted = isBlocks
    ? { rank: 3, block: method === 'cll1' ? [3, 3, 1] : 3, nonNegative: method === 'cll1' }
    : { rank: 9 };
  const { data } = await polyad.generate(isBlocks ? 'btd' : 'cp', {
    ...planted,
    shape: [side, side, 200],
    entries,
    noise: 0.5,
    seed,
  });
  const options = { cp: { rank: 9 }, tucker: { rank: 9 }, getRank: { maxRank: 12 } }[method] ?? { rank: 3, block: 3 };
  return () => polyad[method](data, options);
}

async function irregular(polyad, method, entries, seed, solver) {
  const [planted, subjects] = [{ rank: 10, nonNegative: true, noise: 0.5, seed }, Math.ceil(entries / 100)];
  const { data } = await polyad.generate('parafac2', {
    ...planted,
    shape: [15, 10_000, subjects],
    minRows: 5,
    entries,
  });
  if (method === 'aptera') return async () => (await polyad.aptera(data, { nonNegative: true })).model;
  const beside = async (shape) => (await polyad.generate('cp', { ...planted, shape, entries: 10 * subjects })).data;
  const more = {
    poplar: async () => ({ subjectSimilarity: await beside([subjects, subjects]), subjectWeights: 0.1 }),
    caption: async () => ({ side: await beside([subjects, 50, 20]), solver }),
  };
  const options = { rank: 10, nonNegative: true, ...(await more[method]?.()) };
  return () => polyad[method](data, options);
}

async function mining(polyad, method, entries, seed) {
  const per = (count) => Math.ceil(entries / count);
  const [kind, planted, options] = {
    smacd: ['communities', { nodes: per(20), layers: 4, degree: 10, count: 10 }, { communities: 10 }],
    ned: ['niches', { shape: [per(20), per(400)], clusters: [8, 8], entries }, { clusters: [8, 8] }],
    richcom: ['structures', { nodes: per(20), layers: 8, count: per(1600) }, {}],
  }[method];
  const { data } = await polyad.generate(kind, { ...planted, seed });
  return () => polyad[method](data, options);
}

/** The first fit of a tenth of the slices, 45 updates, and the model. */
async function session(polyad, method, entries, seed) {
  const [side, denseSide] = [entries, entries / 500].map((cells) => Math.ceil(Math.sqrt(cells)));
  const [kind, planted, options] = {
    spade: ['parafac2', { shape: [20, 2000, 50 * Math.ceil(entries / 10_000)], entries }, { rank: 5 }],
    onlineBtd: ['btd', { shape: [denseSide, denseSide, 500] }, { rank: 3, block: 2 }],
  }[method] ?? ['cp', { shape: [side, side, 500], entries }, { rank: 5 }];
  const { data } = await polyad.generate(kind, { ...options, ...planted, noise: 0.5, seed });
  return async () => {
    const batch = data.shape.at(-1) / 50;
    const stream = await polyad[method](data.slice(0, 5 * batch), options);
    for (let done = 5; done < 50; done++) await stream.update(data.slice(done * batch, (done + 1) * batch));
    return stream.model();
  };
}

const methods = [
  ...['cp', 'getRank', 'tucker', 'btd', 'cll1'].map((method) => [regular, method]),
  ...['parafac2', 'poplar', 'aptera'].map((method) => [irregular, method]),
  ...['als', 'bpp', 'active-set'].map((solver) => [irregular, 'caption', solver]),
  ...['onlineCp', 'sambaten', 'octen', 'spade', 'onlineBtd'].map((method) => [session, method]),
  ...['smacd', 'ned', 'richcom'].map((method) => [mining, method]),
];

export async function* scaling() {
  for (const [prepare, method, ...more] of methods.filter(([, name]) => settings.methods?.includes(name) ?? true)) {
    const entries = scaled({ richcom: 1e5, ned: 2e6 }[method] ?? 1e6);
    const atSize = (size) => isolated(prepare, method, size, settings.seed, ...more);
    const [small, large] = [await atSize(entries), await atSize(10 * entries)];
    yield {
      Method: [method, ...more].join(', '),
      'Entries, millions': entries / 1e6,
      Seconds: small.seconds,
      MB: small.MB,
      Error: small.error,
      'Tenfold: time grows by': large.seconds / small.seconds,
      'Memory grows by': large.MB / small.MB,
    };
  }
}
