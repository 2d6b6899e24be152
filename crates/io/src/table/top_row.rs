//! Finds where a table starts, below its comments and titles.

use super::names::is_column_name;
use super::numbers::is_number;
use super::records::filled_len;
use super::sample::{Row, body, commonest, is_number_or_date};
use crate::options::ReadOptions;
use crate::text::trim;

pub const NO_HEADER: &str = "if the first row is data, give `header: false`";

/// The usual row of a sample.
pub struct Shape<'a> {
    rows: &'a [Row],
    options: &'a ReadOptions,
    /// Cells in it, without and with the empty ones at its end.
    pub width: usize,
    raw_width: usize,
}

/// A header's first cell without the comment mark that NumPy and others put before it.
pub fn unmarked(cell: &str) -> &str {
    trim(cell.trim_start_matches(['#', '%']))
}

impl<'a> Shape<'a> {
    pub fn of(rows: &'a [Row], options: &'a ReadOptions) -> Self {
        let body = body(rows);
        let (width, _) = commonest(body.iter().map(|row| filled_len(&row.record)));
        Self { rows, options, width, raw_width: commonest(body.iter().map(|row| row.record.len())).0 }
    }

    fn fits(&self, row: &Row) -> bool {
        let filled = filled_len(&row.record);
        filled == self.width
            || (row.record.len() == self.raw_width && (filled > self.width || self.names_a_column(row)))
    }

    pub fn names_a_column(&self, row: &Row) -> bool {
        row.cells().any(|cell| !is_number(cell) && is_column_name(unmarked(cell), self.options))
    }

    /// A marked row is data, as with hashtags, if it has the cells of the last row and numbers where that has them.
    fn is_comment(&self, row: &Row) -> bool {
        if !row.is_marked() || !self.fits(row) {
            return row.is_marked();
        }
        let mark = trim(&row.record[0]);
        let last = &self.rows[self.rows.len() - 1];
        let like_data = row.has_number_or_date()
            && row.cells().zip(last.cells()).all(|(a, b)| is_number_or_date(a) == is_number_or_date(b));
        !(mark[1..].starts_with(char::is_alphanumeric) && (like_data || last.is_marked()))
    }

    /// The header or the first row of data.
    pub fn top_row(&self) -> Option<usize> {
        let top = self.below_titles()?;
        let is_marked_header = |above: &usize| {
            let above = &self.rows[*above];
            let row = &self.rows[top];
            let wanted = self.options.header.unwrap_or_else(|| self.names_a_column(above));
            wanted && above.is_marked() && self.fits(above) && !above.has_number_or_date() && row.has_number_or_date()
        };
        Some(top.checked_sub(1).filter(is_marked_header).unwrap_or(top))
    }

    fn below_titles(&self) -> Option<usize> {
        let is_title = |row: &Row| self.width > 1 && row.cells().filter(|cell| !cell.is_empty()).count() == 1;
        let mut candidates =
            self.rows.iter().enumerate().filter(|(_, row)| !self.is_comment(row) && !is_title(row)).peekable();
        let first = candidates.peek()?.0;
        let mut fitting = candidates.filter(|(_, row)| self.fits(row));
        let Some((place, row)) = fitting.next() else { return Some(first) };
        let (second, third) = (fitting.next(), fitting.next());
        if let (Some((lower, header)), Some((_, data))) = (second, third)
            && !self.names_a_column(row)
            && self.is_sure_header(header, data)
            && !self.names_numbers(header, row)
        {
            return Some(lower);
        }
        // A row of another width is a title only above a sure header. Otherwise it is a header that the rows belie.
        let above_numbers = second.is_some_and(|(_, next)| next.has_number_or_date());
        Some(if !row.has_number_or_date() && (above_numbers || self.names_a_column(row)) { place } else { first })
    }

    /// So sure that a row over it is a title, though it be as wide as the table.
    fn is_sure_header(&self, header: &Row, data: &Row) -> bool {
        let has = |name: &String| header.cells().any(|cell| cell.eq_ignore_ascii_case(name));
        let has_all_modes = self.options.modes.as_ref().is_some_and(|modes| modes.iter().all(has));
        !header.has_number_or_date() && (has_all_modes || self.names_numbers(header, data))
    }

    /// Whether `row` has a number under a known column's name.
    fn names_numbers(&self, header: &Row, row: &Row) -> bool {
        header.cells().zip(row.cells()).any(|(name, cell)| is_column_name(name, self.options) && is_number(cell))
    }
}
