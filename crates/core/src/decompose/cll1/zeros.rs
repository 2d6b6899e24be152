//! The two rules that make the first factors of cLL1 sparse: one chooses the zeros, and one keeps them.

use ndarray::Array2;

use crate::kernel::Factor;
use crate::solve::{Rule, by_admm};

/// Non-negative, with the penalty 2 lambda[r] on each entry of column r. Its one row holds lambda.
#[derive(Debug)]
pub struct Lasso(pub Factor);

impl Lasso {
    pub fn penalty_of(&self, factor: &Factor) -> f64 {
        2.0 * factor.view().dot(&self.0.view().row(0)).sum()
    }
}

impl Rule for Lasso {
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        by_admm(self, factor, target, gram, |factor| self.penalty_of(factor))
    }

    fn nearest(&self, point: &Factor, rho: f64, z: &mut Factor) {
        z.zip_rows(point, |_, r, value| (value - self.0.values()[r] / rho).max(0.0));
    }

    fn is_non_negative(&self) -> bool {
        true
    }
}

/// Non-negative, and zero wherever this factor is.
#[derive(Debug)]
pub struct Support(pub Factor);

impl Rule for Support {
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        by_admm(self, factor, target, gram, |_| 0.0)
    }

    fn nearest(&self, point: &Factor, _rho: f64, z: &mut Factor) {
        z.zip_rows(point, |row, r, value| if self.0.padded_row(row)[r] > 0.0 { value.max(0.0) } else { 0.0 });
    }

    fn is_non_negative(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rules::tests::{Problem, assert_meets_contract};

    #[test]
    fn both_meet_the_contract() {
        let problem = Problem::drawn(1);
        let lasso = Lasso(Factor::from_fn(1, 3, |_, r| 0.1 * r as f64));
        assert_meets_contract(&lasso, &problem, |_| true, |factor| lasso.penalty_of(factor));
        let mask = problem.start.view();
        let holds = |factor: &Factor| factor.view().iter().zip(mask).all(|(&value, &mask)| mask > 0.0 || value == 0.0);
        assert_meets_contract(&Support(problem.start.clone()), &problem, holds, |_| 0.0);
    }
}
