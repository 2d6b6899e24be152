//! Splits delimited text into records, minding its quotes.

use std::borrow::Cow;
use std::ops::Range;

use csv::StringRecord;

use super::label_text;
use crate::text::trim;

/// Stands for any run of spaces and tabs.
pub const SPACES: u8 = b' ';
/// Stands for `::`, beside which a quote is text. No text has this byte.
pub const COLONS: u8 = 0;

/// Where quotes lie in some whole lines.
#[derive(Default)]
struct Quoting {
    /// The end of the last record that is whole.
    end: usize,
    /// What the CSV parser needs in place of spaces before an opening quote, and of a backslash that escapes one.
    mends: Vec<(Range<usize>, &'static str)>,
}

/// Whether a quote at `at` is escaped as Spark and web servers do it, where CSV's own rule would make no sense of it.
fn is_escaped(bytes: &[u8], at: usize, separator: u8, is_cell_escaped: bool) -> bool {
    let backslashes = bytes[..at].iter().rev().take_while(|&&byte| byte == b'\\').count();
    let next = || bytes[at + 1..].iter().find(|&&byte| byte == separator || !matches!(byte, b' ' | b'\t'));
    let goes_on = || next().is_some_and(|&byte| byte != separator && !matches!(byte, b'"' | b'\n' | b'\r'));
    backslashes % 2 == 1 && (is_cell_escaped || goes_on())
}

/// A quote opens a cell only at its start, so the one in `5" disk` is text.
fn scan_quotes(text: &str, separator: u8) -> Quoting {
    let bytes = text.as_bytes();
    let mut mends = vec![];
    let mut quotes = memchr::memchr_iter(b'"', bytes).peekable();
    let mut record_start = 0;
    let mut outside_from = 0;
    while let Some(open) = quotes.next() {
        let is_padding = |byte: &&u8| **byte == b' ' || (**byte == b'\t' && separator != b'\t');
        let spaces = bytes[..open].iter().rev().take_while(is_padding).count();
        let starts_cell =
            bytes[..open - spaces].last().is_none_or(|&byte| byte == separator || matches!(byte, b'\n' | b'\r'));
        if !(starts_cell || (separator == SPACES && spaces > 0)) {
            continue;
        }
        if starts_cell && spaces > 0 {
            mends.push((open - spaces..open, ""));
        }
        record_start =
            memchr::memrchr(b'\n', &bytes[outside_from..open]).map_or(record_start, |end| outside_from + end + 1);
        let mends_before = mends.len();
        outside_from = loop {
            match quotes.next() {
                Some(at) if bytes[at - 1] == b'\\' && is_escaped(bytes, at, separator, mends.len() > mends_before) => {
                    mends.push((at - 1..at, "\""));
                }
                Some(close) if quotes.next_if_eq(&(close + 1)).is_none() => break close + 1,
                Some(_) => {}
                None => return Quoting { end: record_start, mends },
            }
        };
    }
    Quoting { end: text.len(), mends }
}

/// The length of the records in `lines` that are whole.
pub fn whole_records(lines: &str, separator: u8) -> usize {
    if separator == COLONS { lines.len() } else { scan_quotes(lines, separator).end }
}

/// As the CSV parser wants it.
fn mended(text: &str, separator: u8) -> Cow<'_, str> {
    if separator == COLONS {
        return text.replace("::", "\0").into();
    }
    let mut mended = String::new();
    let mut copied = 0;
    for (range, replacement) in scan_quotes(text, separator).mends {
        mended.extend([&text[copied..range.start], replacement]);
        copied = range.end;
    }
    let text = if copied == 0 { Cow::from(text) } else { Cow::from(mended + &text[copied..]) };
    if separator == SPACES && text.contains('\t') { text.replace('\t', " ").into() } else { text }
}

/// Visits each record with the number of lines before it, until `visit` returns false.
pub fn for_each_record(text: &str, separator: u8, mut visit: impl FnMut(u64, &StringRecord) -> bool) {
    let text = mended(text, separator);
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator).quoting(separator != COLONS).has_headers(false).flexible(true);
    let mut reader = builder.from_reader(text.as_bytes());
    let mut record = StringRecord::new();
    let mut filled = StringRecord::new();
    while reader.read_record(&mut record).unwrap_or(false) {
        // The reader's position lies before any empty lines that it skipped.
        let position = record.position().expect("a record that was read has one");
        let line_ends =
            text.as_bytes()[position.byte() as usize..].iter().take_while(|byte| matches!(byte, b'\n' | b'\r'));
        let empty_lines = line_ends.filter(|&&byte| byte == b'\n').count();
        let collapse = separator == SPACES && record.iter().any(str::is_empty);
        if collapse {
            filled.clear();
            filled.extend(record.iter().filter(|cell| !cell.is_empty()));
        }
        if !visit(position.line() - 1 + empty_lines as u64, if collapse { &filled } else { &record }) {
            return;
        }
    }
}

/// The number of cells without the empty ones at the end.
pub fn filled_len(record: &StringRecord) -> usize {
    record.len() - record.iter().rev().take_while(|cell| trim(cell).is_empty()).count()
}

/// Whether it holds nothing: it is empty, or a rule of dashes such as Markdown and SQL shells draw under a header.
pub fn is_blank(record: &StringRecord) -> bool {
    let is_rule =
        |cell: &str| cell.bytes().all(|byte| matches!(byte, b'-' | b':' | b'+' | b' ')) && cell.contains("--");
    record.iter().map(trim).all(|cell| cell.is_empty() || is_rule(cell))
}

pub fn labels_of(record: &StringRecord) -> Vec<String> {
    record.iter().map(|cell| label_text(cell).into_owned()).collect()
}

/// The cells of one line, as labels.
pub fn split_row(row: &str, separator: u8) -> Vec<String> {
    if !row.contains('"') {
        return row.split(char::from(separator)).map(|cell| label_text(cell).into_owned()).collect();
    }
    let mut cells = vec![];
    for_each_record(row, separator, |_, record| {
        cells = labels_of(record);
        false
    });
    cells
}
