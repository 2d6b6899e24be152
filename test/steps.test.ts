// The step that a method is named for bears on its result: each test also runs without it, or beside a method that lacks it.
import {
  aptera,
  DenseTensor,
  fromRecords,
  generate,
  IrregularTensor,
  metrics,
  ned,
  octen,
  onlineCp,
  richcom,
  sambaten,
  smacd,
} from 'polyad';
import { describe, expect, test } from 'vitest';
import { cells, seeded, sum } from './helpers';

async function without(steps, work) {
  process.env.POLYAD_WITHOUT = steps;
  try {
    return await work();
  } finally {
    delete process.env.POLYAD_WITHOUT;
  }
}

const upTo = (count) => [...Array(count).keys()];
const byNumber = (values) => new Map(values.map((value, node) => [`${node}`, value]));
const gaussian = (draw) => () => Math.sqrt(-2 * Math.log(1 - draw())) * Math.cos(2 * Math.PI * draw());

/** Each pair of nodes is an edge of each layer with the chance that `chance` gives. */
function randomEdges(nodes, layers, chance, draw = seeded(1)) {
  const drawn = cells([nodes, nodes, layers]).filter(([a, b, layer]) => a !== b && draw() < chance(a, b, layer));
  return drawn.map(([source, target, layer]) => ({ source, target, layer, weight: 1 }));
}

describe('smacd', () => {
  test('from a random start, the labels draw the fit to their communities', async () => {
    const { data, truth } = await generate('communities', { nodes: 2000, layers: 3, degree: 4, noise: 1.4 });
    const wanted = byNumber(truth.communities.map(String));
    const labels = new Map([...wanted].filter((_, node) => node % 11 === 0));
    const accuracy = async () => {
      const fits = await Promise.all(upTo(5).map((seed) => smacd(data, { labels, init: 'random', seed })));
      return sum(fits.map(({ clusters }) => metrics.recall(wanted, clusters))) / 5;
    };
    const [coupled, uncoupled] = [await accuracy(), await without('coupling', accuracy)];
    expect(coupled).toBeGreaterThan(0.75);
    expect(coupled).toBeGreaterThan(uncoupled + 0.1);
  });

  test('the fit finds the nodes that are in two communities, which its start does not', async () => {
    const { data, truth } = await generate('communities', { nodes: 800, degree: 15, overlap: 0.25 });
    const wanted = byNumber(truth.communities.map((first, node) => [first, ...truth.second.slice(node, node + 1)]));
    const labels = new Map([...wanted].filter((_, node) => node % 11 === 0));
    const omega = async () => {
      const found = new Map([...wanted.keys()].map((node) => [node, []]));
      const { memberships } = await smacd(data, { labels, overlapping: true });
      for (const { node, community } of memberships) found.get(node).push(community);
      return metrics.omega(wanted, found);
    };
    expect(await omega()).toBeGreaterThan(0.95);
    expect(await without('sparse-fit', omega)).toBeLessThan(0.8);
  });

  test('SelSPF takes a lower penalty where communities are fainter, and one that loses nothing', async () => {
    const chosen = [];
    for (const noise of [0, 0.7, 2]) {
      const { data, truth } = await generate('communities', { nodes: 1000, degree: 6, noise });
      const [own, harsh] = [await smacd(data, { communities: 5 }), await smacd(data, { communities: 5, sparsity: 1 })];
      chosen.push(own.sparsity);
      const [ours, theirs] = [own, harsh].map(({ clusters }) => metrics.nmi(byNumber(truth.communities), clusters));
      expect(ours).toBeGreaterThanOrEqual(theirs);
    }
    expect(chosen[0]).toBeGreaterThan(chosen[1]);
    expect(chosen[1]).toBeGreaterThan(chosen[2]);
  });

  test('where layers cross, the vote replaces the fit and says so', async () => {
    const chance = (a, b, layer) => (((a ^ b) >> layer) & 1 ? 0.005 : 0.04);
    const graph = await fromRecords(randomEdges(400, 2, chance), { graph: 'undirected' });
    const wanted = byNumber(upTo(400).map((node) => node % 4));
    const found = await smacd(graph, { communities: 4 });
    const unvoted = await without('votes', () => smacd(graph, { communities: 4 }));
    expect([found.voted, unvoted.voted]).toEqual([true, false]);
    expect(metrics.nmi(wanted, found.clusters)).toBeGreaterThan(metrics.nmi(wanted, unvoted.clusters) + 0.1);
  });

  test('a doubtful node follows its weight, which the fit damps', async () => {
    const teams = randomEdges(40, 1, (a, b) => (a % 2 === b % 2 ? 0.6 : 0));
    const edge = (target, weight) => ({ source: 'x', target, layer: 0, weight });
    const own = [...[0, 2, 4, 6, 8].map((target) => edge(target, 1)), edge(1, 12)];
    const graph = await fromRecords([...teams, ...own], { graph: 'undirected' });
    const place = async () => (await smacd(graph, { labels: { 10: 'even', 11: 'odd' } })).clusters.get('x');
    expect([await place(), await without('votes', place)]).toEqual(['odd', 'even']);
  });

  test('with directions kept, groups that only send to the next are found', async () => {
    const graph = await fromRecords(
      randomEdges(150, 2, (a, b) => ((a + 1) % 3 === b % 3 ? 0.1 : 0.005)),
      { graph: 'directed' },
    );
    const wanted = byNumber(upTo(150).map((node) => node % 3));
    const found = await smacd(graph, { directed: true, labels: { 0: 'a', 1: 'b', 2: 'c' } });
    expect(metrics.nmi(wanted, found.clusters)).toBeGreaterThan(0.9);
    expect([found.symmetrised, found.clusters.get('31'), found.receivers.get('31')]).toEqual([false, 'b', 'a']);
    const unlabelled = await smacd(graph, { directed: true, communities: 3 });
    expect(metrics.nmi(wanted, unlabelled.receivers)).toBeGreaterThan(0.9);
    expect((await smacd(graph, { communities: 3 })).relativeError).toBeGreaterThan(unlabelled.relativeError);
  });
});

