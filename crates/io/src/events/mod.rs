//! Rows on their way into a monitor: pushed by a caller, or read from a file.

mod feed;
mod pushed;
mod replay;

pub use feed::Feed;
use polyad_core::fit::{Control, Record};
use polyad_core::monitor::{Closings, Counts, Event, Monitor};
use polyad_core::tensor::MAX_ORDER;
use polyad_core::{Code, Error, Result};
use serde::Serialize;
use serde_json::Value;

use crate::options::ReadOptions;
use crate::table::{Block, Columns, Conventions, Schema};

/// A monitor, with how its rows are read and how far they have come.
pub struct Watch {
    pub monitor: Monitor,
    /// The caller's own mark of its place in the stream.
    pub offset: Value,
    conventions: Conventions,
    /// For pushed rows: their schema, and those of the call that is being made.
    schema: Option<Schema>,
    staged: Vec<Columns>,
}

#[derive(Debug, Serialize)]
pub struct Refusal {
    /// Among the rows of the call, from 0.
    pub index: usize,
    pub code: Code,
    pub message: String,
}

/// What came of some rows.
#[derive(Debug, Default, Serialize)]
pub struct Outcome {
    /// NaN for a row that was refused.
    #[serde(skip)]
    pub scores: Vec<f64>,
    pub refused: Vec<Refusal>,
    #[serde(flatten)]
    pub closings: Closings,
    pub counts: Counts,
}

impl Outcome {
    fn refuse(&mut self, place: &str, line: u64, fault: Error) {
        let Error { code, message } = fault.at(format_args!("{place} {line}"));
        self.refused.push(Refusal { index: self.scores.len(), code, message });
        self.scores.push(f64::NAN);
    }
}

/// A row of a block, read or not.
enum Row<'a> {
    Read(Event<'a>),
    Bad(&'a Error),
}

/// Visits the rows in their order, each with its line, until `visit` says false.
fn for_each_row(block: &Block, schema: &Schema, mut visit: impl FnMut(u64, Row<'_>) -> Result<bool>) -> Result<()> {
    let order = schema.modes.len() - 1;
    let mut bad = block.refused.iter().peekable();
    let mut labels = [""; MAX_ORDER];
    for row in 0..=block.values.len() {
        let line = block.lines.get(row).copied();
        while let Some((bad_line, fault)) = bad.next_if(|(bad_line, _)| line.is_none_or(|line| *bad_line < line)) {
            if !visit(*bad_line, Row::Bad(fault))? {
                return Ok(());
            }
        }
        let Some(line) = line else { break };
        for (mode, label) in labels[..order].iter_mut().enumerate() {
            *label = block.labels[schema.label_owner(mode)].get(block.keys[mode][row] as usize);
        }
        let event = Event { labels: &labels[..order], seconds: block.positions[row], weight: block.values[row] };
        if !visit(line, Row::Read(event))? {
            break;
        }
    }
    Ok(())
}

impl Watch {
    /// `reading` says how dates and decimals are written, if the caller knows.
    pub fn new(monitor: Monitor, reading: &ReadOptions) -> Self {
        Self { monitor, offset: Value::Null, conventions: Conventions::stated(reading), schema: None, staged: vec![] }
    }

    pub fn bytes(&self) -> usize {
        self.monitor.bytes()
    }

    /// Gives a row to the monitor: its score, or why it is refused.
    fn take(&mut self, row: &Row<'_>, outcome: &mut Outcome, control: &Control) -> Result<Result<f64>> {
        match row {
            Row::Read(event) => self.monitor.push(event, &mut outcome.closings, control),
            Row::Bad(fault) => {
                self.monitor.note_refused();
                Ok(Err((*fault).clone()))
            }
        }
    }

    pub fn advance(&mut self, time: &str, control: &Control) -> Result<Outcome> {
        let mut closings = Closings::default();
        let _memory = self.monitor.reserve(0, control)?;
        self.monitor.advance(time, &mut closings, control)?;
        Ok(Outcome { closings, counts: self.monitor.counts(), ..Outcome::default() })
    }

    /// Closes every bin, at the end of the input.
    pub fn finish(&mut self, control: &Control) -> Result<Outcome> {
        let mut closings = Closings::default();
        let _memory = self.monitor.reserve(0, control)?;
        self.monitor.finish(&mut closings, control)?;
        Ok(Outcome { closings, counts: self.monitor.counts(), ..Outcome::default() })
    }

    pub fn to_record(&self) -> Record {
        let mut record = self.monitor.to_record();
        record.put("offset", &self.offset);
        record.put("reading", &self.conventions);
        record
    }

    /// None, if the record is of another kind.
    pub fn restore(kind: &str, mut record: Record) -> Option<Result<Self>> {
        let restore = || {
            let offset = record.take("offset")?;
            let conventions = record.take("reading")?;
            Ok(Self { monitor: Monitor::from_record(record)?, offset, conventions, schema: None, staged: vec![] })
        };
        (kind == Monitor::KIND).then(restore)
    }
}
