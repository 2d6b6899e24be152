//! Conjugate gradients, for every column of a factor at once.

use ndarray::{Array1, Zip};

use crate::Result;
use crate::kernel::Factor;
use crate::linalg::reciprocal;

/// Improves `x` towards A x = `right`, until each residual is `reduction` of what it was, or for `most` steps.
/// `apply` multiplies by the positive semi-definite A, and `shrink` gives the reciprocal of its diagonal.
pub fn conjugate_gradients(
    x: &mut Factor,
    right: &Factor,
    apply: impl Fn(&Factor) -> Result<Factor>,
    shrink: impl Fn(usize) -> f64 + Sync,
    (reduction, most): (f64, usize),
) -> Result<()> {
    let ratio =
        |above: &Array1<f64>, below: &Array1<f64>| Zip::from(above).and(below).map_collect(|a, &b| a * reciprocal(b));
    let mut residual = apply(x)?;
    residual.combine(right, |applied, right| right - applied);
    let mut direction = residual.clone();
    direction.scale_rows(&shrink);
    let mut sizes = residual.column_dots(&direction);
    let enough = &sizes * (reduction * reduction);
    for _ in 0..most {
        if sizes.iter().zip(&enough).all(|(size, enough)| size <= enough) {
            break;
        }
        let mut moved = apply(&direction)?;
        let steps = ratio(&sizes, &direction.column_dots(&moved));
        x.add_scaled_columns(&steps, &direction);
        residual.add_scaled_columns(&-steps, &moved);
        moved.clone_from(&residual);
        moved.scale_rows(&shrink);
        let next_sizes = residual.column_dots(&moved);
        moved.add_scaled_columns(&ratio(&next_sizes, &sizes), &direction);
        (direction, sizes) = (moved, next_sizes);
    }
    Ok(())
}
