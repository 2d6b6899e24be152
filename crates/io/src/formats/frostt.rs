//! FROSTT text: on each line the indices, then the value. Other formats list their entries in the same way.

use polyad_core::fit::Control;
use polyad_core::tensor::{Absent, MAX_MODE_SIZE, MAX_ORDER, check_shape};
use polyad_core::{Result, ensure, error, quoted};

use crate::options::ReadOptions;
use crate::rows::Rows;
use crate::table::{Chunk, Chunker, RowParser, Schema, marks_gap, plain_number};
use crate::text::{Lines, Text, count_lines, is_comment, trim};

/// The number of cells in the first row, which is left unread.
fn count_columns(text: &mut Text, control: &Control) -> Result<usize> {
    text.skip_lines(is_comment, control)?;
    let first =
        text.unread().lines().next().ok_or_else(|| error!(InvalidData, "the file is empty: it has no entries"))?;
    Ok(first.split_ascii_whitespace().count())
}

pub fn open(mut text: Text, options: &ReadOptions, control: &Control) -> Result<Rows> {
    let order = count_columns(&mut text, control)?.saturating_sub(1);
    check_shape(&vec![0; order]).map_err(|fault| fault.at(format_args!("line {}", text.line())))?;
    Ok(entries(text, Schema::numbered(order, options)))
}

/// The options that read the same file as a table.
pub fn as_table(text: &mut Text, options: &ReadOptions, control: &Control) -> Result<ReadOptions> {
    let last = count_columns(text, control)?.to_string();
    let value = options
        .value
        .clone()
        .or_else(|| Some(last).filter(|last| options.modes.as_ref().is_none_or(|modes| !modes.contains(last))));
    Ok(ReadOptions { value, header: Some(false), separator: Some(" ".into()), ..options.clone() })
}

/// The rest of `text`, as entries of a numbered schema. If that has no value column, each entry is 1.
pub fn entries(text: Text, schema: Schema) -> Rows {
    Rows::of_text(text, Box::new(ByLines), schema)
}

struct ByLines;

impl Chunker for ByLines {
    fn next(&mut self, text: &mut Text, control: &Control) -> Result<Option<Box<dyn Chunk>>> {
        Ok(text.next_lines(control)?.map(|lines| Box::new(lines) as _))
    }
}

impl Chunk for Lines {
    fn parse(&self, parser: &mut RowParser<'_>) {
        let order = parser.schema().modes.len();
        let has_value = parser.schema().value.is_some();
        let indices = &mut [0; MAX_ORDER][..order];
        let mut rest = &self.text[..];
        let mut line = self.first_line;
        parser.expect(count_lines(rest) as usize + 1);
        while !rest.is_empty() {
            if has_value && let Some((value, len)) = clean_entry(rest.as_bytes(), indices) {
                parser.push_indices(line, indices, value);
                rest = &rest[len..];
            } else {
                let row;
                (row, rest) = rest.split_once('\n').unwrap_or((rest, ""));
                match any_entry(trim(row), indices, has_value, parser.schema().absent) {
                    Ok(Some(value)) => parser.push_indices(line, indices, value),
                    Ok(None) => {}
                    Err(fault) => {
                        if !parser.reject(line, fault) {
                            return;
                        }
                    }
                }
            }
            line += 1;
        }
    }
}

/// The common line, with single separators and indices of up to nine digits: its value and its length.
#[inline]
fn clean_entry(bytes: &[u8], indices: &mut [u32]) -> Option<(f64, usize)> {
    let digits_from = |start: usize| {
        let mut number = 0;
        let mut at = start;
        while let Some(digit @ 0..10) = bytes.get(at).filter(|_| at < start + 9).map(|byte| byte.wrapping_sub(b'0')) {
            (number, at) = (number * 10 + u32::from(digit), at + 1);
        }
        (number, at)
    };
    let mut start = 0;
    for index in indices {
        let (number, end) = digits_from(start);
        bytes.get(end).filter(|&&byte| end > start && (byte == b' ' || byte == b'\t'))?;
        (*index, start) = (number, end + 1);
    }
    let (value, end) = match digits_from(start) {
        (number, end) if end > start && bytes.get(end) == Some(&b'\n') => (number.into(), end),
        _ => fast_float2::parse_partial::<f64, _>(&bytes[start..]).ok().map(|(value, len)| (value, start + len))?,
    };
    (value.is_finite() && bytes.get(end) == Some(&b'\n')).then_some((value, end + 1))
}

/// None for a comment.
fn any_entry(row: &str, indices: &mut [u32], has_value: bool, absent: Absent) -> Result<Option<f64>> {
    if is_comment(row) {
        return Ok(None);
    }
    let mut cells = row.split_ascii_whitespace();
    let wanted = indices.len() + usize::from(has_value);
    let found = cells.clone().count();
    ensure!(found == wanted, InvalidData, "the row has {found} numbers where {wanted} are expected");
    for (index, cell) in indices.iter_mut().zip(&mut cells) {
        let number = plain_number(cell).filter(|number| *number >= 0.0 && number.fract() == 0.0);
        let number =
            number.ok_or_else(|| error!(InvalidData, "the index {} is not a whole number from 0", quoted(cell)))?;
        ensure!(
            number <= MAX_MODE_SIZE as f64,
            LimitExceeded,
            "the index {} is past the limit of 2^31 indices in a mode",
            quoted(cell)
        );
        *index = number as u32;
    }
    let value = |cell: &str| {
        let gap = || (absent == Absent::Missing && marks_gap(cell)).then_some(f64::NAN);
        plain_number(cell)
            .or_else(gap)
            .ok_or_else(|| error!(InvalidData, "the value {} is not a finite number", quoted(cell)))
    };
    cells.next().map_or(Ok(1.0), value).map(Some)
}
