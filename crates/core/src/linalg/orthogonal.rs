//! Orthogonal factorisations of small matrices.

use faer::Mat;
use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::{eigen, from_faer};

fn to_faer(matrix: ArrayView2<'_, f64>) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[[i, j]])
}

/// The largest absolute value, or 1 for zeros. Dividing by it keeps squares within range.
fn magnitude(matrix: ArrayView2<'_, f64>) -> f64 {
    Some(matrix.fold(0.0, |most: f64, value| most.max(value.abs()))).filter(|most| most.is_normal()).unwrap_or(1.0)
}

/// The eigenvalues of a Gram matrix, largest first and none below zero, and its eigenvectors as columns.
pub fn spectrum(gram: &Array2<f64>) -> (Array1<f64>, Array2<f64>) {
    if gram.is_empty() {
        return (Array1::zeros(0), gram.clone());
    }
    let scale = magnitude(gram.view());
    let (values, vectors) = eigen(&(gram / scale));
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    (order.iter().map(|&k| scale * values[k].max(0.0)).collect(), vectors.select(Axis(1), &order))
}

/// The thin QR factorisation. Q has orthonormal columns whatever the rank.
pub fn qr(matrix: ArrayView2<'_, f64>) -> (Array2<f64>, Array2<f64>) {
    let scale = magnitude(matrix);
    let factors = to_faer((&matrix / scale).view()).qr();
    (from_faer(factors.compute_thin_Q().as_ref()), from_faer(factors.thin_R()) * scale)
}

/// The R of the thin QR factorisation alone.
pub fn triangle(matrix: ArrayView2<'_, f64>) -> Array2<f64> {
    from_faer(to_faer(matrix).qr().thin_R())
}

/// The nearest matrix with orthonormal columns, or rows if it is wide.
pub fn polar(matrix: ArrayView2<'_, f64>) -> Array2<f64> {
    let unit = &matrix / magnitude(matrix);
    match to_faer(unit.view()).thin_svd() {
        Ok(found) => from_faer(found.U()).dot(&from_faer(found.V()).t()),
        Err(_) => polar_by_eigen(unit.view()),
    }
}

/// The fallback, for an SVD that does not converge. A V = U Σ has orthogonal columns, so its QR gives U.
fn polar_by_eigen(matrix: ArrayView2<'_, f64>) -> Array2<f64> {
    if matrix.nrows() < matrix.ncols() {
        return polar_by_eigen(matrix.t()).reversed_axes();
    }
    let (_, right) = spectrum(&matrix.t().dot(&matrix));
    let (left, triangle) = qr(matrix.dot(&right).view());
    (left * triangle.diag().mapv(f64::signum)).dot(&right.t())
}

/// `rows` rows whose Gram matrix is as near to this one as can be.
pub fn leading_root(gram: &Array2<f64>, rows: usize) -> Array2<f64> {
    let (values, vectors) = spectrum(gram);
    (vectors * values.sqrt()).slice_move(s![.., ..rows]).reversed_axes()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::Random;
    use crate::testing::assert_close;

    #[test]
    fn the_fallback_agrees_with_the_svd_and_completes_a_singular_matrix() {
        let mut matrix = Random::new(1).normal_factor(11, 5).view().to_owned();
        assert_close(&polar_by_eigen(matrix.view()), &polar((&matrix * 1e200).view()), 1e-10);
        assert_close(&polar_by_eigen(matrix.t()), &polar(matrix.t()), 1e-10);
        matrix.column_mut(2).fill(0.0);
        let fallback = polar_by_eigen(matrix.view());
        let usual = polar(matrix.view());
        assert_close(&fallback.t().dot(&fallback), &Array2::eye(5), 1e-10);
        assert_close(&fallback.t().dot(&matrix), &usual.t().dot(&matrix), 1e-10);
    }
}
