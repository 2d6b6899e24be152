//! The monitor: how many events did we expect here, now? docs/monitor.md describes the method.
//!
//! An event is scored when it arrives, and a bin is judged and learned from when it closes. Nothing depends on how the
//! events are split into calls, and nothing is due by the machine's clock, so results repeat.
//!
//! Start at [`Monitor`], and follow an event: `clock` finds its bin, `open` counts it, and `closing` judges the bin.
//! What is expected comes from `ledger`, `patterns` and `timetable`; what is odd from `view`, `surprise` and `alarms`.

mod alarms;
mod busy;
mod clock;
mod closing;
mod eviction;
mod journal;
mod ledger;
mod model;
mod open;
mod options;
mod patterns;
mod query;
mod state;
mod subject;
mod surprise;
mod tail;
#[cfg(test)]
mod tests;
mod timetable;
mod tuples;
mod verdict;
mod view;

use std::collections::BTreeMap;

pub use journal::{Alert, ClosedBin, Closings, Counts};
pub use options::MonitorOptions;

use crate::fit::{Control, Reservation};
use crate::tensor::MAX_ORDER;
use crate::time::{Binned, Grid};
use crate::{Code, Error, Result, ensure};
use alarms::Alarms;
use clock::{Admission, Clock};
use journal::Journal;
use ledger::Ledger;
use open::OpenBin;
use options::Settings;
use patterns::Patterns;
use subject::Subject;
use view::{Outlook, View};

/// Sums of weights stay exact and finite.
const HEAVIEST_EVENT: f64 = 1e15;

pub struct Event<'a> {
    /// One for each mode but time.
    pub labels: &'a [&'a str],
    pub seconds: i64,
    pub weight: f64,
}

pub struct Monitor {
    options: MonitorOptions,
    settings: Settings,
    /// The last is time. There are none until the first events name them.
    modes: Vec<String>,
    clock: Clock,
    ledger: Ledger,
    patterns: Patterns,
    views: Vec<View>,
    open: BTreeMap<i64, OpenBin>,
    /// The cells of all the open bins together.
    open_cells: usize,
    alarms: Alarms,
    journal: Journal,
}

impl Monitor {
    pub const KIND: &str = "monitor";

    pub fn new(options: MonitorOptions) -> Result<Self> {
        let settings = Settings::of(&options)?;
        Ok(Self::blank(options, settings, vec![]))
    }

    fn blank(options: MonitorOptions, settings: Settings, modes: Vec<String>) -> Self {
        let order = modes.len().saturating_sub(1);
        let views: Vec<View> = Subject::all(order, settings.is_mirrored).into_iter().map(View::new).collect();
        Self {
            clock: Clock::new(settings.grid),
            ledger: Ledger::new(order, settings.period),
            patterns: Patterns::default(),
            alarms: Alarms::new(views.iter().map(|view| view.subject.tests().len()).sum()),
            views,
            open: BTreeMap::new(),
            open_cells: 0,
            journal: Journal::default(),
            options,
            settings,
            modes,
        }
    }

    /// Sets the modes, of which the last is time. Once there are events, it only checks them.
    pub fn name_modes(&mut self, modes: Vec<String>) -> Result<()> {
        if self.clock.has_started() {
            ensure!(modes == self.modes, StateMismatch, "the monitor has the modes {:?}, not {modes:?}", self.modes);
            return Ok(());
        }
        ensure!(
            (2..=MAX_ORDER).contains(&modes.len()),
            InvalidOption,
            "`modes` must name from 1 to {} modes, and then the time",
            MAX_ORDER - 1
        );
        ensure!(
            modes.len() > 2 || !self.settings.is_mirrored,
            InvalidOption,
            "a `graph` needs two modes, and the time"
        );
        self.start_afresh(modes);
        Ok(())
    }

    fn start_afresh(&mut self, modes: Vec<String>) {
        let journal = std::mem::take(&mut self.journal);
        *self = Self { journal, ..Self::blank(self.options.clone(), self.settings, modes) };
    }

    pub fn modes(&self) -> &[String] {
        &self.modes
    }

    pub fn options(&self) -> &MonitorOptions {
        &self.options
    }

    pub fn binned(&self) -> Binned {
        self.settings.grid.into()
    }

    pub fn grid(&self) -> Grid {
        self.clock.grid
    }

    pub fn has_started(&self) -> bool {
        self.clock.has_started()
    }

    /// Says whether the times are dates, before the first event.
    pub fn expect_dates(&mut self, dates: bool) {
        if !self.clock.has_started() {
            self.clock.grid = self.settings.grid.of_dates(dates);
        }
    }

    pub fn counts(&self) -> Counts {
        Counts { cells: self.ledger.entries.len(), warming_up: self.alarms.is_warming_up(), ..self.journal.counts }
    }

    pub fn bytes(&self) -> usize {
        let views: usize = self.views.iter().map(View::bytes).sum();
        self.ledger.bytes() + self.patterns.bytes() + views + 150 * self.open_cells + self.alarms.bytes()
    }

