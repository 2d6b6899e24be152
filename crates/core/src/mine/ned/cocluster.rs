//! Co-clustering by pointwise mutual information: rows and columns move by turns to the cluster that scores best.

use ndarray::{Array2, Axis};
use rayon::prelude::*;

use super::matrix::Matrix;
use crate::Result;
use crate::fit::{Control, FitOptions, Outcome, Progress, Random, Stage, Start, Step, Stopping, best_of};
use crate::kernel::{Factor, add_scaled, vectorized};
use crate::linalg::reciprocal;
use crate::mine::kmeans::{kmeans, largest, unit_rows};
use crate::solve::leading_subspace;
use crate::tensor::ABSENT;

const STARTS: usize = 3;
/// The least lift that a score counts. The printed rule floors it at 1, and so never counts weight against a cluster.
const LEAST_LIFT: f64 = 0.5;
/// Its tolerance is the share of a side's nodes that may still move.
const DEFAULT: Stopping = Stopping::new(100, 2e-4);

pub struct Coclusters {
    /// Each row's cluster and each column's; [`ABSENT`] for one without entries.
    pub members: [Vec<u32>; 2],
    /// The share of the weight in each pair of clusters.
    pub table: Array2<f64>,
    pub iterations: usize,
    pub converged: bool,
}

impl Outcome for Coclusters {
    fn loss(&self) -> f64 {
        -information(&self.table)
    }
}

/// Each cell's share over what its row and column would give it by chance.
pub fn lifts(table: &Array2<f64>) -> Array2<f64> {
    let (rows, columns) = (table.sum_axis(Axis(1)), table.sum_axis(Axis(0)));
    Array2::from_shape_fn(table.dim(), |(r, c)| table[[r, c]] * reciprocal(rows[r]) * reciprocal(columns[c]))
}

pub fn information(table: &Array2<f64>) -> f64 {
    table.iter().zip(lifts(table)).filter(|(share, _)| **share > 0.0).map(|(share, lift)| share * lift.ln()).sum()
}

