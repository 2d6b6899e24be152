// polyad with default options, against the best of five tight fits by TensorLy or pyttb. record_peers.py made those.
import * as polyad from 'polyad';
import { expect, test } from 'vitest';
import { cases, shape, tensors } from './fixtures/peers.json';
import { cells, sum } from './helpers';

const methods = { ...polyad };
const norm = (values) => Math.hypot(...values);
const squares = (values, model) => norm(values.map((value, place) => value - model[place])) ** 2;
const divergence = (values, model) =>
  sum(values.map((count, place) => (count > 0 ? count * Math.log(count / model[place]) : 0) - count + model[place]));

test.each(cases)('$call agrees with $peer', async ({ data, call, options, fitted }) => {
  const values = tensors[data];
  const model = await methods[call](polyad.DenseTensor.from(values, shape), options);
  const ours = cells(shape).map((cell) => model.predict(cell));
  const loss = options.loss === 'poisson' ? divergence : squares;
  // The weak prior of the Poisson loss is not in pyttb's.
  const margin = options.loss === 'poisson' ? 5e-3 : 1e-3;
  expect(Math.sqrt(squares(ours, fitted)) / norm(fitted)).toBeLessThan(margin);
  expect(loss(values, ours) / loss(values, fitted)).toBeLessThan(1 + margin);
});
