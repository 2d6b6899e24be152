//! Factorisations of small matrices. The only module that names faer.
//!
//! Each works on a scaled matrix, such as one with a unit diagonal, so no threshold depends on the scale of the data.
//!
//! Start here, for Gram matrices. `orthogonal` and `general` take other matrices; `recovery` serves OCTen, and
//! `whittaker` smoothing.

mod general;
mod orthogonal;
mod recovery;
mod whittaker;

use faer::linalg::solvers::{DenseSolveCore, Llt};
use faer::{Mat, MatRef, Side};
pub use general::{real_eigenvectors, solve_by_lu};
use ndarray::{Array1, Array2};
pub use orthogonal::{leading_root, polar, qr, spectrum, triangle};
pub use recovery::RowSpace;
pub use whittaker::{Whittaker, second_differences};

/// Eigenvalues of a unit-diagonal Gram matrix below this are rounding error.
const NEGLIGIBLE: f64 = 1e-11;
/// Below this they are too small to divide by again and again.
const TOO_THIN: f64 = 1e-7;

fn to_faer(matrix: &Array2<f64>) -> Mat<f64> {
    Mat::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[[i, j]])
}

fn from_faer(matrix: MatRef<'_, f64>) -> Array2<f64> {
    Array2::from_shape_fn((matrix.nrows(), matrix.ncols()), |(i, j)| matrix[(i, j)])
}

/// 1 / x, and 0 for an x that has no finite reciprocal.
pub fn reciprocal(x: f64) -> f64 {
    if x.is_normal() { 1.0 / x } else { 0.0 }
}

/// The column lengths behind a Gram matrix.
pub fn lengths(gram: &Array2<f64>) -> Array1<f64> {
    gram.diag().mapv(|square| if square >= f64::MIN_POSITIVE { square.sqrt() } else { 0.0 })
}

/// diag(scales) matrix diag(scales)
pub fn scaled(matrix: &Array2<f64>, scales: &Array1<f64>) -> Array2<f64> {
    Array2::from_shape_fn(matrix.dim(), |(i, j)| matrix[[i, j]] * scales[i] * scales[j])
}

/// The cosines between the columns behind a Gram matrix; zero for a column of zeros.
pub fn cosines(gram: &Array2<f64>) -> Array2<f64> {
    scaled(gram, &lengths(gram).mapv(reciprocal))
}

fn cholesky(matrix: &Array2<f64>) -> Option<Llt<f64>> {
    to_faer(matrix).llt(Side::Lower).ok()
}

/// Eigenvalues, and eigenvectors as columns.
fn eigen(matrix: &Array2<f64>) -> (Array1<f64>, Array2<f64>) {
    match to_faer(matrix).self_adjoint_eigen(Side::Lower) {
        Ok(found) => (found.S().column_vector().iter().copied().collect(), from_faer(found.U())),
        Err(_) => jacobi_eigen(matrix.clone()),
    }
}

/// The fallback: slow, but its rotations always converge.
fn jacobi_eigen(mut matrix: Array2<f64>) -> (Array1<f64>, Array2<f64>) {
    let size = matrix.nrows();
    let mut vectors = Array2::eye(size);
    for (p, q) in (0..30).flat_map(|_| (0..size).flat_map(|p| (0..p).map(move |q| (p, q)))) {
        let (sin, cos) = (0.5 * (2.0 * matrix[[p, q]] / (matrix[[p, p]] - matrix[[q, q]])).atan()).sin_cos();
        if sin.is_normal() {
            let rotate = |mut view: ndarray::ArrayViewMut2<'_, f64>| {
                for mut row in view.rows_mut() {
                    (row[p], row[q]) = (cos * row[p] + sin * row[q], cos * row[q] - sin * row[p]);
                }
            };
            rotate(matrix.view_mut());
            rotate(matrix.view_mut().reversed_axes());
            rotate(vectors.view_mut());
        }
    }
    (matrix.diag().to_owned(), vectors)
}

/// Square roots of a Gram matrix G, at its numerical rank k.
pub struct Root {
    /// k x n, with root' root = G.
    pub root: Array2<f64>,
    /// n x k, with root dual = I: if G = U'U, then U dual is orthonormal and (U dual) root = U.
    pub dual: Array2<f64>,
}