test("richcom's decomposition finds what repeated pairs and busy nodes miss, and much of the rest alone", async () => {
  const { data } = await generate('structures', { nodes: 1000, layers: 2, count: 3, noise: 5 });
  const saved = async () => richcom(data).then(({ bitsBefore, bitsAfter }) => bitsBefore - bitsAfter);
  const whole = await saved();
  expect(await without('block-seeds', saved)).toBeLessThan(0.95 * whole);
  expect(await without('leftover-seeds', saved)).toBeGreaterThan(0.95 * whole);
});

test("ned's meta-paths rank first the feature of those who take most of the cluster's items", async () => {
  // Among the fans of pop, `casual` is a little commoner, but the `keen` take far more of it.
  const taken = upTo(60).flatMap((user) => [
    { user, item: user < 30 ? 'pop' : 'jazz', value: user < 14 ? 10 : 1 },
    ...(user >= 14 && user < 30 ? [{ user, item: 'jazz', value: 1 }] : []),
  ]);
  const options = {
    userClusters: byNumber(upTo(60).map((user) => (user < 30 ? 'young' : 'old'))),
    itemClusters: { pop: 'pop', jazz: 'jazz' },
    userFeatures: byNumber(upTo(30).map((user) => (user < 14 ? 'keen' : 'casual'))),
  };
  const listed = async (pathWeights) => {
    const { niches } = await ned(await fromRecords(taken), { ...options, pathWeights });
    return niches.find(({ userCluster }) => userCluster === 'young').userFeatures;
  };
  expect(await listed(undefined)).toEqual(['keen', 'casual']);
  expect(await listed([0, 0, 0])).toEqual(['casual', 'keen']);
});

