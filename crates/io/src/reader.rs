//! The reader that callers hold: it gives one tensor, or batches, from a file or from columns pushed into it.

use std::path::{Path, PathBuf};

use polyad_core::fit::Control;
use polyad_core::tensor::Tensor;
use polyad_core::{Error, Result, ensure, error};

use crate::Reading;
use crate::assemble::{Batcher, Collector, Slicer};
use crate::formats::{self, Content};
use crate::options::{Batching, Format, ReadOptions};
use crate::rows::Rows;
use crate::table::{Column, Schema};

pub enum Opened {
    Reader(Box<Reader>),
    /// The caller decodes Parquet, and pushes its columns into `Reader::for_columns`.
    Parquet,
}

enum State {
    Collecting(Rows, Collector),
    Batching(Rows, Box<Batcher>),
    Whole(Tensor),
    Slicing(Slicer),
    Done,
}

pub struct Reader {
    path: Option<PathBuf>,
    options: ReadOptions,
    batching: Option<Batching>,
    reading: Reading,
    state: State,
}

impl Reader {
    /// `-` is standard input.
    pub fn open(path: &Path, options: ReadOptions, batching: Option<Batching>, control: &Control) -> Result<Opened> {
        let mut reading = Reading::default();
        let follow = batching.as_ref().is_some_and(|batching| !batching.sort);
        ensure!(
            !follow || path != Path::new("-") || options.min_count.is_none(),
            InvalidOption,
            "`minCount` needs all the rows, and standard input may never end; `sort` waits for its end"
        );
        let content =
            formats::open(path, &options, follow, &mut reading, control).map_err(|fault| in_file(fault, path))?;
        let Some(content) = content else { return Ok(Opened::Parquet) };
        Self::new(Some(path), content, options, batching, reading).map(|reader| Opened::Reader(Box::new(reader)))
    }

    /// For a table with these column names, whose rows the caller pushes. `path` is that of a Parquet file.
    pub fn for_columns(
        names: &[String],
        path: Option<&Path>,
        options: ReadOptions,
        batching: Option<Batching>,
    ) -> Result<Self> {
        let placed = |fault: Error| path.into_iter().fold(fault, in_file);
        let mut reading = Reading::default();
        reading.format = if path.is_some() { Format::Parquet } else { Format::Table };
        formats::check_options(Format::Parquet, &options).map_err(placed)?;
        let schema = Schema::of_pushed(names, &options, &mut reading).map_err(placed)?;
        let rows = Rows::pushed(schema);
        Self::new(path, Content::Rows(Box::new(rows)), options, batching, reading)
    }

    fn new(
        path: Option<&Path>,
        content: Content,
        options: ReadOptions,
        batching: Option<Batching>,
        mut reading: Reading,
    ) -> Result<Self> {
        ensure!(
            batching.as_ref().is_none_or(|b| b.first > 0 && b.slices > 0),
            InvalidOption,
            "a batch needs at least one slice"
        );
        let state = match content {
            Content::Whole(tensor) => State::Whole(formats::as_asked(tensor, &options)?),
            Content::Rows(rows) => {
                let schema = &rows.table.schema;
                let order = rows.table.schema.modes.len();
                ensure!(
                    batching.is_none() || order > 2 || schema.graph.is_none(),
                    InvalidOption,
                    "a `graph` needs a third mode to be cut into batches"
                );
                reading.columns.clone_from(&schema.columns);
                // Only the whole file tells the base of the indices, which names need, and how common a label is.
                let is_streamed = options.names.is_none() && options.min_count.is_none();
                match batching.clone().filter(|batching| !batching.sort && is_streamed) {
                    Some(batching) => State::Batching(*rows, Box::new(Batcher::new(batching, order))),
                    None => State::Collecting(*rows, Collector::new(order)),
                }
            }
        };
        Ok(Self { path: path.map(Path::to_owned), options, batching, reading, state })
    }

    pub fn reading(&self) -> &Reading {
        &self.reading
    }

    fn rows(&mut self) -> Option<&mut Rows> {
        match &mut self.state {
            State::Collecting(rows, _) | State::Batching(rows, _) => Some(rows),
            _ => None,
        }
    }

    /// The columns that `push` takes, by position.
    pub fn used_columns(&mut self) -> Vec<usize> {
        self.rows().map(|rows| rows.table.schema.used_columns()).unwrap_or_default()
    }

    /// Adds rows; none ends the table.
    pub fn push(&mut self, columns: Option<Vec<Column>>) -> Result<()> {
        self.rows().ok_or_else(|| error!(Internal, "this reader takes no more columns"))?.push(columns)
    }

    /// The tensor or the next batch. None at the end, or until more columns are pushed.
    pub fn next(&mut self, control: &Control) -> Result<Option<Tensor>> {
        self.advance(control).map_err(|fault| {
            self.state = State::Done;
            self.path.as_deref().into_iter().fold(fault, in_file)
        })
    }

    fn advance(&mut self, control: &Control) -> Result<Option<Tensor>> {
        let reading = &mut self.reading;
        match &mut self.state {
            State::Slicing(slicer) => return Ok(slicer.next()),
            State::Batching(rows, batcher) => loop {
                if let Some(batch) = batcher.next(&rows.table, reading, control)? {
                    return Ok(Some(batch));
                }
                match rows.next(&[], reading, control)? {
                    Some(block) => batcher.push(block, &rows.table)?,
                    None if rows.ended() => {
                        // A resumed stream may simply have had a quiet day.
                        let resumed = self.batching.as_ref().is_some_and(|batching| batching.held.is_some());
                        if !resumed || reading.skipped_rows > 0 {
                            reading.require_rows()?;
                        }
                        return batcher.finish(&rows.table, reading);
                    }
                    None => return Ok(None),
                }
            },
            State::Collecting(rows, collector) => {
                rows.collect_into(collector, reading, control, |_| Ok(()))?;
                if !rows.ended() {
                    return Ok(None);
                }
            }
            State::Whole(_) | State::Done => {}
        }
        let tensor = match std::mem::replace(&mut self.state, State::Done) {
            State::Collecting(rows, collector) => collector.finish(&rows.table.schema, rows.table.grid(), reading)?,
            State::Whole(tensor) => tensor,
            _ => return Ok(None),
        };
        let tensor = formats::with_names(tensor, &self.options, control)?;
        let Some(batching) = &self.batching else { return Ok(Some(tensor)) };
        self.state = State::Slicing(Slicer::new(tensor, batching, reading));
        self.advance(control)
    }
}

pub(crate) fn in_file(fault: Error, path: &Path) -> Error {
    if path == Path::new("-") { fault.at("standard input") } else { fault.at(path.display()) }
}