impl Root {
    pub fn of(gram: &Array2<f64>) -> Self {
        Self::of_part(gram, &lengths(gram))
    }

    /// For the Gram matrix of some rows of columns of these lengths. What is negligible beside the whole is dropped.
    pub fn of_part(gram: &Array2<f64>, lengths: &Array1<f64>) -> Self {
        Self::above(NEGLIGIBLE, gram, lengths)
    }

    fn above(least: f64, gram: &Array2<f64>, lengths: &Array1<f64>) -> Self {
        let size = gram.nrows();
        let shares = scaled(gram, &lengths.mapv(reciprocal));
        if shares.diag().sum() <= least {
            return Self { root: Array2::zeros((0, size)), dual: Array2::zeros((size, 0)) };
        }
        let (values, vectors) = eigen(&shares);
        let kept: Vec<usize> = (0..size).filter(|&k| values[k] > least).collect();
        let root = |(k, j): (usize, usize)| values[kept[k]].sqrt() * vectors[[j, kept[k]]] * lengths[j];
        let dual = |(j, k): (usize, usize)| vectors[[j, kept[k]]] / values[kept[k]].sqrt() * reciprocal(lengths[j]);
        Self {
            root: Array2::from_shape_fn((kept.len(), size), root),
            dual: Array2::from_shape_fn((size, kept.len()), dual),
        }
    }
}

/// By Cholesky; none, unless every eigenvalue of the matrix of cosines is surely above `least`.
fn sound_inverse(gram: &Array2<f64>, least: f64) -> Option<Array2<f64>> {
    let shrink = lengths(gram).mapv(reciprocal);
    let mut unit = scaled(gram, &shrink);
    unit.diag_mut().fill(1.0);
    let inverse = from_faer(cholesky(&unit)?.inverse().as_ref());
    // The trace of the inverse bounds the least eigenvalue from below.
    (inverse.diag().sum() * least < 1.0).then(|| scaled(&inverse, &shrink))
}

/// The inverse of a Gram matrix: by Cholesky, or where that is singular the pseudo-inverse, by eigenvalues.
pub fn gram_inverse(gram: &Array2<f64>) -> Array2<f64> {
    sound_inverse(gram, NEGLIGIBLE).unwrap_or_else(|| {
        let dual = Root::of(gram).dual;
        dual.dot(&dual.t())
    })
}

/// The least-squares coordinates of some vectors in a basis, from their products with it and its Gram matrix.
///
/// It is safe to apply thousands of times over. Two nearly equal vectors of the basis would give coordinates that are
/// huge and cancel, and an explicit inverse would spread their rounding errors to all others. So directions in which the
/// basis is that thin are left out, and the inverse is applied in two halves.
pub fn coordinates(products: &Array2<f64>, gram: &Array2<f64>) -> Array2<f64> {
    const WELL_APART: f64 = 1e-5;
    if let Some(inverse) = sound_inverse(gram, WELL_APART) {
        return products.dot(&inverse);
    }
    let dual = Root::above(TOO_THIN, gram, &lengths(gram)).dual;
    products.dot(&dual).dot(&dual.t())
}

/// The inverse of a matrix of cosines with a small ridge, so that a redundant column has a huge diagonal entry.
pub fn ridge_inverse(cosines: &Array2<f64>) -> Array2<f64> {
    let ridged = cosines + Array2::<f64>::eye(cosines.nrows()) * 1e-10;
    cholesky(&ridged).map_or_else(|| gram_inverse(&ridged), |factors| from_faer(factors.inverse().as_ref()))
}

/// The upper triangular M that makes U M orthonormal, for G = U'U: Gram and Schmidt, column by column.
/// None, if the columns are dependent.
pub fn triangular_basis(gram: &Array2<f64>) -> Option<Array2<f64>> {
    let mut mix = Mat::identity(gram.nrows(), gram.nrows());
    cholesky(gram)?.L().transpose().solve_upper_triangular_in_place(&mut mix);
    Some(from_faer(mix.as_ref()))
}

