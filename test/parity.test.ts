// The cases that crates/core/tests/parity.rs runs through the core alone.
import * as polyad from 'polyad';
import { expect, test } from 'vitest';
import fixtures from './fixtures/parity.json';
import results from './fixtures/parity-results.json';
import { sparseOf } from './helpers';

const BATCH = 4;
const methods = { ...polyad };

async function tensorOf(name, { holes, sparse } = {}) {
  const { shape, values, generate, options } = fixtures.tensors[name];
  if (generate) return (await polyad.generate(generate, options)).data;
  const holed = values.map((value, place) => (place % holes === 0 ? Number.NaN : value));
  return sparse ? sparseOf(values, shape) : polyad.DenseTensor.from(holed, shape);
}

async function run(call, tensor, options) {
  if (['onlineCp', 'sambaten', 'octen', 'spade', 'onlineBtd'].includes(call)) {
    const session = await methods[call](tensor.slice(0, BATCH), options);
    while (session.slices < tensor.shape.at(-1))
      await session.update(tensor.slice(session.slices, session.slices + BATCH));
    return [await session.model(), []];
  }
  const found = await methods[call](tensor, options);
  if (call === 'getRank') return [found.model, found.candidates.map((candidate) => candidate.relativeError)];
  return call === 'aptera' ? [found.model, [...found.curve, ...found.votes]] : [found, []];
}

function expectRecorded(name, found) {
  expect(found).toHaveLength(results[name].length);
  const gaps = results[name].map((wanted, place) => Math.abs(found[place] - wanted) / Math.max(1, Math.abs(wanted)));
  expect(Math.max(...gaps)).toBeLessThanOrEqual(2e-4);
}

test.each(fixtures.cases)('$name', async ({ name, data, call, options, tensors = {}, ...form }) => {
  const given = await Promise.all(
    Object.entries(tensors).map(async ([option, source]) => [option, await tensorOf(source)]),
  );
  const [model, more] = await run(call, await tensorOf(data, form), { ...options, ...Object.fromEntries(given) });
  const factors = model.factors.flatMap((factor) => [...factor.data]);
  const found = [model.relativeError, ...model.weights, ...factors, ...(await model.sliceErrors()), ...more];
  expectRecorded(name, found);
});

test.each(fixtures.mined)('$call', async ({ call, data, options }) => {
  const found = await methods[call](await tensorOf(data), options);
  const figures = {
    smacd: () => [found.sparsity, ...found.layers.data, ...found.memberships.map(({ strength }) => strength)],
    ned: () => found.niches.map(({ strength }) => strength),
    richcom: () => found.structures.map(({ bitsSaved }) => bitsSaved),
  };
  expectRecorded(call, figures[call]());
});
