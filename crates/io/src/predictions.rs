//! A model's values as a table: at the cells that a file lists, or at all of them.

use std::path::Path;

use polyad_core::decompose::Model;
use polyad_core::decompose::serve::{Cells, PredictOptions, Predictions};
use polyad_core::fit::Control;
use polyad_core::tensor::{Axis, Dictionary, advance, cell_count};
use polyad_core::{Result, ensure, quoted};

use crate::ReadOptions;
use crate::reader::in_file;
use crate::store::replace_file;
use crate::table::names::find_mode;
use crate::table::{SideTable, plain_number, read_side_table};
use crate::text::suffix;
use crate::write::Csv;

/// Rows of text, each with a prediction.
pub struct Predicted {
    pub names: Vec<String>,
    pub rows: Vec<Vec<String>>,
    pub predictions: Predictions,
}

impl Predicted {
    /// Every column of the file is kept.
    pub fn of_file(
        model: &dyn Model,
        path: &Path,
        reading: &ReadOptions,
        options: PredictOptions,
        control: &Control,
    ) -> Result<Self> {
        let predict = || {
            let (table, columns) = read_cells(model.axes(), path, reading, control)?;
            let cells = cells_of(&table, &columns)?;
            let width = table.names.len();
            let padded = |(_, mut row): (u64, Vec<String>)| (row.resize(width, String::new()), row).1;
            let rows = table.rows.into_iter().map(padded).collect();
            Ok(Self { names: table.names, rows, predictions: model.predict_many(&cells, options, control)? })
        };
        predict().map_err(|fault| in_file(fault, path))
    }

    pub fn of_every_cell(model: &dyn Model, options: PredictOptions, control: &Control) -> Result<Self> {
        let axes = model.axes();
        let shape = Axis::shape_of(model.axes());
        let count = cell_count(&shape);
        let _memory = control.reserve(64.0 * count * shape.len() as f64, || format!("a table of {count} cells"))?;
        let labels: Vec<Vec<String>> = axes.iter().map(|axis| axis.labels.iter().map(Into::into).collect()).collect();
        let mut places = vec![vec![]; axes.len()];
        let mut rows = vec![];
        let mut index = vec![0; axes.len()];
        for _ in 0..count as usize {
            places.iter_mut().zip(&index).for_each(|(places, &place)| places.push(place));
            rows.push(labels.iter().zip(&index).map(|(labels, &place)| labels[place as usize].clone()).collect());
            advance(&mut index, &shape);
        }
        let names = axes.iter().map(|axis| axis.name.clone()).collect();
        Ok(Self { names, rows, predictions: model.predict_many(&Cells { labels, places }, options, control)? })
    }

    pub fn number_names(&self) -> &'static [&'static str] {
        if self.predictions.ends.is_some() { &["prediction", "low", "high"] } else { &["prediction"] }
    }

    pub fn numbers_of(&self, row: usize) -> Vec<f64> {
        let Predictions { values, ends, .. } = &self.predictions;
        [values].into_iter().chain(ends.iter().flatten()).map(|column| column[row]).collect()
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        replace_file(path, |file| {
            let mut csv = Csv::new(file);
            csv.row(self.names.iter().map(String::as_str).chain(self.number_names().iter().copied()), &[])?;
            self.rows.iter().enumerate().try_for_each(|(place, row)| csv.row(row, &self.numbers_of(place)))?;
            csv.finish()
        })
    }
}

/// The table, and the column of each mode: those of `modes`, those with the modes' names, or else the first ones.
fn read_cells(axes: &[Axis], path: &Path, reading: &ReadOptions, control: &Control) -> Result<(SideTable, Vec<usize>)> {
    let is_text = !["parquet", "json", "jsonl", "ndjson", "npy"].contains(&&*suffix(path));
    ensure!(is_text, UnsupportedFormat, "`cells` must be a table of text, such as CSV");
    let bytes = 20.0 * path.metadata().map_or(0, |found| found.len()) as f64;
    let _memory = control.reserve(bytes, || "the table of `cells`".into())?;
    // The modes' names tell a header from data, unless they are numbers.
    let names: Vec<String> = axes.iter().map(|axis| axis.name.clone()).collect();
    let telling = names.iter().all(|name| plain_number(name).is_none()).then(|| names.clone());
    let mut options = ReadOptions { modes: reading.modes.clone().or(telling), ..reading.clone() };
    let mut table = read_side_table(path, &options, control)?;
    let is_cell = |table: &SideTable| axes.iter().zip(&table.names).all(|(axis, name)| axis.find(name).is_some());
    if table.has_header && reading.header.is_none() && is_cell(&table) {
        options.header = Some(false);
        table = read_side_table(path, &options, control)?;
    }
    let is_named = table.names.iter().any(|taken| {
        names.iter().any(|name| name.eq_ignore_ascii_case(taken) || name.starts_with(&format!("{taken}:")))
    });
    let positions = || (1..=axes.len()).map(|position| position.to_string()).collect();
    let modes = reading.modes.clone().unwrap_or_else(|| if is_named { names } else { positions() });
    ensure!(
        modes.len() == axes.len(),
        InvalidOption,
        "`modes` names {} columns for the model's {}",
        modes.len(),
        axes.len()
    );
    let columns = modes.iter().map(|mode| Ok(find_mode(&table.names, mode)?.0)).collect::<Result<_>>()?;
    Ok((table, columns))
}

fn cells_of(table: &SideTable, columns: &[usize]) -> Result<Cells> {
    let mut labels = vec![Dictionary::default(); columns.len()];
    let mut places = vec![vec![]; columns.len()];
    for (line, row) in &table.rows {
        let is_within = row.iter().skip(table.names.len()).all(String::is_empty);
        ensure!(
            is_within,
            InvalidData,
            "line {line}: the row has {} cells where {} are expected",
            row.len(),
            table.names.len()
        );
        for ((labels, places), &column) in labels.iter_mut().zip(&mut places).zip(columns) {
            let label = row.get(column).map_or("", String::as_str);
            ensure!(
                !label.is_empty(),
                InvalidData,
                "line {line}: column {}: the label is empty",
                quoted(&table.names[column])
            );
            places.push(labels.intern(label));
        }
    }
    Ok(Cells { labels: labels.iter().map(|labels| labels.iter().map(Into::into).collect()).collect(), places })
}
