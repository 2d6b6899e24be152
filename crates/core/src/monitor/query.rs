//! What a monitor can be asked. Nothing here changes it.

use std::collections::VecDeque;

use super::Monitor;
use super::journal::{Alert, ClosedBin};
use super::options::{MonitorOptions, Settings};
use super::subject::Subject;
use super::verdict::Verdict;
use super::view::Outlook;
use crate::{Result, ensure, error};

pub(super) const TOO_EARLY: &str = "the monitor knows nothing until a bin with events has closed";

impl Monitor {
    pub fn timeline(&self) -> &VecDeque<ClosedBin> {
        &self.journal.bins
    }

    pub fn alerts(&self) -> &VecDeque<Alert> {
        &self.journal.alerts
    }

    /// Refuses to go on under options other than the monitor's own.
    pub fn check_options(&self, given: &MonitorOptions) -> Result<()> {
        match self.settings.difference(&Settings::of(given)?) {
            Some(name) => Err(error!(StateMismatch, "the state was made with another `{name}`")),
            None => Ok(()),
        }
    }

    fn outlook(&self, bin: i64) -> Outlook<'_> {
        Outlook { ledger: &self.ledger, patterns: &self.patterns, bin, slot: self.settings.slot(self.clock.grid, bin) }
    }

    /// The alerts that the open bins have earned so far. Only an excess can be known before a bin closes.
    pub fn unusual(&self) -> Vec<Alert> {
        let alerts = self.open.iter().map(|(&bin, open)| {
            let outlook = self.outlook(bin);
            let views = self.views.iter().zip(&open.tallies);
            let verdicts: Vec<Verdict> = views.map(|(view, tally)| view.worst_so_far(tally, &outlook)).collect();
            self.alert_of(bin, &verdicts)
        });
        alerts.filter(|alert| !alert.causes.is_empty()).collect()
    }

    /// The events expected in the bin of `time`, summed over the modes that have no label.
    pub fn expected(&self, labels: &[Option<String>], time: &str) -> Result<f64> {
        ensure!(self.patterns.season.is_some(), InvalidData, "{TOO_EARLY}");
        ensure!(labels.len() + 1 == self.modes.len(), ShapeMismatch, "a cell has the wrong number of labels");
        let bin = self.clock.grid.number(self.clock.instant(time)? as f64).expect("the instant has a bin");
        let outlook = self.outlook(bin);
        let find =
            |(mode, label): (usize, &Option<String>)| Some((mode, self.ledger.labels[mode].find(label.as_ref()?)));
        let given: Vec<(usize, Option<u32>)> = labels.iter().enumerate().filter_map(find).collect();
        let (subject, key) = match given[..] {
            [] => (Subject::Total, Some(0)),
            [(mode, label)] => (Subject::Label(mode), label),
            _ => {
                let cell: Option<Vec<u32>> = given.iter().map(|(_, label)| *label).collect();
                (
                    Subject::Cell,
                    cell.filter(|cell| cell.len() == labels.len()).and_then(|cell| self.ledger.cells.find(&cell)),
                )
            }
        };
        if let Some((view, key)) = self.views.iter().find(|view| view.subject == subject).zip(key) {
            return Ok(view.usual(key, &outlook).mean * view.level(key));
        }
        let rows: Vec<&[f64]> = given.iter().map(|&(mode, label)| self.patterns.row(mode, label)).collect();
        let rates = self.patterns.rates(&rows, outlook.slot);
        // A whole cell that has no key has had no event, which counts against the model as any past does.
        let never = if given.len() == labels.len() { 1.0 / (1.0 + rates.past / self.ledger.weight) } else { 1.0 };
        Ok(rates.now * never)
    }
}
