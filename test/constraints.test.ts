// Rules by mode, as a caller meets them. The core's tests hold each rule to planted truth.
import { cp, DenseTensor, generate, loadModel, onlineCp, parafac2, poplar, readTensor, report, tucker } from 'polyad';
import { expect, test } from 'vitest';
import { CONTACTS, cells, polyad, polyadJson, recomputed, refused, scratch, seeded, sum, VISITS } from './helpers';

const shape = [8, 60, 40];
const random = seeded(1);
const loads = cells([8, 2]).map(random);
const peak = (x, r) => Math.exp(-(((x - 20 - 20 * r) / 6) ** 2));
const values = cells(shape).map(
  ([i, j, k]) =>
    sum([0, 1].map((r) => loads[2 * i + r] * peak(j, r) * (1 + Math.sin(k / (4 + 3 * r))))) + 0.2 * (random() - 0.5),
);
const spectra = DenseTensor.from(values, shape, { modes: ['sample', 'emission', 'time'] });
const column = ({ data, columns }, r) => [...data].filter((_, place) => place % columns === r);
const rowSums = (factor) =>
  column(factor, 0).map((_, row) => sum([...factor.data.slice(row * factor.columns, (row + 1) * factor.columns)]));
const roughness = (own) => sum(own.slice(2).map((value, i) => (value - 2 * own[i + 1] + own[i]) ** 2));
const ruled = (constraints, more = {}) => cp(spectra, { rank: 2, constraints, ...more });

test('rules hold together, and the model reports them with their strengths', async () => {
  const model = await ruled({ emission: ['nonNegative', 'unimodal'], time: 'smooth', 0: { ridge: 0.01 } });
  expect(model.constraints).toEqual([
    { mode: 'sample', rule: 'ridge', strengths: [0.01, 0.01], chosen: false },
    { mode: 'emission', rule: 'nonNegative', strengths: [], chosen: false },
    { mode: 'emission', rule: 'unimodal', strengths: [], chosen: false },
    { mode: 'time', rule: 'smooth', strengths: [expect.any(Number), expect.any(Number)], chosen: true },
  ]);
  for (const own of [0, 1].map((r) => column(model.factors[1], r))) {
    const top = own.indexOf(Math.max(...own));
    expect(own.every((value, i) => value >= 0 && (i === top || value <= own[i < top ? i + 1 : i - 1]))).toBe(true);
  }
  expect(model.relativeError).toBeCloseTo(recomputed(values, model), 9);
  expect(model.history.at(-1)).toBeGreaterThan(model.relativeError);
  expect(await report(model)).toMatch(/Rule on time: smooth, at strength .*chosen from the data/);

  const path = scratch('model.npz');
  await model.save(path);
  expect({ ...(await loadModel(path)) }).toEqual({ ...model });
});

test('a greater strength does more', async () => {
  const each = (rule, strengths, measure) =>
    Promise.all(strengths.map(async (strength) => measure(await ruled({ emission: { [rule]: strength } }))));
  for (const falling of [
    await each('smooth', [0, 10, 1000], ({ factors }) => roughness(column(factors[1], 0))),
    await each('sparse', [0, 0.1, 0.5], ({ factors }) => factors[1].data.filter((value) => value !== 0).length),
    await each('ridge', [0, 0.1, 1], ({ weights }) => weights[0]),
  ]) {
    expect(falling[0] > falling[1] && falling[1] > falling[2]).toBe(true);
  }
  const sparse = column((await ruled({ emission: { sparse: 0.3 } })).factors[1], 0).map(Math.abs);
  expect(Math.min(...sparse.filter(Boolean)) / Math.max(...sparse)).toBeGreaterThan(0.29);
});

test('a rule that the data does not meet gets a warning', async () => {
  expect((await ruled({ emission: 'unimodal' })).warnings).toEqual([]);
  expect((await ruled({ emission: 'monotone' }, { nonNegative: true })).warnings).toContainEqual(
    expect.stringMatching(/may not meet those rules/),
  );
});

test('a sign alone gives the model of the option nonNegative', async () => {
  expect((await ruled({ time: 'nonNegative' })).factors).toEqual(
    (await ruled(undefined, { nonNegative: ['time'] })).factors,
  );
});

test('smooth bridges slices that are wholly missing', async () => {
  const holed = DenseTensor.from(
    values.map((value, place) => ([20, 21].includes(place % 40) ? Number.NaN : value)),
    shape,
  );
  const [model, whole] = [await cp(holed, { rank: 2, constraints: { 2: 'smooth' } }), await ruled({})];
  expect(model.predict([1, 40, 20])).toBeCloseTo(whole.predict([1, 40, 20]), 1);
  expect(Math.abs(whole.predict([1, 40, 20]))).toBeGreaterThan(0.3);
});

test('a mixture keeps the sums of its rows, in cp and in parafac2, and a session can go on from it', async () => {
  const visits = await readTensor(VISITS, { irregular: true });
  const [mixed, patients] = [
    await ruled({ sample: 'simplex' }),
    await parafac2(visits, { rank: 3, constraints: { patient: 'simplex' } }),
  ];
  for (const factor of [mixed.factors[0], patients.factors[2], await patients.project(visits)]) {
    expect(rowSums(factor)).toEqual(factor.labels.map(() => expect.closeTo(1, 12)));
  }
  expect(mixed.relativeError).toBeCloseTo(recomputed(values, mixed), 9);
  const strongest = (row) => Number(mixed.factors[0].data[2 * row + 1] > mixed.factors[0].data[2 * row]);
  expect([...mixed.clusters('sample').values()]).toEqual([0, 1, 2, 3, 4, 5, 6, 7].map(strongest));
  const session = await onlineCp(spectra.slice(30, 40), {
    rank: 2,
    init: await cp(spectra.slice(0, 30), { rank: 2, constraints: { sample: 'simplex' } }),
  });
  expect((await session.model()).relativeError).toBeLessThan(mixed.relativeError + 0.02);
});

