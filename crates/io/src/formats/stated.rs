//! What the formats that state their shape have in common: a header of counts, then entries or every cell.

use ndarray::{ArrayD, IxDyn, ShapeBuilder};
use polyad_core::fit::{Control, Reservation};
use polyad_core::tensor::{Absent, Data, Dense, Entries, Sparse, Tensor, cell_count, check_shape};
use polyad_core::{Result, ensure, error, quoted};

use super::frostt;
use crate::Reading;
use crate::assemble::Collector;
use crate::options::{Graph, ReadOptions};
use crate::table::{Block, Schema};
use crate::text::{Text, is_comment};

/// The next line that is no comment, as `count` whole numbers.
pub fn read_counts(text: &mut Text, count: usize, what: &str, control: &Control) -> Result<Vec<usize>> {
    text.skip_lines(is_comment, control)?;
    let (line, row) = text.next_line(control)?.ok_or_else(|| error!(InvalidData, "the file ends before {what}"))?;
    let counts: Option<Vec<usize>> = row.split_ascii_whitespace().map(|cell| cell.parse().ok()).collect();
    counts
        .filter(|counts| counts.len() == count)
        .ok_or_else(|| error!(InvalidData, "line {line}: {} should be {what}", quoted(row)))
}

/// A list of entries whose shape and number the header gave.
pub struct Listed {
    pub shape: Vec<usize>,
    pub count: usize,
    pub has_value: bool,
    /// Whether only one of each mirrored pair is listed.
    pub symmetric: bool,
    /// The first index, where the format fixes it.
    pub first: Option<u32>,
}

/// The entries of `text` as they were listed, and the index that they count from.
pub fn read_entries(
    text: Text,
    schema: Schema,
    reading: &mut Reading,
    control: &Control,
    check: impl Fn(&Block) -> Result<()>,
) -> Result<(Entries, u32)> {
    let mut collector = Collector::new(schema.modes.len());
    let mut rows = frostt::entries(text, schema);
    rows.collect_into(&mut collector, reading, control, check)?;
    Ok(collector.into_numbered(&rows.table.schema))
}

impl Listed {
    pub fn read(self, text: Text, options: &ReadOptions, reading: &mut Reading, control: &Control) -> Result<Tensor> {
        let shape = &self.shape;
        let order = self.shape.len();
        check_shape(shape)?;
        let square = shape[0] == shape[1];
        ensure!(square || !self.symmetric, InvalidData, "a symmetric matrix must be square, and this is {shape:?}");
        ensure!(
            square || options.graph.is_none(),
            InvalidOption,
            "`graph` needs the first two modes to be of one size, and they are {shape:?}"
        );
        let schema = Schema { value: self.has_value.then_some(order), ..Schema::numbered(order, options) };
        let (mut entries, found_first) =
            read_entries(text, schema, reading, control, |block| self.check_bounds(block))?;
        let stated = self.count;
        let found = reading.rows + reading.skipped_rows;
        ensure!(found == stated as u64, InvalidData, "the header states {stated} entries, but the file has {found}");
        let first = self.first.unwrap_or(found_first);
        entries.indices.iter_mut().flatten().for_each(|index| *index -= first);
        if options.absent == Absent::Zero {
            reading.warn_of_zeros(&entries.values);
        }
        if self.symmetric || options.graph == Some(Graph::Undirected) {
            entries.mirror();
        }
        let base = |fault: polyad_core::Error| fault.at(format_args!("with indices from {first}"));
        Tensor::numbered(Data::Sparse(Sparse::with_absent(self.shape, entries, options.absent).map_err(base)?), first)
    }

    fn check_bounds(&self, block: &Block) -> Result<()> {
        for (row, line) in block.lines.iter().enumerate() {
            for (keys, &size) in block.keys.iter().zip(&self.shape) {
                let index = keys.get(row).map_or_else(|| block.positions[row], |&key| key.into());
                let inside = (self.first.unwrap_or(0).into()..=size as i64).contains(&index);
                ensure!(
                    inside,
                    InvalidData,
                    "line {line}: the index {index} is outside the stated shape {:?}",
                    self.shape
                );
            }
        }
        Ok(())
    }
}

/// Claims the memory for `copies` of a dense array.
pub fn reserve_cells(shape: &[usize], copies: f64, control: &Control) -> Result<Reservation> {
    check_shape(shape)?;
    ensure!(!shape.contains(&0), InvalidData, "the array is empty: its shape is {shape:?}");
    control.reserve(8.0 * copies * cell_count(shape), || format!("an array of shape {shape:?}"))
}

/// The rest of `text`, which must be `count` numbers. NaN is a missing value.
pub fn read_cells(text: &mut Text, count: usize, options: &ReadOptions, control: &Control) -> Result<Vec<f64>> {
    ensure!(options.graph.is_none(), InvalidOption, "`graph` does not apply to a dense array");
    let mut values = vec![];
    while let Some((line, row)) = text.next_line(control)? {
        for cell in row.split_ascii_whitespace().filter(|_| !is_comment(row)) {
            let value = fast_float2::parse(cell).ok().filter(|value: &f64| !value.is_infinite());
            values.push(value.ok_or_else(|| {
                error!(InvalidData, "line {line}: the value {} is not a finite number", quoted(cell))
            })?);
            ensure!(
                values.len() <= count,
                InvalidData,
                "line {line}: there are more values than the {count} that the shape holds"
            );
        }
    }
    ensure!(values.len() == count, InvalidData, "the file is cut off: it has {} of its {count} values", values.len());
    Ok(values)
}

/// Values in which the first index varies fastest, in row-major order.
pub fn from_column_major(shape: &[usize], values: Vec<f64>) -> Vec<f64> {
    let array = ArrayD::from_shape_vec(IxDyn(shape).f(), values).expect("the values fill the shape");
    let mut ordered = ArrayD::zeros(shape);
    ordered.assign(&array);
    ordered.into_raw_vec_and_offset().0
}

pub fn dense_tensor(shape: Vec<usize>, values: Vec<f64>, first: u32) -> Result<Tensor> {
    Tensor::numbered(Data::Dense(Dense::new(shape, values)?), first)
}
