//! Text with a separator between its cells: cutting it into chunks, and telling data from the rest.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;

use csv::StringRecord;
use polyad_core::fit::Control;
use polyad_core::{Result, ensure, error};

use super::cell::Cell;
use super::chunk::{Chunk, Chunker, Opening, Share};
use super::dialect::{Dialect, Passed};
use super::parts::Folder;
use super::records::{COLONS, SPACES, filled_len, for_each_record, labels_of, whole_records};
use super::top_row::NO_HEADER;
use super::unquoted::for_each_row;
use super::{RowParser, Schema};
use crate::Reading;
use crate::options::ReadOptions;
use crate::text::{Lines, MAX_LINE, Source, Text, count_lines};

pub struct Delimited {
    dialect: Arc<Dialect>,
    share: Share,
}

impl Delimited {
    /// Settles the dialect, and leaves `text` at the first row of data.
    pub fn open(
        text: &mut Text,
        folder: Option<&mut Folder>,
        options: &ReadOptions,
        reading: &mut Reading,
        control: &Control,
    ) -> Result<(Self, Schema)> {
        let dialect = Dialect::settle(text, options, control)?;
        let separator = char::from(dialect.separator);
        reading.separator = Some(if dialect.separator == COLONS { "::".into() } else { separator.into() });
        reading.header = Some(dialect.has_header);
        let names = folder.map_or_else(|| dialect.names.clone(), |folder| folder.beside(&dialect.names));
        let schema = Schema::new(&names, &dialect.idle, "line", options);
        let schema = schema.map_err(|fault| dialect.guesses.explained(fault))?;
        dialect.guesses.tell(&schema, reading);
        Ok((
            Self { dialect: Arc::new(dialect), share: Share::default() },
            Schema { separator: Some(separator), ..schema },
        ))
    }
}

fn next_records(text: &mut Text, separator: u8, control: &Control) -> Result<Option<Lines>> {
    loop {
        text.fill_line(control)?;
        let end = whole_records(text.whole_lines(), separator);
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
        let lines = next_records(text, self.dialect.separator, control)?;
        let chunk = |lines| Records { lines, dialect: Arc::clone(&self.dialect), share: self.share.clone() };
        Ok(lines.map(|lines| Box::new(chunk(lines)) as _))
    }

    fn begin(&mut self, text: &mut Text, opening: Opening, share: Share, control: &Control) -> Result<()> {
        self.share = share;
        match opening {
            Opening::Sample => (1..self.dialect.first_line).try_for_each(|_| text.next_line(control).map(drop)),
            Opening::Other => self.dialect.skip_header(text, control),
            Opening::Within => Ok(()),
        }
    }
}

struct Records {
    lines: Lines,
    dialect: Arc<Dialect>,
    share: Share,
}

impl Chunk for Records {
    fn parse(&self, parser: &mut RowParser<'_>) {
        let text = &self.lines.text;
        let dialect = &*self.dialect;
        let separator = dialect.separator;
        let columns = dialect.names.len();
        parser.expect(count_lines(text) as usize + 1);
        let is_plain = memchr::memchr2(b'"', b'\r', text.as_bytes()).is_none()
            && !(separator == SPACES && text.contains('\t'))
            && dialect.split_time.is_none();
        if !is_plain {
            return self.parse_records(parser);
        }
        let text = if separator == COLONS { Cow::from(text.replace("::", "\0")) } else { Cow::from(text) };
        let mut line = self.first_line() - 1;
        let mut record = StringRecord::new();
        for_each_row(&text, separator, |cells| {
            line += 1;
            if cells.len() == columns
                && dialect.begins_as_data(cells[0])
                && !(separator == SPACES && cells.contains(&""))
            {
                let cell =
                    |column: usize| cells.get(column).copied().unwrap_or_else(|| &self.share.values[column - columns]);
                return parser.row(line, |column| Cell::Text(cell(column)));
            }
            record.clear();
            record.extend(cells.iter().filter(|cell| separator != SPACES || !cell.is_empty()));
            self.add(line, &record, parser)
        });
    }
}

impl Records {
    fn first_line(&self) -> u64 {
        self.share.line_offset + self.lines.first_line
    }

    fn parse_records(&self, parser: &mut RowParser<'_>) {
        let separator = self.dialect.separator;
        let columns = self.dialect.names.len();
        let schema = parser.schema();
        for_each_record(&self.lines.text, separator, |before, record| {
            let line = self.first_line() + before;
            if record.as_slice().contains('\n') && record.iter().any(|cell| looks_like_rows(cell, separator, columns)) {
                parser.warn("quote", || {
                    let place = schema.place(line);
                    format!("{place}: a quoted cell runs over what look like whole rows; is its quote a stray one?")
                });
            }
            self.add(line, record, parser)
        });
    }

    /// Any record: data, or something to pass over or refuse. False if the parse must stop.
    fn add(&self, line: u64, record: &StringRecord, parser: &mut RowParser<'_>) -> bool {
        let dialect = &*self.dialect;
        let schema = parser.schema();
        let columns = dialect.names.len();
        let filled = filled_len(record);
        let most = if schema.takes_all { columns } else { columns.max(dialect.header_cells) };
        let fits = record.len() >= columns && filled <= most;
        match dialect.passes_over(record, fits) {
            Some(Passed::Surely) => {}
            Some(Passed::InDoubt) => parser.pass_over(line),
            Some(Passed::AsDoubtfulHeader) => {
                parser.pass_over(line);
                parser.warn("header", || {
                    format!(
                        "{} repeats the first row, and was passed over as a header; {NO_HEADER}",
                        schema.place(line)
                    )
                });
            }
            Some(Passed::OtherFields) => {
                return parser.reject(line, error!(AmbiguousInput, "the log's fields change here; split it"));
            }
            None if fits => return self.add_data(line, record, parser),
            None => {
                let cells = if filled > columns { filled } else { record.len() };
                return parser
                    .reject(line, error!(InvalidData, "the table has {columns} columns, and this row {cells}"));
            }
        }
        true
    }

    #[inline]
    fn add_data(&self, line: u64, record: &StringRecord, parser: &mut RowParser<'_>) -> bool {
        let columns = self.dialect.names.len();
        let split_time = self.dialect.split_time;
        let time = split_time.map_or_else(String::new, |column| format!("{} {}", &record[column], &record[column + 1]));
        parser.row(line, |column| match column {
            _ if column >= columns => Cell::Text(&self.share.values[column - columns]),
            _ if Some(column) == split_time => Cell::Text(&time),
            _ => Cell::Text(&record[column]),
        })
    }
}

/// Whether a cell has line ends, and just the separators that as many rows would.
fn looks_like_rows(cell: &str, separator: u8, columns: usize) -> bool {
    let lines = cell.bytes().filter(|&byte| byte == b'\n').count();
    lines > 0 && cell.bytes().filter(|&byte| byte == separator).count() == lines * (columns - 1)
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
    let dialect = Dialect::settle(&mut text, options, control)?;
    let mut rows = vec![];
    while let Some(lines) = next_records(&mut text, dialect.separator, control)? {
        for_each_record(&lines.text, dialect.separator, |line, record| {
            if dialect.passes_over(record, filled_len(record) == dialect.names.len()).is_none() {
                rows.push((lines.first_line + line, labels_of(record)));
            }
            true
        });
    }
    Ok(SideTable { names: dialect.names, has_header: dialect.has_header, rows })
}
