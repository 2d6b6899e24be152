//! Orthonormal bases of tall matrices, from their small Gram matrices.

use ndarray::{Array1, Array2, s};

use crate::Result;
use crate::kernel::Factor;
use crate::linalg::{Root, polar, qr, spectrum};

/// Spare columns speed a subspace iteration up, as it then needs no gap right after the last one wanted.
pub const SPARE_COLUMNS: usize = 8;

/// An orthonormal basis with as many columns as `tall`, which it spans whatever its rank.
pub fn orthonormal(tall: &Factor) -> Factor {
    let dual = Root::of(tall.gram()).dual;
    if dual.ncols() < tall.columns() {
        return Factor::from_matrix(&qr(tall.view()).0);
    }
    // A Gram matrix squares the condition number, so a second pass mends what the first leaves.
    let first = tall.times(&dual);
    let drift = (first.gram() - Array2::<f64>::eye(first.columns())).fold(0.0, |most: f64, gap| most.max(gap.abs()));
    if drift < 1e-13 { first } else { first.times(&Root::of(first.gram()).dual) }
}

/// The nearest matrix with orthonormal columns.
pub fn nearest_orthonormal(tall: &Factor) -> Factor {
    let basis = orthonormal(tall);
    basis.times(&polar(basis.cross(tall).view()))
}

/// An orthonormal basis of `start` after `apply` has multiplied it so many times.
pub fn powered(start: &Factor, times: usize, apply: impl Fn(&Factor) -> Result<Factor>) -> Result<Factor> {
    (0..times).try_fold(orthonormal(start), |basis, _| Ok(orthonormal(&rescaled(apply(&basis)?))))
}

/// The leading eigenvectors and eigenvalues of a positive semi-definite matrix that `apply` multiplies by, after
/// `steps` steps of subspace iteration from `start`.
pub fn leading_subspace(
    start: &Factor,
    count: usize,
    steps: usize,
    apply: impl Fn(&Factor) -> Result<Factor>,
) -> Result<(Factor, Array1<f64>)> {
    let basis = powered(start, steps.saturating_sub(1), &apply)?;
    let (values, vectors) = spectrum(&basis.cross(&apply(&basis)?));
    let mut leading = basis.times(&vectors.slice_move(s![.., ..count]));
    // Otherwise rounding would choose the signs.
    leading.scale_columns(&leading.positive_flips());
    Ok((leading, values.slice_move(s![..count])))
}

/// Divided by its largest value, since it may already be of the size of the data's squares.
pub fn rescaled(mut factor: Factor) -> Factor {
    let shrink = crate::linalg::reciprocal(factor.values().iter().fold(0.0, |most, value| value.abs().max(most)));
    factor.map_in_place(|value| value * shrink);
    factor
}
