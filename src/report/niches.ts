// The page of niches: their matrix, and what explains each.
import { describeNiche, nicheNouns } from '../describe.js';
import type { ClusterId, Niche, Niches } from '../mine/ned.js';
import { count, counted, pluralOf, rounded } from '../words.js';
import type { Context } from './context.js';
import { Namer } from './naming.js';
import { BINS, membersOf, NICHES, nicheMatrix, POOLED } from './niche-matrix.js';
import { andMore, beyond, type Card, type Entry, type Page, restCard } from './page.js';

const HIGHLIGHTS = 6;

/** The users, or the items. */
interface Side {
  noun: string;
  namer: Namer;
  members: Map<ClusterId, string[]>;
  partOf(niche: Niche): { cluster: ClusterId; features: string[]; leaders: string[] };
}

function sidesOf(found: Niches, { naming }: Context): [users: Side, items: Side] {
  const nouns = nicheNouns(found);
  const [users = new Namer(), items = new Namer()] = naming.namers(
    [found.users, found.items].map((clusters, side) => ({
      names: [found.modes?.[side] ?? nouns[side] ?? ''],
      labels: () => [...clusters.keys()],
    })),
  );
  return [
    {
      noun: nouns[0],
      namer: users,
      members: membersOf(found.users),
      partOf: (niche) => ({ cluster: niche.userCluster, features: niche.userFeatures, leaders: niche.topUsers }),
    },
    {
      noun: nouns[1],
      namer: items,
      members: membersOf(found.items),
      partOf: (niche) => ({ cluster: niche.itemCluster, features: niche.itemFeatures, leaders: niche.topItems }),
    },
  ];
}

function nicheCard(niche: Niche, place: number, title: string, sides: readonly Side[]): Card {
  const parts = sides.map((side) => {
    const part = side.partOf(niche);
    return { ...side, ...part, labels: side.members.get(part.cluster) ?? [] };
  });
  const rows = [
    ['number', ...parts.map(({ labels }) => count(labels.length))],
    ['made up', ...parts.map(({ namer, labels }) => namer.membersMadeOf(labels) ?? '')],
    ['set apart by', ...parts.map(({ features }) => features.join(', '))],
    ['heaviest', ...parts.map(({ namer, leaders }) => namer.names(leaders).join(', '))],
  ];
  return {
    id: `niche-${place + 1}`,
    heading: `${title}, ${rounded(Math.exp(niche.strength))} times chance, with ${rounded(100 * niche.share, 2)}% of the weight`,
    table: [
      ['', ...parts.map(({ noun, cluster }) => `${pluralOf(noun)} of cluster ${cluster}`)],
      ...rows.filter((cells) => cells.slice(1).some(Boolean)),
    ],
    lists: parts.map(({ noun, namer, labels }) => ({
      summary: `All ${counted(labels.length, noun)}`,
      items: namer.names(labels),
    })),
  };
}

function* entries({ niches }: Niches, [users, items]: readonly [Side, Side]): Generator<Entry> {
  for (const [place, niche] of niches.slice(0, NICHES).entries()) {
    const id = `niche-${place + 1}`;
    yield { label: `Niche ${place + 1}`, says: `${rounded(Math.exp(niche.strength))} times chance`, id };
    for (const label of [...niche.userFeatures, ...niche.itemFeatures])
      yield { label, says: `a feature of niche ${place + 1}`, id };
  }
  // There are fewer items as a rule, so a cut index loses users first.
  for (const { noun, namer, members, partOf } of [items, users]) {
    for (const [cluster, labels] of members) {
      const number = niches.findIndex((niche) => partOf(niche).cluster === cluster) + 1;
      const says = `${noun}, of cluster ${cluster}${number ? `, in niche ${number}` : ''}`;
      for (const label of labels) yield namer.entry(label, says, number > NICHES ? 'rest' : `niche-${number}`);
    }
  }
}

export async function nichesPage(found: Niches, context: Context): Promise<Page> {
  const { data, naming, run } = context;
  const sides = sidesOf(found, context);
  const [users, items] = sides;
  const [ofUsers, ofItems] = sides.map(({ noun }) => pluralOf(noun));
  const titleOf = (place: number): string => naming.titled(`Niche ${place + 1}`, place);
  const described = found.niches.map((niche, place) => {
    const named = {
      ...niche,
      topUsers: users.namer.names(niche.topUsers),
      topItems: items.namer.names(niche.topItems),
    };
    return { id: `niche-${place + 1}`, lead: titleOf(place), text: describeNiche(named, [users.noun, items.noun]) };
  });
  const caption = `The ${ofUsers} run down and the ${ofItems} across, with the members of each cluster side by side. The numbered boxes are the niches.`;
  const isSampled = Math.max(found.users.size, found.items.size) > POOLED;
  return {
    title: 'Niches',
    findings: [
      `${counted(found.users.size, users.noun)} and ${counted(found.items.size, items.noun)} form ${counted(found.niches.length, 'niche')}, ` +
        `where a cluster of ${ofUsers} and a cluster of ${ofItems} go together more than chance would have it.`,
    ],
    highlights: [
      ...described.slice(0, HIGHLIGHTS),
      ...andMore(HIGHLIGHTS, found.niches.length, 'see below.', `niche-${HIGHLIGHTS + 1}`),
    ],
    method: [
      `ned, with ${users.members.size} x ${items.members.size} clusters, whose mutual information is ${rounded(found.mutualInformation)} nats.`,
    ],
    warnings: found.warnings,
    sections: [
      {
        heading: 'The reordered matrix',
        cards: data ? [{ figures: [{ caption, spec: await nicheMatrix(found, data, run) }] }] : [],
      },
      {
        heading: 'What explains each niche',
        tiled: true,
        cards: [
          ...found.niches.slice(0, NICHES).map((niche, place) => nicheCard(niche, place, titleOf(place), sides)),
          ...restCard(described.slice(NICHES), 'niches'),
        ],
      },
    ],
    index: entries(found, sides),
    leftOut: [
      ...(data ? [] : ['The matrix is not drawn, since the report was given no `data`.']),
      ...(data && isSampled
        ? [`The matrix is drawn from at most ${count(POOLED)} ${ofUsers} and as many ${ofItems}.`]
        : []),
      ...(data && sides.some(({ members }) => members.size > BINS)
        ? [`The matrix has the ${BINS} largest clusters of each side.`]
        : []),
      ...beyond(NICHES, found.niches.length, 'niches'),
    ],
  };
}
