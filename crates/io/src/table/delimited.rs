//! Text with a separator between its cells: cutting it into whole records, and splitting those.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use csv::StringRecord;
use polyad_core::fit::Control;
use polyad_core::{Result, ensure, error, quoted};

use super::dialect::Dialect;
use super::rows::Cell;
use super::unquoted::for_each_row;
use super::{Chunk, Chunker, RowParser, Schema, label_text};
use crate::Reading;
use crate::options::ReadOptions;
use crate::text::{Lines, MAX_LINE, Source, Text, count_lines, trim};

/// Stands for any run of spaces and tabs.
pub const SPACES: u8 = b' ';
const NO_HEADER: &str = "if the first row is data, give `header: false`";

/// Where quotes lie in some whole lines.
struct Quoting {
    /// The end of the last record that is whole.
    end: usize,
    /// Spaces before an opening quote, which would hide it from the CSV parser.
    padding: Vec<std::ops::Range<usize>>,
}

/// A quote opens a cell only at its start, so the one in `5" disk` is text.
fn scan_quotes(text: &str, separator: u8) -> Quoting {
    let (bytes, mut padding) = (text.as_bytes(), vec![]);
    let (mut quotes, mut record_start, mut outside_from) = (memchr::memchr_iter(b'"', bytes).peekable(), 0, 0);
    while let Some(open) = quotes.next() {
        let spaces = bytes[..open]
            .iter()
            .rev()
            .take_while(|&&byte| byte == b' ' || (byte == b'\t' && separator != b'\t'))
            .count();
        let starts_cell = bytes[..open - spaces].last().is_none_or(|&byte| byte == separator || byte == b'\n');
        if !(starts_cell || (separator == SPACES && spaces > 0)) {
            continue;
        }
        if starts_cell && spaces > 0 {
            padding.push(open - spaces..open);
        }
        record_start =
            memchr::memrchr(b'\n', &bytes[outside_from..open]).map_or(record_start, |end| outside_from + end + 1);
        outside_from = loop {
            match quotes.next() {
                Some(close) if quotes.next_if_eq(&(close + 1)).is_none() => break close + 1,
                Some(_) => {}
                None => return Quoting { end: record_start, padding },
            }
        };
    }
    Quoting { end: text.len(), padding }
}

