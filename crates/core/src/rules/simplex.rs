//! Each row is a mixture: its entries are non-negative, and sum to one.

use std::sync::Arc;

use ndarray::{Array1, Array2};

use super::Kind;
use crate::kernel::Factor;
use crate::linalg::reciprocal;
use crate::solve::{Exact, Rule, Scaling, by_admm};

/// No column starts shorter than this share of the longest, or its component would be lost.
const LEAST_LENGTH: f64 = 0.01;

pub(super) const KIND: Kind =
    Kind { joins: &["nonNegative"], is_of_rows: true, ..Kind::new("simplex", |_| Arc::new(Simplex)) };

#[derive(Debug)]
struct Simplex;

impl Rule for Simplex {
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        // New rows begin at zero, or at a guess.
        self.restrict(factor);
        by_admm(self, factor, target, gram, |_| 0.0)
    }

    fn nearest(&self, point: &Factor, _rho: f64, z: &mut Factor) {
        z.for_each_row(|row, values| project(point.row(row), values));
    }

    fn scaling(&self) -> Scaling {
        Scaling::None
    }

    /// Those with which the rows sum most nearly to one.
    fn suiting_scales(&self, factor: &Factor) -> Array1<f64> {
        let sums = Factor::from_row_major(&factor.column_sums().to_vec(), factor.columns());
        let mut scales = Factor::zeros(1, factor.columns());
        Exact::ActiveSet.update(&mut scales, &sums, factor.gram());
        let lengths = factor.lengths() * scales.view().row(0);
        let least = LEAST_LENGTH * lengths.fold(0.0, |most: f64, &length| most.max(length));
        let scales = lengths.mapv(|length| length.max(least)) * factor.lengths().mapv(reciprocal);
        scales.mapv(|scale| if scale.is_normal() { scale } else { 1.0 })
    }

    fn is_non_negative(&self) -> bool {
        true
    }
}

/// Subtracts the level at which what stays above zero sums to one (Michelot 1986).
fn project(point: &[f64], out: &mut [f64]) {
    // Measured from the largest entry, so that huge ones do not swamp the sum of one.
    let top = point.iter().fold(f64::NEG_INFINITY, |most, &value| most.max(value));
    let mut level: f64 = -1.0;
    loop {
        let above = point.iter().map(|value| value - top).filter(|&gap| gap > level);
        let (sum, count) = above.fold((0.0, 0.0), |(sum, count), gap| (sum + gap, count + 1.0));
        let next: f64 = (sum - 1.0) / count;
        if next <= level || next.is_nan() {
            break;
        }
        level = next;
    }
    out.iter_mut().zip(point).for_each(|(own, value)| *own = (value - top - level).max(0.0));
}
