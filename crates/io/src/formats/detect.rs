//! Tells formats apart: by content first, and by suffix second.

use std::path::Path;

use polyad_core::fit::Control;
use polyad_core::{Result, ensure, error};

use super::npy;
use crate::Reading;
use crate::options::{Format, ReadOptions};
use crate::table::plain_number;
use crate::text::{Text, is_comment, suffix, trim};

const AS_CSV: &str = "save it as CSV";
const UNPACK: &str = "unpack it, or pack it with gzip";
const NO_DATA: &str = "give a table or a tensor file";

/// Signatures of what cannot be read, with what to do about it.
const FOREIGN: [(&[u8], &str, &str); 15] = [
    (b"PK\x03\x04", "a zip archive", "unpack it"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook", AS_CSV),
    (b"MATLAB 5.0", "a MATLAB .mat file", "write it with Tensor Toolbox's export_data, or as .npy"),
    (b"MATLAB 7.3", "a MATLAB .mat file", "write it with Tensor Toolbox's export_data, or as .npy"),
    (b"\x89HDF", "an HDF5 file", "save the array as .npy"),
    (b"ARROW1\0\0", "an Arrow file", "save it as Parquet, or load it and call fromColumns"),
    (b"SQLite forma", "an SQLite database", "export the table as CSV"),
    (b"RDX3\n", "an R data file", AS_CSV),
    (b"\x89PNG", "a PNG image", NO_DATA),
    (b"\xff\xd8\xff", "a JPEG image", NO_DATA),
    (b"GIF89a", "a GIF image", NO_DATA),
    (b"%PDF-", "a PDF document", NO_DATA),
    (b"BZh91AY&SY", "bzip2 data", UNPACK),
    (b"\xfd7zXZ", "xz data", UNPACK),
    (b"\x28\xb5\x2f\xfd", "Zstandard data", UNPACK),
];

/// The format, if it is not text.
pub fn binary(head: &[u8], path: &Path, stated: Option<Format>) -> Result<Option<Format>> {
    if let Some(&(_, what, advice)) = FOREIGN.iter().find(|(signature, ..)| head.starts_with(signature)) {
        let (what, advice) = match (head.starts_with(b"PK"), &*suffix(path)) {
            (true, "xlsx" | "xlsm" | "ods") => ("an Excel or other spreadsheet workbook (xlsx)", AS_CSV),
            (true, "npz") => {
                ("a NumPy .npz archive", "save one array as .npy; if it is a polyad model, loadModel opens it")
            }
            _ => (what, advice),
        };
        return Err(error!(UnsupportedFormat, "this looks like {what}, which cannot be read as data; {advice}"));
    }
    // A table may well begin with the letters PAR1, but not with a control character after them.
    let parquet = head.starts_with(b"PAR1")
        && head.get(4).is_some_and(|byte| byte.is_ascii_control() && !byte.is_ascii_whitespace());
    let found = [(Format::Npy, head.starts_with(npy::MAGIC)), (Format::Parquet, parquet)]
        .into_iter()
        .find(|(_, is)| *is)
        .map(|found| found.0);
    if let (Some(found), Some(stated)) = (found, stated) {
        ensure!(found == stated, UnsupportedFormat, "this is {}, not {}", found.title(), stated.title());
    }
    Ok(found)
}

fn opening(text: &str) -> String {
    text.chars().filter(|c| !c.is_whitespace()).take(2).collect()
}

pub fn is_json(text: &str) -> bool {
    ["{\"", "{}", "[{", "[]", "[["].contains(&&*opening(text))
}

pub fn textual(
    text: &mut Text,
    path: &Path,
    options: &ReadOptions,
    reading: &mut Reading,
    control: &Control,
) -> Result<Format> {
    // JSON may be one long line, so it is told by its first characters.
    while opening(text.unread()).len() < 2 && text.unread().len() <= crate::text::MAX_LINE && text.fill(control)? {}
    if is_json(text.unread()) {
        return Ok(Format::Json);
    }
    let sample = text.sample(control)?;
    let suffix = suffix(path);
    let first = sample
        .lines()
        .map(trim)
        .find(|line| !line.is_empty() && !line.starts_with("--"))
        .unwrap_or_default()
        .to_lowercase();
    ensure!(
        !first.starts_with("<?xml") && !first.starts_with("<!doctype") && !first.starts_with("<html"),
        UnsupportedFormat,
        "this looks like XML or a web page, which cannot be read as data; {AS_CSV}"
    );
    let is_pajek = first.starts_with("*vertices") || first.starts_with("*network");
    let is_gml = sample.lines().take(4).any(|line| ["graph [", "graph"].contains(&trim(line)))
        && sample.lines().take(5).any(|line| trim(line).ends_with('['));
    ensure!(
        !is_pajek && !is_gml,
        UnsupportedFormat,
        "this looks like a {} network, which cannot be read as data; save its edges as CSV",
        if is_pajek { "Pajek" } else { "GML" }
    );
    if super::matrix_market::banner_in(&first).is_some() {
        return Ok(Format::Mtx);
    } else if ["sptensor", "tensor", "matrix", "ktensor", "ttensor"].contains(&&*first) && has_order_next(sample) {
        return Ok(Format::Toolbox);
    } else if suffix == "mpx" || super::multinet::begins_here(sample) {
        return Ok(Format::Mpx);
    }
    let Some(numbers) = Numbers::of(sample) else { return Ok(Format::Table) };
    ensure!(
        suffix != "mtx",
        AmbiguousInput,
        "the name says MatrixMarket, but line 1 is not its %%MatrixMarket banner, so the first row may be a size or an entry; \
         add the banner, or `format` table reads every row as an entry"
    );
    let unnamed = !options.names_columns() && options.header.is_none() && options.separator.is_none();
    Ok(match (&*suffix, numbers.columns) {
        ("tns", _) => Format::Tns,
        ("edges", 4) if unnamed => Format::Multiplex,
        (_, 3..) if unnamed && options.names.is_some() => Format::Tns,
        (suffix, columns @ 3..) if unnamed && (numbers.fractions_last || (suffix.is_empty() && columns > 3)) => {
            let warning =
                "rows of numbers were read as FROSTT, with the value last; `format` table makes every column a mode";
            reading.warn("format", warning.into());
            Format::Tns
        }
        _ => Format::Table,
    })
}

fn has_order_next(sample: &str) -> bool {
    let second = sample.lines().map(trim).filter(|line| !line.is_empty()).nth(1);
    second.is_some_and(|line| line.parse::<u32>().is_ok())
}

/// A sample whose first row is indices and a number, between spaces.
struct Numbers {
    columns: usize,
    /// Whether the last column is written with a point or an exponent, and the others never are.
    fractions_last: bool,
}

impl Numbers {
    fn of(sample: &str) -> Option<Self> {
        let rows =
            || sample.lines().map(trim).filter(|line| !is_comment(line)).take(200).map(str::split_ascii_whitespace);
        let numeric = |row: &std::str::SplitAsciiWhitespace<'_>| row.clone().all(|cell| plain_number(cell).is_some());
        let first = rows().next().filter(numeric)?;
        let whole = |cell: &str| cell.parse::<u32>().is_ok();
        let indexed = rows().filter(numeric).all(|row| row.rev().skip(1).all(whole));
        let fractions =
            rows().filter(numeric).any(|mut row| row.next_back().is_some_and(|cell| cell.contains(['.', 'e', 'E'])));
        Some(Self { columns: first.count(), fractions_last: indexed && fractions })
    }
}
