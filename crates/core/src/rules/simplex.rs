//! Each row is a mixture: its entries are non-negative, and sum to one.

use std::sync::Arc;

use ndarray::{Array1, Array2};

use super::Kind;
use crate::kernel::{Factor, add_scaled};
use crate::linalg::reciprocal;
use crate::solve::{Exact, Rule, Scaling, explained};

/// No column starts shorter than this share of the longest, or its component would be lost.
const LEAST_LENGTH: f64 = 0.01;
const PASSES: usize = 5;
/// A share, or an error in their sum, below this is rounding.
const ROUNDING: f64 = 1e-14;

pub(super) const KIND: Kind =
    Kind { joins: &["nonNegative"], is_of_rows: true, ..Kind::new("simplex", |_| Arc::new(Simplex)) };

#[derive(Debug)]
struct Simplex;

impl Rule for Simplex {
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        // New rows begin at zero, or at a guess.
        self.restrict(factor);
        let mut residuals = target.clone();
        let padded_gram = Factor::from_matrix(gram);
        residuals.add_times(factor, &-gram);
        factor.for_each_weighed_row(gram.len() / 8, Vec::new, |residual, row, shares| {
            residuals.padded_row(row).clone_into(residual);
            descend(&mut shares[..gram.nrows()], residual, &padded_gram);
        });
        explained(factor, target, gram)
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

/// Coordinate descent, in which each share trades with the largest. Unlike ADMM, it is not slowed by components of very
/// different sizes. `residual` is m - f G, and is kept so.
fn descend(shares: &mut [f64], residual: &mut [f64], gram: &Factor) {
    for _ in 0..PASSES {
        let largest = (0..shares.len()).max_by(|&a, &b| shares[a].total_cmp(&shares[b])).unwrap_or(0);
        for r in (0..shares.len()).filter(|&r| r != largest) {
            let curvature = gram.row(r)[r] + gram.row(largest)[largest] - 2.0 * gram.row(r)[largest];
            let wanted = (residual[r] - residual[largest]) * reciprocal(curvature.max(0.0));
            let moved = wanted.max(-shares[r]).min(shares[largest]);
            shares[r] += moved;
            shares[largest] -= moved;
            add_scaled(residual, -moved, gram.padded_row(r));
            add_scaled(residual, moved, gram.padded_row(largest));
        }
    }
}

/// Subtracts the level at which what stays above zero sums to one (Michelot 1986).
fn project(point: &[f64], out: &mut [f64]) {
    // A small share of a large component would not survive another rounding.
    if point.iter().all(|&share| share >= 0.0) && (point.iter().sum::<f64>() - 1.0).abs() < ROUNDING {
        return out[..point.len()].copy_from_slice(point);
    }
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
    for (share, value) in out.iter_mut().zip(point) {
        *share = Some(value - top - level).filter(|&left| left > ROUNDING).unwrap_or(0.0);
    }
}
