//! Works out from the first rows of a text its separator, its title rows and whether it has a header.

use std::collections::{BTreeMap, HashSet};

use csv::StringRecord;
use polyad_core::fit::Control;
use polyad_core::{Result, ensure};

use super::Schema;
use super::dates::parse_date;
use super::delimited::{SPACES, filled_len, for_each_record};
use super::numbers::is_number;
use crate::options::ReadOptions;
use crate::reading::Role;
use crate::text::{Text, is_comment, trim};

/// In order of preference: a comma turns up inside cells more often than the others do.
const SEPARATORS: [u8; 4] = *b"\t;|,";
/// Rows that the shape of the table is judged by.
const SAMPLE: usize = 200;

pub struct Dialect {
    pub separator: u8,
    pub has_header: bool,
    pub names: Vec<String>,
    pub idle: Vec<(usize, Role)>,
    /// The title rows and the header, which come again where files were joined.
    lead: Vec<Vec<String>>,
}

struct Row {
    /// Lines before it in the sample.
    line: u64,
    record: StringRecord,
}

impl Row {
    fn cells(&self) -> impl Iterator<Item = &str> + Clone {
        self.record.iter().take(filled_len(&self.record)).map(trim)
    }

    fn has_number_or_date(&self) -> bool {
        self.cells().any(is_number_or_date)
    }

    fn is_marked(&self) -> bool {
        self.cells().next().is_some_and(|cell| cell.starts_with(['#', '%']))
    }
}

fn is_number_or_date(cell: &str) -> bool {
    is_number(cell) || parse_date(cell).is_some()
}

/// The first rows that are not empty. Marked ones at the top, which may be comments, do not count.
fn first_rows(sample: &str, separator: u8) -> Vec<Row> {
    let (mut rows, mut counted) = (vec![], 0);
    for_each_record(sample, separator, |line, record| {
        if filled_len(record) > 0 {
            rows.push(Row { line, record: record.clone() });
            counted += usize::from(counted > 0 || !rows[rows.len() - 1].is_marked());
        }
        counted < SAMPLE && rows.len() < 10 * SAMPLE
    });
    rows
}

/// The rows that are surely not comments; all, if every one is marked.
fn body(rows: &[Row]) -> Vec<&Row> {
    let unmarked: Vec<&Row> = rows.iter().filter(|row| !row.is_marked()).collect();
    if unmarked.is_empty() { rows.iter().collect() } else { unmarked }
}

/// The commonest length above 1, and how often it comes. A tie goes to the later rows, as titles come first.
fn commonest(lengths: impl Iterator<Item = usize>) -> (usize, usize) {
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

fn choose_separator(sample: &str) -> u8 {
    let spaced = first_rows(sample, SPACES);
    let only_decimal_commas =
        body(&spaced).iter().flat_map(|row| row.cells()).all(|cell| !cell.contains(',') || is_number(cell));
    let candidates =
        SEPARATORS.into_iter().filter(|&separator| !(separator == b',' && only_decimal_commas && score(&spaced) > 0.9));
    let scores = candidates.rev().map(|separator| (separator, score(&first_rows(sample, separator))));
    let (best, best_score) = scores.max_by(|a, b| a.1.total_cmp(&b.1)).expect("there are candidates");
    // Spaces also lie inside labels and dates, so they separate only where nothing else does.
    if best_score < 0.5 && score(&spaced) > best_score { SPACES } else { best }
}

/// Excel's `sep=;` line.
fn declared_separator(line: &str) -> Option<u8> {
    match line.trim_start_matches('"').as_bytes() {
        [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, rest @ ..]
            if rest.iter().all(|byte| byte == separator || *byte == b'"') =>
        {
            Some(*separator).filter(|&separator| separator.is_ascii() && separator != b'"')
        }
        _ => None,
    }
}

impl Dialect {
    /// Leaves `text` at the first row of data.
    pub fn settle(text: &mut Text, options: &ReadOptions, control: &Control) -> Result<Self> {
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
        let sample = text.sample(control)?;
        let separator =
            options.separator.map(|given| given as u8).or(declared).unwrap_or_else(|| choose_separator(sample));
        let rows = first_rows(sample, separator);
        let shape = Shape::of(&rows, options);
        let Some(first) = shape.first_row() else {
            return Err(polyad_core::error!(InvalidData, "the file is empty: it has no rows of data"));
        };

        let (top, below) = (&rows[first], &rows[first + 1..]);
        let has_header =
            options.header.unwrap_or_else(|| !top.has_number_or_date() && !cells_come_again(top, sample, separator));
        let mut names: Vec<String> =
            if has_header { top.cells().map(String::from).collect() } else { vec![String::new(); shape.width] };
        // R leaves the row names out of the header.
        let counts_from_one = (1..).zip(below).all(|(number, row)| trim(&row.record[0]) == number.to_string());
        if has_header && names.len() + 1 == shape.width && counts_from_one {
            names.insert(0, String::new());
        }
        let idle = if has_header { idle_columns(&names, below) } else { vec![] };
        let lead =
            rows[..first + usize::from(has_header)].iter().filter(|row| !row.is_marked() || row.line == top.line);
        let lead = lead.rev().take(8).map(|row| row.cells().map(String::from).collect()).collect();

        let spanned = top.record.iter().map(crate::text::count_lines).sum::<u64>() + 1;
        let lines = top.line + if has_header { spanned } else { 0 };
        let len = sample.split_inclusive('\n').take(lines as usize).map(str::len).sum();
        text.skip(len);
        Ok(Self { separator, has_header, names, idle, lead })
    }

    /// Whether a row among the data is a comment, a title or the header again. `fits` says that it has a row's cells.
    #[inline]
    pub fn is_aside(&self, record: &StringRecord, fits: bool) -> bool {
        let first = trim(&record[0]);
        // A label may begin with a mark, as a hashtag does.
        let comment = first.starts_with(['#', '%']) && (!fits || (self.separator == SPACES && first.len() == 1));
        let repeats = |lead: &Vec<String>| {
            first.trim_matches('"') == lead[0]
                && filled_len(record) == lead.len()
                && record.iter().zip(lead).skip(1).all(|(cell, name)| trim(cell) == name)
        };
        comment || self.lead.iter().any(repeats)
    }
}

/// Unnamed columns that hold no data: empty ones, and a first one of row numbers as pandas and R write it.
fn idle_columns(names: &[String], rows: &[Row]) -> Vec<(usize, Role)> {
    let role = |column: usize| {
        let mut cells = rows.iter().filter_map(|row| row.record.get(column)).map(trim).filter(|cell| !cell.is_empty());
        let (filled, whole) =
            (cells.clone().count(), cells.by_ref().filter(|cell| cell.parse::<u64>().is_ok()).count());
        if filled == 0 { Some(Role::Unused) } else { (column == 0 && 2 * whole > filled).then_some(Role::RowNumbers) }
    };
    let unnamed = (0..names.len()).filter(|&column| names[column].is_empty() || names[column].starts_with("Unnamed: "));
    unnamed.filter_map(|column| Some((column, role(column)?))).collect()
}

/// The usual row of a sample.
struct Shape<'a> {
    rows: &'a [Row],
    options: &'a ReadOptions,
    /// Cells in it, without and with the empty ones at its end.
    width: usize,
    raw_width: usize,
}

