//! The factor is that of `init`. Only the lengths of its columns are fitted, and those go into the weights.

use std::sync::Arc;

use ndarray::{Array1, Array2};

use super::Kind;
use crate::kernel::Factor;
use crate::linalg::reciprocal;
use crate::solve::{Rule, Scaling, by_columns, explained};

pub(super) const KIND: Kind = Kind::new("fixed", |setting| {
    Arc::new(Fixed { given: setting.given.expect("it was checked for").clone(), fits_lengths: true })
});

/// For a start. Beside factors that are still random, a column could lose its whole length.
pub(super) fn held(given: &Factor) -> Arc<dyn Rule> {
    Arc::new(Fixed { given: given.clone(), fits_lengths: false })
}

#[derive(Debug)]
struct Fixed {
    given: Factor,
    fits_lengths: bool,
}

impl Fixed {
    /// Each column's length, over that of the given one.
    fn multiples(&self, factor: &Factor) -> Array1<f64> {
        factor.lengths() * self.given.lengths().mapv(reciprocal)
    }
}

impl Rule for Fixed {
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        if self.fits_lengths { by_columns(self, factor, target, gram) } else { explained(factor, target, gram) }
    }

    fn nearest_column(&self, r: usize, point: &[f64], _rho: f64, column: &mut [f64]) {
        let given = self.given.column(r);
        let overlap: f64 = given.iter().zip(point).map(|(given, point)| given * point).sum();
        let multiple = overlap.max(0.0) * reciprocal(self.given.gram()[[r, r]]);
        column.iter_mut().zip(given).for_each(|(value, given)| *value = multiple * given);
    }

    fn restrict(&self, factor: &mut Factor) {
        let is_lost = |multiple: f64| multiple == 0.0 && !self.fits_lengths;
        let multiples = self.multiples(factor).mapv(|multiple| if is_lost(multiple) { 1.0 } else { multiple });
        factor.clone_from(&self.given);
        factor.scale_columns(&multiples);
    }

    fn scaling(&self) -> Scaling {
        Scaling::Positive
    }

    fn suiting_scales(&self, factor: &Factor) -> Array1<f64> {
        Array1::ones(factor.columns())
    }

    fn standardise(&self, factor: &mut Factor) -> Array1<f64> {
        self.multiples(&std::mem::replace(factor, self.given.clone()))
    }

    fn is_non_negative(&self) -> bool {
        self.given.values().iter().all(|&value| value >= 0.0)
    }
}