/// Visits each record with the number of lines before it, until `visit` returns false.
pub fn for_each_record(text: &str, separator: u8, mut visit: impl FnMut(u64, &StringRecord) -> bool) {
    let (mut text, padding) = (Cow::from(text), scan_quotes(text, separator).padding);
    if !padding.is_empty() {
        let starts = [0].into_iter().chain(padding.iter().map(|gap| gap.end));
        let ends = padding.iter().map(|gap| gap.start).chain([text.len()]);
        text = starts.zip(ends).map(|(start, end)| &text[start..end]).collect::<String>().into();
    }
    if separator == SPACES && text.contains('\t') {
        text = text.replace('\t', " ").into();
    }
    let mut reader =
        csv::ReaderBuilder::new().delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes());
    let (mut record, mut filled) = (StringRecord::new(), StringRecord::new());
    while reader.read_record(&mut record).unwrap_or(false) {
        // The reader's position lies before any empty lines that it skipped.
        let position = record.position().expect("a record that was read has one");
        let empty_lines = text.as_bytes()[position.byte() as usize..].iter().take_while(|&&byte| byte == b'\n').count();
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

pub struct Delimited(Arc<Dialect>);

impl Delimited {
    /// Settles the dialect, and leaves `text` at the first row of data.
    pub fn open(
        text: &mut Text,
        options: &ReadOptions,
        reading: &mut Reading,
        control: &Control,
    ) -> Result<(Self, Schema)> {
        let dialect = Dialect::settle(text, options, control)?;
        (reading.separator, reading.header) = (Some(dialect.separator.into()), Some(dialect.has_header));
        if let Some(name) = &dialect.header_in_data {
            reading.warn(
                "header",
                format!("the first row was taken as the header, but {} is a label too; {NO_HEADER}", quoted(name)),
            );
        }
        let schema = Schema::new(&dialect.names, &dialect.idle, "line", options)?;
        Ok((Self(Arc::new(dialect)), Schema { separator: reading.separator, ..schema }))
    }
}

fn next_records(text: &mut Text, separator: u8, control: &Control) -> Result<Option<Lines>> {
    loop {
        text.fill_line(control)?;
        let end = scan_quotes(text.whole_lines(), separator).end;
        if end > 0 || text.unread().is_empty() {
            return Ok((end > 0).then(|| text.take(end)));
        }
        let line = text.line();
        ensure!(
            text.unread().len() <= MAX_LINE,
            LimitExceeded,
            "line {line}: a quote is still open after the limit of 1 MB"
        );
        ensure!(text.fill(control)?, InvalidData, "line {line}: a quote is opened and never closed");
    }
}

impl Chunker for Delimited {
    fn next(&mut self, text: &mut Text, control: &Control) -> Result<Option<Box<dyn Chunk>>> {
        let lines = next_records(text, self.0.separator, control)?;
        Ok(lines.map(|lines| Box::new(Records { lines, dialect: Arc::clone(&self.0) }) as _))
    }
}

struct Records {
    lines: Lines,
    dialect: Arc<Dialect>,
}

impl Chunk for Records {
    fn parse(&self, parser: &mut RowParser<'_>) {
        let (Lines { text, first_line }, dialect) = (&self.lines, &*self.dialect);
        let (separator, columns) = (dialect.separator, dialect.names.len());
        parser.expect(count_lines(text) as usize + 1);
        if memchr::memchr(b'"', text.as_bytes()).is_some() || (separator == SPACES && text.contains('\t')) {
            return for_each_record(text, separator, |before, record| {
                let line = first_line + before;
                if record.as_slice().contains('\n')
                    && record.iter().any(|cell| looks_like_rows(cell, separator, columns))
                {
                    parser.warn("quote", || {
                        format!(
                            "line {line}: a quoted cell runs over what look like whole rows; is its quote a stray one?"
                        )
                    });
                }
                self.add(line, record, parser)
            });
        }
        let (mut line, mut record) = (first_line - 1, StringRecord::new());
        for_each_row(text, separator, |cells| {
            line += 1;
            if cells.len() == columns
                && dialect.begins_as_data(cells[0])
                && !(separator == SPACES && cells.contains(&""))
            {
                return parser.row(line, |column| Cell::Text(cells[column]));
            }
            record.clear();
            record.extend(cells.iter().filter(|cell| separator != SPACES || !cell.is_empty()));
            self.add(line, &record, parser)
        });
    }
}

impl Records {
    /// Any record: data, or something to pass over or refuse. False if the parse must stop.
    fn add(&self, line: u64, record: &StringRecord, parser: &mut RowParser<'_>) -> bool {
        let (dialect, columns, filled) = (&*self.dialect, self.dialect.names.len(), filled_len(record));
        let most = if parser.schema().takes_all { columns } else { columns.max(dialect.header_cells) };
        let fits = record.len() >= columns && filled <= most;
        if filled == 0 || dialect.is_comment(record, fits && filled > 1) {
            true
        } else if dialect.repeats_lead(record) {
            if dialect.header_in_doubt {
                parser.warn("header", || {
                    format!("line {line} repeats the first row, and was passed over as a header; {NO_HEADER}")
                });
            }
            true
        } else if fits {
            parser.row(line, |column| Cell::Text(&record[column]))
        } else {
            let cells = if filled > columns { filled } else { record.len() };
            parser.reject(line, error!(InvalidData, "the table has {columns} columns, and this row {cells}"))
        }
    }
}

/// Whether a cell has line ends, and just the separators that as many rows would.
fn looks_like_rows(cell: &str, separator: u8, columns: usize) -> bool {
    let lines = cell.bytes().filter(|&byte| byte == b'\n').count();
    lines > 0 && cell.bytes().filter(|&byte| byte == separator).count() == lines * (columns - 1)
}

fn labels_of(record: &StringRecord) -> Vec<String> {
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

/// A small table that comes beside the data.
pub struct SideTable {
    pub names: Vec<String>,
    pub has_header: bool,
    /// Each row with its line.
    pub rows: Vec<(u64, Vec<String>)>,
}

pub fn read_side_table(path: &Path, options: &ReadOptions, control: &Control) -> Result<SideTable> {
    let mut text = Text::new(Source::open(path, false, control)?, options.encoding.as_deref())?;
    let (dialect, mut rows) = (Dialect::settle(&mut text, options, control)?, vec![]);
    while let Some(lines) = next_records(&mut text, dialect.separator, control)? {
        for_each_record(&lines.text, dialect.separator, |line, record| {
            if filled_len(record) > 0 && !dialect.is_comment(record, false) && !dialect.repeats_lead(record) {
                rows.push((lines.first_line + line, labels_of(record)));
            }
            true
        });
    }
    Ok(SideTable { names: dialect.names, has_header: dialect.has_header, rows })
}