impl<'a> Shape<'a> {
    fn of(rows: &'a [Row], options: &'a ReadOptions) -> Self {
        let body = body(rows);
        let (width, _) = commonest(body.iter().map(|row| filled_len(&row.record)));
        Self { rows, options, width, raw_width: commonest(body.iter().map(|row| row.record.len())).0 }
    }

    fn fits(&self, row: &Row) -> bool {
        let filled = filled_len(&row.record);
        filled == self.width || (filled > self.width && row.record.len() == self.raw_width)
    }

    fn names_a_column(&self, row: &Row) -> bool {
        row.cells().any(|cell| !is_number(cell) && Schema::is_column_name(cell, self.options))
    }

    /// A marked row is data, as with hashtags, if it has the cells of the last row and numbers where that has them.
    fn is_comment(&self, row: &Row) -> bool {
        if !row.is_marked() || !self.fits(row) {
            return row.is_marked();
        }
        let (mark, last) = (trim(&row.record[0]), &self.rows[self.rows.len() - 1]);
        let like_data = row.has_number_or_date()
            && row.cells().zip(last.cells()).all(|(a, b)| is_number_or_date(a) == is_number_or_date(b));
        let tag = mark[1..].starts_with(char::is_alphanumeric);
        !(tag && (like_data || last.is_marked()))
    }

    /// The header or the first row of data, after comments and titles.
    fn first_row(&self) -> Option<usize> {
        let is_title = |row: &Row| self.width > 1 && row.cells().filter(|cell| !cell.is_empty()).count() == 1;
        let mut candidates =
            self.rows.iter().enumerate().filter(|(_, row)| !self.is_comment(row) && !is_title(row)).peekable();
        let first = candidates.peek()?.0;
        // A row of another width is a title only above a sure header. Otherwise it is a header that the rows belie.
        let mut fitting = candidates.filter(|(_, row)| self.fits(row));
        let Some((place, row)) = fitting.next() else { return Some(first) };
        let (second, third) = (fitting.next(), fitting.next());
        if let (Some((lower, header)), Some((_, data))) = (second, third)
            && !row.has_number_or_date()
            && !self.names_a_column(row)
            && self.names_numbers(header, data)
        {
            return Some(lower);
        }
        let above_numbers = second.is_some_and(|(_, next)| next.has_number_or_date());
        Some(if !row.has_number_or_date() && (above_numbers || self.names_a_column(row)) { place } else { first })
    }

    /// Whether `header` has a known column's name above a number, which shows that a row over it is a title.
    fn names_numbers(&self, header: &Row, data: &Row) -> bool {
        let named = |(name, cell): (&str, &str)| Schema::is_column_name(name, self.options) && is_number(cell);
        !header.has_number_or_date() && header.cells().zip(data.cells()).any(named)
    }
}

/// Whether every cell of `top` is a label in some other row, so that it is data.
fn cells_come_again(top: &Row, sample: &str, separator: u8) -> bool {
    let mut unseen: HashSet<&str> = top.cells().collect();
    for_each_record(sample, separator, |line, record| {
        let cells = || record.iter().take(filled_len(record)).map(|cell| trim(cell).trim_matches('"'));
        if line > top.line && !cells().eq(top.cells()) {
            cells().for_each(|cell| _ = unseen.remove(cell));
        }
        !unseen.is_empty()
    });
    unseen.is_empty()
}
