//! A Poisson CP model of the ledger, which says what to expect of a cell from the groups that its labels are in.

use std::borrow::Borrow;

use ndarray::Array1;

use super::ledger::Ledger;
use super::options::Settings;
use crate::Result;
use crate::fit::{Control, Random};
use crate::kernel::{Factor, Kruskal, entrywise};
use crate::linalg::reciprocal;
use crate::loss::Poisson;
use crate::solve::Rules;
use crate::tensor::{Data, Entries, Sparse};

/// Each refit goes on from the last, so a few sweeps are enough.
const SWEEPS: usize = 12;
/// The events that each component is credited with at a label that the model has not seen.
const STRANGER_EVENTS: f64 = 0.01;
/// A slot is taken to have had this many average bins more, which gives a rate to one that has not come yet.
const AVERAGE_BINS: f64 = 0.1;
/// The share of a row that a shake spreads over all the components.
const SPREAD: f64 = 0.02;

#[derive(Debug, Default)]
pub struct Patterns {
    /// For each mode but time, each component's share at each label. A last row is for the labels that came later.
    pub shares: Vec<Factor>,
    /// Each component's events in one bin of each slot. None, until the first fit.
    pub season: Option<Factor>,
    /// The season summed over the ledger's bins, with their weights.
    pub exposed: Vec<f64>,
    /// The ledger's entries at the last fit, the entries that have had events since, and the age at which the next is due.
    pub fitted_on: usize,
    pub fresh: usize,
    pub due: u64,
}

/// What the model says of some cells together.
pub struct Rates {
    /// Their events in one bin of a slot.
    pub now: f64,
    /// Their events over the ledger's past, weighted as it is.
    pub past: f64,
}

impl Patterns {
    pub fn bytes(&self) -> usize {
        self.shares.iter().chain(&self.season).map(Factor::bytes).sum()
    }

    /// A label that is none, or later than the fit, has the last row.
    #[inline]
    pub fn row(&self, mode: usize, label: Option<u32>) -> &[f64] {
        let stranger = self.shares[mode].rows() - 1;
        self.shares[mode].row(label.map_or(stranger, |label| stranger.min(label as usize)))
    }

    /// For the cells that have these rows of `shares`, and any label in the other modes.
    #[inline]
    pub fn rates(&self, rows: &[&[f64]], slot: usize) -> Rates {
        let mut rates = Rates { now: 0.0, past: 0.0 };
        let season = self.season.as_ref().map_or(&[][..], |season| season.row(slot));
        for (component, (now, past)) in season.iter().zip(&self.exposed).enumerate() {
            let share: f64 = rows.iter().map(|row| row[component]).product();
            rates.now += share * now;
            rates.past += share * past;
        }
        rates
    }

    /// Notes a bin that the ledger is about to end, with so many cells.
    pub fn expose(&mut self, slot: usize, weight: f64, cells: usize) {
        if let Some(season) = &self.season {
            self.exposed.iter_mut().zip(season.row(slot)).for_each(|(exposed, rate)| *exposed += weight * rate);
        }
        self.fresh += cells;
    }

    /// Refits come at growing intervals, or after half as many entries as the last had, so their cost for each event is constant.
    pub fn is_due(&self, ledger: &Ledger) -> bool {
        self.fresh > 0 && (self.fresh > self.fitted_on / 2 || ledger.age >= self.due)
    }

    /// The ledger in events, with the slot as its last mode. `scale` is for each slot.
    pub fn table(ledger: &Ledger, scale: impl Fn(usize) -> f64) -> Result<Data> {
        let shape: Vec<usize> =
            ledger.labels.iter().map(|labels| labels.len()).chain([ledger.exposures.len()]).collect();
        let mut entries = Entries::new(shape.len());
        let mut index = vec![0; shape.len()];
        for (entry, count) in ledger.entries.iter().zip(&ledger.counts) {
            let (cell, slot) = (entry[0], entry[1]);
            index[..shape.len() - 1].copy_from_slice(ledger.cells.get(cell));
            index[shape.len() - 1] = slot;
            entries.push(&index, count / ledger.weight * scale(slot as usize));
        }
        Sparse::new(shape, entries).map(Data::Sparse)
    }

