// The cases that crates/core/tests/parity.rs runs through the core alone.
import { cp, DenseTensor, getRank, octen, onlineCp, sambaten } from 'polyad';
import { expect, test } from 'vitest';
import fixtures from './fixtures/parity.json';
import results from './fixtures/parity-results.json';
import { sparseOf } from './helpers';

const BATCH = 4;

async function run(call, tensor, options) {
  if (call === 'cp') return [await cp(tensor, options), []];
  if (call === 'getRank') {
    const { model, candidates } = await getRank(tensor, options);
    return [model, candidates.map((candidate) => candidate.relativeError)];
  }
  const session = await { onlineCp, sambaten, octen }[call](tensor.slice(0, BATCH), options);
  while (session.slices < tensor.shape.at(-1))
    await session.update(tensor.slice(session.slices, session.slices + BATCH));
  return [await session.model(), []];
}

test.each(fixtures.cases)('$name', async ({ name, data, holes, sparse, call, options }) => {
  const { shape, values } = fixtures.tensors[data];
  const holed = values.map((value, place) => (place % holes === 0 ? Number.NaN : value));
  const [model, more] = await run(call, sparse ? sparseOf(values, shape) : DenseTensor.from(holed, shape), options);
  const factors = model.factors.flatMap((factor) => [...factor.data]);
  const found = [model.relativeError, ...model.weights, ...factors, ...(await model.sliceErrors()), ...more];
  expect(found).toHaveLength(results[name].length);
  const gaps = results[name].map((wanted, place) => Math.abs(found[place] - wanted) / Math.max(1, Math.abs(wanted)));
  expect(Math.max(...gaps)).toBeLessThanOrEqual(2e-4);
});
