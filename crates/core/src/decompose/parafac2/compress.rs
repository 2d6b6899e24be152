//! Tall dense slices, compressed once (after Jang and Kang 2022, DPar2). H, V and W see a slice only through X_k' X_k,
//! so the triangle of its QR factorisation stands in for it exactly.

use ndarray::{ArrayView2, Axis, concatenate, s};
use rayon::prelude::*;

use super::Slices;
use crate::Result;
use crate::linalg::triangle;
use crate::tensor::{Data, Dense, starts_of};

/// The compressed stack and its subjects' starts; nothing, unless that at least halves the rows.
pub fn compressed(slices: &Slices<'_>) -> Result<Option<(Data, Vec<usize>)>> {
    let width = slices.feature_shape().iter().fold(1, |cells: usize, &size| cells.saturating_mul(size));
    let rows = slices.data.slices();
    let starts = starts_of((0..slices.subjects()).map(|subject| slices.rows_of(subject).len().min(width)));
    let kept = starts[slices.subjects()];
    let dense = match slices.data {
        Data::Dense(dense) if dense.missing() == 0 && 2 * kept <= rows => dense,
        _ => return Ok(None),
    };
    let stack = ArrayView2::from_shape((width, rows), dense.values()).expect("the values fill the shape");
    let shortened = |subject: usize| {
        let slice = stack.slice(s![.., slices.rows_of(subject)]);
        slices
            .control
            .check()
            .map(|()| if slice.ncols() > width { triangle(slice.t()).reversed_axes() } else { slice.to_owned() })
    };
    let parts = (0..slices.subjects()).into_par_iter().map(shortened).collect::<Result<Vec<_>>>()?;
    let joined = concatenate(Axis(1), &parts.iter().map(|part| part.view()).collect::<Vec<_>>());
    let values = joined.expect("the widths agree").iter().copied().collect();
    Ok(Some((Data::Dense(Dense::trusted([slices.feature_shape(), &[kept]].concat(), values)), starts)))
}
