//! Settles from the first rows of a text its separator, its header and the rows to pass over.

use std::collections::HashSet;

use csv::StringRecord;
use polyad_core::fit::Control;
use polyad_core::{Result, ensure, error, quoted};

use super::banner::{Banner, names_fields};
use super::guesses::{self, Guesses};
use super::marks_gap;
use super::names::is_given_name;
use super::records::{COLONS, SPACES, filled_len, for_each_record, is_blank};
use super::sample::{Row, SEPARATORS, choose_separator, declared_separator, first_rows, is_number_or_date};
use super::top_row::{Shape, unmarked};
use crate::options::ReadOptions;
use crate::reading::Role;
use crate::text::{Text, count_lines, is_comment, trim};

/// The most rows above the data that are known again further down.
const MOST_LEAD: usize = 8;

#[derive(Default)]
pub struct Dialect {
    pub separator: u8,
    pub has_header: bool,
    /// With the unnamed ones at its end.
    pub header_cells: usize,
    pub names: Vec<String>,
    pub idle: Vec<(usize, Role)>,
    /// The line of the first row of data.
    pub first_line: u64,
    /// The column of a time whose offset is in the next.
    pub split_time: Option<usize>,
    pub guesses: Guesses,
    /// It is a log whose comments name its fields, so no row of data begins with a mark.
    names_fields: bool,
    /// The header, and then the titles above it. They come again where files were joined.
    lead: Vec<(Vec<String>, Passed)>,
}

/// Why a row is no data.
#[derive(Clone, Copy)]
pub enum Passed {
    Surely,
    /// As a title or a comment that could be data.
    InDoubt,
    /// As a header that no name and no column of numbers supports.
    AsDoubtfulHeader,
    /// It names other fields than the log began with.
    OtherFields,
}

fn given_separator(options: &ReadOptions) -> Result<Option<u8>> {
    match options.separator.as_deref().map(str::as_bytes) {
        None => Ok(None),
        Some(b"::") => Ok(Some(COLONS)),
        Some(&[separator]) if !matches!(separator, b'"' | b'\n' | b'\r') => Ok(Some(separator)),
        _ => Err(error!(InvalidOption, "`separator` must be :: or one ASCII character, not a quote or a line end")),
    }
}

/// Passes over what is a comment under any separator, and over Excel's `sep=` line.
fn settle_separator(text: &mut Text, given: Option<u8>, control: &Control) -> Result<u8> {
    let is_plain_comment = |line: &str| is_comment(line) && !line.contains(SEPARATORS.map(char::from));
    text.skip_lines(
        |line| line.is_empty() || (is_plain_comment(line) && !line[1..].starts_with(char::is_alphanumeric)),
        control,
    )?;
    let declared = declared_separator(text.unread().lines().next().unwrap_or_default());
    if declared.is_some() {
        text.next_line(control)?;
    }
    given.or(declared).map_or_else(|| choose_separator(text.sample(control)?), Ok)
}

impl Dialect {
    /// Leaves `text` at the first row of data.
    pub fn settle(text: &mut Text, options: &ReadOptions, control: &Control) -> Result<Self> {
        let given = given_separator(options)?;
        let is_spaced = given.is_none_or(|given| given == SPACES);
        let headless = ReadOptions { header: Some(false), ..options.clone() };
        match Banner::of(text.sample(control)?) {
            Some(Banner::Fields { separator, names }) if options.header != Some(false) => {
                let separator = given.unwrap_or(separator);
                let numeric = guesses::numeric_columns(&first_rows(text.sample(control)?, separator), names.len());
                let guesses = Guesses { numeric, ..Guesses::default() };
                Ok(Self { separator, has_header: true, names, guesses, names_fields: true, ..Self::default() })
            }
            Some(Banner::Dimacs { lines }) if is_spaced => {
                (0..lines).try_for_each(|_| text.next_line(control).map(drop))?;
                Ok(Self { idle: vec![(0, Role::Unused)], ..Self::of_rows(text, SPACES, &headless, control)? })
            }
            Some(Banner::AccessLog { time }) if is_spaced => {
                let dialect = Self::of_rows(text, SPACES, &headless, control)?;
                Ok(Self { split_time: Some(time).filter(|time| time + 1 < dialect.names.len()), ..dialect })
            }
            _ => {
                let separator = settle_separator(text, given, control)?;
                Self::of_rows(text, separator, options, control)
            }
        }
    }

