//! MatrixMarket: coordinate and array; real, integer and pattern; general and symmetric.

use polyad_core::fit::Control;
use polyad_core::tensor::Tensor;
use polyad_core::{Result, ensure, error, quoted};

use super::stated::{Listed, dense_tensor, from_column_major, read_cells, read_counts, reserve_cells};
use crate::Reading;
use crate::options::ReadOptions;
use crate::text::Text;

/// The words after its name, in a line in lower case. The Network Repository writes one % for the two.
pub fn banner_in(line: &str) -> Option<&str> {
    line.strip_prefix('%')?.trim_start_matches(['%', ' ']).strip_prefix("matrixmarket")
}

pub fn read(mut text: Text, options: &ReadOptions, reading: &mut Reading, control: &Control) -> Result<Tensor> {
    text.skip_lines(str::is_empty, control)?;
    let banner = text.next_line(control)?.unwrap_or_default().1.to_lowercase();
    let words: Vec<&str> = banner_in(&banner).unwrap_or_default().split_ascii_whitespace().collect();
    let [
        "matrix",
        layout @ ("coordinate" | "array"),
        field @ ("real" | "double" | "integer" | "pattern"),
        symmetry @ ("general" | "symmetric"),
    ] = words[..]
    else {
        return Err(error!(
            UnsupportedFormat,
            "line 1: {} is not the banner of a real, integer or pattern matrix that is general or symmetric",
            quoted(&banner)
        ));
    };
    let symmetric = symmetry == "symmetric";
    if layout == "coordinate" {
        let counts = read_counts(&mut text, 3, "the numbers of rows, columns and entries", control)?;
        let listed = Listed {
            shape: counts[..2].to_vec(),
            count: counts[2],
            has_value: field != "pattern",
            symmetric,
            first: Some(1),
        };
        return listed.read(text, options, reading, control);
    }
    let shape = read_counts(&mut text, 2, "the numbers of rows and columns", control)?;
    let _memory = reserve_cells(&shape, 2.0, control)?;
    let size = shape[0];
    ensure!(!symmetric || size == shape[1], InvalidData, "a symmetric matrix must be square, and this is {shape:?}");
    let listed =
        read_cells(&mut text, if symmetric { size * (size + 1) / 2 } else { size * shape[1] }, options, control)?;
    let values = if symmetric { from_lower_triangle(size, listed) } else { from_column_major(&shape, listed) };
    dense_tensor(shape, values, 1)
}

/// The triangle is listed column by column.
fn from_lower_triangle(size: usize, triangle: Vec<f64>) -> Vec<f64> {
    let mut values = vec![0.0; size * size];
    for ((row, column), value) in
        (0..size).flat_map(|column| (column..size).map(move |row| (row, column))).zip(triangle)
    {
        (values[row * size + column], values[column * size + row]) = (value, value);
    }
    values
}
