//! An order of a graph's labels in which neighbours lie together, so that a kernel finds their rows in its cache.
//!
//! Clusters come from label propagation (Raghavan, Albert and Kumara 2007) between the first two modes.

use rayon::prelude::*;

use super::grouped::Scatter;
use super::sort::sort_groups;
use super::{Grouped, Sparse};

/// Each mode takes its clusters from the other's this many times.
const ROUNDS: usize = 4;
/// The neighbours that a label asks, of however many it has.
const ASKED: usize = 24;
/// Labels that lie within this many places of each other have their rows in cache together.
const NEAR: usize = 4096;
/// The share of the entries that must join such labels, for an order to be good.
const GOOD_SHARE: f64 = 0.5;
/// Below this share after half the rounds, there are no clusters to find.
const PROMISING_SHARE: f64 = 0.25;
/// About the entries that a share is judged by.
const SAMPLE: usize = 20_000;

/// A tensor with its first two modes in another order.
pub struct Reordered {
    pub tensor: Sparse,
    /// For each of those modes, the new place of each old label.
    pub places: [Vec<u32>; 2],
}

impl Sparse {
    /// None, if the present order is good already, or no good one is found. There must be three modes or more.
    pub fn with_neighbours_together(&self) -> Option<Reordered> {
        let sizes = [self.shape()[0], self.shape()[1]];
        let along = |mode: usize, index: usize| index as f64 / sizes[mode] as f64;
        let near = NEAR as f64 / sizes[0].max(sizes[1]) as f64;
        if self.share_of(|source, target| (along(0, source) - along(1, target)).abs() < near) >= GOOD_SHARE {
            return None;
        }
        let places = self.clusters()?.map(|clusters| places_by(&clusters));
        Some(Reordered { tensor: self.relabelled(&places), places })
    }

    /// For the first two modes. A cluster bears the name of a label of the second.
    fn clusters(&self) -> Option<[Vec<u32>; 2]> {
        let (of_sources, of_targets) = rayon::join(|| self.neighbours(0), || self.neighbours(1));
        let mut targets: Vec<u32> = (0..self.shape()[1] as u32).collect();
        let mut sources = vec![];
        for round in 1..=ROUNDS {
            sources = commonest(&of_sources, &targets, self.shape()[0]);
            targets = commonest(&of_targets, &sources, self.shape()[1]);
            let mut sizes = vec![0; targets.len()];
            targets.iter().for_each(|&cluster| sizes[cluster as usize] += 1);
            let is_within = |source: usize, target: usize| {
                sources[source] == targets[target] && sizes[targets[target] as usize] <= 2 * NEAR
            };
            let needed = if round == ROUNDS { GOOD_SHARE } else { PROMISING_SHARE };
            if round >= ROUNDS / 2 && self.share_of(is_within) < needed {
                return None;
            }
        }
        Some([sources, targets])
    }

    /// For each label of one of the first two modes, those of the other that it has entries with.
    fn neighbours(&self, mode: usize) -> Grouped<()> {
        let edges = || self.by_slice().others().chunks_exact(self.shape().len() - 1);
        Scatter::new(edges().map(|edge| edge[mode]), self.shape()[mode], 1).fill(
            |cursors, others| edges().for_each(|edge| others[cursors.next(edge[mode])] = edge[1 - mode]),
            |_, _| {},
        )
    }

    /// The share of the entries whose first two indices `holds` for.
    fn share_of(&self, holds: impl Fn(usize, usize) -> bool) -> f64 {
        let entries = (0..self.by_slice().len()).step_by(self.by_slice().len().div_ceil(SAMPLE).max(1));
        let edges = entries.clone().map(|entry| self.by_slice().others_of(entry));
        edges.filter(|edge| holds(edge[0] as usize, edge[1] as usize)).count() as f64 / entries.len().max(1) as f64
    }

    fn relabelled(&self, places: &[Vec<u32>; 2]) -> Self {
        let mut by_slice = self.by_slice().clone();
        by_slice.others.par_chunks_mut(by_slice.width).with_min_len(1 << 14).for_each(|index| {
            index.iter_mut().zip(places).for_each(|(index, places)| *index = places[*index as usize]);
        });
        sort_groups(&mut by_slice, &self.shape()[..self.shape().len() - 1]);
        self.alike(self.shape().to_vec(), by_slice)
    }
}

/// For each of `size` labels, the cluster that most of its neighbours are in.
fn commonest(neighbours: &Grouped<()>, clusters: &[u32], size: usize) -> Vec<u32> {
    let of_label = |ends: &[usize]| {
        let adjacent = &neighbours.others()[ends[0]..ends[1]];
        let mut votes = [0; ASKED];
        let asked = adjacent.iter().step_by(adjacent.len().div_ceil(ASKED));
        let votes = &mut votes[..asked.len()];
        votes.iter_mut().zip(asked).for_each(|(vote, &neighbour)| *vote = clusters[neighbour as usize]);
        // All labels break a tie the same way, so that they soon agree. The product scatters the clusters' names.
        let support = |&&cluster: &&u32| {
            (votes.iter().map(|&vote| u32::from(vote == cluster)).sum::<u32>(), cluster.wrapping_mul(0x9E37_79B1))
        };
        *votes.iter().max_by_key(support).expect("a group has entries")
    };
    let chosen: Vec<u32> = neighbours.starts().par_windows(2).with_min_len(1 << 10).map(of_label).collect();
    let mut all = vec![0; size];
    neighbours.keys().iter().zip(chosen).for_each(|(&label, cluster)| all[label as usize] = cluster);
    all
}

/// Each label's place, when they are sorted by cluster.
fn places_by(clusters: &[u32]) -> Vec<u32> {
    let mut order: Vec<u64> = (0..).zip(clusters).map(|(label, &cluster)| u64::from(cluster) << 32 | label).collect();
    order.sort_unstable();
    let mut places = vec![0; clusters.len()];
    (0..).zip(order).for_each(|(place, label)| places[label as u32 as usize] = place);
    places
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::Random;
    use crate::tensor::Entries;

    const NODES: usize = 40_000;

    /// Node n is in community n / 200 and has the label `labels[n]`. This share of the edges stays in a community.
    fn graph(labels: &[u32], share: f64) -> Sparse {
        let mut random = Random::new(1);
        let mut entries = Entries::new(3);
        for source in (0..NODES).cycle().take(16 * NODES) {
            let target =
                if random.uniform() < share { source / 200 * 200 + random.below(200) } else { random.below(NODES) };
            entries.push(&[labels[source], labels[target], random.below(5) as u32], random.uniform());
        }
        Sparse::new(vec![NODES, NODES, 5], entries).unwrap()
    }

    #[test]
    fn scattered_communities_are_gathered_and_no_entry_changes() {
        let scattered = graph(&Random::new(2).distinct(NODES, NODES), 0.8);
        let Reordered { tensor, places } = scattered.with_neighbours_together().unwrap();
        assert!(tensor.share_of(|source, target| source.abs_diff(target) < 1000) > 0.7);
        assert_eq!(tensor.by_slice().len(), scattered.by_slice().len());
        scattered.for_each_entry(|index, value| {
            assert_eq!(tensor.get(&[places[0][index[0] as usize], places[1][index[1] as usize], index[2]]), value);
        });
    }

    #[test]
    fn a_graph_in_good_order_or_without_communities_is_left_alone() {
        let labels: Vec<u32> = (0..NODES as u32).collect();
        assert!(graph(&labels, 0.8).with_neighbours_together().is_none());
        assert!(graph(&labels, 0.0).with_neighbours_together().is_none());
    }
}
