//! Turns the cells of a row into labels, a time bin and a value.

use polyad_core::tensor::{Absent, Dictionary, MAX_ORDER};
use polyad_core::{Code, Error, Result, quoted};

use super::cell::Cell;
use super::conventions::{Conventions, Evidence};
use super::{Kind, Schema};

/// Marks a key as a place among the labels known before, which saves a second look-up of nearly every label.
pub const KNOWN: u32 = 1 << 31;

/// The parsed rows of one chunk.
#[derive(Debug, Default)]
pub struct Block {
    /// For each mode, the labels that were not known when this block was parsed.
    pub labels: Vec<Dictionary>,
    /// For each mode, each row's place in `labels`, its [`KNOWN`] place, or its index. Empty for a last mode that has `positions`.
    pub keys: Vec<Vec<u32>>,
    /// Each row's bin or index in the last mode, or an event's seconds, unless that is labelled.
    pub positions: Vec<i64>,
    pub values: Vec<f64>,
    pub lines: Vec<u64>,
    /// The number of bad rows dropped, and the first.
    pub skipped: Option<(u64, Error)>,
    /// The number of lines that were taken for titles or comments but could be data, and the first.
    pub passed_over: Option<(u64, u64)>,
    /// For events, each bad row's line and fault instead.
    pub refused: Vec<(u64, Error)>,
    /// By topic.
    pub warnings: Vec<(&'static str, String)>,
    /// What stopped the parse, after the rows above.
    pub fault: Option<Error>,
}

pub struct RowParser<'a> {
    schema: &'a Schema,
    known: &'a [Dictionary],
    evidence: Evidence,
    block: Block,
}

impl<'a> RowParser<'a> {
    pub fn new(schema: &'a Schema, known: &'a [Dictionary], settled: Conventions) -> Self {
        let order = schema.modes.len();
        let block = Block { labels: vec![Dictionary::default(); order], keys: vec![vec![]; order], ..Block::default() };
        Self { schema, known, evidence: Evidence::new(schema.stated, settled, schema.separator), block }
    }

