//! The free or non-negative rows f that minimise f G f' - 2 f m', for one Gram matrix G and the rows m of a target.

use ndarray::Array2;

use super::{AddRows, Rule};
use crate::kernel::{Factor, FactorOf, Real, Strided, add_block_product, add_scaled, dot, vectorized};
use crate::linalg::{gram_inverse, lengths, reciprocal};

/// Rows solved together, few enough to stay in the nearest cache.
const BLOCK: usize = 64;
/// Passes of coordinate descent (HALS) in one update.
pub(super) const PASSES: usize = 3;

/// No rule: the least-squares solution.
#[derive(Clone, Copy, Debug)]
pub struct Free;

impl Rule for Free {
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        self.update_by(factor, &rows_of(target, factor), gram)
    }

    fn update_by(&self, factor: &mut Factor, add_target: &AddRows<'_>, gram: &Array2<f64>) -> f64 {
        update_plainly(self, factor, add_target, gram)
    }

    fn nearest(&self, point: &Factor, _rho: f64, z: &mut Factor) {
        z.clone_from(point);
    }

    fn restrict(&self, _factor: &mut Factor) {}

    fn is_plain(&self) -> bool {
        true
    }

    fn is_non_negative(&self) -> bool {
        false
    }
}

/// By coordinate descent from where the factor stands.
#[derive(Clone, Copy, Debug)]
pub struct NonNegative;

impl Rule for NonNegative {
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        self.update_by(factor, &rows_of(target, factor), gram)
    }

    fn update_by(&self, factor: &mut Factor, add_target: &AddRows<'_>, gram: &Array2<f64>) -> f64 {
        update_plainly(self, factor, add_target, gram)
    }

    fn nearest(&self, point: &Factor, _rho: f64, z: &mut Factor) {
        z.combine(point, |_, value| value.max(0.0));
    }

    fn restrict(&self, factor: &mut Factor) {
        factor.map_in_place(|value| value.max(0.0));
    }

    fn is_plain(&self) -> bool {
        true
    }

    fn is_non_negative(&self) -> bool {
        true
    }
}

/// [`Rule::update_by`] for a plain rule. The factor may be of any type, since each block of it is solved in f64.
pub fn update_plainly<T: Real>(
    rule: &dyn Rule,
    factor: &mut FactorOf<T>,
    add_target: &AddRows<'_>,
    gram: &Array2<f64>,
) -> f64 {
    let system = match rule.is_non_negative() {
        true => System::new(gram, &-gram, System::descend),
        false => System::new(gram, &gram_inverse(gram), System::solve_free),
    };
    system.update(factor, add_target)
}

/// Adds the rows of a target, which must have the shape of its factor.
fn rows_of<'a>(target: &'a Factor, factor: &Factor) -> impl Fn(usize, &mut [f64]) + Sync + use<'a> {
    assert_eq!((factor.rows(), factor.columns()), (target.rows(), target.columns()));
    |first_row, out| target.add_rows_to(first_row, out)
}

/// The squared norm that a factor explains as it stands: 2 <target, F> - <F'F, G>.
pub fn explained(factor: &Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
    2.0 * factor.inner(target) - (factor.gram() * gram).sum()
}

/// Repeats a step that returns the norm explained, until that stops growing.
pub(super) fn repeat_until_settled(mut step: impl FnMut() -> f64) {
    let mut best = f64::NEG_INFINITY;
    for _ in 0..200 {
        let explained = step();
        if explained - best <= 1e-14 * explained.abs() {
            return;
        }
        best = explained;
    }
}

/// 2 f m' - f G f' for each row.
pub fn explained_by_row(factor: &Factor, target: &Factor, gram: &Array2<f64>) -> Vec<f64> {
    let fitted = factor.times(gram);
    (0..factor.rows()).map(|row| 2.0 * factor.row_dot(row, target) - factor.row_dot(row, &fitted)).collect()
}

/// Updates a block of rows from its target, with a block of scratch.
type BlockStep<'a> = fn(&System<'a>, &mut [f64], &[f64], &mut [f64]);

struct System<'a> {
    gram: &'a Array2<f64>,
    /// The inverse of G for a free factor; -G for a non-negative one.
    matrix: Factor,
    /// 1 / G[r, r], or 0 for a component that is dead in another mode.
    steps: Vec<f64>,
    block_step: BlockStep<'a>,
}