    /// Claims what so many more events, and a refit after them, may take. Once that is granted, a push cannot fail halfway.
    pub fn reserve(&self, events: usize, control: &Control) -> Result<Reservation> {
        let held = self.ledger.entries.len() + self.open_cells;
        let order = self.modes.len();
        let entries = (held + events).min(2 * self.settings.max_cells);
        let labels = self.ledger.labels.iter().map(|labels| labels.len()).sum::<usize>() + self.settings.period;
        let bytes = entries * (4 * order + 12) * (order + 2) + 32 * labels * self.settings.rank;
        control.reserve(bytes as f64, || format!("a monitor of {entries} cells (`maxCells`)"))
    }

    /// Whether an event at this time would close a bin, which may take long.
    pub fn would_close(&self, seconds: i64) -> bool {
        self.clock.would_close(seconds, self.settings.lateness)
    }

    /// Counts a row that could not be read.
    pub fn note_refused(&mut self) {
        self.journal.counts.refused += 1;
    }

    /// The event's score, or why it is refused. The outer error is a failure of the monitor itself.
    pub fn push(&mut self, event: &Event<'_>, closings: &mut Closings, control: &Control) -> Result<Result<f64>> {
        let admission =
            check_weight(event.weight).and_then(|()| self.clock.admit(event.seconds, self.settings.lateness));
        let bin = match admission {
            Ok(Admission::Into(bin)) => bin,
            Ok(Admission::AfterFalseStart) => {
                self.journal.take_back_events();
                let grid = self.clock.grid;
                self.start_afresh(self.modes.clone());
                self.clock.grid = grid;
                return self.push(event, closings, control);
            }
            Err(refusal) => return Ok(Err(self.refused(refusal))),
        };
        self.close_due(closings, control)?;
        self.journal.counts.events += 1;
        if event.weight == 0.0 {
            return Ok(Ok(0.0));
        }
        let mut score = self.count(bin, event.labels, event.weight, false);
        if self.settings.is_mirrored && event.labels[0] != event.labels[1] {
            let mut mirrored = event.labels.to_vec();
            mirrored.swap(0, 1);
            score = score.max(self.count(bin, &mirrored, event.weight, true));
        }
        Ok(Ok(score))
    }

    fn refused(&mut self, refusal: Error) -> Error {
        self.journal.counts.refused += 1;
        self.journal.counts.late += u64::from(refusal.code == Code::OutOfOrder);
        refusal
    }

    /// Adds an event to its bin, and scores it. A mirror image is not in the total.
    fn count(&mut self, bin: i64, labels: &[&str], weight: f64, is_image: bool) -> f64 {
        let open = self
            .open
            .entry(bin)
            .or_insert_with(|| OpenBin::new(self.views.len(), self.settings.slot(self.clock.grid, bin)));
        let has_room = self.open_cells < self.settings.max_cells;
        let mut known = [None; MAX_ORDER];
        let known = &mut known[..labels.len()];
        let cell = self.ledger.place(labels, has_room, known);
        let before = open.cells.len();
        let counted = cell.and_then(|cell| open.add(cell, weight, has_room));
        self.open_cells += open.cells.len() - before;
        if counted.is_none() && !is_image {
            self.journal.counts.weight_let_go += weight;
        }

        let outlook = Outlook { ledger: &self.ledger, patterns: &self.patterns, bin, slot: open.slot };
        let mut score = 0.0;
        for (view, tally) in self.views.iter().zip(&mut open.tallies) {
            let Some(key) = view.subject.key(counted.map(|cell| cell.number), known) else { continue };
            let amount = match view.subject {
                Subject::NewCells(_) => f64::from(counted.is_some_and(|cell| cell.is_new)),
                Subject::Total if is_image => continue,
                _ => weight,
            };
            score += view.arrive(tally, key, amount, &outlook);
        }
        score
    }

    /// Closes the bins that an event at this time would close.
    pub fn advance(&mut self, time: &str, closings: &mut Closings, control: &Control) -> Result<()> {
        self.clock.advance(time, self.settings.lateness)?;
        self.close_due(closings, control)
    }

    /// Closes every bin. The last may have been cut short, so nothing is missed in it.
    pub fn finish(&mut self, closings: &mut Closings, control: &Control) -> Result<()> {
        let Some(last) = self.clock.finish() else { return Ok(()) };
        self.close_before(last, closings, control)?;
        self.close_next(false, closings, control)
    }

    #[inline]
    fn close_due(&mut self, closings: &mut Closings, control: &Control) -> Result<()> {
        self.close_before(self.clock.first_allowed, closings, control)
    }
}

fn check_weight(weight: f64) -> Result<()> {
    ensure!(weight >= 0.0, InvalidData, "the weight {weight} is negative");
    ensure!(weight <= HEAVIEST_EVENT, LimitExceeded, "the weight {weight:e} is past the limit of {HEAVIEST_EVENT:e}");
    Ok(())
}
