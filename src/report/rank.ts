// The page of a choice of rank: the evidence, and then the chosen model's.
import type { ApteraChoice, HeldOutChoice, RankChoice } from '../rank.js';
import { counted } from '../words.js';
import { lines } from './charts.js';
import type { Context } from './context.js';
import { modelPage } from './model/index.js';
import type { Card, Page, Spec } from './page.js';

const LEAST_CONSISTENCY = -100;

function evidence(choice: RankChoice | HeldOutChoice | ApteraChoice): Card {
  const byRank = (values: number[], scale: Spec, ranks?: number[]): Spec =>
    lines([values.slice(0, 1000).map((value, place) => ({ label: String(ranks?.[place] ?? place + 1), value }))], {
      height: 200,
      marked: new Map([[String(choice.rank), 'chosen']]),
      scale: { ...scale, padding: 22, nice: false },
    });
  if ('curve' in choice) {
    return {
      text: [
        `The rank is the last one before the curve flattens. The short fits voted for ${choice.votes.join(', ')}.`,
      ],
      figures: [
        {
          caption: "Aptera's curve: the singular value at each rank, over the largest",
          spec: byRank(choice.curve, {}),
        },
      ],
    };
  }
  if ('by' in choice) {
    const losses = choice.candidates.map((candidate) => candidate.heldOutLoss);
    const ranks = choice.candidates.map((candidate) => candidate.rank);
    return {
      text: [
        'Each rank was fitted to four fifths of the data. The choice is the lowest that predicts the rest as well as any.',
      ],
      figures: [{ caption: 'Held-out loss by rank', spec: byRank(losses, { zero: false }, ranks) }],
    };
  }
  const consistencies = choice.candidates.map(({ corcondia }) => Math.max(LEAST_CONSISTENCY, corcondia));
  const floor = consistencies.includes(LEAST_CONSISTENCY) ? `; values below ${LEAST_CONSISTENCY} are drawn there` : '';
  return {
    text: [
      'CORCONDIA, the core consistency, is near 100 while the components suit the data, and collapses once there are too many.',
    ],
    figures: [
      { caption: `CORCONDIA by rank${floor}`, spec: byRank(consistencies, {}) },
      {
        caption: 'Relative error by rank',
        spec: byRank(
          choice.candidates.map(({ relativeError }) => relativeError),
          { zero: false },
        ),
      },
    ],
  };
}

export async function rankPage(choice: RankChoice | HeldOutChoice | ApteraChoice, context: Context): Promise<Page> {
  const page = await modelPage(choice.model, context);
  const number = counted(choice.rank, 'pattern');
  const doubt = `Other numbers of patterns suit the data about as well, so take ${choice.rank} as a suggestion.`;
  return {
    ...page,
    title: `The rank of ${choice.model.modes.join(' x ')}`,
    findings: choice.standsOut ? [`The data shows ${number}.`, ...page.findings] : [...page.findings, doubt],
    sections: [{ heading: 'Choosing the rank', cards: [evidence(choice)] }, ...page.sections],
    warnings: choice.warnings,
  };
}
