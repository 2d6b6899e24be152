//! Each column only rises, or only falls.

use std::sync::Arc;

use ndarray::Array2;

use super::Kind;
use super::isotonic::Rising;
use crate::kernel::Factor;
use crate::solve::{Rule, by_columns};

pub(super) const KIND: Kind = Kind {
    joins: &["nonNegative"],
    ..Kind::new("monotone", |setting| Arc::new(Monotone { non_negative: setting.inner.is_non_negative() }))
};

#[derive(Debug)]
struct Monotone {
    non_negative: bool,
}

impl Rule for Monotone {
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        by_columns(self, factor, target, gram)
    }

    fn nearest_column(&self, _r: usize, point: &[f64], _rho: f64, column: &mut [f64]) {
        let rising = Rising::of(point.iter(), self.floor());
        let falling = Rising::of(point.iter().rev(), self.floor());
        if rising.explained.last() >= falling.explained.last() {
            rising.write(column.iter_mut());
        } else {
            falling.write(column.iter_mut().rev());
        }
    }

    fn is_non_negative(&self) -> bool {
        self.non_negative
    }
}
