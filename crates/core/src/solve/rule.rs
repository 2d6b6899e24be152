//! What a mode's factor must meet, and how it is fitted under that.

use std::fmt::Debug;

use ndarray::Array2;

use super::rows::repeat_until_settled;
use crate::kernel::Factor;
use crate::linalg::gram_inverse;

/// A constraint or a penalty p on a factor F, whose least-squares problem is <F'F, G> - 2 <F, M> + p(F).
/// G is `gram` and M is `target`.
pub trait Rule: Debug + Send + Sync {
    /// Improves a factor that meets the rule. Returns the squared norm explained: 2 <F, M> - <F'F, G>.
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64;

    /// As `update`, for a target that is made a block at a time; see [`RowAdder`](crate::kernel::RowAdder).
    fn update_by(&self, factor: &mut Factor, add_target: &AddRows<'_>, gram: &Array2<f64>) -> f64 {
        let mut target = Factor::zeros(factor.rows(), factor.columns());
        add_target(0, target.values_mut());
        self.update(factor, &target, gram)
    }

    /// Sets `z` to the minimiser of p(z) + rho ||z - point||². It holds the previous one, to start from.
    fn nearest(&self, point: &Factor, rho: f64, z: &mut Factor);

    /// The solution with no start to build on.
    fn solve(&self, target: &Factor, gram: &Array2<f64>) -> Factor {
        let mut factor = target.times(&gram_inverse(gram));
        if !self.is_free() {
            self.restrict(&mut factor);
            repeat_until_settled(|| self.update(&mut factor, target, gram));
        }
        factor
    }

    /// Moves a factor to the nearest that is allowed, whatever its penalty.
    fn restrict(&self, factor: &mut Factor) {
        self.nearest(&factor.clone(), f64::INFINITY, factor);
    }

    /// Whether it asks nothing at all.
    fn is_free(&self) -> bool {
        false
    }

    fn is_non_negative(&self) -> bool;

    /// The least value allowed.
    fn floor(&self) -> f64 {
        if self.is_non_negative() { 0.0 } else { f64::NEG_INFINITY }
    }
}

pub type AddRows<'a> = dyn Fn(usize, &mut [f64]) + Sync + 'a;
