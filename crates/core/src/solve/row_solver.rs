//! Solves one row's own system: (precision x its entries' Gram matrix + a shared part + a diagonal) f = a right-hand side.
//! Gaps have no shared part. Clicks have one, which stands for all the cells without an entry.

use ndarray::Array2;

use super::rows::PASSES;
use crate::kernel::{Design, Factor, Row, Sums, add_scaled, combine_rows, dot, quadratic, solve_symmetric, vectorized};
use crate::linalg::{gram_inverse, reciprocal};

/// The shared part exceeds the entries' own but for their confidence, so each step leaves about a third of the error.
const STEPS: usize = 3;
/// Less is rounded to zero, or a component that dies would slow all arithmetic down on its way.
const FAINTEST: f64 = 1e-30;

/// The part that every row's matrix has.
pub struct Shared {
    matrix: Factor,
    inverse: Factor,
}

impl Shared {
    pub fn new(matrix: &Array2<f64>) -> Self {
        Self { matrix: Factor::from_matrix(matrix), inverse: Factor::from_matrix(&gram_inverse(matrix)) }
    }
}

/// What one task needs for its rows. All vectors are padded.
pub struct RowSolver {
    pub sums: Sums,
    /// For the caller to fill: what is added to the diagonal, and to the right-hand side.
    pub added_diagonal: Vec<f64>,
    pub added_target: Vec<f64>,
    rank: usize,
    matrix: Factor,
    spare: [Vec<f64>; 5],
}

impl RowSolver {
    pub fn new(rank: usize) -> Self {
        let sums = Sums::new(rank);
        let zeros = sums.target.clone();
        Self {
            added_diagonal: zeros.clone(),
            added_target: zeros.clone(),
            rank,
            matrix: sums.gram.clone(),
            spare: std::array::from_fn(|_| zeros.clone()),
            sums,
        }
    }

    /// From `sums`. A row that must be non-negative is improved from where it stands.
    pub fn solve(&mut self, precision: f64, shared: Option<&Shared>, is_non_negative: bool, row: &mut [f64]) {
        let rank = self.rank;
        let stride = row.len();
        let target = &mut self.spare[0];
        let matrix = &mut self.matrix.values_mut()[..rank * stride];
        let gram = self.sums.gram.values();
        vectorized(
            #[inline(always)]
            || {
                matrix.iter_mut().zip(gram).for_each(|(cell, sum)| *cell = precision * sum);
                shared.iter().for_each(|shared| add_scaled(matrix, 1.0, shared.matrix.values()));
                (0..rank).for_each(|r| matrix[r * stride + r] += self.added_diagonal[r]);
                target.copy_from_slice(&self.added_target);
                add_scaled(target, precision, &self.sums.target);
                if is_non_negative {
                    descend_non_negative(matrix, target, row);
                } else {
                    row.copy_from_slice(target);
                    solve_symmetric(matrix, row, rank);
                }
                flush(row);
            },
        );
    }

    /// The weighted squared error of a row over the entries of `sums`.
    pub fn misfit(&self, row: &[f64]) -> f64 {
        vectorized(
            #[inline(always)]
            || {
                self.sums.energy - 2.0 * dot(row, &self.sums.target)
                    + quadratic(self.sums.gram.values(), row, self.rank)
            },
        )
    }

    /// Improves a row under a shared part, by the cheaper way. Returns what it explains: 2 f b - f A f'.
    pub fn improve(&mut self, design: &Design<'_>, shared: &Shared, is_non_negative: bool, row: Row<'_>) -> f64 {
        if !is_non_negative && !row.entries.is_empty() && design.list(row.entries.clone(), &mut self.sums) {
            return self.iterate(row.entries.len(), shared, row.values);
        }
        design.sum(row.entries, &mut self.sums);
        self.solve(1.0, Some(shared), is_non_negative, row.values);
        self.sums.energy - self.misfit(row.values) - quadratic(shared.matrix.values(), row.values, self.rank)
    }

    /// Conjugate gradients (Takács et al. 2011) over the listed equations, with the shared part S as the preconditioner.
    /// S times a direction follows from the residuals, so a step multiplies by the inverse alone.
    fn iterate(&mut self, count: usize, shared: &Shared, row: &mut [f64]) -> f64 {
        let equations = self.sums.equations(count);
        let target = &self.sums.target;
        let [residual, eased, direction, shared_image, image] = &mut self.spare;
        vectorized(
            #[inline(always)]
            || {
                combine_rows(row, shared.matrix.values(), image);
                add_image(equations, row, image);
                residual.copy_from_slice(target);
                add_scaled(residual, -1.0, image);
                let mut last_size = 0.0;
                for _ in 0..STEPS {
                    combine_rows(residual, shared.inverse.values(), eased);
                    let size = dot(residual, eased);
                    let carried = size * reciprocal(std::mem::replace(&mut last_size, size));
                    direction.iter_mut().zip(&*eased).for_each(|(old, new)| *old = new + carried * *old);
                    shared_image.iter_mut().zip(&*residual).for_each(|(old, new)| *old = new + carried * *old);
                    image.copy_from_slice(shared_image);
                    add_image(equations, direction, image);
                    let step = size * reciprocal(dot(direction, image));
                    add_scaled(row, step, direction);
                    add_scaled(residual, -step, image);
                }
                flush(row);
                dot(row, target) + dot(row, residual)
            },
        )
    }
}

/// image += H'H vector
#[inline(always)]
fn add_image(equations: &[f64], vector: &[f64], image: &mut [f64]) {
    for equation in equations.chunks_exact(vector.len()) {
        add_scaled(image, dot(equation, vector), equation);
    }
}

#[inline(always)]
fn flush(row: &mut [f64]) {
    row.iter_mut().for_each(|value| *value = if value.abs() < FAINTEST { 0.0 } else { *value });
}

/// Coordinate descent, on a matrix that has only its upper triangle so far.
#[inline(always)]
fn descend_non_negative(matrix: &mut [f64], target: &[f64], row: &mut [f64]) {
    let stride = row.len();
    let rank = matrix.len() / row.len();
    (0..rank).for_each(|r| (0..r).for_each(|s| matrix[r * stride + s] = matrix[s * stride + r]));
    for _ in 0..PASSES {
        for (r, equation) in matrix.chunks_exact(stride).enumerate() {
            row[r] = (row[r] + (target[r] - dot(equation, row)) * reciprocal(equation[r])).max(0.0);
        }
    }
}
