//! The keys' own counts in each slot of the period. A few patterns cannot hold every hub's or route's schedule.

use ndarray::Array2;

use super::ledger::Ledger;
use super::open::Keyed;
use super::subject::Subject;

/// Events' worth of belief that a key follows the patterns in a slot. Scheduled traffic wants little, and random
/// traffic much, so each view goes by the one that has predicted best.
const PRIORS: [f64; 5] = [1e4, 100.0, 10.0, 1.0, 0.2];
/// With a long period, only the busiest labels have a row.
const MOST_COUNTS: usize = 1 << 18;

#[derive(Debug)]
pub struct Timetable {
    /// Each busy label's row. Cells need none, as the ledger has their counts.
    pub rows: Keyed<usize>,
    /// Weighted as the ledger is.
    pub counts: Array2<f64>,
    /// The weighted squared errors of each prior.
    pub misses: [f64; PRIORS.len()],
    /// The best of them, when the rows were chosen.
    pub prior: f64,
}

/// A key's faded events in one slot, and the faded number of that slot's bins.
#[derive(Clone, Copy)]
pub struct SlotRecord {
    pub events: f64,
    bins: f64,
}

impl SlotRecord {
    /// A mean, moved from what the patterns say towards this record.
    pub fn corrected(self, mean: f64, prior: f64) -> f64 {
        mean * (prior + self.events) / (prior + mean * self.bins)
    }
}

impl Timetable {
    pub fn empty() -> Self {
        Self { rows: Keyed::new(), counts: Array2::zeros((0, 0)), misses: [0.0; PRIORS.len()], prior: PRIORS[0] }
    }

    /// `busiest` has keys and their weighted pasts, in order.
    pub fn renew(&mut self, subject: Subject, busiest: &[(u32, f64)], ledger: &Ledger) {
        let best = (0..PRIORS.len()).min_by(|&a, &b| self.misses[a].total_cmp(&self.misses[b]));
        *self = Self { misses: self.misses, prior: PRIORS[best.unwrap_or(0)], ..Self::empty() };
        let period = ledger.exposures.len();
        if period == 1 || !matches!(subject, Subject::Label(_)) || busiest.is_empty() {
            return;
        }
        let busiest = &busiest[..busiest.len().min(MOST_COUNTS / period)];
        self.counts = Array2::zeros((busiest.len(), period));
        for (row, &(key, _)) in busiest.iter().enumerate() {
            self.rows.entry(key, || row);
        }
        for (entry, &count) in ledger.entries.iter().zip(&ledger.counts) {
            self.add(subject.key_of_cell(entry[0], ledger), entry[1] as usize, count);
        }
        // A key's past has the events of cells that the ledger has let go.
        for (mut row, (_, past)) in self.counts.rows_mut().into_iter().zip(busiest) {
            let scale = past / row.sum();
            row *= if scale.is_finite() { scale } else { 0.0 };
        }
    }

    #[inline]
    pub fn add(&mut self, key: u32, slot: usize, weighted_count: f64) {
        if let Some(&row) = self.rows.get(key) {
            self.counts[[row, slot]] += weighted_count;
        }
    }

    /// None, where the patterns are all there is to go by. They already have the total of each slot.
    #[inline]
    pub fn record(&self, subject: Subject, key: u32, slot: usize, ledger: &Ledger) -> Option<SlotRecord> {
        let weighted = match subject {
            Subject::Cell if ledger.exposures.len() > 1 => {
                ledger.entries.find(&[key, slot as u32]).map_or(0.0, |entry| ledger.counts[entry as usize])
            }
            _ => self.counts[[*self.rows.get(key)?, slot]],
        };
        Some(SlotRecord { events: weighted / ledger.weight, bins: ledger.exposures[slot] / ledger.weight })
    }

    /// Tries each prior on a count that has come, where the patterns said `mean`.
    pub fn try_priors(&mut self, record: SlotRecord, mean: f64, count: f64, weight: f64) {
        for (miss, prior) in self.misses.iter_mut().zip(PRIORS) {
            *miss += weight * (count - record.corrected(mean, prior)).powi(2);
        }
    }

    pub fn rescale(&mut self, scale: f64) {
        self.counts *= scale;
        self.misses.iter_mut().for_each(|miss| *miss *= scale);
    }
}
