//! Closing a bin: it is judged, told of, and learned from.

use super::Monitor;
use super::alarms::Alarms;
use super::journal::{Alert, Cause, ClosedBin, Closings, Kind};
use super::open::OpenBin;
use super::subject::{Subject, Test};
use super::verdict::{Suspect, Verdict};
use super::view::{Outlook, View};
use crate::Result;
use crate::fit::Control;
use crate::kernel::return_freed_memory;

/// After a silence of this many bins, and of two periods, the stream is taken to be off: its bins teach nothing.
const SILENCE_JUDGED: u64 = 1000;
/// Bins of a longer silence are not even listed.
const SILENCE_LISTED: u64 = 300_000;
/// Everything is learned for this many periods, or a stream that starts on a holiday would never learn that weekday.
const TRUSTING_PERIODS: u64 = 3;
/// The ledger's weight is brought back to 1 before it could overflow.
const HEAVIEST_WEIGHT: f64 = 1e30;
/// From this size, a refit leaves enough freed memory behind to matter.
const LARGE_BYTES: usize = 16 << 20;

impl Monitor {
    #[inline]
    pub(super) fn close_before(&mut self, end: i64, closings: &mut Closings, control: &Control) -> Result<()> {
        while self.clock.next < end {
            self.close_next(true, closings, control)?;
            if self.journal.silence >= SILENCE_LISTED {
                self.clock.next = self.open.keys().next().map_or(end, |&first| first.min(end));
            }
        }
        Ok(())
    }

    /// In a bin that is not whole, nothing can be missed.
    pub(super) fn close_next(&mut self, is_whole: bool, closings: &mut Closings, control: &Control) -> Result<()> {
        control.check()?;
        let bin = self.clock.next;
        let grid = self.clock.grid;
        let period = self.settings.period as u64;
        self.clock.next += 1;
        let open = self.open.remove(&bin);
        self.journal.silence = if open.is_some() { 0 } else { self.journal.silence + 1 };
        if self.journal.silence > SILENCE_JUDGED.max(2 * period) {
            self.journal.note_bin(ClosedBin { time: grid.label(bin), value: 0.0, expected: 0.0, score: 0.0 }, closings);
            return Ok(());
        }
        let open = open.unwrap_or_else(|| OpenBin::new(self.views.len(), self.settings.slot(grid, bin)));
        self.open_cells -= open.cells.len();

        let outlook = Outlook { ledger: &self.ledger, patterns: &self.patterns, bin, slot: open.slot };
        let total = self.views.last().expect("the total is the last view");
        let value = total_of(&open);
        let mut expected = 0.0;
        let mut score = 0.0;
        let mut verdicts = vec![];
        if self.patterns.season.is_some() {
            expected = total.usual(0, &outlook).mean * total.level(0);
            // The first period shows each slot once, so it can tell nothing of what is unusual.
            let knows_every_slot = self.ledger.age >= period;
            let judge = |(view, tally): (&mut View, _)| view.judge(tally, &outlook, knows_every_slot);
            verdicts = self.views.iter_mut().zip(&open.tallies).map(judge).collect();
            if !is_whole {
                verdicts.iter_mut().for_each(|verdict| verdict.suspects[1..].fill(Suspect::default()));
            }
            if knows_every_slot {
                score = self.raise_alert(bin, &verdicts, closings);
            }
        }
        self.journal.note_bin(ClosedBin { time: grid.label(bin), value, expected, score }, closings);

        let is_trusting = self.alarms.is_warming_up() || self.ledger.age < TRUSTING_PERIODS * period;
        self.learn(&open, if is_trusting { &[] } else { &verdicts });
        self.keep_house(control)
    }

    /// Gives the bin's score.
    fn raise_alert(&mut self, bin: i64, verdicts: &[Verdict], closings: &mut Closings) -> f64 {
        let alert = self.alert_of(bin, verdicts);
        let score = alert.score;
        if !alert.causes.is_empty() {
            self.journal.note_alert(bin, alert, closings);
        }
        let tests =
            self.views.iter().zip(verdicts).flat_map(|(view, verdict)| &verdict.suspects[..view.subject.tests().len()]);
        self.alarms.note(tests.map(|suspect| suspect.surprise), self.settings.false_alarm_every);
        score
    }