    /// A ledger whose events have all faded away leaves the model as it is.
    pub fn refit(&mut self, ledger: &Ledger, settings: &Settings, control: &Control) -> Result<()> {
        self.fresh = 0;
        if !ledger.has_events() {
            return Ok(());
        }
        let table = Self::table(ledger, |_| 1.0)?;
        let data = entrywise(&table)?;
        // Each old factor goes as its successor is made: with many labels they are most of the memory.
        let old = std::mem::take(&mut self.shares).into_iter().chain(self.season.take());
        let mut model = start_from(old, table.shape(), ledger, settings);
        let outcome = Poisson::new(&*data, None, Rules::FREE, settings.rank, control).refresh(&mut model, SWEEPS);
        *self = Self::of(model, ledger, settings);
        outcome
    }

    /// This model, as the start of a fit to a table of this shape.
    pub fn start(&self, shape: &[usize], ledger: &Ledger, settings: &Settings) -> Kruskal {
        start_from(self.shares.iter().chain(&self.season), shape, ledger, settings)
    }

    fn of(model: Kruskal, ledger: &Ledger, settings: &Settings) -> Self {
        let events = model.component_sums();
        let mut shares = model.factors;
        let mut season = shares.pop().expect("the slot is a mode");
        season.scale_columns(&Kruskal::sums_of(&shares));
        let stranger = events.mapv(|events| (STRANGER_EVENTS * reciprocal(events)).min(1.0));
        for factor in &mut shares {
            factor.scale_columns(&factor.column_sums().mapv(reciprocal));
            *factor = factor.grown(factor.rows() + 1);
            let last = factor.rows() - 1;
            factor.view_mut().row_mut(last).assign(&stranger);
        }
        let bins = |slot: usize| ledger.exposures[slot] / ledger.weight;
        let average = events / (0..season.rows()).map(bins).sum::<f64>();
        let rate = |slot, r| (season.row(slot)[r] + AVERAGE_BINS * average[r]) / (bins(slot) + AVERAGE_BINS);
        let season = Factor::from_fn(season.rows(), season.columns(), rate);
        let exposed = Array1::from(ledger.exposures.clone()).dot(&season.view()).to_vec();
        let wait = (ledger.age / 4 + 1).min((settings.half_life / 4.0) as u64 + 1);
        Self {
            shares,
            season: Some(season),
            exposed,
            fitted_on: ledger.entries.len(),
            fresh: 0,
            due: ledger.age + wait,
        }
    }
}

/// The old factors, shaken a little so that a component can move to where it is needed. Without any, random ones.
fn start_from(
    mut old: impl Iterator<Item: Borrow<Factor>>,
    shape: &[usize],
    ledger: &Ledger,
    settings: &Settings,
) -> Kruskal {
    let random = &mut Random::branch(settings.seed, &[ledger.age]);
    let start = |&rows: &usize| match old.next() {
        Some(old) => shaken(old.borrow(), rows, random),
        None => Factor::from_fn(rows, settings.rank, |_, _| 0.1 + random.uniform()),
    };
    shape.iter().map(start).collect()
}

/// Each value times a random factor near 1, and a little of what its row and column would have if they were independent.
fn shaken(old: &Factor, rows: usize, random: &mut Random) -> Factor {
    let columns = old.columns();
    let sums = old.column_sums();
    let portions = &sums * reciprocal(sums.sum());
    let mut new = Factor::zeros(rows, columns);
    for row in 0..rows {
        let inherited = old.row(row.min(old.rows() - 1));
        let spread = SPREAD * inherited.iter().sum::<f64>();
        for ((value, inherited), portion) in new.row_mut(row).iter_mut().zip(inherited).zip(&portions) {
            *value = inherited * (0.83 + 0.34 * random.uniform()) + spread * portion;
        }
    }
    new
}