    fn of_rows(text: &mut Text, separator: u8, options: &ReadOptions, control: &Control) -> Result<Self> {
        let start = text.line();
        let sample = text.sample(control)?;
        let rows = first_rows(sample, separator);
        let shape = Shape::of(&rows, options);
        let first = shape.top_row().ok_or_else(|| error!(InvalidData, "the file is empty: it has no rows of data"))?;
        let above = &rows[..first];
        let top = &rows[first];
        let below = &rows[first + 1..];
        let Header { has_header, is_in_doubt, warning } = Header::of(top, below, &shape, (sample, separator), options);
        let data = if has_header { below } else { &rows[first..] };
        let names = if has_header { names_in(top, below, shape.width) } else { vec![String::new(); shape.width] };

        let lines: Vec<&str> = sample.lines().take(top.line as usize + 1).collect();
        let could_be_data = |row: &Row| {
            ((is_in_doubt || !has_header) && !row.is_marked())
                || guesses::could_be_data(row, lines[row.line as usize], data, shape.width)
        };
        let title = |row: &Row| (row.texts(), if could_be_data(row) { Passed::InDoubt } else { Passed::Surely });
        let header =
            has_header.then(|| (top.texts(), if is_in_doubt { Passed::AsDoubtfulHeader } else { Passed::Surely }));
        let titles = above.iter().rev().filter(|row| !row.is_marked()).map(title);
        let is_guessed = options.separator.is_none();
        let dialect = Self {
            separator,
            has_header,
            header_cells: if has_header { top.record.len() } else { 0 },
            idle: if has_header { idle_columns(&names, below) } else { vec![] },
            lead: header.into_iter().chain(titles).take(MOST_LEAD).collect(),
            guesses: Guesses {
                header: warning,
                passed_over: above.iter().filter(|row| could_be_data(row)).map(|row| start + row.line).collect(),
                mixed: if is_guessed { guesses::mixed_columns(&rows[first..], separator, names.len()) } else { vec![] },
                numeric: guesses::numeric_columns(data, names.len()),
            },
            names,
            ..Self::default()
        };
        let len = length_to(sample, top, has_header);
        text.skip(len);
        Ok(Self { first_line: text.line(), ..dialect })
    }

    /// For another part of the same table, which must have the same header.
    pub fn skip_header(&self, text: &mut Text, control: &Control) -> Result<()> {
        let Some((header, _)) = self.lead.first().filter(|_| self.has_header) else { return Ok(()) };
        let sample = text.sample(control)?;
        let is_header = |row: &Row| repeats(&row.record, header);
        let rows = first_rows(sample, self.separator);
        let is_lead = |row: &Row| {
            declared_separator(sample).is_some() && row.line == 0 || self.passes_over(&row.record, true).is_some()
        };
        let Some(top) = rows.iter().find(|row| is_header(row) || !is_lead(row)) else { return Ok(()) };
        ensure!(
            is_header(top),
            InvalidData,
            "its first row is not the header of the other parts, {}; if they have none, give `header: false`",
            quoted(&header.join(", "))
        );
        let len = length_to(sample, top, true);
        text.skip(len);
        Ok(())
    }

    /// Whether a row's first cell alone shows that it is no empty row, rule, comment, title or header.
    #[inline]
    pub fn begins_as_data(&self, cell: &str) -> bool {
        let cell = trim(cell);
        !matches!(cell.as_bytes(), [] | [b'#' | b'%' | b':', ..] | [b'-', b'-', ..])
            && self.lead.iter().all(|(lead, _)| !lead[0].eq_ignore_ascii_case(cell))
    }

