//! The columns are at right angles to each other. If they are also non-negative, each row has one entry at most.

use std::sync::Arc;

use ndarray::Array2;

use super::Kind;
use crate::kernel::Factor;
use crate::linalg::{lengths, reciprocal};
use crate::solve::{Rule, explained, nearest_orthonormal};

/// Turns between the directions and the lengths.
const STEPS: usize = 3;

pub(super) const KIND: Kind = Kind {
    joins: &["nonNegative"],
    needs_full_rank: true,
    ..Kind::new("orthogonal", |setting| Arc::new(Orthogonal { non_negative: setting.inner.is_non_negative() }))
};

#[derive(Debug)]
struct Orthogonal {
    non_negative: bool,
}

impl Rule for Orthogonal {
    /// F'F is diagonal, so only the diagonal of G counts, and the update is one step to the nearest.
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        let scales = lengths(gram);
        let mut point = target.clone();
        let shrink = scales.mapv(reciprocal);
        point.scale_columns(&shrink);
        factor.scale_columns(&scales);
        self.nearest(&point, 1.0, factor);
        factor.scale_columns(&shrink);
        explained(factor, target, gram)
    }

    fn nearest(&self, point: &Factor, _rho: f64, z: &mut Factor) {
        if self.non_negative {
            return z.for_each_row(|row, values| keep_largest(point.row(row), values));
        }
        let mut lengths = z.lengths();
        for _ in 0..STEPS {
            let mut weighed = point.clone();
            weighed.scale_columns(&(&lengths * reciprocal(lengths.sum())));
            *z = nearest_orthonormal(&weighed);
            lengths = z.column_dots(point);
            z.scale_columns(&lengths);
            lengths.mapv_inplace(f64::abs);
        }
    }

    fn is_non_negative(&self) -> bool {
        self.non_negative
    }
}

fn keep_largest(point: &[f64], out: &mut [f64]) {
    out.fill(0.0);
    if let Some((r, largest)) = point.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1)) {
        out[r] = largest.max(0.0);
    }
}