    /// It has no causes, if nothing alarms.
    pub(super) fn alert_of(&self, bin: i64, verdicts: &[Verdict]) -> Alert {
        let threshold = Alarms::threshold(self.settings.false_alarm_every);
        let mut numbers = 0..;
        let mut alarming = vec![];
        let mut highest = 0.0;
        for (view, verdict) in self.views.iter().zip(verdicts) {
            let scored = view.subject.tests().iter().zip(&mut numbers).map(|(&test, number)| {
                let suspect = verdict.suspects[test as usize];
                (self.alarms.score(number, suspect.surprise), test, suspect)
            });
            let (score, test, suspect) = scored.max_by(|a, b| a.0.total_cmp(&b.0)).expect("a view has a test");
            highest = score.max(highest);
            if score > threshold {
                alarming.push((score, self.cause_of(view.subject, test, suspect)));
            }
        }
        alarming.sort_by(|a, b| b.0.total_cmp(&a.0));
        let causes: Vec<Cause> = alarming.into_iter().map(|(_, cause)| cause).collect();
        let time = if causes.is_empty() { String::new() } else { self.clock.grid.label(bin) };
        Alert { time, score: highest, ongoing: self.journal.is_ongoing(bin, &causes), causes }
    }

    fn cause_of(&self, subject: Subject, test: Test, suspect: Suspect) -> Cause {
        let named = |(mode, label): (usize, u32)| {
            (self.modes[mode].clone(), self.ledger.labels[mode].get(label as usize).into())
        };
        let kind = match test {
            _ if !subject.counts_events() => Kind::New,
            Test::More => Kind::More,
            Test::Fewer | Test::FewerForLong => Kind::Fewer,
        };
        let labels = subject.labels_of(suspect.key, &self.ledger).map(named).collect();
        Cause { labels, kind, value: suspect.value, expected: suspect.expected, lasting: suspect.run }
    }

    /// A cell is learned in the least share that any of its keys allows. Without verdicts, everything is learned.
    fn learn(&mut self, open: &OpenBin, verdicts: &[Verdict]) {
        let weight = self.ledger.weight;
        let mut all = 0.0;
        let mut all_learned = 0.0;
        let mut shares = vec![1.0; self.views.len()];
        for (cell, counted) in open.cells.iter() {
            let mut least: f64 = 1.0;
            for (number, verdict) in verdicts.iter().enumerate() {
                let subject = self.views[number].subject;
                let place = open.tallies[number].place_of(subject.key_of_cell(cell, &self.ledger));
                shares[number] = place.map_or(1.0, |place| verdict.learned_shares[place]);
                least = least.min(if subject.counts_events() { shares[number] } else { 1.0 });
            }
            for (view, share) in self.views.iter_mut().zip(&shares).filter(|(view, _)| view.subject != Subject::Total) {
                let count = if view.subject.counts_events() {
                    least * counted.weight
                } else {
                    share * f64::from(counted.is_new)
                };
                view.learn(view.subject.key_of_cell(cell, &self.ledger), open.slot, weight * count);
            }
            self.ledger.add(cell, open.slot, least * counted.weight);
            (all, all_learned) = (all + counted.weight, all_learned + least * counted.weight);
        }
        // The total has no mirror images, and has the events that found no room.
        let share = if all > 0.0 { all_learned / all } else { 1.0 };
        self.views.last_mut().expect("the total is the last view").learn(0, open.slot, weight * share * total_of(open));
        self.patterns.expose(open.slot, weight, open.cells.len());
        self.ledger.end_bin(open.slot, self.settings.half_life);
    }

    /// Keeps the numbers small, the memory within its budget, and the model current.
    fn keep_house(&mut self, control: &Control) -> Result<()> {
        if self.ledger.weight > HEAVIEST_WEIGHT {
            let scale = 1.0 / self.ledger.weight;
            self.ledger.rescale(scale);
            self.patterns.exposed.iter_mut().for_each(|exposed| *exposed *= scale);
            self.views.iter_mut().for_each(|view| view.rescale(scale));
        }
        if self.ledger.entries.len() > self.settings.max_cells {
            self.let_go();
        }
        if self.patterns.is_due(&self.ledger) {
            self.trim_if_large();
            self.patterns.refit(&self.ledger, &self.settings, control)?;
            self.trim_if_large();
            self.views.iter_mut().for_each(|view| view.choose_busy(&self.ledger));
        }
        Ok(())
    }

    pub(super) fn trim_if_large(&self) {
        if self.bytes() > LARGE_BYTES {
            return_freed_memory();
        }
    }
}

fn total_of(open: &OpenBin) -> f64 {
    open.tallies.last().and_then(|total| total.values.first()).map_or(0.0, |seen| seen.count)
}