test('a fixed factor is that of init, on data with other slices', async () => {
  const init = await cp(spectra.slice(0, 25), { rank: 2, nonNegative: true });
  const model = await cp(spectra.slice(25, 40), {
    rank: 2,
    init,
    nonNegative: true,
    constraints: { emission: 'fixed' },
  });
  expect(model.factors[1]).toEqual(init.factors[1]);
  expect(model.relativeError).toBeLessThan((await cp(spectra.slice(25, 40), { rank: 2 })).relativeError + 0.01);
});

test('data of zeros gives finite models under every rule', async () => {
  const zeros = DenseTensor.from(new Float64Array(60), [3, 4, 5]);
  const models = [await tucker(zeros, { rank: 2, nonNegative: true })];
  for (const rule of ['nonNegative', 'ridge', 'sparse', 'smooth', 'unimodal', 'monotone', 'simplex', 'orthogonal']) {
    for (const method of [cp, parafac2]) models.push(await method(zeros, { rank: 2, constraints: { 1: rule } }));
  }
  for (const { weights, relativeError, factors } of models) {
    expect([...weights, relativeError]).toEqual([0, 0, 0]);
    expect(factors.every(({ data }) => data.every(Number.isFinite))).toBe(true);
  }
});

test.each([1e-100, 1e100])('a mixture of subjects does not depend on a scale of %d', async (scale) => {
  const options = { rank: 2, constraints: { 1: 'smooth', 2: 'simplex' }, maxIterations: 20 } as const;
  const scaled = DenseTensor.from(
    values.map((value) => value * scale),
    shape,
  );
  expect((await parafac2(scaled, options)).relativeError).toBeCloseTo(
    (await parafac2(spectra, options)).relativeError,
    3,
  );
});

test.each([
  [{ colour: 'smooth' }, /no mode "colour"/],
  [{ 3: 'smooth' }, /no mode 3/],
  [{ time: 'wiggly' }, /no rule "wiggly"/],
  [{ time: ['unimodal', 'monotone'] }, /"time": unimodal and monotone cannot be combined/],
  [{ time: ['orthogonal', 'simplex'] }, /simplex and orthogonal cannot be combined/],
  [{ time: 'smooth', 2: { smooth: 1 } }, /smooth is given twice/],
  [{ time: { unimodal: 1 } }, /unimodal takes no strength/],
  [{ time: { sparse: 2 } }, /strength of sparse must be from 0 to 0.9, not 2/],
  [{ time: { ridge: -1 } }, /strength of ridge/],
  [{ time: 'fixed' }, /fixed takes its factor from `init`/],
  [{ 0: 'simplex', 1: 'simplex', 2: 'simplex' }, /simplex cannot hold for every mode/],
  [{ time: { smooth: Number.NaN } }, /must be an object by mode/],
  [['smooth'], /must be an object by mode/],
  [new Map([['time', 'smooth']]), /must be an object by mode/],
])('%j is refused', (constraints, message) => refused(ruled(constraints), 'INVALID_OPTION', message));

test('a rule that a loss, a method or a mode cannot take is refused', async () => {
  const { data } = await generate('cp', { shape: [8, 50, 40] });
  const init = await cp(data, { rank: 2 });
  await refused(
    ruled({ time: 'smooth' }, { loss: 'poisson' }),
    'INVALID_OPTION',
    /"time": `loss` poisson cannot take smooth/,
  );
  await refused(
    ruled({ sample: 'orthogonal' }, { rank: 9 }),
    'INVALID_OPTION',
    /each of the 9 components, and there are 8/,
  );
  await refused(ruled({ 1: 'fixed' }, { init }), 'SHAPE_MISMATCH', /`init` model has no label "50"/);
  await refused(ruled({ 0: 'fixed' }, { init, nonNegative: [0] }), 'INVALID_OPTION', /nonNegative and fixed cannot/);
  await refused(ruled({ 0: 'fixed' }, { init, loss: 'poisson' }), 'INVALID_OPTION', /fixed factor with negative/);
  await refused(
    parafac2(spectra, { rank: 2, constraints: { sample: 'smooth' } }),
    'INVALID_OPTION',
    /row mode "sample"/,
  );
  for (const method of [tucker, poplar, onlineCp]) {
    await refused(method(spectra, { rank: 2, constraints: {} }), 'INVALID_OPTION', /no option `constraints`/);
  }
});

test('--constrain repeats, counts positions from 1, and names its faults', () => {
  const words = ['decompose', CONTACTS, '--bin', '1h', '--graph', 'undirected', '--rank', 3];
  const constrain = (...rules) => [...words, ...rules.flatMap((rule) => ['--constrain', rule])];
  const rules = constrain('time=smooth', '1=sparse:0.2', '1=nonNegative');
  expect(polyadJson(rules)[0].constraints.map(({ mode, rule, chosen }) => [mode, rule, chosen])).toEqual([
    ['source', 'nonNegative', false],
    ['source', 'sparse', false],
    ['time', 'smooth', true],
  ]);
  expect(polyad(rules).stdout).toContain('Rule on source: sparse, at strength 0.2.');
  for (const [rule, message] of Object.entries({
    smooth: /like time=smooth/,
    '0=smooth': /count from 1/,
    'time=wiggly': /no rule "wiggly"/,
    'time=smooth:much': /must be a number/,
    'hour=smooth': /--constrain: there is no mode "hour"/,
  })) {
    expect(polyad(constrain(rule))).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
  }
});
