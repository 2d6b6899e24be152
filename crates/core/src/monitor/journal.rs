//! What the monitor says, and what it keeps of that.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::busy::Run;

pub const BINS_KEPT: usize = 10_000;
const ALERTS_KEPT: usize = 1000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ClosedBin {
    pub time: String,
    pub value: f64,
    pub expected: f64,
    pub score: f64,
}

/// How a count was odd.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    More,
    Fewer,
    New,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cause {
    /// Each mode's name with its label, in the order of the modes.
    pub labels: Vec<(String, String)>,
    pub kind: Kind,
    pub value: f64,
    pub expected: f64,
    /// For a deficit that has lasted, all its bins together.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lasting: Option<Run>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Alert {
    pub time: String,
    pub score: f64,
    pub ongoing: bool,
    pub causes: Vec<Cause>,
}

/// What came of the bins that one call closed.
#[derive(Debug, Default, Serialize)]
pub struct Closings {
    pub bins: Vec<ClosedBin>,
    pub alerts: Vec<Alert>,
}

/// Since the monitor began.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Counts {
    pub events: u64,
    /// Rows that were refused, and those among them that were late.
    pub refused: u64,
    pub late: u64,
    pub bins: u64,
    pub alerts: u64,
    /// The alerts that were not ongoing.
    pub incidents: u64,
    /// In the ledger now.
    pub cells: usize,
    pub cells_let_go: u64,
    pub weight_let_go: f64,
    pub warming_up: bool,
}

#[derive(Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Journal {
    pub counts: Counts,
    pub bins: VecDeque<ClosedBin>,
    pub alerts: VecDeque<Alert>,
    /// The bin of the latest alert.
    alerted: Option<i64>,
    /// The bins in a row that have had no event.
    pub silence: u64,
}

fn keep<Item>(kept: &mut VecDeque<Item>, item: Item, most: usize) {
    if kept.len() >= most {
        kept.pop_front();
    }
    kept.push_back(item);
}

impl Journal {
    /// Whether an alert continues an incident: it comes straight after the latest, or soon after with a cause of its, or
    /// with a deficit that has never ended since.
    pub fn is_ongoing(&self, bin: i64, causes: &[Cause]) -> bool {
        const LONGEST_LULL: u64 = 3;
        let Some((latest, alerted)) = self.alerts.back().zip(self.alerted) else { return false };
        let since = bin.abs_diff(alerted);
        let recurs = |new: &Cause| {
            let reach = new.lasting.map_or(0, |run| run.bins - 1).max(1 + LONGEST_LULL);
            since <= reach && latest.causes.iter().any(|old| old.labels == new.labels && old.kind == new.kind)
        };
        since == 1 || causes.iter().any(recurs)
    }

    pub fn note_bin(&mut self, bin: ClosedBin, closings: &mut Closings) {
        self.counts.bins += 1;
        closings.bins.push(bin.clone());
        keep(&mut self.bins, bin, BINS_KEPT);
    }

    pub fn note_alert(&mut self, bin: i64, alert: Alert, closings: &mut Closings) {
        self.counts.alerts += 1;
        self.counts.incidents += u64::from(!alert.ongoing);
        self.alerted = Some(bin);
        closings.alerts.push(alert.clone());
        keep(&mut self.alerts, alert, ALERTS_KEPT);
    }

    /// The events so far count as refused after all.
    pub fn take_back_events(&mut self) {
        self.counts.refused += std::mem::take(&mut self.counts.events);
    }
}
