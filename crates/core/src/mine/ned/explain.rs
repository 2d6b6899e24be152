//! Which features set each cluster apart. Each cluster's mass is pushed along the meta-paths, so that no product of
//! users by users is ever formed.

use ndarray::{Array1, Array2, Axis};

use super::cocluster::Coclusters;
use super::matrix::Matrix;
use super::table::lifts;
use crate::Result;
use crate::decompose::heaviest_first;
use crate::fit::Control;
use crate::kernel::Factor;
use crate::linalg::reciprocal;
use crate::mine::Tags;
use crate::tensor::{Entries, Sparse};

/// Picks the features of each cluster.
pub struct Explainer<'a> {
    pub matrix: &'a Matrix<'a>,
    pub clusters: &'a Coclusters,
    /// Of the direct path, the one through like nodes of the other side, and the one through shared features.
    pub path_weights: [f64; 3],
    pub count: usize,
    pub control: &'a Control,
}

impl Explainer<'_> {
    /// A column for each cluster, with its mass spread evenly over its members; and the clusters' sizes.
    fn masses(&self, side: usize) -> (Factor, Array1<f64>) {
        let members = &self.clusters.members[side];
        let mut masses = Factor::from_fn(members.len(), self.clusters.table.shape()[side], |node, r| {
            f64::from(members[node] as usize == r)
        });
        let sizes = masses.view().sum_axis(Axis(0));
        masses.scale_columns(&sizes.mapv(reciprocal));
        (masses, sizes)
    }

    /// For each cluster of one side, the names of its best features.
    pub fn explain(&self, side: usize, tags: Tags) -> Result<Vec<Vec<String>>> {
        let matrix = self.matrix;
        let mut entries = Entries::new(2);
        let nodes = self.matrix.sums[side].len();
        let table = &self.clusters.table;
        let bytes = 48
            * crate::kernel::padded(table.nrows().max(table.ncols()))
            * (nodes + matrix.sums[1 - side].len() + 2 * tags.names.len());
        let _memory = self
            .control
            .reserve((bytes + 48 * tags.pairs.len()) as f64, || format!("{} features", tags.names.len()))?;
        tags.pairs.into_iter().for_each(|(node, feature, _)| entries.push(&[node, feature], 1.0));
        let sparse = Sparse::new(vec![nodes, tags.names.len()], entries)?;
        let features = Matrix::new(&sparse);
        let (masses, sizes) = self.masses(side);
        let (other_masses, other_sizes) = self.masses(1 - side);
        let direct = divergences(&features.times(1, masses), &sizes);

        self.control.check()?;
        let near = matrix.step(side, other_masses);
        let mut ends = matrix.step(side, matrix.step(1 - side, near.clone()));
        ends.combine(&near, |far, near| self.path_weights[0] * near + self.path_weights[1] * far);
        ends.add_scaled(self.path_weights[2], &features.step(0, features.step(1, near)));
        ends.scale_columns(&ends.view().sum_axis(Axis(0)).mapv(reciprocal));
        let mut strengths = lifts(table).mapv(|lift| lift.max(1.0).ln());
        if side == 0 {
            strengths = strengths.reversed_axes();
        }
        let strengths =
            &strengths * &strengths.sum_axis(Axis(0)).mapv(reciprocal) * f64::from(self.path_weights != [0.0; 3]);
        let scores = &direct + divergences(&features.times(1, ends), &other_sizes).dot(&strengths);

        // Of so many tests, chance alone would pass one at this level.
        let bar = (direct.len() as f64).ln();
        let best = |cluster: usize| {
            let order = heaviest_first(&scores.column(cluster).to_vec()).into_iter();
            let real = order.filter(|&feature| sizes[cluster] * direct[[feature, cluster]] > bar);
            real.take(self.count).map(|feature| tags.names[feature].clone()).collect()
        };
        Ok((0..sizes.len()).map(best).collect())
    }
}

/// How far each cluster's share of each feature lies above the overall share, as a signed Bernoulli divergence.
/// Plain PMI would put features of one person first.
fn divergences(shares: &Factor, sizes: &Array1<f64>) -> Array2<f64> {
    let shares = shares.view().mapv(|share| share.clamp(1e-12, 1.0 - 1e-12));
    let overall = shares.dot(sizes) / sizes.sum();
    Array2::from_shape_fn(shares.dim(), |(feature, cluster)| {
        let p = shares[[feature, cluster]];
        let q = overall[feature];
        (p * (p / q).ln() + (1.0 - p) * ((1.0 - p) / (1.0 - q)).ln()).abs().copysign(p - q)
    })
}