test('aptera does not say that a rank stands out where it depends on maxRank', async () => {
  const normal = gaussian(seeded(3));
  const features = upTo(40).map(() => upTo(5).map(normal));
  const rowOf = (sizes) => {
    const profile = sizes.map((size) => size * normal());
    return features.map((loadings) => sum(loadings.map((loading, r) => loading * profile[r])));
  };
  const data = IrregularTensor.from(upTo(60).map(() => upTo(25).map(() => rowOf([14, 1, 1, 1, 1]))));
  const hasty = await without('second-look', () => aptera(data, { maxRank: 10 }));
  expect(hasty).toMatchObject({ rank: 1, standsOut: true });
  expect(await aptera(data, { maxRank: 10 })).toMatchObject({
    standsOut: false,
    warnings: [expect.stringMatching(/second corner at 5/)],
  });
});

describe('sessions that take only their own step', () => {
  const SIDE = 30;

  /** Patterns whose strengths in each slice are given, and how well a model holds each. */
  function stream(seed, slices, strengths) {
    const normal = gaussian(seeded(seed));
    const unit = (column) => column.map((value) => value / Math.hypot(...column));
    const [left, right] = [0, 1].map(() => strengths(0).map(() => unit(upTo(SIDE).map(normal))));
    const activity = upTo(slices).map((slice) => strengths(slice).map((strength) => strength * normal()));
    const value = ([i, j, t]) => 0.05 * normal() + sum(activity[t].map((size, r) => size * left[r][i] * right[r][j]));
    const cosine = (column, { data, columns }, r) => Math.abs(sum(column.map((x, i) => x * data[i * columns + r])));
    const holds = ({ factors, rank }, pattern) =>
      Math.max(...upTo(rank).map((r) => cosine(left[pattern], factors[0], r) * cosine(right[pattern], factors[1], r)));
    return { data: DenseTensor.from(cells([SIDE, SIDE, slices]).map(value), [SIDE, SIDE, slices]), holds };
  }

  /** The mean, over some streams, of how well each method ends up holding a pattern. */
  async function holding(pattern, slices, batch, strengths) {
    const means = { onlineCp: 0, sambaten: 0, octen: 0 };
    for (const seed of upTo(8)) {
      const { data, holds } = stream(seed, slices, strengths);
      for (const [name, method] of Object.entries({ onlineCp, sambaten, octen })) {
        const session = await method(data.slice(0, 10), { rank: 2, refine: false });
        for (let done = 10; done < slices; done += batch) await session.update(data.slice(done, done + batch));
        means[name] += holds(await session.model(), pattern) / 8;
      }
    }
    return means;
  }

  test('octen is the quickest to take up a pattern that replaces another', async () => {
    const held = await holding(2, 40, 15, (slice) => (slice < 10 ? [20, 10, 0] : [20, 0, 30]));
    expect(held.octen).toBeGreaterThan(0.8);
    expect(held.octen).toBeGreaterThan(Math.max(held.onlineCp, held.sambaten) + 0.2);
  });

  test('sambaten is the surest to keep its patterns through a loud disturbance', async () => {
    const held = await holding(1, 60, 5, (slice) => [20, 10, slice >= 20 && slice < 50 ? 100 : 0]);
    expect(held.sambaten).toBeGreaterThan(0.95);
    expect(held.sambaten).toBeGreaterThan(Math.max(held.onlineCp, held.octen) + 0.2);
  });

  test('a proposal that would do harm is refused, and a run of them is said aloud', async () => {
    const { data } = await generate('cp', { shape: [150, 150, 50], rank: 4, entries: 20_000, noise: 5 });
    const end = async () => {
      const session = await octen(data.slice(0, 20), { rank: 4, refine: false });
      for (let done = 20; done < 50; done += 5) await session.update(data.slice(done, done + 5));
      const model = await session.model();
      return { loss: sum([...(await model.sliceErrors(data))]), model, report: session.lastBatch };
    };
    const [guarded, unguarded] = [await end(), await without('guard', end)];
    expect(guarded.loss).toBeLessThan(unguarded.loss);
    const warning = [expect.stringMatching(/has stopped learning/)];
    expect([guarded.report.warnings, guarded.model.warnings]).toEqual([warning, warning]);
  });
});
