//! Events that a caller pushes. A call's rows are staged first, so that they and its offset apply together or not at all.

use polyad_core::fit::Control;
use polyad_core::{Result, error};
use serde_json::Value;

use super::{Outcome, Watch, for_each_row};
use crate::options::ReadOptions;
use crate::table::{Block, Column, Columns, Conventions, RowParser, Schema};

/// More rows than this would hold up the caller's thread.
const MOST_AT_ONCE: usize = 200;

impl Watch {
    /// The modes of pushed rows, of which the last is time. Their columns are those, and then the weight.
    pub fn name_modes(&mut self, modes: Vec<String>) -> Result<()> {
        self.monitor.name_modes(modes.clone())?;
        let watched = self.monitor.options();
        let options = ReadOptions {
            modes: Some((1..=modes.len()).map(|position| format!("#{position}")).collect()),
            value: Some("weight".into()),
            bin: Some(watched.bin.clone()),
            time_unit: watched.time_unit,
            time_zone: watched.time_zone.clone(),
            as_events: true,
            ..ReadOptions::default()
        };
        // The columns get their names afterwards, as those may be anything.
        let placeholders: Vec<String> = options.modes.iter().flatten().chain(&options.value).cloned().collect();
        let mut schema = Schema::new(&placeholders, &[], "row", &options)?;
        schema.columns.iter_mut().zip(modes).for_each(|(column, name)| column.name = name);
        self.schema = Some(schema);
        Ok(())
    }

    fn schema(&self) -> Result<&Schema> {
        self.schema.as_ref().ok_or_else(|| error!(Internal, "the modes have not been named"))
    }

    /// Adds a block to the call's rows. `is_first` drops those of a call that was never completed.
    pub fn stage(&mut self, columns: Vec<Column>, is_first: bool) -> Result<()> {
        if is_first {
            self.staged.clear();
        }
        let columns = Columns::new(self.schema()?, columns, self.staged_rows() as u64 + 1)?;
        self.staged.push(columns);
        Ok(())
    }

    fn staged_rows(&self) -> usize {
        self.staged.iter().map(|columns| columns.rows).sum()
    }

    fn parse(&self, columns: &Columns) -> Result<(Block, Conventions)> {
        let mut parser = RowParser::new(self.schema()?, &[], self.conventions);
        columns.parse_at_once(&mut parser);
        let (block, evidence) = parser.finish();
        Ok((block, evidence.found()))
    }

    /// As `commit`, if that is sure to be quick: there are few rows, and they close no bin.
    pub fn commit_if_quick(&mut self, offset: Option<Value>) -> Result<Option<Outcome>> {
        let [columns] = &self.staged[..] else { return Ok(None) };
        if columns.rows > MOST_AT_ONCE {
            return Ok(None);
        }
        let parsed = self.parse(columns)?;
        // An earlier row may move the start back, and a later one then close that bin.
        let is_early = self.monitor.counts().bins == 0 && columns.rows > 1;
        if is_early || parsed.0.positions.iter().any(|&seconds| self.monitor.would_close(seconds)) {
            return Ok(None);
        }
        self.staged.clear();
        let mut outcome = Outcome::default();
        self.apply(parsed, &mut outcome, &Control::default())?;
        Ok(Some(self.concluded(outcome, offset)))
    }

    /// Gives the staged rows to the monitor.
    pub fn commit(&mut self, offset: Option<Value>, control: &Control) -> Result<Outcome> {
        let rows = self.staged_rows();
        let staged = std::mem::take(&mut self.staged);
        let mut outcome = Outcome::default();
        let _memory = self.monitor.reserve(rows, control)?;
        for columns in staged {
            self.apply(self.parse(&columns)?, &mut outcome, control)?;
        }
        Ok(self.concluded(outcome, offset))
    }

    fn apply(
        &mut self,
        (block, conventions): (Block, Conventions),
        outcome: &mut Outcome,
        control: &Control,
    ) -> Result<()> {
        self.conventions = conventions;
        self.monitor.expect_dates(conventions.has_dates());
        let schema = self.schema.take().expect("the block was parsed by it");
        let applied = for_each_row(&block, &schema, |line, row| {
            match self.take(&row, outcome, control)? {
                Ok(score) => outcome.scores.push(score),
                Err(refusal) => outcome.refuse("row", line, refusal),
            }
            Ok(true)
        });
        self.schema = Some(schema);
        applied
    }

    fn concluded(&mut self, outcome: Outcome, offset: Option<Value>) -> Outcome {
        if let Some(offset) = offset {
            self.offset = offset;
        }
        Outcome { counts: self.monitor.counts(), ..outcome }
    }
}
