//! Untidy tables in random dialects: every row is in the tensor, in a warning's count, or in an error.

use std::io::Write;

use polyad_core::fit::Control;
use polyad_io::{Opened, Reader, Reading};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::json;

const SEPARATORS: [&str; 6] = [",", ";", "\t", "|", " ", "::"];
const WORDS: [&str; 8] = ["ann", "bo", "cy", "tea", "jam", "#rum", "NA", "x-1"];

#[derive(Clone, Debug)]
struct Row {
    cells: Vec<String>,
    separator: Option<&'static str>,
    /// Cells more or fewer than the table has.
    extra: isize,
}

#[derive(Clone, Debug)]
struct Table {
    rows: Vec<Row>,
    width: usize,
    separator: &'static str,
    line_end: &'static str,
    title: &'static str,
    has_header: bool,
    /// How many of the first rows are written in another way.
    odd_rows: usize,
    odd_separator: Option<&'static str>,
    odd_extra: isize,
}

fn row(numeric: [bool; 5]) -> impl Strategy<Value = Row> {
    let cell = |is_number: bool| match is_number {
        true => (1u32..30).prop_map(|number| number.to_string()).boxed(),
        false => select(&WORDS[..]).prop_map(String::from).boxed(),
    };
    let extra = prop_oneof![30 => Just(0), 1 => -1isize..=1];
    (numeric.map(cell), prop::option::weighted(0.03, select(&SEPARATORS[..])), extra)
        .prop_map(|(cells, separator, extra)| Row { cells: cells.into(), separator, extra })
}

prop_compose! {
    fn tables()(
        rows in any::<[bool; 5]>().prop_flat_map(|numeric| prop::collection::vec(row(numeric), 1..25)),
        width in 2usize..=4,
        separator in select(&SEPARATORS[..]),
        line_end in select(&["\n", "\r\n", "\r"][..]),
        title in select(&["", "", "Export\n", "# made today\n\n", "% sym\n% 3 4 4\n"][..]),
        has_header: bool,
        odd_rows in 0usize..4,
        odd_separator in prop::option::of(select(&SEPARATORS[..])),
        odd_extra in -1isize..=1,
    ) -> Table {
        Table { rows, width, separator, line_end, title, has_header, odd_rows, odd_separator, odd_extra }
    }
}

impl Table {
    fn write(&self) -> String {
        let line = |(place, row): (usize, &Row)| {
            let is_odd = place < self.odd_rows;
            let (separator, extra) =
                if is_odd { (self.odd_separator, self.odd_extra) } else { (row.separator, row.extra) };
            row.cells[..self.width.saturating_add_signed(extra).max(2)].join(separator.unwrap_or(self.separator)) + "\n"
        };
        let header = ["source", "target", "kind", "layer"][..self.width].join(self.separator) + "\n";
        let rows: String = self.rows.iter().enumerate().map(line).collect();
        [self.title, if self.has_header { &header } else { "" }, &rows].concat().replace('\n', self.line_end)
    }
}

/// The rows in the tensor, where each counts 1.
fn read(text: &str, skip_bad_rows: bool) -> polyad_core::Result<(f64, Reading)> {
    let (mut file, control, mut rows) = (tempfile::NamedTempFile::new().unwrap(), &Control::default(), 0.0);
    file.write_all(text.as_bytes()).unwrap();
    let options = serde_json::from_value(json!({ "skipBadRows": skip_bad_rows, "format": "table" })).unwrap();
    let Opened::Reader(mut reader) = Reader::open(file.path(), options, None, control)? else { panic!("not Parquet") };
    reader.next(control)?.unwrap().data().for_each_entry(|_, value| rows += value);
    Ok((rows, reader.reading().clone()))
}

/// The rows that a warning owns up to.
fn counted(warning: &str) -> f64 {
    let count = ["skipped ", "passed over "]
        .iter()
        .find_map(|start| warning.strip_prefix(start)?.split(' ').next()?.parse().ok());
    count.unwrap_or(f64::from(warning.contains("if the first row is data")))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 5000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn no_row_is_lost_unseen(table in tables(), skip_bad_rows: bool) {
        let text = table.write();
        match read(&text, skip_bad_rows) {
            Ok((rows, reading)) => {
                let told: f64 = reading.warnings.iter().map(|warning| counted(warning)).sum();
                prop_assert!(rows + told >= table.rows.len() as f64, "{rows} rows of {text:?}, and {:?}", reading.warnings);
            }
            Err(fault) => prop_assert_ne!(fault.code, polyad_core::Code::Internal),
        }
    }
}