/// The first `given` columns behind a Gram matrix, and each later one that has the share `least` of its squared length
/// outside the span of those chosen before it.
pub fn distinct_columns(gram: &Array2<f64>, given: usize, least: f64) -> Vec<usize> {
    // The products of what the chosen columns leave of each unit column.
    let mut rest = cosines(gram);
    let mut chosen = vec![];
    for column in 0..gram.nrows() {
        let share = rest[[column, column]];
        if column >= given && share < least {
            continue;
        }
        chosen.push(column);
        if share > TOO_THIN {
            let products = rest.row(column).to_owned();
            for (mut row, product) in rest.rows_mut().into_iter().zip(&products) {
                row.scaled_add(-product / share, &products);
            }
        }
    }
    chosen
}

/// Overwrites `values` with the solution of a positive definite system, and `matrix` with its Cholesky factor.
/// It allocates nothing, for callers with a system for every row. A pivot that is not positive zeroes its unknown.
pub fn solve_in_place(matrix: &mut [f64], values: &mut [f64]) {
    let size = values.len();
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    // The diagonal holds reciprocals.
    for i in 0..size {
        for j in 0..=i {
            let rest = matrix[i * size + j] - dot(&matrix[i * size..][..j], &matrix[j * size..][..j]);
            matrix[i * size + j] = if j < i { rest * matrix[j * size + j] } else { reciprocal(rest.sqrt()) };
        }
        values[i] = (values[i] - dot(&matrix[i * size..][..i], &values[..i])) * matrix[i * size + i];
    }
    for i in (0..size).rev() {
        let later: f64 = (i + 1..size).map(|j| matrix[j * size + i] * values[j]).sum();
        values[i] = (values[i] - later) * matrix[i * size + i];
    }
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;
    use crate::testing::assert_close;

    fn singular() -> Array2<f64> {
        let columns = array![[1.0, 2.0, 3.0, 0.0], [0.0, 1.0, 1.0, 0.0], [4.0, -1.0, 3.0, 0.0]];
        columns.t().dot(&columns)
    }

    #[test]
    fn inverts_columns_of_very_different_lengths() {
        let scales = array![1e-90, 1e90];
        let inverse = gram_inverse(&scaled(&array![[2.0, 1.0], [1.0, 1.0]], &scales));
        assert_close(&scaled(&inverse, &scales), &array![[1.0, -1.0], [-1.0, 2.0]], 1e-12);
    }

    #[test]
    fn a_singular_matrix_gets_a_generalised_inverse_and_a_short_root() {
        let gram = singular();
        let Root { root, dual } = Root::of(&singular());
        assert_close(&gram.dot(&gram_inverse(&gram)).dot(&gram), &gram, 1e-12);
        assert_close(&root.t().dot(&root), &gram, 1e-12);
        assert_close(&root.dot(&dual), &Array2::eye(2), 1e-12);
    }

    #[test]
    fn columns_that_the_earlier_ones_span_are_left_out_unless_given() {
        // The third is the sum of the first two, the fourth is zero, and the last nearly repeats the fifth.
        let columns = array![
            [1.0, 0.0, 1.0, 0.0, 1e-3, 50.0],
            [0.0, 2.0, 2.0, 0.0, 0.0, 0.0],
            [0.0, 0.0, 0.0, 0.0, 1e-3, 50.0],
            [0.0, 0.0, 0.0, 0.0, 0.0, 1.0]
        ];
        let gram = columns.t().dot(&columns);
        assert_eq!(distinct_columns(&gram, 1, 0.2), [0, 1, 4]);
        assert_eq!(distinct_columns(&gram, 4, 0.2), [0, 1, 2, 3, 4]);
        assert_eq!(distinct_columns(&gram, 1, 0.6), [0, 1]);
    }

    #[test]
    fn solves_in_place_and_zeroes_a_dead_unknown() {
        let mut matrix = [4.0, 0.0, 2.0, 0.0, 0.0, 0.0, 2.0, 0.0, 5.0];
        let mut values = [10.0, 0.0, 17.0];
        solve_in_place(&mut matrix, &mut values);
        assert_eq!(values, [1.0, 0.0, 3.0]);
    }

    #[test]
    fn the_fallback_diagonalises() {
        let (values, vectors) = jacobi_eigen(singular());
        assert_close(&(&vectors * &values).dot(&vectors.t()), &singular(), 1e-12);
    }
}
