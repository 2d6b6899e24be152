//! What a mode's factor must meet, and how it is fitted under that.

use std::fmt::Debug;

use ndarray::{Array1, Array2};

use super::rows::repeat_until_settled;
use crate::kernel::Factor;
use crate::linalg::gram_inverse;

/// A constraint or a penalty p on a factor F, whose least-squares problem is <F'F, G> - 2 <F, M> + p(F).
/// G is `gram` and M is `target`.
///
/// A rule on each column gives `nearest_column`, and updates [`by_columns`](super::by_columns).
/// Any other gives `nearest`, and may update [`by_admm`](super::by_admm).
pub trait Rule: Debug + Send + Sync {
    /// Improves a factor that meets the rule. Returns the squared norm explained: 2 <F, M> - <F'F, G>.
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64;

    fn is_non_negative(&self) -> bool;

    /// Sets `z` to the minimiser of p(z) + rho ||z - point||². It holds the previous one, to start from.
    fn nearest(&self, point: &Factor, rho: f64, z: &mut Factor) {
        z.change_columns(|r, column| self.nearest_column(r, &point.column(r), rho, column));
    }

    /// As `nearest`, for column r alone. By default only its sign is ruled.
    fn nearest_column(&self, _r: usize, point: &[f64], _rho: f64, column: &mut [f64]) {
        let floor = self.floor();
        column.iter_mut().zip(point).for_each(|(value, point)| *value = point.max(floor));
    }

    /// Column r's part of p.
    fn penalty(&self, _r: usize, _column: &[f64]) -> Penalty {
        Penalty::default()
    }

    /// Whether it rules the sign at most, which has solvers of its own.
    fn is_plain(&self) -> bool {
        false
    }

    fn scaling(&self) -> Scaling {
        if self.is_non_negative() { Scaling::Positive } else { Scaling::Any }
    }

    /// The column scales that bring a factor fitted without the rule nearest to it.
    fn suiting_scales(&self, factor: &Factor) -> Array1<f64> {
        if self.scaling() == Scaling::Any {
            return Array1::ones(factor.columns());
        }
        let distances = |sign: f64| {
            let mut signed = factor.clone();
            signed.map_in_place(|value| sign * value);
            let mut gap = signed.clone();
            self.restrict(&mut gap);
            gap.add_scaled(-1.0, &signed);
            gap.lengths()
        };
        (distances(-1.0) - distances(1.0)).mapv(|margin| if margin < 0.0 { -1.0 } else { 1.0 })
    }

    /// Gives a factor the scale that a finished model shows, and returns what each column was divided by.
    fn standardise(&self, factor: &mut Factor) -> Array1<f64> {
        if self.scaling() == Scaling::None { Array1::ones(factor.columns()) } else { factor.normalize() }
    }

    /// Moves a factor to the nearest that is allowed, whatever its penalty.
    fn restrict(&self, factor: &mut Factor) {
        self.nearest(&factor.clone(), f64::INFINITY, factor);
    }

    /// As `update`, for a target that is made a block at a time; see [`RowAdder`](crate::kernel::RowAdder).
    fn update_by(&self, factor: &mut Factor, add_target: &AddRows<'_>, gram: &Array2<f64>) -> f64 {
        let mut target = Factor::zeros(factor.rows(), factor.columns());
        add_target(0, target.values_mut());
        self.update(factor, &target, gram)
    }

    /// The solution with no start to build on.
    fn solve(&self, target: &Factor, gram: &Array2<f64>) -> Factor {
        let mut factor = target.times(&gram_inverse(gram));
        if !self.is_free() {
            self.restrict(&mut factor);
            repeat_until_settled(|| self.update(&mut factor, target, gram));
        }
        factor
    }

    /// Whether it asks nothing at all.
    fn is_free(&self) -> bool {
        self.is_plain() && !self.is_non_negative()
    }

    /// The least value allowed.
    fn floor(&self) -> f64 {
        if self.is_non_negative() { 0.0 } else { f64::NEG_INFINITY }
    }
}

/// Adds the right-hand sides of the rows from a given one to a block.
pub type AddRows<'a> = dyn Fn(usize, &mut [f64]) + Sync + 'a;

/// What a column may be multiplied by, and still meet its rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scaling {
    Any,
    Positive,
    None,
}

/// A column's penalty, in a form that moving its scale to another mode cannot lower.
#[derive(Clone, Copy, Debug, Default)]
pub struct Penalty {
    /// Grows with the square of the column, and counts times the squared lengths of its component's other columns.
    pub squares: f64,
    /// Does not depend on the scale.
    pub toll: f64,
}
