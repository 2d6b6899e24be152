//! Random tables, written in random dialects, read back as the same tensor.

use std::collections::BTreeMap;
use std::io::Write;

use polyad_core::fit::Control;
use polyad_io::{Batching, Opened, Reader};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;
use serde_json::json;

const LABELS: [&str; 14] = [
    "Zoë",
    "O'Neil",
    "007",
    "7",
    "NA",
    "1234567890123456789",
    "Ann Lee",
    "a,b",
    "c;d",
    "5\" disk",
    "two\nlines",
    "#tag",
    "x|y",
    "__proto__",
];

/// Two labels, minutes after 20 March 2024 began, and eighths.
type Row = (&'static str, &'static str, u32, i32);
type Sums = BTreeMap<Vec<String>, f64>;

#[derive(Clone, Debug)]
struct Dialect {
    separator: char,
    line_end: &'static str,
    encoding: &'static str,
    time: &'static str,
    quote_all: bool,
    decimal_comma: bool,
    padded: bool,
    trailing_separator: bool,
    title: bool,
    row_numbers: bool,
    joined: bool,
    last_line_end: bool,
    gzip: bool,
}

prop_compose! {
    fn dialects()(
        separator in select(&[',', ';', '\t', '|'][..]),
        line_end in select(&["\n", "\r\n", "\r"][..]),
        encoding in select(&["utf-8", "marked", "utf-16le", "utf-16be", "windows-1252"][..]),
        time in select(&["iso", "offset", "slashes", "dotted", "us", "british", "words"][..]),
        flags: [bool; 9],
    ) -> Dialect {
        let [quote_all, decimal_comma, padded, trailing_separator, title, row_numbers, joined, last_line_end, gzip] = flags;
        Dialect { separator, line_end, encoding, time, quote_all, decimal_comma, padded, trailing_separator, title, row_numbers, joined, last_line_end, gzip }
    }
}

impl Dialect {
    fn time(&self, minutes: u32) -> String {
        let local = minutes + if self.time == "offset" { 330 } else { 0 };
        let (day, hour, minute) = (20 + local / 1440, local / 60 % 24, local % 60);
        match self.time {
            "iso" => format!("2024-03-{day}T{hour:02}:{minute:02}:00.000Z"),
            "offset" => format!("2024-03-{day} {hour:02}:{minute:02}:00+05:30"),
            "slashes" => format!("2024/03/{day} {hour}:{minute:02}"),
            "dotted" => format!("{day}.03.2024 {hour:02}:{minute:02}"),
            "us" => {
                format!("3/{day}/2024 {}:{minute:02} {}", (hour + 11) % 12 + 1, if hour < 12 { "AM" } else { "PM" })
            }
            "british" => format!("{day}/03/2024 {hour:02}:{minute:02}"),
            _ => format!("{day} Mar 2024 {hour:02}:{minute:02}"),
        }
    }

    fn line(&self, number: &str, cells: [&str; 4]) -> String {
        let cell = |text: &str| {
            let quoted = self.quote_all || text.contains([self.separator, '"', '\n']);
            let text = if quoted { format!("\"{}\"", text.replace('"', "\"\"")) } else { text.into() };
            if self.padded { format!(" {text} ") } else { text }
        };
        let cells = self.row_numbers.then_some(number).into_iter().chain(cells).map(cell);
        cells.chain(self.trailing_separator.then(String::new)).collect::<Vec<_>>().join(&self.separator.to_string())
            + "\n"
    }

    fn write(&self, rows: &[Row]) -> Vec<u8> {
        let header = self.line("", ["Source", "target", "time", "WEIGHT"]);
        let mut text = if self.title { format!("Contacts export\n# made today\n\n{header}") } else { header.clone() };
        for (number, &(source, target, minutes, eighths)) in rows.iter().enumerate() {
            if self.joined && number == rows.len() / 2 {
                text += &format!("\n{}{header}", self.line("", [""; 4]));
            }
            let value =
                format!("{:.4}", f64::from(eighths) / 8.0).replace('.', if self.decimal_comma { "," } else { "." });
            text += &self.line(&number.to_string(), [source, target, &self.time(minutes), &value]);
        }
        let text = text[..text.len() - usize::from(!self.last_line_end)].replace('\n', self.line_end);
        let marked = format!("\u{feff}{text}");
        let bytes = match self.encoding {
            "utf-8" => text.into_bytes(),
            "marked" => marked.into_bytes(),
            "utf-16le" => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            "utf-16be" => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            _ => text.chars().map(|letter| letter as u8).collect(),
        };
        // Two gzip members, cut anywhere.
        if self.gzip { bytes.chunks(bytes.len() / 2 + 1).flat_map(gzip).collect() } else { bytes }
    }
}

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(vec![], flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

fn read(bytes: &[u8], batching: Option<Batching>) -> Result<Sums, polyad_core::Error> {
    let (mut file, control, mut sums) = (tempfile::NamedTempFile::new().unwrap(), &Control::default(), Sums::new());
    file.write_all(bytes).unwrap();
    let options = serde_json::from_value(json!({ "bin": "1h" })).unwrap();
    let Opened::Reader(mut reader) = Reader::open(file.path(), options, batching, control)? else {
        panic!("not Parquet")
    };
    while let Some(tensor) = reader.next(control)? {
        tensor.data().for_each_entry(|index, value| {
            let labels =
                tensor.axes().iter().zip(index).map(|(axis, &index)| axis.labels.get(index as usize).into_owned());
            assert!(sums.insert(labels.collect(), value).is_none());
        });
    }
    Ok(sums)
}

fn summed(rows: &[Row]) -> Sums {
    let mut sums = Sums::new();
    for &(source, target, minutes, eighths) in rows {
        let hour = format!("2024-03-{}T{:02}:00:00Z", 20 + minutes / 1440, minutes / 60 % 24);
        *sums.entry(vec![source.into(), target.into(), hour]).or_default() += f64::from(eighths) / 8.0;
    }
    sums.retain(|_, sum| *sum != 0.0);
    sums
}

fn rows() -> impl Strategy<Value = Vec<Row>> {
    prop::collection::vec((select(&LABELS[..]), select(&LABELS[..]), 0u32..4000, -40i32..20_000), 1..40)
}

fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(seeded(600))]

    #[test]
    fn any_dialect_gives_the_same_tensor(rows in rows(), dialect in dialects()) {
        prop_assert_eq!(read(&dialect.write(&rows), None).map_err(|fault| fault.message), Ok(summed(&rows)));
    }

    #[test]
    fn batches_add_up_to_the_whole(mut rows in rows(), dialect in dialects(), first in 1usize..30, slices in 1usize..9, sort: bool) {
        rows.sort_by_key(|row| if sort { 0 } else { row.2 });
        let batching = Batching { first, slices, sort, held: None };
        prop_assert_eq!(read(&dialect.write(&rows), Some(batching)).map_err(|fault| fault.message), Ok(summed(&rows)));
    }
}

proptest! {
    #![proptest_config(seeded(6))]

    /// Several megabytes, so that pieces end inside quotes, characters and line ends.
    #[test]
    fn a_long_file_is_cut_anywhere(rows in rows(), dialect in dialects()) {
        let rows: Vec<Row> = rows.into_iter().cycle().take(70_000).collect();
        prop_assert_eq!(read(&dialect.write(&rows), None).map_err(|fault| fault.message), Ok(summed(&rows)));
    }
}
