//! Each column rises to one peak, and then falls (Bro and Sidiropoulos 1998).

use std::sync::Arc;

use ndarray::Array2;

use super::Kind;
use super::isotonic::Rising;
use crate::kernel::Factor;
use crate::solve::{Rule, Scaling, by_columns};

pub(super) const KIND: Kind = Kind {
    joins: &["nonNegative"],
    ..Kind::new("unimodal", |setting| Arc::new(Unimodal { non_negative: setting.inner.is_non_negative() }))
};

#[derive(Debug)]
struct Unimodal {
    non_negative: bool,
}

impl Rule for Unimodal {
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        by_columns(self, factor, target, gram)
    }

    fn nearest_column(&self, _r: usize, point: &[f64], _rho: f64, column: &mut [f64]) {
        let floor = self.floor();
        let before = Rising::of(point.iter(), floor).explained;
        let after = Rising::of(point.iter().rev(), floor).explained;
        let explained = |turn: &usize| before[*turn] + after[point.len() - turn];
        let turn = (0..=point.len()).max_by(|a, b| explained(a).total_cmp(&explained(b))).unwrap_or(0);
        Rising::of(point[..turn].iter(), floor).write(column.iter_mut());
        Rising::of(point[turn..].iter().rev(), floor).write(column.iter_mut().rev());
    }

    /// Negated, a peak is a valley.
    fn scaling(&self) -> Scaling {
        Scaling::Positive
    }

    fn is_non_negative(&self) -> bool {
        self.non_negative
    }
}
