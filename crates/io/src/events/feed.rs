//! Events from a file, a block at a time.

use std::path::{Path, PathBuf};

use polyad_core::fit::Control;
use polyad_core::{Code, Error, Result, ensure, error};

use super::replay::Replay;
use super::{Outcome, Row, Watch, for_each_row};
use crate::Reading;
use crate::formats::{self, Content};
use crate::options::{Format, ReadOptions};
use crate::reader::in_file;
use crate::rows::Rows;
use crate::table::{Block, Column, Schema};

pub struct Feed {
    path: PathBuf,
    rows: Rows,
    reading: Reading,
    /// Read, and not yet applied.
    block: Option<Block>,
    /// Only for a monitor whose state is kept.
    replay: Option<Replay>,
    late_rows: u64,
    first_late: Option<Error>,
    /// It waits until the caller has what came of the rows before it.
    fault: Option<Error>,
}

impl Feed {
    /// None for Parquet, which the caller decodes; `names` are then those of its columns.
    pub fn open(
        path: &Path,
        names: Option<&[String]>,
        options: ReadOptions,
        control: &Control,
    ) -> Result<Option<Self>> {
        let options = ReadOptions { as_events: true, ..options };
        let mut reading = Reading::default();
        let of_tensors = [
            ("aggregate", options.aggregate.is_some()),
            ("transform", options.transform.is_some()),
            ("minCount", options.min_count.is_some()),
        ];
        for (option, given) in of_tensors {
            ensure!(!given, InvalidOption, "`{option}` does not apply to a monitor, which counts events as they come");
        }
        let mut open = || match names {
            Some(names) => {
                reading.format = Format::Parquet;
                formats::check_options(Format::Parquet, &options)?;
                Ok(Some(Rows::pushed(Schema::of_pushed(names, &options, &mut reading)?)))
            }
            None => match formats::open(path, &options, true, &mut reading, control)? {
                Some(Content::Rows(rows)) => Ok(Some(*rows)),
                Some(Content::Whole(_)) => Err(error!(UnsupportedFormat, "a monitor needs a table of events")),
                None => Ok(None),
            },
        };
        let rows = open().map_err(|fault| in_file(fault, path))?;
        Ok(rows.map(|rows| Self {
            path: path.into(),
            rows,
            reading,
            block: None,
            replay: None,
            late_rows: 0,
            first_late: None,
            fault: None,
        }))
    }

    /// Makes this the monitor's input, and gives its modes. If it `resumes`, the rows that the monitor has had from this file are passed over.
    pub fn attach(&mut self, watch: &mut Watch, resumes: bool) -> Result<Vec<String>> {
        let schema = &mut self.rows.table.schema;
        schema.remembered = watch.conventions;
        self.reading.columns.clone_from(&schema.columns);
        self.replay = resumes.then(|| Replay::after(&watch.offset));
        let modes: Vec<String> = schema.modes.iter().map(|mode| mode.name.clone()).collect();
        watch.monitor.name_modes(modes.clone()).map(|()| modes)
    }

    pub fn reading(&self) -> &Reading {
        &self.reading
    }

    pub fn used_columns(&self) -> Vec<usize> {
        self.rows.table.schema.used_columns()
    }

    /// Adds decoded rows; none ends the table.
    pub fn push(&mut self, columns: Option<Vec<Column>>) -> Result<()> {
        self.rows.push(columns)
    }

    /// Reads the next block. False at the end, or until more columns are pushed.
    pub fn read(&mut self, control: &Control) -> Result<bool> {
        let block = self.fault.take().map_or_else(|| self.rows.next(&[], &mut self.reading, control), Err);
        self.block = block.map_err(|fault| in_file(fault, &self.path))?;
        Ok(self.block.is_some())
    }

    /// Gives that block to the monitor.
    pub fn apply(&mut self, watch: &mut Watch, control: &Control) -> Result<Outcome> {
        let block = self.block.take().unwrap_or_default();
        self.apply_block(block, watch, control).map_err(|fault| in_file(fault, &self.path))
    }

    fn apply_block(&mut self, block: Block, watch: &mut Watch, control: &Control) -> Result<Outcome> {
        let mut outcome = Outcome::default();
        let _memory = watch.monitor.reserve(block.values.len(), control)?;
        if !block.values.is_empty() {
            let grid = self.rows.table.grid().expect("events have times");
            watch.monitor.expect_dates(grid.has_dates());
            watch.monitor.grid().check_same(grid)?;
            watch.conventions = self.rows.table.conventions.or(watch.conventions);
        }
        let schema = self.rows.table.schema.clone();
        for_each_row(&block, &schema, |line, row| {
            let before = self.replay.clone();
            let is_old = match (&mut self.replay, &row) {
                (Some(replay), Row::Read(event)) => replay.has_had(event)?,
                (replay, _) => replay.as_ref().is_some_and(Replay::is_catching_up),
            };
            if is_old {
                return Ok(true);
            }
            let taken = watch.take(&row, &mut outcome, control)?;
            if let Err(refusal) = &taken
                && !self.lets_pass(refusal.clone().at(schema.place(line)), &schema)
            {
                // The row may be mended before the next run.
                self.replay = before;
                return Ok(false);
            }
            outcome.scores.push(taken.unwrap_or(f64::NAN));
            Ok(true)
        })?;
        self.fault = self.fault.take().or(block.fault);
        self.note_progress(watch);
        Ok(Outcome { counts: watch.monitor.counts(), ..outcome })
    }

    /// Counts a refused row in a warning. If it may not be skipped, it becomes the fault that ends the file.
    fn lets_pass(&mut self, refusal: Error, schema: &Schema) -> bool {
        if refusal.code == Code::OutOfOrder {
            self.late_rows += 1;
            self.first_late.get_or_insert(refusal);
        } else if schema.skip_bad_rows {
            self.reading.skip(1, refusal);
        } else {
            self.fault = Some(Error::new(refusal.code, format!("{refusal} (`skipBadRows` drops such rows)")));
        }
        self.fault.is_none()
    }

    fn note_progress(&mut self, watch: &mut Watch) {
        if let Some(first) = &self.first_late {
            let rows = if self.late_rows == 1 { "row was" } else { "rows were" };
            self.reading.warn("late", format!("{} late {rows} not counted; the first was {first}", self.late_rows));
        }
        let Some(replay) = &self.replay else { return };
        if replay.passed_over > 0 {
            self.reading.warn("held", format!("passed over {} rows that the state already has", replay.passed_over));
        }
        if let Some(offset) = replay.offset() {
            watch.offset = offset;
        }
    }
}
