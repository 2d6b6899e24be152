//! Cuts rows that come in the order of the last mode into batches, holding one batch at a time.

use std::ops::Range;

use polyad_core::fit::Control;
use polyad_core::tensor::{Dictionary, Labels, Tensor};
use polyad_core::time::Jump;
use polyad_core::{Code, Error, Result, error, quoted};

use super::{Collector, Twins, numbers_in_order};
use crate::Reading;
use crate::options::Batching;
use crate::table::{Block, Kind, Table};

/// The most empty slices in a row. A stray date would otherwise keep a stream busy with empty batches for days.
const MAX_GAP: i64 = 100_000;
/// The rows that are asked which end of a jump is the stray one.
const WITNESSES: usize = 100;

enum Fate {
    Take,
    /// A resumed session has the row's slice.
    Held,
    /// The row belongs to a later batch.
    Close,
    Refuse(Error),
    /// The row shows that those before it had stray times.
    RefuseEarlier(Error),
}

pub struct Batcher {
    batching: Batching,
    /// Slices in the open batch.
    size: i64,
    collector: Collector,
    twins: Vec<Twins>,
    block: Block,
    row: usize,
    /// The open batch's first position, and the greatest that a row has had.
    start: Option<i64>,
    reached: Option<i64>,
    /// The line of the first row that was taken.
    first_line: u64,
    /// Until a batch has closed, an earlier row may still move the start.
    closed_any: bool,
    /// The positions that a resumed session holds.
    held: Range<i64>,
    held_rows: u64,
    /// For a labelled last mode, whose positions are the order of first appearance.
    slice_labels: Dictionary,
    /// If those labels are numbers, the greatest in the closed batches.
    closed_up_to: Option<(f64, i128)>,
}

impl Batcher {
    pub fn new(batching: Batching, order: usize) -> Self {
        let held = batching.held_labels();
        Self {
            size: if held.is_some() { batching.slices } else { batching.first } as i64,
            closed_any: held.is_some(),
            closed_up_to: held.and_then(|held| numbers_in_order(&held.get(held.len() - 1))),
            collector: Collector::new(order),
            twins: vec![Twins::default(); order],
            block: Block::default(),
            row: 0,
            start: None,
            reached: None,
            first_line: 0,
            held: 0..0,
            held_rows: 0,
            slice_labels: Dictionary::default(),
            batching,
        }
    }

    /// Gives the next block, once `next` has used up the last.
    pub fn push(&mut self, block: Block, table: &Table) -> Result<()> {
        if self.start.is_none() && !block.values.is_empty() {
            self.begin(table)?;
        }
        (self.block, self.row) = (block, 0);
        Ok(())
    }

    /// Finds where a resumed stream goes on, now that the kind of time is known.
    fn begin(&mut self, table: &Table) -> Result<()> {
        let held = self.batching.held_labels();
        if let Some((ours, theirs)) = self.batching.held.as_ref().and_then(|axis| axis.grid).zip(table.grid()) {
            ours.check_same(theirs)?;
        }
        let position = |label: &str| {
            let position =
                table.grid().map_or_else(|| label.parse::<u32>().ok().map(i64::from), |grid| grid.find(label));
            position.ok_or_else(|| {
                error!(StateMismatch, "the session's slice {} is not a slice of this data", quoted(label))
            })
        };
        match (table.schema.last_kind(), held) {
            (Kind::Labelled, _) => self.start = Some(0),
            (_, Some(held)) => {
                self.held = position(&held.get(0))?..position(&held.get(held.len() - 1))? + 1;
                self.start = Some(self.held.end);
            }
            (Kind::Numbered, None) => self.start = Some(1),
            (Kind::Binned, None) => {}
        }
        Ok(())
    }

    /// The next batch that the present block closes.
    pub fn next(&mut self, table: &Table, reading: &mut Reading, control: &Control) -> Result<Option<Tensor>> {
        let mut run = self.row;
        while self.row < self.block.values.len() {
            let fate = self.fate(table);
            if !matches!(fate, Fate::Take) && run < self.row {
                self.collector.append(&table.schema, &self.block, run..self.row, control)?;
            }
            match fate {
                Fate::Take => {}
                Fate::Held => (self.held_rows, run) = (self.held_rows + 1, self.row + 1),
                Fate::Close => return self.close(self.size, table, reading).map(Some),
                Fate::Refuse(fault) => {
                    drop_rows(1, self.block.lines[self.row], fault, table, reading)?;
                    run = self.row + 1;
                }
                Fate::RefuseEarlier(fault) => {
                    drop_rows(self.collector.rows(), self.first_line, fault, table, reading)?;
                    self.collector = Collector::new(table.schema.modes.len());
                    (self.start, self.reached, run) = (None, None, self.row);
                    continue;
                }
            }
            self.row += 1;
        }
        if run < self.row {
            self.collector.append(&table.schema, &self.block, run..self.row, control)?;
        }
        self.block.fault.take().map_or(Ok(None), Err)
    }

    /// The last batch, which may be short.
    pub fn finish(&mut self, table: &Table, reading: &mut Reading) -> Result<Option<Tensor>> {
        if self.held_rows > 0 {
            reading
                .warn("held", format!("passed over {} rows in slices that the session already holds", self.held_rows));
        }
        match (self.start, self.reached) {
            (Some(start), Some(reached)) if reached >= start => {
                self.close(reached - start + 1, table, reading).map(Some)
            }
            _ => Ok(None),
        }
    }