    /// For a row among the data; `fits` says that it has a row's cells.
    #[inline]
    pub fn passes_over(&self, record: &StringRecord, fits: bool) -> Option<Passed> {
        if is_blank(record) {
            return Some(Passed::Surely);
        }
        let repeated = self.lead.iter().find(|(lead, _)| repeats(record, lead)).map(|(_, passed)| *passed);
        repeated.or_else(|| self.as_comment(record, trim(&record[0]).strip_prefix(['#', '%'])?, fits))
    }

    /// For a row that begins with a mark. A label may do so too, as a hashtag does.
    fn as_comment(&self, record: &StringRecord, after_mark: &str, fits: bool) -> Option<Passed> {
        let filled = filled_len(record);
        if self.names_fields {
            let has_others = names_fields(&record[0]) && !record.iter().take(filled).skip(1).map(trim).eq(&self.names);
            return Some(if has_others { Passed::OtherFields } else { Passed::Surely });
        }
        let is_prose = after_mark.starts_with(' ') && !record.iter().map(trim).any(is_number_or_date);
        match fits {
            _ if filled == 1 && guesses::is_hashtag_row(after_mark, self.names.len()) => Some(Passed::InDoubt),
            _ if filled == 1 || (self.separator == SPACES && after_mark.is_empty()) => Some(Passed::Surely),
            true => is_prose.then_some(Passed::InDoubt),
            false if after_mark.starts_with(char::is_alphanumeric) => Some(Passed::InDoubt),
            false => Some(Passed::Surely),
        }
    }
}

struct Header {
    has_header: bool,
    is_in_doubt: bool,
    warning: Option<String>,
}

impl Header {
    fn of(top: &Row, below: &[Row], shape: &Shape<'_>, (sample, separator): (&str, u8), options: &ReadOptions) -> Self {
        let sure = |has_header: bool| Self { has_header, is_in_doubt: false, warning: None };
        if let Some(has_header) = options.header {
            return sure(has_header);
        }
        let has_number = top.has_number_or_date();
        if has_number && top.words().any(|word| is_given_name(unmarked(word), options)) {
            return sure(true);
        }
        let unseen = words_not_seen_again(top, sample, separator);
        if has_number {
            return Self { warning: guesses::of_first_row(top, below, &unseen), ..sure(false) };
        }
        // NA above a column of numbers is no name.
        let heads_numbers =
            below.iter().any(|row| row.cells().count() == top.cells().count() && row.has_number_or_date())
                && !top.cells().any(|cell| cell.len() > 1 && marks_gap(cell));
        if unseen.is_empty() || shape.names_a_column(top) || heads_numbers {
            return sure(!unseen.is_empty());
        }
        Self { has_header: true, is_in_doubt: true, warning: guesses::of_header(top, below, &unseen) }
    }
}

#[inline]
fn repeats(record: &StringRecord, cells: &[String]) -> bool {
    let same = |(cell, name): (&str, &String)| trim(cell).trim_matches('"').eq_ignore_ascii_case(name);
    record.iter().zip(cells).all(same) && filled_len(record) == cells.len()
}

/// The bytes of `sample` above a row, and with `through` those of the row too.
fn length_to(sample: &str, row: &Row, through: bool) -> usize {
    let row_lines = if through { row.record.iter().map(count_lines).sum::<u64>() + 1 } else { 0 };
    sample.split_inclusive('\n').take((row.line + row_lines) as usize).map(str::len).sum()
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

/// Those of `top` that are no label of another row. If there are none, it is data.
fn words_not_seen_again<'a>(top: &'a Row, sample: &str, separator: u8) -> HashSet<&'a str> {
    let mut unseen: HashSet<&str> = top.words().collect();
    for_each_record(sample, separator, |line, record| {
        let cells = || record.iter().take(filled_len(record)).map(|cell| trim(cell).trim_matches('"'));
        if line > top.line && !cells().eq(top.cells()) {
            cells().for_each(|cell| _ = unseen.remove(cell));
        }
        !unseen.is_empty()
    });
    unseen
}
