// Chapters 5, 6 and 12.
import * as polyad from 'polyad';
import { scaled, settings } from '../measure.mjs';
import { seeded } from '../workloads.mjs';
import { classesOf, realFile, rowsOf, without } from './tools.mjs';

const { DenseTensor, fromRecords, generate, metrics, parafac2, readTensor, similarity } = polyad;
const RANK = 10;

/** Subjects with too little data each. A subject's class is its strongest component. */
async function faintSubjects() {
  const planted = { shape: [20, 100, scaled(5000)], rank: RANK, nonNegative: true, noise: 0.8, seed: settings.seed };
  const { data, truth } = await generate('parafac2', planted);
  return { name: 'Planted', data, classes: truth.clusters(2), weights: truth.factors.at(-1) };
}

/** Each pupil's contacts of the first day, hour by partner. Those of the second day are the side information. */
async function school() {
  const file = realFile('primary-school/edges.csv');
  if (!file) return undefined;
  const contacts = rowsOf(file).flatMap(([a, b, time]) => [
    { hour: Math.floor(time / 3600), partner: a, person: b },
    { hour: Math.floor(time / 3600), partner: b, person: a },
  ]);
  const ofDay = (day, layout) =>
    fromRecords(
      contacts.filter(({ hour }) => Math.floor(hour / 24) === day),
      { transform: 'log1p', ...layout },
    );
  const data = await ofDay(0, { modes: ['hour', 'partner', 'person'], irregular: true });
  const side = await ofDay(1, { modes: ['person', 'partner', 'hour'] });
  return { name: 'School', data, side, classes: classesOf('primary-school', data.labels(2)) };
}

/** A noisy CP tensor whose first factor is the subjects' true weights. */
function sideOf({ labels, data: weights }) {
  const draw = seeded(settings.seed);
  const [first, second] = [20, 10].map((size) => Array.from({ length: size * RANK }, () => draw() ** 4));
  const values = Float64Array.from({ length: labels.length * 200 }, (_, cell) => {
    const [subject, a, b] = [Math.floor(cell / 200), Math.floor(cell / 10) % 20, cell % 10];
    let sum = 0;
    for (let r = 0; r < RANK; r++) sum += weights[subject * RANK + r] * first[a * RANK + r] * second[b * RANK + r];
    return sum * (0.7 + 0.6 * draw());
  });
  return DenseTensor.from(values, [labels.length, 20, 10]);
}

/** `paper` and `off` are the options with the side information's weight set by hand, and to nothing. */
function guided({ name, data, classes }, method, { usual, paper, off }, thesis) {
  const scored = async (decompose, options) => {
    const model = await decompose(data, { rank: RANK, nonNegative: true, seed: settings.seed, ...options });
    return [metrics.nmi(classes, model.clusters(2))];
  };
  return {
    data: name,
    thesis: { NMI: thesis },
    paper: () => scored(method, { ...usual, ...paper }),
    usual: () => scored(method, usual),
    off: () => scored(method, { ...usual, ...off }),
    plain: () => scored(parafac2),
  };
}

export async function* poplar() {
  for (const subjects of [await faintSubjects(), await school()].filter(Boolean)) {
    const view = await (subjects.side ? similarity(subjects.side, { mode: 0 }) : similarity(subjects.weights));
    const options = { usual: { subjectSimilarity: view }, paper: { subjectWeights: 1 }, off: { subjectWeights: 0 } };
    yield guided(subjects, polyad.poplar, options, '');
  }
}

export async function* caption() {
  for (const subjects of [await faintSubjects(), await school()].filter(Boolean)) {
    const side = subjects.side ?? sideOf(subjects.weights);
    const options = { usual: { side }, paper: { coupling: 1 }, off: { coupling: 0 } };
    yield guided(subjects, polyad.caption, options, subjects.side ? '' : '0.92');
  }
}

/** The last rank that takes a twentieth off the error. */
async function elbow(data) {
  let before = 1;
  for (let rank = 1; ; rank++) {
    const { relativeError } = await parafac2(data, { rank, maxIterations: 30 });
    if (relativeError > 0.95 * before || rank > 10) return [rank - 1];
    before = relativeError;
  }
}

function ranks(name, data, thesis) {
  const ours = async () => {
    const { rank, standsOut } = await polyad.aptera(data, { seed: settings.seed });
    return [standsOut ? rank : `${rank}, in doubt`];
  };
  return {
    data: name,
    thesis: { Rank: thesis },
    paper: () => without('second-look', ours),
    usual: ours,
    plain: () => elbow(data),
  };
}

export async function* aptera() {
  const { data } = await generate('parafac2', { shape: [200, 500, scaled(1000)], rank: 5, seed: settings.seed });
  yield ranks('Planted, Syn-I', data, '5');
  data.dispose();
  const [amino, vowels] = ['amino/tensor.npy', 'japanese-vowels/slices.csv'].map(realFile);
  if (amino) yield ranks('Amino acids', await readTensor(amino), '3');
  const layout = { modes: ['row', 'feature', 'subject'], irregular: true };
  if (vowels) yield ranks('Japanese vowels', await readTensor(vowels, layout), '');
}
