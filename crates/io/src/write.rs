//! Writes tensors and factors for other tools to read.

use std::fmt::{self, Write as _};
use std::io::{self, Write};
use std::path::Path;

use flate2::Compression;
use flate2::write::GzEncoder;
use ndarray::ArrayViewD;
use ndarray_npy::WriteNpyExt;
use polyad_core::decompose::{Model, Table};
use polyad_core::tensor::{Axis, Data, Tensor};
use polyad_core::{Result, ensure, error};

use crate::store::replace_file;
use crate::table::plain_number;
use crate::text::suffix;

/// The shortest digits that read back as the same number.
struct Number(f64);

impl fmt::Display for Number {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let plain = self.0 == 0.0 || (1e-4..1e16).contains(&self.0.abs());
        if plain { write!(formatter, "{}", self.0 + 0.0) } else { write!(formatter, "{:e}", self.0) }
    }
}

pub(crate) struct Csv<W: Write> {
    writer: csv::Writer<W>,
    cell: String,
}

impl<W: Write> Csv<W> {
    pub fn new(out: W) -> Self {
        Self { writer: csv::Writer::from_writer(out), cell: String::new() }
    }

    /// Labels, then numbers. A label that a spreadsheet would run as a formula gets an apostrophe before it.
    pub fn row<L: AsRef<str>>(&mut self, labels: impl IntoIterator<Item = L>, numbers: &[f64]) -> io::Result<()> {
        for label in labels {
            let label = label.as_ref();
            if label.starts_with(['=', '+', '-', '@', '\t', '\r']) && plain_number(label).is_none() {
                self.writer.write_field(format!("'{label}"))?;
            } else {
                self.writer.write_field(label)?;
            }
        }
        for &number in numbers {
            self.cell.clear();
            write!(self.cell, "{}", Number(number)).expect("a string takes any text");
            self.writer.write_field(&self.cell)?;
        }
        Ok(self.writer.write_record(None::<&[u8]>)?)
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Visits the non-zero entries until one fails.
fn try_each_entry(data: &Data, mut visit: impl FnMut(&[u32], f64) -> io::Result<()>) -> io::Result<()> {
    let mut outcome = Ok(());
    data.for_each_entry(|index, value| {
        if outcome.is_ok() {
            outcome = visit(index, value);
        }
    });
    outcome
}

fn as_csv(tensor: &Tensor, out: &mut dyn Write) -> io::Result<()> {
    let mut csv = Csv::new(out);
    let axes = tensor.axes();
    let is_free = |name: &&str| axes.iter().all(|axis| !axis.name.eq_ignore_ascii_case(name));
    let value = ["value", "weight", "count"].into_iter().find(is_free).unwrap_or("entry");
    // A header of numbers would be read back as a row of data.
    let name = |axis: &Axis| format!("{}{}", if plain_number(&axis.name).is_some() { "mode" } else { "" }, axis.name);
    csv.row(axes.iter().map(name).chain([value.into()]), &[])?;
    try_each_entry(tensor.data(), |index, value| {
        csv.row(axes.iter().zip(index).map(|(axis, &index)| axis.labels.get(index as usize)), &[value])
    })?;
    csv.finish()
}

fn as_tns(tensor: &Tensor, out: &mut dyn Write) -> io::Result<()> {
    let data = tensor.data();
    let mut entry = |index: &[u32], value: f64| {
        index.iter().try_for_each(|index| write!(out, "{} ", index + 1))?;
        writeln!(out, "{}", Number(value))
    };
    let mut reached = vec![0; data.shape().len()];
    try_each_entry(data, |index, value| {
        reached.iter_mut().zip(index).for_each(|(reached, &index)| *reached = usize::max(*reached, index as usize + 1));
        entry(index, value)
    })?;
    // The format has no shape but its largest indices, so an absent value marks the far corner if no entry does.
    let absent = if data.has_gaps() { f64::NAN } else { 0.0 };
    if reached != data.shape() && !data.shape().contains(&0) {
        entry(&data.shape().iter().map(|&size| size as u32 - 1).collect::<Vec<_>>(), absent)?;
    }
    Ok(())
}

fn as_npy(tensor: &Tensor, out: &mut dyn Write) -> io::Result<()> {
    let Data::Dense(dense) = tensor.data() else { unreachable!("a sparse tensor was refused") };
    ArrayViewD::from_shape(dense.shape(), dense.values())
        .map_err(io::Error::other)?
        .write_npy(out)
        .map_err(io::Error::other)
}

/// In the format that the suffix names: .csv, .tns or .npy, each with or without .gz.
pub fn write_tensor(tensor: &Tensor, path: &Path) -> Result<()> {
    let suffix = suffix(path);
    let data = tensor.data();
    let write = match &*suffix {
        "csv" => as_csv,
        "tns" => as_tns,
        "npy" => as_npy,
        _ => {
            return Err(error!(
                InvalidOption,
                "{}: the name must end in .csv, .tns or .npy, with or without .gz",
                path.display()
            ));
        }
    };
    ensure!(
        suffix != "npy" || matches!(data, Data::Dense(_)),
        InvalidOption,
        ".npy would make a sparse tensor dense; write .csv or .tns"
    );
    ensure!(
        suffix == "npy" || data.holed().is_none(),
        MissingValues,
        ".{suffix} cannot tell a missing value from zero; write .npy"
    );
    replace_file(path, |file| {
        if path.extension().is_some_and(|last| last.eq_ignore_ascii_case("gz")) {
            let mut zipped = io::BufWriter::new(GzEncoder::new(file, Compression::fast()));
            write(tensor, &mut zipped)?;
            zipped.into_inner()?.finish().map(drop)
        } else {
            write(tensor, file)
        }
    })
}

/// Each non-zero entry with its labels, whatever else the tensor holds.
pub fn write_entries(tensor: &Tensor, path: &Path) -> Result<()> {
    replace_file(path, |file| as_csv(tensor, file))
}

/// Each of a model's tables, as `factor-1.csv` and so on. Returns the files' names.
pub fn write_factors(model: &dyn Model, folder: &Path) -> Result<Vec<String>> {
    let mut names = vec![];
    let mut path_of = |name: String| (folder.join(&name), names.push(name)).0;
    for table in model.tables() {
        write_table(&table, &path_of(format!("{}.csv", table.name)))?;
    }
    for (number, core) in (1..).zip(model.cores()) {
        replace_file(&path_of(format!("core-{number}.npy")), |file| {
            core.as_standard_layout().write_npy(file).map_err(io::Error::other)
        })?;
    }
    Ok(names)
}

pub fn write_text(text: &str, path: &Path) -> Result<()> {
    replace_file(path, |file| file.write_all(text.as_bytes()))
}

/// Rows of labels, the header first, as CSV.
pub fn write_rows(rows: &[Vec<String>], path: &Path) -> Result<()> {
    replace_file(path, |file| {
        let mut csv = Csv::new(file);
        rows.iter().try_for_each(|row| csv.row(row, &[]))?;
        csv.finish()
    })
}

fn write_table(Table { keys, columns, values, .. }: &Table<'_>, path: &Path) -> Result<()> {
    let columns = columns.clone().unwrap_or_else(|| (0..values.columns()).map(|column| column.to_string()).collect());
    replace_file(path, |file| {
        let mut csv = Csv::new(file);
        csv.row(keys.iter().map(|key| &key.axis.name).chain(&columns), &[])?;
        (0..values.rows()).try_for_each(|row| csv.row(keys.iter().map(|key| key.label(row)), values.row(row)))?;
        csv.finish()
    })
}