impl Matrix<'_> {
    /// The leading singular vectors of the centred, degree-scaled matrix, with unit rows.
    fn embed(&self, count: usize, random: &mut Random, control: &Control) -> Result<[Factor; 2]> {
        let total: f64 = self.sums[0].iter().sum();
        let damping = self.sums.each_ref().map(|sums| {
            sums.iter().map(|sum| reciprocal((sum + total / sums.len() as f64).sqrt())).collect::<Vec<_>>()
        });
        let masses = self.sums.each_ref().map(|sums| Factor::from_row_major(sums, 1));
        let to = |side: usize, mut factor: Factor| {
            factor.scale_rows(|node| damping[1 - side][node]);
            let centre = masses[1 - side].cross(&factor) / -total;
            let mut product = self.times(side, factor);
            product.add_times(&masses[side], &centre);
            product.scale_rows(|node| damping[side][node]);
            product
        };
        let (columns, steps) = (self.sums[1].len(), if self.by(1).len() > 1 << 19 { 8 } else { 15 });
        let start = random.normal_factor(columns, columns.min(count + 5));
        let (mut items, _) =
            leading_subspace(&start, count, steps, |basis| control.check().map(|()| to(1, to(0, basis.clone()))))?;
        let mut users = to(0, items.clone());
        users.normalize();
        items.scale_rows(|node| f64::from(self.sums[1][node] > 0.0));
        Ok([users, items].map(unit_rows))
    }

    /// The best of a few starts, by mutual information.
    pub fn cocluster(&self, counts: [usize; 2], options: &FitOptions, control: &Control) -> Result<Coclusters> {
        let (stopping, random) = (options.stopping(DEFAULT), &mut Random::new(options.seed));
        let (points, starts) = match options.init {
            Start::Auto => (Some(self.embed((counts[0].min(counts[1]) - 1).max(1), random, control)?), STARTS),
            Start::Random => (None, 1),
        };
        let starts = starts * options.restarts;
        let mut best = best_of((0..starts).map(|start| {
            let mut start_of = |side: usize| match &points {
                Some(points) => kmeans(&points[side], counts[side], 3, random, control),
                None => Ok(random.clusters(self.sums[side].len(), counts[side])),
            };
            let mut members = [start_of(0)?, start_of(1)?];
            let table = self.reassign(0, &mut members, counts, None).0;
            let mut fit = Coclusters { members, table, iterations: 0, converged: !control.takes(Step::Reassign) };
            while !fit.converged && fit.iterations < stopping.max_iterations {
                control.check()?;
                control.report(Progress {
                    stage: Stage::Fit,
                    fraction: start as f64 / starts as f64,
                    iteration: fit.iterations,
                    relative_error: None,
                });
                let (table, item_moves) = self.reassign(1, &mut fit.members, counts, Some(&fit.table));
                let (table, user_moves) = self.reassign(0, &mut fit.members, counts, Some(&table));
                let moved = f64::max(
                    user_moves as f64 / self.sums[0].len() as f64,
                    item_moves as f64 / self.sums[1].len() as f64,
                );
                (fit.table, fit.iterations, fit.converged) = (table, fit.iterations + 1, moved < stopping.tolerance);
            }
            Ok(fit)
        }))?;
        for (members, sums) in best.members.iter_mut().zip(&self.sums) {
            members.iter_mut().zip(sums).filter(|(_, sum)| **sum == 0.0).for_each(|(cluster, _)| *cluster = ABSENT);
        }
        Ok(best)
    }

    /// Given the present table, moves each node of one side to the cluster that best predicts its weight in the other
    /// side's clusters. Returns the table that then holds, and the number of moves.
    pub fn reassign(
        &self,
        side: usize,
        members: &mut [Vec<u32>; 2],
        counts: [usize; 2],
        table: Option<&Array2<f64>>,
    ) -> (Array2<f64>, usize) {
        let (own, others, grouped) = (counts[side], counts[1 - side], self.by(side));
        let scoring = table.map(|table| scores_of(if side == 0 { table.clone() } else { table.t().to_owned() }));
        let tasks = (grouped.len() / 20_000).clamp(1, 32);
        let of_task = |task: usize| {
            let (mut sums, mut moves) = (Factor::zeros(own, others), vec![]);
            let (mut profile, mut scores) = (vec![0.0; sums.stride()], vec![0.0; crate::kernel::padded(own)]);
            let (stride, rows) = (sums.stride(), sums.values_mut());
            vectorized(
                #[inline(always)]
                || {
                    for group in grouped.keys().len() * task / tasks..grouped.keys().len() * (task + 1) / tasks {
                        let (node, entries) =
                            (grouped.keys()[group] as usize, grouped.starts()[group]..grouped.starts()[group + 1]);
                        profile.fill(0.0);
                        for (&other, value) in grouped.others()[entries.clone()].iter().zip(&grouped.values()[entries])
                        {
                            profile
                                .get_mut(members[1 - side][other as usize] as usize)
                                .into_iter()
                                .for_each(|sum| *sum += value);
                        }
                        let mut cluster = members[side][node];
                        if let Some((by_other, bars)) = &scoring {
                            scores.copy_from_slice(bars.values());
                            for (other, &weight) in profile[..others].iter().enumerate() {
                                add_scaled(&mut scores, weight, by_other.padded_row(other));
                            }
                            cluster = largest(&scores[..own]) as u32;
                            moves.extend((cluster != members[side][node]).then_some((node, cluster)));
                        }
                        if cluster != ABSENT {
                            add_scaled(&mut rows[cluster as usize * stride..][..stride], 1.0, &profile);
                        }
                    }
                },
            );
            (sums, moves)
        };
        let parts: Vec<_> = (0..tasks).into_par_iter().map(of_task).collect();
        let table = parts.iter().fold(Array2::zeros((own, others)), |table, (sums, _)| table + sums.view());
        let moves = parts
            .iter()
            .flat_map(|(_, moves)| moves)
            .inspect(|&&(node, cluster)| members[side][node] = cluster)
            .count();
        let table = &table * reciprocal(table.sum());
        (if side == 0 { table } else { table.reversed_axes() }, moves)
    }
}

/// For a table with this side's clusters as rows: the score of weight in each other cluster, for each own one; and a
/// bar on the empty ones. Each cluster's scores are lowered by the log of its mean lift.
fn scores_of(table: Array2<f64>) -> (Factor, Factor) {
    let (floored, sizes) = (lifts(&table).mapv(|lift| lift.max(LEAST_LIFT)), table.sum_axis(Axis(1)));
    let means = floored.dot(&table.sum_axis(Axis(0)));
    let by_other =
        Factor::from_fn(table.ncols(), table.nrows(), |other, own| (floored[[own, other]] / means[own]).ln());
    (by_other, Factor::from_fn(1, sizes.len(), |_, own| if sizes[own] > 0.0 { 0.0 } else { f64::NEG_INFINITY }))
}
