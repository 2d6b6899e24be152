// What comes next, against planted cycles.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { cp, DenseTensor, Forecast, fromRecords, loadModel, metrics, onlineCp, readTensor, tucker } from 'polyad';
import { expect, test } from 'vitest';
import { cells, noise, polyad, polyadJson, ROOT, refused, scratch, seeded } from './helpers';

const SALES = join(ROOT, 'examples/sales.csv');
const random = seeded(1);
const normal = () => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random());
const cycle = (row, time) => Math.sin(row) * [3, -1, 4, 1, -5, 9, 2][time % 7] + Math.cos(row) * (time % 7);

function series(value, slices, labels?) {
  const values = cells([30, slices]).map(([row, time]) => value(row, time));
  return DenseTensor.from(values, [30, slices], labels && { labels: [null, labels] });
}

test('a noisy cycle is found and continued, within its intervals and better than the last period', async () => {
  const model = await cp(
    series((row, time) => cycle(row, time) + normal(), 140),
    { rank: 2 },
  );
  const forecast = await model.forecast(14);
  expect(forecast).toBeInstanceOf(Forecast);
  expect(forecast).toMatchObject({ period: 7, shape: [30, 14], skill: expect.closeTo(Math.SQRT1_2, 1), warnings: [] });
  const asked = cells([30, 14]).map(([row, step]) => [row, 140 + step]);
  const { value, low, high } = await forecast.predictMany(asked);
  expect(
    metrics.rmse(
      asked.map(([row, time]) => cycle(row, time)),
      value,
    ),
  ).toBeLessThan(0.2);
  const held = asked.filter(([row, time], cell) =>
    ((seen) => low[cell] <= seen && seen <= high[cell])(cycle(row, time) + normal()),
  );
  expect(held.length / asked.length).toBeCloseTo(0.9, 1);

  const loaded = await loadModel(await forecast.toBytes());
  expect([{ ...loaded }, await loaded.predictMany(asked)]).toEqual([
    { ...forecast },
    await forecast.predictMany(asked),
  ]);
  const estimated = await (await loadModel(await model.toBytes())).forecast(14);
  expect(estimated).toMatchObject({
    skillIsEstimate: true,
    skill: expect.closeTo(forecast.skill, 1),
    factors: forecast.factors,
  });
});

test('a trend goes on, alone or under a cycle', async () => {
  for (const [share, period] of [
    [0, 1],
    [1, 7],
  ]) {
    const truth = (row, time) => share * cycle(row, time) + (0.1 * row * time) / 30;
    const forecast = await (await cp(series(truth, 70), { rank: 1 + 2 * share })).forecast(10);
    expect([forecast.period, forecast.predict([29, 79])]).toEqual([period, expect.closeTo(truth(29, 79), 1)]);
  }
});

test('a rank too low to beat the last period says so', async () => {
  const forecast = await (
    await cp(
      series((row, time) => cycle(row, time) + 0.1 * normal(), 70),
      { rank: 1 },
    )
  ).forecast(7);
  expect([forecast.skill > 5, forecast.warnings]).toEqual([
    true,
    [expect.stringMatching(/repeating the last 7 slices would do better/)],
  ]);
});

test.each([
  [
    [2021, 2022, 2023, 2024],
    ['2025', '2026'],
  ],
  [
    [0.1, 0.2, 0.3, 0.4],
    ['0.5', '0.6'],
  ],
  [
    ['2024-02-25', '2024-02-26', '2024-02-27', '2024-02-28'],
    ['2024-02-29', '2024-03-01'],
  ],
  [
    ['2023-09-01', '2023-10-01', '2023-11-01', '2023-12-01'],
    ['2024-01-01', '2024-02-01'],
  ],
  [
    ['a', 'b', 'c', 'd'],
    ['+1', '+2'],
  ],
])('the labels %j go on', async (labels, next) => {
  const forecast = await (
    await cp(
      series((row) => row, 4, labels),
      { rank: 1 },
    )
  ).forecast(2);
  expect([forecast.factors[1].labels, forecast.warnings.length]).toEqual([next, Number(next[0] === '+1')]);
  expect(forecast.predict([5, next[1]])).toBeCloseTo(5, 6);
});

test('slots follow the wall clock through daylight saving', async () => {
  const rows = cells([28, 2]).map(([day, shop]) => ({
    shop,
    time: `2024-03-${String(day + 3).padStart(2, '0')} 09:30`,
    count: 50,
  }));
  const model = await cp(await fromRecords(rows, { bin: '1h', timeZone: 'Europe/Paris' }), {
    rank: 1,
    loss: 'poisson',
  });
  const forecast = await model.forecast(24);
  expect([forecast.period, forecast.top(0, 1).time[0].label]).toEqual([24, '2024-03-31T09:00:00+02:00']);
});

test("a session's model, one of counts and one with gaps all forecast", async () => {
  const [sales, gapped] = await Promise.all(
    ['zero', 'missing'].map((absent) => readTensor(SALES, { bin: '1d', absent })),
  );
  const session = await onlineCp(sales.slice(0, 30), { rank: 2 });
  await session.update(sales.slice(30));
  for (const model of [
    await session.model(),
    await cp(sales, { rank: 2, loss: 'poisson' }),
    await cp(gapped, { rank: 3 }),
  ]) {
    const forecast = await model.forecast(7, { period: '1w' });
    expect(forecast.predict(['park', 'ice cream', new Date('2024-03-02T12:00Z')]) / 73).toBeCloseTo(1, 0.7);
    expect(forecast.skill).toBeLessThan(0.9);
  }
});

test('what cannot be forecast is refused', async () => {
  const model = await cp(noise([3, 3, 10]), { rank: 1 });
  await refused(model.forecast(1, { period: 6 }), 'INVALID_DATA', /two periods/);
  await refused(model.forecast(11), 'LIMIT_EXCEEDED', /from 1 to 10/);
  await refused(model.forecast(1, { period: '1w' }), 'INVALID_OPTION', /number of slices/);
  await refused(model.forecast(1, { data: noise([3, 3, 9]) }), 'SHAPE_MISMATCH', /`data`/);
  const path = scratch('model.npz');
  await (await tucker(noise([3, 3, 10]), { rank: 1 })).save(path);
  expect(polyad(['forecast', path, '--steps', 1]).stderr).toMatch(/needs a CP model/);
});

test('the command forecasts from data, and from a model', () => {
  const [first, second, fit] = ['first', 'second', 'fit'].map(scratch);
  const fitting = [SALES, '--bin', '1d', '--rank', 2, '--loss', 'poisson'];
  expect(polyadJson(['forecast', ...fitting, '--steps', 7, '--out', first])).toMatchObject([
    { period: 7, shape: [3, 3, 7] },
  ]);
  polyadJson(['decompose', ...fitting, '--out', fit]);
  polyadJson(['forecast', join(fit, 'model.npz'), '--steps', 7, '--out', second]);
  const [table, again] = [first, second].map((out) => readFileSync(join(out, 'forecast.csv'), 'utf8'));
  expect([table, table.split('\n').length]).toEqual([again, 65]);
  expect(table).toMatch(/^shop,item,day,prediction,low,high\nstation,coffee,2024-02-26,6\d\./);
  expect(polyad(['forecast', join(fit, 'model.npz'), '--steps', 7, '--rank', 2]).stderr).toMatch(
    /--rank does not apply/,
  );
});