    fn close(&mut self, slices: i64, table: &Table, reading: &mut Reading) -> Result<Tensor> {
        let start = self.start.expect("a batch with rows has a start");
        let collector = std::mem::replace(&mut self.collector, Collector::new(table.schema.modes.len()));
        let tensor = collector.finish_slices(
            &table.schema,
            table.grid(),
            Some(start..=start + slices - 1),
            &mut self.twins,
            reading,
        )?;
        (self.start, self.size, self.closed_any) = (Some(start + slices), self.batching.slices as i64, true);
        if let Labels::Named(labels) = &tensor.last_axis().labels {
            let numbers: Option<Vec<_>> = labels.iter().map(numbers_in_order).collect();
            self.closed_up_to = numbers.and_then(|numbers| numbers.last().copied());
        }
        Ok(tensor)
    }

    fn fate(&mut self, table: &Table) -> Fate {
        if table.schema.last_kind() == Kind::Labelled {
            return self.fate_by_label(table);
        }
        let position = self.block.positions[self.row];
        if self.start.is_none() {
            self.first_line = self.block.lines[self.row];
        }
        let start = *self.start.get_or_insert(position);
        let latest = self.reached.unwrap_or(start);
        let reached = self.reached.unwrap_or(position);
        let shown = |position: i64| table.grid().map_or_else(|| position.to_string(), |grid| grid.label(position));
        let stray = |stray_bin: i64, others: i64| {
            let own_label = shown(stray_bin);
            let other_label = shown(others);
            let slices = (stray_bin - others).abs();
            let code = if stray_bin > others { Code::LimitExceeded } else { Code::OutOfOrder };
            Error::new(
                code,
                format!(
                    "the slice {own_label} looks stray: it is {slices} slices from {other_label}, which is past a stream's limit"
                ),
            )
        };
        if self.held.contains(&position) {
            return Fate::Held;
        } else if is_far(table, latest, position) {
            return match self.began_astray(table, latest, position) {
                true => Fate::RefuseEarlier(stray(latest, position)),
                false => Fate::Refuse(stray(position, latest)),
            };
        } else if position < self.held.start && !self.held.is_empty() {
            return Fate::Refuse(error!(
                OutOfOrder,
                "the row is in slice {}, before the session's first",
                shown(position)
            ));
        } else if position < start && (self.closed_any || reached - position >= self.size) {
            return Fate::Refuse(out_of_order(&shown(position)));
        } else if position >= start + self.size {
            return Fate::Close;
        }
        (self.start, self.reached) = (Some(start.min(position)), Some(reached.max(position)));
        Fate::Take
    }

    /// Whether the rows so far, at `old`, are the stray end of the jump to the present row, at `new`.
    fn began_astray(&self, table: &Table, old: i64, new: i64) -> bool {
        let Some(grid) = table.grid().filter(|_| !self.closed_any) else { return false };
        let jump = Jump::between(grid, old.min(new), old.max(new));
        if jump.leaves_the_present() {
            return old > new;
        } else if jump.leaves_the_epoch() && grid.has_dates() {
            return old < new;
        }
        let ahead = self.block.positions[self.row..].iter().take(WITNESSES);
        let near = |end: i64| ahead.clone().filter(|&&position| !is_far(table, end, position)).count();
        near(new) > near(old) + self.collector.rows().max(1)
    }

    fn fate_by_label(&mut self, table: &Table) -> Fate {
        let last = table.schema.modes.len() - 1;
        let label = self.block.labels[table.schema.label_owner(last)].get(self.block.keys[last][self.row] as usize);
        let start = self.start.unwrap_or(0);
        let next = self.slice_labels.len() as i64;
        match self.slice_labels.find(label).map(i64::from) {
            Some(position) if position >= start => Fate::Take,
            None if self.batching.held_labels().is_some_and(|held| held.find(label).is_some()) => Fate::Held,
            None if numbers_in_order(label).zip(self.closed_up_to).is_none_or(|(number, closed)| number >= closed) => {
                if next >= start + self.size {
                    return Fate::Close;
                }
                self.reached = Some(self.slice_labels.intern(label).into());
                Fate::Take
            }
            _ => Fate::Refuse(out_of_order(&quoted(label))),
        }
    }
}

/// Whether two positions cannot follow each other, in either order.
fn is_far(table: &Table, a: i64, b: i64) -> bool {
    let is_stray = |grid| a != b && Jump::between(grid, a.min(b), a.max(b)).is_stray();
    (a - b).abs() > MAX_GAP || table.grid().is_some_and(is_stray)
}

/// Counts rows as skipped if that is allowed, and fails otherwise.
fn drop_rows(rows: usize, line: u64, fault: Error, table: &Table, reading: &mut Reading) -> Result<()> {
    let fault = fault.at(table.schema.place(line));
    if !table.schema.skip_bad_rows {
        return Err(Error::new(fault.code, format!("{fault} (`skipBadRows` drops such rows)")));
    }
    reading.rows -= rows as u64;
    reading.skip(rows as u64, fault);
    Ok(())
}

fn out_of_order(slice: &str) -> Error {
    error!(
        OutOfOrder,
        "the row is in slice {slice}, older than the open batch; `sort` reads an unordered file whole first"
    )
}
