//! One step of the co-clustering: each node of one side moves to the cluster that best predicts its profile, which is
//! its weight in each of the other side's clusters.

use std::ops::Range;

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::matrix::Matrix;
use super::table::lifts;
use crate::kernel::{Factor, add_scaled, padded, vectorized};
use crate::linalg::reciprocal;
use crate::mine::kmeans::largest;
use crate::tensor::{ABSENT, Grouped};

/// The least lift that a score counts. The paper floors it at 1, and so never counts weight against a cluster.
const LEAST_LIFT: f64 = 0.5;
const ENTRIES_OF_TASK: usize = 20_000;
const MOST_TASKS: usize = 32;

/// What one side's step came to.
pub struct Reassigned {
    /// The table that now holds, with the users' clusters as rows.
    pub table: Array2<f64>,
    pub moved_share: f64,
}

impl Matrix<'_> {
    /// The table of these members. `counts` has the number of clusters on each side.
    pub fn table_of(&self, members: &mut [Vec<u32>; 2], counts: [usize; 2]) -> Array2<f64> {
        self.pass(0, members, counts, None).table
    }

    /// Moves the nodes of one side, given the present table.
    pub fn reassign(&self, side: usize, members: &mut [Vec<u32>; 2], table: &Array2<f64>) -> Reassigned {
        let by_side = if side == 0 { table.clone() } else { table.t().to_owned() };
        self.pass(side, members, [table.nrows(), table.ncols()], Some(&Scoring::new(&by_side)))
    }

    /// Without a scoring, no node moves.
    fn pass(
        &self,
        side: usize,
        members: &mut [Vec<u32>; 2],
        counts: [usize; 2],
        scoring: Option<&Scoring>,
    ) -> Reassigned {
        let pass = Pass {
            entries: self.by(side),
            members: &members[side],
            other_members: &members[1 - side],
            clusters: counts[side],
            other_clusters: counts[1 - side],
            scoring,
        };
        let groups = pass.entries.keys().len();
        let tasks = (pass.entries.len() / ENTRIES_OF_TASK).clamp(1, MOST_TASKS);
        let of_task = |task: usize| pass.tally(groups * task / tasks..groups * (task + 1) / tasks);
        let tallies: Vec<Tally> = (0..tasks).into_par_iter().map(of_task).collect();

        let mut weights = Array2::zeros((counts[side], counts[1 - side]));
        let mut moved = 0;
        for tally in tallies {
            weights += &tally.weights.view();
            moved += tally.moves.len();
            for (node, cluster) in tally.moves {
                members[side][node] = cluster;
            }
        }
        let shares = &weights * reciprocal(weights.sum());
        Reassigned {
            table: if side == 0 { shares } else { shares.reversed_axes() },
            moved_share: moved as f64 / self.sums[side].len() as f64,
        }
    }
}

struct Pass<'a> {
    /// Grouped by the nodes of the side that moves.
    entries: &'a Grouped,
    members: &'a [u32],
    other_members: &'a [u32],
    clusters: usize,
    other_clusters: usize,
    scoring: Option<&'a Scoring>,
}

/// What some of the nodes add to a pass.
struct Tally {
    /// Their profiles, summed by the cluster that each ends in.
    weights: Factor,
    /// A node, and its new cluster.
    moves: Vec<(usize, u32)>,
}

impl Pass<'_> {
    fn tally(&self, groups: Range<usize>) -> Tally {
        let mut weights = Factor::zeros(self.clusters, self.other_clusters);
        let mut moves = vec![];
        let stride = weights.stride();
        let rows = weights.values_mut();
        let mut profile = vec![0.0; stride];
        let mut scores = vec![0.0; padded(self.clusters)];
        vectorized(
            #[inline(always)]
            || {
                for group in groups {
                    let node = self.entries.keys()[group] as usize;
                    self.fill_profile(group, &mut profile);
                    let before = self.members[node];
                    let cluster = match self.scoring {
                        Some(scoring) => scoring.best_cluster(&profile[..self.other_clusters], &mut scores),
                        None => before,
                    };
                    if cluster != before {
                        moves.push((node, cluster));
                    }
                    if cluster != ABSENT {
                        add_scaled(&mut rows[cluster as usize * stride..][..stride], 1.0, &profile);
                    }
                }
            },
        );
        Tally { weights, moves }
    }

    /// A node of the other side that is in no cluster adds nothing.
    #[inline(always)]
    fn fill_profile(&self, group: usize, profile: &mut [f64]) {
        let entries = self.entries.starts()[group]..self.entries.starts()[group + 1];
        profile.fill(0.0);
        for (&other, value) in self.entries.others()[entries.clone()].iter().zip(&self.entries.values()[entries]) {
            if let Some(weight) = profile.get_mut(self.other_members[other as usize] as usize) {
                *weight += value;
            }
        }
    }
}

/// How well each cluster of one side predicts a profile.
struct Scoring {
    /// Row o has each cluster's score for a unit of weight in the other side's cluster o: the log of its lift there,
    /// over its mean lift.
    by_other: Factor,
    /// One row, which bars the empty clusters.
    bars: Factor,
}

impl Scoring {
    /// `table` has this side's clusters as rows.
    fn new(table: &Array2<f64>) -> Self {
        let floored = lifts(table).mapv(|lift| lift.max(LEAST_LIFT));
        let mean_lifts = floored.dot(&table.sum_axis(Axis(0)));
        let sizes = table.sum_axis(Axis(1));
        let score = |other: usize, cluster: usize| (floored[[cluster, other]] / mean_lifts[cluster]).ln();
        let bar = |_, cluster: usize| if sizes[cluster] > 0.0 { 0.0 } else { f64::NEG_INFINITY };
        Self {
            by_other: Factor::from_fn(table.ncols(), table.nrows(), score),
            bars: Factor::from_fn(1, sizes.len(), bar),
        }
    }

    /// `scores` is room for a padded row.
    #[inline(always)]
    fn best_cluster(&self, profile: &[f64], scores: &mut [f64]) -> u32 {
        scores.copy_from_slice(self.bars.values());
        for (other, &weight) in profile.iter().enumerate() {
            add_scaled(scores, weight, self.by_other.padded_row(other));
        }
        largest(&scores[..self.bars.columns()]) as u32
    }
}