    pub fn schema(&self) -> &'a Schema {
        self.schema
    }

    /// Makes room for about this many rows.
    pub fn expect(&mut self, rows: usize) {
        let Block { keys, positions, values, lines, .. } = &mut self.block;
        let keyed = keys.len() - usize::from(self.schema.last_kind() != Kind::Labelled);
        keys[..keyed].iter_mut().for_each(|keys| keys.reserve(rows));
        positions.reserve(rows * (keys.len() - keyed));
        values.reserve(rows);
        lines.reserve(rows);
    }

    pub fn finish(self) -> (Block, Evidence) {
        (self.block, self.evidence)
    }

    /// Adds a row whose modes are all numbered.
    #[inline]
    pub fn push_indices(&mut self, line: u64, indices: &[u32], value: f64) {
        let (last, others) = indices.split_last().expect("a tensor has modes");
        self.push(line, others, Some(i64::from(*last)), value);
    }

    #[inline(always)]
    fn push(&mut self, line: u64, keys: &[u32], position: Option<i64>, value: f64) {
        self.block.keys.iter_mut().zip(keys).for_each(|(keys, &key)| keys.push(key));
        if let Some(position) = position {
            self.block.positions.push(position);
        }
        self.block.values.push(value);
        self.block.lines.push(line);
    }

    /// Keeps the block's first warning on a topic.
    pub fn warn(&mut self, topic: &'static str, warning: impl FnOnce() -> String) {
        if self.block.warnings.iter().all(|(known, _)| *known != topic) {
            self.block.warnings.push((topic, warning()));
        }
    }

    pub fn pass_over(&mut self, line: u64) {
        self.block.passed_over.get_or_insert((0, line)).0 += 1;
    }

    /// Drops a bad row if that is allowed. False if the parse must stop.
    pub fn reject(&mut self, line: u64, fault: Error) -> bool {
        if self.schema.as_events {
            self.block.refused.push((line, fault));
            return true;
        }
        let skippable = fault.code == Code::InvalidData;
        let placed = |fault: Error| fault.at(self.schema.place(line));
        if skippable && self.schema.skip_bad_rows {
            self.block.skipped.get_or_insert_with(|| (0, placed(fault))).0 += 1;
        } else {
            let hint = if skippable { " (`skipBadRows` drops such rows)" } else { "" };
            self.block.fault = Some(placed(Error::new(fault.code, fault.message + hint)));
        }
        self.block.fault.is_none()
    }

    /// Adds the row whose cell in each column `cell` gives. False if the parse must stop.
    #[inline(always)]
    pub fn row<'c>(&mut self, line: u64, cell: impl Fn(usize) -> Cell<'c>) -> bool {
        match self.try_row(line, cell) {
            Ok(()) => true,
            Err(fault) => self.reject(line, fault),
        }
    }

    /// As `row`, judged by the rows before it alone: a doubt is settled in the usual way, or the row is refused.
    pub fn row_at_once<'c>(&mut self, line: u64, cell: impl Fn(usize) -> Cell<'c>) {
        let before = self.evidence.found();
        let rows = self.block.values.len();
        let mut outcome = self.try_row(line, &cell);
        if outcome.is_ok() && !self.evidence.doubts.is_empty() {
            self.truncate(rows);
            let mut settled = before;
            settled.adopt(&self.evidence, self.schema.remembered);
            let open = self
                .evidence
                .doubts
                .iter()
                .find(|doubt| !settled.settles(doubt))
                .map(|doubt| doubt.bare_question.clone());
            self.evidence.reset(settled);
            outcome = open.map_or_else(|| self.try_row(line, &cell), Err);
        }
        if let Err(fault) = outcome {
            self.evidence.reset(before);
            self.reject(line, fault);
        }
    }

    fn truncate(&mut self, rows: usize) {
        let Block { keys, positions, values, lines, .. } = &mut self.block;
        keys.iter_mut().for_each(|keys| keys.truncate(rows));
        positions.truncate(rows);
        values.truncate(rows);
        lines.truncate(rows);
    }

    #[inline(always)]
    fn try_row<'c>(&mut self, line: u64, cell: impl Fn(usize) -> Cell<'c>) -> Result<()> {
        let schema = self.schema;
        let mut keys = [0; MAX_ORDER];
        let mut labelled = 0;
        let mut position = None;
        for (number, mode) in schema.modes.iter().enumerate() {
            if mode.kind == Kind::Binned {
                let grid = schema.grid.expect("a binned mode has a width");
                let bin = self.in_column(line, mode.column, |evidence| cell(mode.column).bin(grid, evidence))?;
                position = Some(if schema.as_events { self.evidence.seconds.floor() as i64 } else { bin });
            } else if let Some(calendar) = mode.calendar {
                let label = self.in_column(line, mode.column, |evidence| cell(mode.column).part(calendar, evidence))?;
                keys[number] = self.block.labels[number].intern(&label);
                labelled += 1;
            } else {
                let owner = schema.label_owner(number);
                let cell = cell(mode.column);
                // A known label is already trimmed and composed, so a cell that equals one needs no more work.
                keys[number] = match self.known.get(owner).zip(cell.text()).and_then(|(known, text)| known.find(text)) {
                    Some(place) => KNOWN | place,
                    None => {
                        let label = self.in_column(line, mode.column, |_| cell.label())?;
                        self.block.labels[owner].intern(&label)
                    }
                };
                labelled += 1;
            }
        }
        let value = match schema.value.map(|column| (column, cell(column))) {
            Some((column, cell)) => match cell.text().and_then(|text| self.evidence.whole_number(text)) {
                Some(whole) => whole,
                None if schema.absent == Absent::Missing && cell.is_gap() => f64::NAN,
                None => self.in_column(line, column, |evidence| cell.value(evidence))?,
            },
            None => 1.0,
        };
        self.push(line, &keys[..labelled], position, value);
        Ok(())
    }

    /// Names the column in a fault, and the line too in a new doubt.
    #[inline]
    fn in_column<T>(&mut self, line: u64, column: usize, read: impl FnOnce(&mut Evidence) -> Result<T>) -> Result<T> {
        let schema = self.schema;
        let doubts = self.evidence.doubts.len();
        let named = |fault: Error| fault.at(format_args!("column {}", quoted(&schema.columns[column].name)));
        let outcome = read(&mut self.evidence).map_err(named);
        if let Some(doubt) = self.evidence.doubts.get_mut(doubts) {
            doubt.bare_question = named(doubt.bare_question.clone());
            doubt.question = doubt.bare_question.clone().at(schema.place(line));
        }
        outcome
    }
}
