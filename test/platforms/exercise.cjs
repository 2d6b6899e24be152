// Tries an installed polyad on whatever platform runs this. usage: exercise.cjs NAME, or exercise.cjs --hold|--intrude STATE
// The folder holds examples/, fixtures/ and saved/, where each platform leaves its files and opens the others'.
const assert = require('node:assert/strict');
const { closeSync, existsSync, openSync, readdirSync, readFileSync } = require('node:fs');
const { join } = require('node:path');
const polyad = require('polyad');

const LAYOUT = { bin: '1h', graph: 'undirected' };
const LOSSES = ['squares', 'poisson', 'implicit'];
const contacts = () => polyad.readTensor('examples/contacts.csv', LAYOUT);
const near = (found, wanted, what) =>
  assert.ok(Math.abs(found / wanted - 1) < 1e-3, `${what}: ${found}, not ${wanted}`);

async function fitsUnderEachLoss(name) {
  for (const loss of LOSSES) {
    const model = await polyad.cp(await contacts(), {
      rank: 3,
      loss,
      ...(loss === 'squares' && { nonNegative: true }),
    });
    const teams = model.clusters('source');
    if (loss !== 'implicit') assert.equal(new Set(['Ann', 'Fay', 'Kit'].map((one) => teams.get(one))).size, 3);
    await model.save(`saved/${name}.${loss}.npz`);
  }
  const { data, truth } = await polyad.generate('cp', { shape: [30, 20, 25], rank: 4, noise: 0 });
  const exact = await polyad.cp(data, { rank: 4 });
  assert.ok(exact.relativeError < 1e-4 && polyad.metrics.factorMatch(truth, exact).overall > 0.999);
  // Large enough to begin in f32.
  const large = await polyad.generate('cp', { shape: [200, 150, 40], entries: 250_000, rank: 3, noise: 0.5 });
  const drafted = await polyad.cp(large.data, { rank: 3 });
  assert.ok(polyad.metrics.factorMatch(large.truth, drafted).overall > 0.99);
  const ratings = await polyad.readTensor('examples/ratings.csv', { absent: 'missing', value: 'stars' });
  assert.ok((await polyad.cp(ratings, { rank: 3 })).relativeError < 0.5);
}

async function monitors(name) {
  const rowsOf = (file) =>
    readFileSync(`examples/${file}`, 'utf8')
      .trim()
      .split('\n')
      .slice(1)
      .map((line) => line.split(','));
  const watch = await polyad.monitor({ modes: ['source', 'target', 'time'], period: '1d', ...LAYOUT });
  await watch.push(rowsOf('contacts.csv'));
  const { alerts } = await watch.push(rowsOf('today.csv'));
  assert.match(JSON.stringify(alerts[0].causes), /Oz/);
  await watch.save(`saved/${name}.monitor-state.npz`);
  watch.dispose();
}

async function savesAndLocks(name) {
  const path = `saved/${name}.state.npz`;
  const session = await polyad.onlineCp(await contacts(), { rank: 3 });
  await session.save(path);
  assert.ok(existsSync(`${path}.lock`));
  await assert.rejects(session.save(join(path, 'below.npz')), { code: 'IO_ERROR' });
  const reader = openSync(path, 'r');
  setTimeout(() => closeSync(reader), 300);
  await session.save(path);
  session.dispose();
  assert.ok(!existsSync(`${path}.lock`));
}

async function opened(path) {
  if (path.endsWith('monitor-state.npz')) return (await polyad.loadMonitor(path)).model();
  return path.endsWith('state.npz') ? (await polyad.loadSession(path)).model() : polyad.loadModel(path);
}

async function opensEveryFile(name) {
  for (const folder of ['fixtures/format-1', 'fixtures/format-2', 'saved']) {
    for (const file of readdirSync(folder).filter((file) => file.endsWith('.npz'))) {
      const model = await opened(join(folder, file));
      assert.ok(model.weights.every(Number.isFinite), file);
      if (folder !== 'saved' || !LOSSES.includes(file.split('.')[1])) continue;
      const own = await opened(join(folder, file.replace(/^[^.]+/, name)));
      near(model.relativeError, own.relativeError, file);
    }
  }
  const { cp } = JSON.parse(readFileSync('fixtures/format-1/expected.json', 'utf8'));
  assert.deepEqual([...(await opened('fixtures/format-1/cp-model.npz')).weights], cp.weights);
}

async function readsParquetAndReports() {
  assert.ok((await polyad.readTensor('fixtures/zstd.parquet')).nonZeros > 0);
  assert.match(await polyad.report(await polyad.smacd(await contacts())), /community-3/);
}

/** Says what comes of saving to a state; with `hold`, keeps it until the file `release` appears. */
async function saveTo(path, hold) {
  const session = await polyad.onlineCp(await contacts(), { rank: 1 });
  console.log(
    await session.save(path).then(
      () => 'saved',
      ({ code }) => code,
    ),
  );
  while (hold && !existsSync('release')) await new Promise((resolve) => setTimeout(resolve, 100));
  session.dispose();
}

async function main([name, path]) {
  if (path) return saveTo(path, name === '--hold');
  for (const trial of [fitsUnderEachLoss, monitors, savesAndLocks, opensEveryFile, readsParquetAndReports])
    await trial(name);
  console.log('exercised');
}

main(process.argv.slice(2)).catch((error) => {
  console.error(error);
  process.exit(1);
});
