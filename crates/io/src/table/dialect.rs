//! Settles from the first rows of a text its separator, its header and the rows to pass over.

use std::collections::HashSet;

use csv::StringRecord;
use polyad_core::fit::Control;
use polyad_core::{Result, ensure, error};

use super::delimited::{SPACES, filled_len, for_each_record};
use super::sample::{Row, SEPARATORS, choose_separator, declared_separator, first_rows, is_number_or_date};
use super::top_row::{Shape, unmarked};
use crate::options::ReadOptions;
use crate::reading::Role;
use crate::text::{Text, count_lines, is_comment, trim};

pub struct Dialect {
    pub separator: u8,
    pub has_header: bool,
    /// Whether the header is a guess that no name and no column of numbers supports.
    pub header_in_doubt: bool,
    /// A cell of such a header that is a label too.
    pub header_in_data: Option<String>,
    /// With the unnamed ones at its end.
    pub header_cells: usize,
    pub names: Vec<String>,
    pub idle: Vec<(usize, Role)>,
    /// The title rows and the header, which come again where files were joined.
    lead: Vec<Vec<String>>,
}

/// Passes over what is a comment under any separator, and over Excel's `sep=` line.
fn settle_separator(text: &mut Text, options: &ReadOptions, control: &Control) -> Result<u8> {
    let is_plain_comment = |line: &str| is_comment(line) && !line.contains(SEPARATORS.map(char::from));
    text.skip_lines(
        |line| line.is_empty() || (is_plain_comment(line) && !line[1..].starts_with(char::is_alphanumeric)),
        control,
    )?;
    let declared = declared_separator(text.unread().lines().next().unwrap_or_default());
    if declared.is_some() {
        text.next_line(control)?;
    }
    let usable = |separator: char| separator.is_ascii() && !matches!(separator, '"' | '\n' | '\r');
    ensure!(
        options.separator.is_none_or(usable),
        InvalidOption,
        "`separator` must be one ASCII character, not a quote or a line end"
    );
    options.separator.map(|given| given as u8).or(declared).map_or_else(|| choose_separator(text.sample(control)?), Ok)
}

impl Dialect {
    /// Leaves `text` at the first row of data.
    pub fn settle(text: &mut Text, options: &ReadOptions, control: &Control) -> Result<Self> {
        let separator = settle_separator(text, options, control)?;
        let sample = text.sample(control)?;
        let rows = first_rows(sample, separator);
        let shape = Shape::of(&rows, options);
        let first = shape.top_row().ok_or_else(|| error!(InvalidData, "the file is empty: it has no rows of data"))?;
        let (top, below) = (&rows[first], &rows[first + 1..]);

        let guessing = options.header.is_none() && !top.has_number_or_date();
        let unseen = if guessing { cells_not_seen_again(top, sample, separator) } else { HashSet::new() };
        let has_header = options.header.unwrap_or(!unseen.is_empty());
        let header_in_doubt =
            guessing && has_header && !shape.names_a_column(top) && !below.iter().any(Row::has_number_or_date);
        let header_in_data = top.cells().find(|cell| header_in_doubt && !unseen.contains(cell)).map(String::from);
        let names = if has_header { names_in(top, below, shape.width) } else { vec![String::new(); shape.width] };
        let idle = if has_header { idle_columns(&names, below) } else { vec![] };
        let lead =
            rows[..first + usize::from(has_header)].iter().filter(|row| !row.is_marked() || row.line == top.line);
        let lead = lead.rev().take(8).map(|row| row.cells().map(String::from).collect()).collect();

        let (header_cells, header_lines) =
            if has_header { (top.record.len(), top.record.iter().map(count_lines).sum::<u64>() + 1) } else { (0, 0) };
        let len = sample.split_inclusive('\n').take((top.line + header_lines) as usize).map(str::len).sum();
        text.skip(len);
        Ok(Self { separator, has_header, header_in_doubt, header_in_data, header_cells, names, idle, lead })
    }

    /// Whether a row's first cell alone shows that it is no empty row, comment, title or header.
    #[inline]
    pub fn begins_as_data(&self, cell: &str) -> bool {
        let cell = trim(cell);
        !cell.is_empty()
            && !cell.starts_with(['#', '%'])
            && self.lead.iter().all(|lead| !lead[0].eq_ignore_ascii_case(cell))
    }

    /// For a row among the data; `fits` says that it has a row's cells. A label may begin with a mark, as a hashtag does.
    #[inline]
    pub fn is_comment(&self, record: &StringRecord, fits: bool) -> bool {
        let Some(after_mark) = trim(&record[0]).strip_prefix(['#', '%']) else { return false };
        let is_prose = after_mark.starts_with(' ') && !record.iter().map(trim).any(is_number_or_date);
        !fits || is_prose || (self.separator == SPACES && after_mark.is_empty())
    }

    /// Whether a row among the data is a title or the header again.
    #[inline]
    pub fn repeats_lead(&self, record: &StringRecord) -> bool {
        let same = |(cell, name): (&str, &String)| trim(cell).trim_matches('"').eq_ignore_ascii_case(name);
        self.lead.iter().any(|lead| record.iter().zip(lead).all(same) && filled_len(record) == lead.len())
    }
}

fn names_in(header: &Row, below: &[Row], width: usize) -> Vec<String> {
    let mut names: Vec<String> = header.cells().map(String::from).collect();
    names[0] = unmarked(&names[0]).into();
    // R leaves the row names out of the header.
    if names.len() + 1 == width && (1..).zip(below).all(|(number, row)| trim(&row.record[0]) == number.to_string()) {
        names.insert(0, String::new());
    }
    names
}

/// Unnamed columns that hold no data: empty ones, and a first one of row numbers as pandas and R write it.
fn idle_columns(names: &[String], rows: &[Row]) -> Vec<(usize, Role)> {
    let role = |column: usize| {
        let cells: Vec<&str> =
            rows.iter().filter_map(|row| row.record.get(column)).map(trim).filter(|cell| !cell.is_empty()).collect();
        // Row numbers may have gaps, or start again in a joined file. Ids in their place come in runs, or often.
        let distinct: HashSet<u64> = cells.iter().filter_map(|cell| cell.parse().ok()).collect();
        let counts_rows =
            3 * distinct.len() > cells.len() && cells.windows(2).all(|pair| pair[0] != pair[1] || pair[0] == "0");
        if cells.is_empty() { Some(Role::Unused) } else { (column == 0 && counts_rows).then_some(Role::RowNumbers) }
    };
    let unnamed = (0..names.len()).filter(|&column| names[column].is_empty() || names[column].starts_with("Unnamed: "));
    unnamed.filter_map(|column| Some((column, role(column)?))).collect()
}

/// The cells of `top` that are no label of another row. If there are none, it is data.
fn cells_not_seen_again<'a>(top: &'a Row, sample: &str, separator: u8) -> HashSet<&'a str> {
    let mut unseen: HashSet<&str> = top.cells().collect();
    for_each_record(sample, separator, |line, record| {
        let cells = || record.iter().take(filled_len(record)).map(|cell| trim(cell).trim_matches('"'));
        if line > top.line && !cells().eq(top.cells()) {
            cells().for_each(|cell| _ = unseen.remove(cell));
        }
        !unseen.is_empty()
    });
    unseen
}
