//! Co-clustering by pointwise mutual information: rows and columns move by turns to the cluster that scores best.

use ndarray::Array2;

use super::matrix::Matrix;
use super::table::information;
use crate::Result;
use crate::fit::{Control, FitOptions, Outcome, Progress, Random, Stage, Start, Step, Stopping, best_of};
use crate::kernel::Factor;
use crate::linalg::reciprocal;
use crate::mine::kmeans::{kmeans, unit_rows};
use crate::solve::leading_subspace;
use crate::tensor::ABSENT;

const SPECTRAL_STARTS: usize = 3;
const KMEANS_TRIES: usize = 3;
/// The subspace iteration carries this many vectors more than it gives.
const SPARE_VECTORS: usize = 5;
/// From this many entries it takes fewer steps.
const LARGE: usize = 1 << 19;
/// Its tolerance is the share of a side's nodes that may still move.
const DEFAULT: Stopping = Stopping::new(100, 2e-4);

/// A clustering of the users, and one of the items.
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

impl Matrix<'_> {
    /// The best of a few starts, by mutual information.
    pub fn cocluster(&self, counts: [usize; 2], options: &FitOptions, control: &Control) -> Result<Coclusters> {
        let random = &mut Random::new(options.seed);
        let dimensions = (counts[0].min(counts[1]) - 1).max(1);
        let points = match options.init {
            Start::Auto => Some(self.embed(dimensions, random, control)?),
            Start::Random => None,
        };
        let starts = options.restarts * if points.is_some() { SPECTRAL_STARTS } else { 1 };
        let mut best = best_of((0..starts).map(|done| {
            let mut start_of = |side: usize| match &points {
                Some(points) => kmeans(&points[side], counts[side], KMEANS_TRIES, random, control),
                None => Ok(random.clusters(self.sums[side].len(), counts[side])),
            };
            let members = [start_of(0)?, start_of(1)?];
            self.alternate(members, counts, options.stopping(DEFAULT), done as f64 / starts as f64, control)
        }))?;
        self.drop_idle(&mut best.members);
        Ok(best)
    }

    /// Moves the items and the users by turns, until few move. `fraction` is the progress to report.
    fn alternate(
        &self,
        mut members: [Vec<u32>; 2],
        counts: [usize; 2],
        stopping: Stopping,
        fraction: f64,
        control: &Control,
    ) -> Result<Coclusters> {
        let mut table = self.table_of(&mut members, counts);
        let mut iterations = 0;
        let mut converged = !control.takes(Step::Reassign);
        while !converged && iterations < stopping.max_iterations {
            control.check()?;
            control.report(Progress { stage: Stage::Fit, fraction, iteration: iterations, relative_error: None });
            let items = self.reassign(1, &mut members, &table);
            let users = self.reassign(0, &mut members, &items.table);
            converged = users.moved_share.max(items.moved_share) < stopping.tolerance;
            table = users.table;
            iterations += 1;
        }
        Ok(Coclusters { members, table, iterations, converged })
    }

    /// A node without entries is in no cluster.
    fn drop_idle(&self, members: &mut [Vec<u32>; 2]) {
        for (members, sums) in members.iter_mut().zip(&self.sums) {
            for (cluster, _) in members.iter_mut().zip(sums).filter(|(_, sum)| **sum == 0.0) {
                *cluster = ABSENT;
            }
        }
    }

    /// The leading singular vectors of the centred, degree-scaled matrix, with unit rows.
    fn embed(&self, count: usize, random: &mut Random, control: &Control) -> Result<[Factor; 2]> {
        let total: f64 = self.sums[0].iter().sum();
        let damping: [Vec<f64>; 2] = self.sums.each_ref().map(|sums| {
            let mean = total / sums.len() as f64;
            sums.iter().map(|sum| reciprocal((sum + mean).sqrt())).collect()
        });
        let masses = self.sums.each_ref().map(|sums| Factor::from_row_major(sums, 1));
        // That matrix, or its transpose, times vectors of the other side.
        let carried_to = |side: usize, mut vectors: Factor| {
            vectors.scale_rows(|node| damping[1 - side][node]);
            let centre = masses[1 - side].cross(&vectors) / -total;
            let mut product = self.times(side, vectors);
            product.add_times(&masses[side], &centre);
            product.scale_rows(|node| damping[side][node]);
            product
        };
        let there_and_back = |basis: &Factor| control.check().map(|()| carried_to(1, carried_to(0, basis.clone())));

        let item_count = self.sums[1].len();
        let start = random.normal_factor(item_count, item_count.min(count + SPARE_VECTORS));
        let steps = if self.by(1).len() > LARGE { 8 } else { 15 };
        let (mut items, _) = leading_subspace(&start, count, steps, there_and_back)?;
        let mut users = carried_to(0, items.clone());
        users.normalize();
        items.scale_rows(|node| f64::from(self.sums[1][node] > 0.0));
        Ok([users, items].map(unit_rows))
    }
}
