//! Least squares against a wide matrix M that comes in blocks of columns.

use faer::linalg::matmul::triangular::{BlockStructure, matmul};
use faer::{Accum, Mat, Par, Side};
use ndarray::{Array2, ArrayView2};

use super::from_faer;
use crate::{Result, error};

/// The Cholesky factor of M M'. Its leading block is that of M's leading rows, so it serves those too.
#[derive(Debug)]
pub struct RowSpace(Mat<f64>);

impl RowSpace {
    pub fn of<'a>(rows: usize, blocks: impl Iterator<Item = Result<ArrayView2<'a, f64>>>) -> Result<Self> {
        let mut gram = Mat::zeros(rows, rows);
        let whole = BlockStructure::Rectangular;
        for block in blocks {
            let block = block.map(|block| Mat::from_fn(rows, block.ncols(), |i, j| block[[i, j]]))?;
            matmul(
                &mut gram,
                BlockStructure::TriangularLower,
                Accum::Add,
                &block,
                whole,
                block.transpose(),
                whole,
                1.0,
                Par::Seq,
            );
        }
        let factors = gram
            .llt(Side::Lower)
            .map_err(|_| error!(InvalidOption, "the compression is singular; use more `replicas`"))?;
        Ok(Self(factors.L().to_owned()))
    }

    /// Solves M M' X = B, for as many leading rows as B has.
    pub fn solve(&self, right: ArrayView2<'_, f64>) -> Array2<f64> {
        let lower = self.0.submatrix(0, 0, right.nrows(), right.nrows());
        let mut solution = Mat::from_fn(right.nrows(), right.ncols(), |i, j| right[[i, j]]);
        lower.solve_lower_triangular_in_place(&mut solution);
        lower.transpose().solve_upper_triangular_in_place(&mut solution);
        from_faer(solution.as_ref())
    }
}
