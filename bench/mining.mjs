// The methods that mine graphs, on planted data. docs/performance.md has results.
import { isolated } from './measure.mjs';

async function prepare(polyad, method, entries) {
  const [kind, planted, options] = {
    smacd: ['communities', { nodes: entries / 20, layers: 4, degree: 10, count: 10 }, { communities: 10 }],
    ned: ['niches', { shape: [entries / 20, entries / 400], clusters: [8, 8], entries }, { clusters: [8, 8] }],
    richcom: ['structures', { nodes: entries / 20, layers: 8, count: Math.round(entries / 1600) }, {}],
  }[method];
  const { data } = await polyad.generate(kind, planted);
  return async () => ({ ...(await polyad[method](data, options)), stored: data.nonZeros });
}

const sizes = { smacd: [1e6, 1e7], ned: [1e6, 2e7], richcom: [1e5, 1e6] };
for (const [method, both] of Object.entries(sizes)) {
  console.table(both.map((entries) => ({ method, entries, ...isolated(prepare, method, entries) })));
}
