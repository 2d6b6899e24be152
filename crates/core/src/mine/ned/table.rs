//! Measures of a table that has the share of the weight in each pair of a user cluster and an item cluster.

use ndarray::{Array2, Axis};

use crate::linalg::reciprocal;

/// Each cell's share over what its row and column would give it by chance.
pub fn lifts(table: &Array2<f64>) -> Array2<f64> {
    let rows = table.sum_axis(Axis(1));
    let columns = table.sum_axis(Axis(0));
    Array2::from_shape_fn(table.dim(), |(r, c)| table[[r, c]] * reciprocal(rows[r]) * reciprocal(columns[c]))
}

/// The mutual information of the two clusterings, in nats.
pub fn information(table: &Array2<f64>) -> f64 {
    table.iter().zip(lifts(table)).filter(|(share, _)| **share > 0.0).map(|(share, lift)| share * lift.ln()).sum()
}
