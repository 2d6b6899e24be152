//! The first rows of a delimited text, and the separator that they show.

use std::collections::BTreeMap;

use csv::StringRecord;
use polyad_core::time::dates::parse_date;
use polyad_core::{Result, ensure};

use super::numbers::is_number;
use super::records::{COLONS, SPACES, filled_len, for_each_record, is_blank};
use crate::text::trim;

/// In order of preference: a comma turns up inside cells more often than the others do.
pub const SEPARATORS: [u8; 4] = *b"\t;|,";
/// Rows that the shape of the table is judged by.
const SAMPLE: usize = 200;

pub struct Row {
    /// Lines before it in the sample.
    pub line: u64,
    pub record: StringRecord,
}

impl Row {
    pub fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        self.record.iter().take(filled_len(&self.record)).map(trim)
    }

    pub fn texts(&self) -> Vec<String> {
        self.cells().map(String::from).collect()
    }

    /// Its cells that are neither numbers nor dates.
    pub fn words(&self) -> impl Iterator<Item = &str> {
        self.cells().filter(|cell| !is_number_or_date(cell))
    }

    pub fn has_number_or_date(&self) -> bool {
        self.cells().any(is_number_or_date)
    }

    pub fn is_marked(&self) -> bool {
        self.cells().next().is_some_and(|cell| cell.starts_with(['#', '%']))
    }
}

pub fn is_number_or_date(cell: &str) -> bool {
    is_number(cell) || parse_date(cell).is_some()
}

/// The first rows that are not empty. Marked ones at the top, which may be comments, do not count.
pub fn first_rows(sample: &str, separator: u8) -> Vec<Row> {
    let mut rows = vec![];
    let mut counted = 0;
    for_each_record(sample, separator, |line, record| {
        if !is_blank(record) {
            // A clone would copy the whole buffer, which is as long as the longest row so far.
            rows.push(Row { line, record: record.iter().collect() });
            counted += usize::from(counted > 0 || !rows[rows.len() - 1].is_marked());
        }
        counted < SAMPLE && rows.len() < 10 * SAMPLE
    });
    rows
}

/// The rows that are surely not comments; all, if every one is marked.
pub fn body(rows: &[Row]) -> Vec<&Row> {
    let unmarked: Vec<&Row> = rows.iter().filter(|row| !row.is_marked()).collect();
    if unmarked.is_empty() { rows.iter().collect() } else { unmarked }
}

/// The commonest length above 1, and how often it comes. A tie goes to the later rows, as titles come first.
pub fn commonest(lengths: impl Iterator<Item = usize>) -> (usize, usize) {
    let mut counts = BTreeMap::new();
    for (row, len) in lengths.enumerate().filter(|(_, len)| *len > 1) {
        let (count, last) = counts.entry(len).or_insert((0, 0));
        (*count, *last) = (*count + 1, row);
    }
    counts.into_iter().max_by_key(|(_, seen)| *seen).map_or((1, 0), |(len, (count, _))| (len, count))
}

/// The share of rows that a separator splits alike, and a bonus if the first row is one of several.
fn score(rows: &[Row]) -> f64 {
    let body = body(rows);
    let (width, count) = commonest(body.iter().map(|row| row.record.len()));
    if count == 0 {
        0.0
    } else {
        count as f64 / body.len() as f64 + 0.25 * f64::from(count > 1 && body[0].record.len() == width)
    }
}

fn has_only_decimal_commas(rows: &[Row]) -> bool {
    body(rows).iter().flat_map(|row| row.cells()).all(|cell| !cell.contains(',') || is_number(cell))
}

/// Whether the rows are all numbers, between tabs here and spaces there, as in KONECT's files.
fn are_numbers_mixed(tabbed: &[Row], spaced: &[Row]) -> bool {
    let (tabbed, spaced) = (body(tabbed), body(spaced));
    let is_even = spaced.iter().all(|row| row.record.len() == spaced[0].record.len() && row.cells().all(is_number));
    is_even && !tabbed.iter().all(|row| row.cells().all(is_number_or_date))
}

/// Two colons also lie within network addresses and the names in programs, so another separator that fits is preferred.
fn has_colons(sample: &str, best_other: f64) -> bool {
    if !sample.lines().take(SAMPLE).any(|line| line.contains("::")) {
        return false;
    }
    let rows = first_rows(sample, COLONS);
    let has_ids = body(&rows).iter().all(|row| row.record.len() > 2 && is_number(&row.record[0]));
    score(&rows) > 0.9 && (best_other < 0.9 || has_ids)
}

pub fn choose_separator(sample: &str) -> Result<u8> {
    let spaced = first_rows(sample, SPACES);
    let score_of = |separator| score(&first_rows(sample, separator));
    let commas_are_decimal = has_only_decimal_commas(&spaced) && score(&spaced) > 0.9;
    let candidates = SEPARATORS.into_iter().filter(|&separator| !(separator == b',' && commas_are_decimal));
    let scores = candidates.rev().map(|separator| (separator, score_of(separator)));
    let (best, best_score) = scores.max_by(|a, b| a.1.total_cmp(&b.1)).expect("there are candidates");
    if has_colons(sample, best_score.max(score(&spaced))) {
        return Ok(COLONS);
    }
    // A bar joins the items of a list in one cell as often as it separates cells.
    let tied = best == b'|' && score_of(b',') == best_score && !has_only_decimal_commas(&first_rows(sample, best));
    ensure!(!tied, AmbiguousInput, "both , and | split every row alike; `separator` says which is meant");
    if best == b'\t' && are_numbers_mixed(&first_rows(sample, best), &spaced) {
        return Ok(SPACES);
    }
    // Spaces also lie inside labels and dates, so they separate only where nothing else does.
    Ok(if best_score < 0.5 && score(&spaced) > best_score { SPACES } else { best })
}

/// Excel's `sep=;` line.
pub fn declared_separator(line: &str) -> Option<u8> {
    match line.trim_start_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, rest @ ..]
            if rest.iter().all(|byte| byte == separator || *byte == b'"') =>
        {
            Some(*separator).filter(|&separator| separator.is_ascii() && separator != b'"')
        }
        _ => None,
    }
}
