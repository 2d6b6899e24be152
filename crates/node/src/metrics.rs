//! The two things that the metrics, which are in TypeScript, need of the core.

use napi::bindgen_prelude::{Float64Array, Uint32Array};
use napi_derive::napi;
use polyad_core::kernel::Factor;

use crate::convert::thrown;
use crate::tensor::TensorHandle;

/// The best column for each row of a row-major table that has no more rows than columns.
#[napi(catch_unwind)]
pub fn assign(scores: Float64Array, columns: u32) -> Vec<u32> {
    let columns = columns as usize;
    let table = Factor::from_fn(scores.len() / columns, columns, |row, column| scores[row * columns + column]);
    polyad_core::assign(table.view()).into_iter().map(|column| column as u32).collect()
}

/// The first two indices and the value of each non-zero entry.
#[napi(catch_unwind)]
pub fn edges(graph: &TensorHandle) -> napi::Result<(Uint32Array, Uint32Array, Float64Array)> {
    let mut sources = vec![];
    let mut targets = vec![];
    let mut weights = vec![];
    graph.held.get()?.regular("modularity").map_err(thrown)?.data().for_each_entry(|index, weight| {
        sources.push(index[0]);
        targets.push(index[1]);
        weights.push(weight);
    });
    Ok((sources.into(), targets.into(), weights.into()))
}
