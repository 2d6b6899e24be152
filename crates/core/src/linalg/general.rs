//! Square matrices that need not be symmetric or definite.

use faer::Mat;
use faer::linalg::solvers::Solve;
use ndarray::Array2;

use super::to_faer;

/// Solves a system by LU with partial pivoting. The ridge matters only where the system is singular.
pub fn solve_by_lu(matrix: &Array2<f64>, right: &[f64]) -> Vec<f64> {
    let mut ridged = to_faer(matrix);
    let ridge = 1e-12 * matrix.diag().mean().unwrap_or(0.0) + f64::MIN_POSITIVE;
    (0..right.len()).for_each(|i| ridged[(i, i)] += ridge);
    ridged.partial_piv_lu().solve(Mat::from_fn(right.len(), 1, |i, _| right[i])).col(0).iter().copied().collect()
}

/// A real basis of eigenvectors, in the order of their eigenvalues' real parts. None, if they cannot be found.
pub fn real_eigenvectors(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let found = to_faer(matrix).eigen().ok()?;
    let values = found.S().column_vector();
    let mut order = (0..matrix.nrows()).collect::<Vec<_>>();
    order.sort_by(|&a, &b| values[a].re.total_cmp(&values[b].re));
    // A conjugate pair spans what the real and the imaginary part of one of them do.
    let part = |(i, j): (usize, usize)| {
        if values[order[j]].im < 0.0 { found.U()[(i, order[j])].im } else { found.U()[(i, order[j])].re }
    };
    Some(Array2::from_shape_fn(matrix.dim(), part)).filter(|basis| basis.iter().all(|value| value.is_finite()))
}
