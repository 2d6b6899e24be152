// Each takes the truth first. docs/metrics.md has the definitions.
export { accuracy, ari, modularity, nmi, purity } from './clusters.js';
export { averagePrecision, compressionScore, stability } from './explanations.js';
export { type FactorMatch, factorMatch } from './factors.js';
export { f1, omega, precision, recall } from './memberships.js';
export { auc, ndcg } from './rankings.js';
export type { Labelling } from './shared.js';
export { fitness, klDivergence, relativeFitness, rmse } from './values.js';