impl<'a> System<'a> {
    fn new(gram: &'a Array2<f64>, matrix: &Array2<f64>, block_step: BlockStep<'a>) -> Self {
        let steps = lengths(gram).iter().map(|length| reciprocal(length * length)).collect();
        Self { gram, matrix: Factor::from_matrix(matrix), steps, block_step }
    }

    /// Returns the squared norm explained.
    fn update<T: Real>(&self, factor: &mut FactorOf<T>, add_target: &AddRows<'_>) -> f64 {
        let stride = self.matrix.stride();
        let inner = factor.rewrite(|first_row, rows| {
            let mut target = Factor::zeros(rows.len() / stride, self.gram.nrows());
            add_target(first_row, target.values_mut());
            self.solve(rows, target.values())
        });
        2.0 * inner - (factor.gram() * self.gram).sum()
    }

    /// Returns <target, F>.
    fn solve(&self, rows: &mut [f64], target: &[f64]) -> f64 {
        let mut inner = 0.0;
        let stride = self.matrix.stride();
        let mut scratch = Factor::zeros(BLOCK.min(rows.len() / stride), self.matrix.columns());
        for (block, target) in rows.chunks_mut(BLOCK * stride).zip(target.chunks(BLOCK * stride)) {
            let scratch = &mut scratch.values_mut()[..block.len()];
            (self.block_step)(self, block, target, scratch);
            inner += vectorized(
                #[inline(always)]
                || dot(block, target),
            );
        }
        inner
    }

    fn as_matrix<'b>(&self, block: &'b [f64]) -> Strided<'b> {
        Strided::row_major(block, block.len() / self.matrix.stride(), self.matrix.columns(), self.matrix.stride())
    }

    fn solve_free(&self, block: &mut [f64], target: &[f64], solved: &mut [f64]) {
        solved.fill(0.0);
        add_block_product(self.as_matrix(target), self.matrix.values(), solved, self.matrix.columns());
        // A dead component keeps its direction, reversed: a constrained mode that refused it may take its opposite.
        for dead in (0..self.steps.len()).filter(|&r| self.steps[r] == 0.0) {
            (dead..block.len()).step_by(self.matrix.stride()).for_each(|cell| solved[cell] = -block[cell]);
        }
        block.copy_from_slice(solved);
    }

    /// Coordinate descent, keeping m - f G current. Rows are the inner loop, as they do not wait for each other.
    fn descend(&self, block: &mut [f64], target: &[f64], residual: &mut [f64]) {
        let stride = self.matrix.stride();
        residual.copy_from_slice(target);
        add_block_product(self.as_matrix(block), self.matrix.values(), residual, self.matrix.columns());
        vectorized(
            #[inline(always)]
            || {
                for _ in 0..PASSES {
                    for (r, step) in self.steps.iter().enumerate() {
                        let column = self.matrix.padded_row(r);
                        for (row, residual) in block.chunks_exact_mut(stride).zip(residual.chunks_exact_mut(stride)) {
                            let value = (row[r] + residual[r] * step).max(0.0);
                            add_scaled(residual, value - row[r], column);
                            row[r] = value;
                        }
                    }
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::fit::Random;
    use crate::testing::{assert_close, seeded_cases};

    proptest! {
        #![proptest_config(seeded_cases(24))]

        #[test]
        fn solutions_meet_the_optimality_conditions(seed: u64, rows in 1usize..2500, rank in 1usize..20, free: bool) {
            let mut random = Random::new(seed);
            let gram = random.normal_factor(60, rank).gram().clone();
            let target = random.normal_factor(rows, rank);
            let rule: &dyn Rule = if free { &Free } else { &NonNegative };
            let mut factor = rule.solve(&target, &gram);
            let explained = rule.update(&mut factor, &target, &gram);
            let gradient = factor.view().dot(&gram) - target.view();
            for (&value, &slope) in factor.view().iter().zip(&gradient) {
                prop_assert!(free || value >= 0.0);
                let bound = !free && value == 0.0;
                prop_assert!(slope > -1e-5 && (bound || slope < 1e-5));
            }
            assert_close(factor.gram(), &factor.view().t().dot(&factor.view()), 1e-12);
            let by_row: f64 = explained_by_row(&factor, &target, &gram).iter().sum();
            prop_assert!((explained - by_row).abs() <= 1e-10 * by_row);
        }
    }
}
