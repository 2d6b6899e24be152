//! Tensor Toolbox text, as MATLAB's export_data, pyttb and GenTen write it.

use polyad_core::fit::Control;
use polyad_core::tensor::Tensor;
use polyad_core::{Result, ensure};

use super::stated::{Listed, dense_tensor, from_column_major, read_cells, read_counts, reserve_cells};
use crate::Reading;
use crate::options::ReadOptions;
use crate::text::Text;

pub fn read(mut text: Text, options: &ReadOptions, reading: &mut Reading, control: &Control) -> Result<Tensor> {
    text.skip_lines(str::is_empty, control)?;
    let kind = text.next_line(control)?.unwrap_or_default().1.to_lowercase();
    ensure!(
        kind != "ktensor" && kind != "ttensor",
        UnsupportedFormat,
        "this is a fitted model (a Tensor Toolbox {kind}), not data; give the tensor that it was fitted to"
    );
    ensure!(
        ["sptensor", "tensor", "matrix"].contains(&&*kind),
        UnsupportedFormat,
        "the first line should be sptensor, tensor or matrix"
    );
    let order = read_counts(&mut text, 1, "the number of modes", control)?[0];
    let shape = read_counts(&mut text, order, &format!("the sizes of {order} modes"), control)?;
    if kind == "sptensor" {
        let count = read_counts(&mut text, 1, "the number of entries", control)?[0];
        return Listed { shape, count, has_value: true, symmetric: false, first: None }
            .read(text, options, reading, control);
    }
    let _memory = reserve_cells(&shape, 2.0, control)?;
    let values = read_cells(&mut text, shape.iter().product(), options, control)?;
    let values = if kind == "tensor" { from_column_major(&shape, values) } else { values };
    dense_tensor(shape, values, 1)
}
