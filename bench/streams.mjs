// Times each streaming method against `cp` run again after every batch, on planted data. docs/performance.md has results.
import { cp, DenseTensor, octen, onlineCp, SparseTensor, sambaten } from 'polyad';
import { mean, median, timed } from './measure.mjs';

const [RANK, SLICES, START, BATCH] = [5, 2000, 200, 20];

let seed = 1;
/** Uniform in (0, 1): Lehmer's generator. */
function uniform() {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed / 2_147_483_647;
}
const table = (rows, draw) => Array.from({ length: rows }, () => Array.from({ length: RANK }, draw));

/** Visits the cells of planted components, in row-major order. */
function plant(side, draw, visit) {
  const [left, right, times] = [table(side, draw), table(side, draw), table(SLICES, uniform)];
  for (const [i, a] of left.entries()) {
    for (const [j, b] of right.entries()) {
      for (const [t, c] of times.entries())
        visit(
          i,
          j,
          t,
          a.reduce((sum, _, r) => sum + a[r] * b[r] * c[r], 0),
        );
    }
  }
}

function dense(side) {
  const values = new Float64Array(side * side * SLICES);
  plant(
    side,
    () => uniform() - 0.5,
    (i, j, t, value) => {
      values[(i * side + j) * SLICES + t] = value + 0.1 * (uniform() - 0.5);
    },
  );
  return DenseTensor.from(values, [side, side, SLICES]);
}

/** Overlapping communities: each cell is an edge with the chance that the components give it. */
function sparse(side) {
  const indices = [[], [], []];
  plant(
    side,
    () => (uniform() < 0.15 ? uniform() : 0),
    (i, j, t, chance) => {
      if (uniform() < chance + 0.002) for (const [mode, index] of [i, j, t].entries()) indices[mode].push(index);
    },
  );
  return SparseTensor.from({ shape: [side, side, SLICES], indices, values: indices[0].map(() => 1) });
}

/** The true error over all slices; a session's own is an estimate. */
async function errorOf(model, tensor) {
  const [errors, rows] = [await model.sliceErrors(tensor), await model.project(tensor)];
  const gram = (factor, r, s) =>
    factor.labels.reduce((sum, _, i) => sum + factor.data[i * RANK + r] * factor.data[i * RANK + s], 0);
  const products = model.weights.flatMap((a, r) =>
    model.weights.map((b, s) => a * b * gram(model.factors[0], r, s) * gram(model.factors[1], r, s)),
  );
  const square = (at) =>
    products.reduce((sum, product, cell) => sum + product * at(Math.floor(cell / RANK)) * at(cell % RANK), 0);
  let [loss, norm] = [0, 0];
  for (const [t, error] of errors.entries()) {
    // A slice's loss is that of its projection, plus the distance from the projection to the model's own row.
    const energy = square((r) => rows.data[t * RANK + r]) / (1 - error ** 2);
    loss += energy * error ** 2 + square((r) => rows.data[t * RANK + r] - model.factors[2].data[t * RANK + r]);
    norm += energy;
  }
  return Math.sqrt(loss / norm);
}

for (const [name, tensor] of [
  ['dense', dense(100)],
  ['sparse', sparse(300)],
]) {
  const ends = Array.from({ length: (SLICES - START) / BATCH }, (_, batch) => START + BATCH * (batch + 1));
  let [refit, refitSeconds] = [undefined, 0];
  for (const end of ends) {
    const seen = tensor.slice(0, end);
    const [model, seconds] = await timed(() => cp(seen, { rank: RANK }));
    [refit, refitSeconds] = [model, refitSeconds + seconds];
    seen.dispose();
  }
  console.log(
    `\n${name}, ${tensor.shape.join(' x ')}, ${tensor.nonZeros} non-zeros: ${ends.length} refits take ${refitSeconds.toFixed(1)} s; error ${refit.relativeError.toFixed(5)}`,
  );

  const results = [];
  for (const [method, refine] of [onlineCp, sambaten, octen].flatMap((method) => [
    [method, true],
    [method, false],
  ])) {
    const [session, updates] = [await method(tensor.slice(0, START), { rank: RANK, refine }), []];
    for (const end of ends) {
      const batch = tensor.slice(end - BATCH, end);
      updates.push((await timed(() => session.update(batch)))[1]);
    }
    const [model, readOut] = await timed(() => session.model());
    results.push({
      method: method.name,
      refine,
      'ms an update': Number((1000 * mean(updates)).toFixed(1)),
      'times faster': Math.round(refitSeconds / (mean(updates) * updates.length + readOut)),
      '% above its error': Number((100 * ((await errorOf(model, tensor)) / refit.relativeError - 1)).toFixed(3)),
      'last 20 over first 20': Number((median(updates.slice(-20)) / median(updates.slice(0, 20))).toFixed(2)),
    });
  }
  console.table(results);
}
