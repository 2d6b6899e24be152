//! What the monitor remembers of the past: faded counts by cell and slot of the period.
//!
//! New counts get a growing weight, so that old ones fade without a visit. Divide by `weight` to get events.

use super::tuples::Tuples;
use crate::tensor::{Dictionary, MAX_ORDER};

#[derive(Debug)]
pub struct Ledger {
    /// For each mode but time.
    pub labels: Vec<Dictionary>,
    /// A label of each mode.
    pub cells: Tuples,
    /// A cell and a slot, for each of the `counts`.
    pub entries: Tuples,
    pub counts: Vec<f64>,
    /// The faded number of bins of each slot.
    pub exposures: Vec<f64>,
    pub weight: f64,
    /// The bins that were learned from.
    pub age: u64,
}

/// A cell that an event falls in.
#[derive(Clone, Copy)]
pub struct Placed {
    pub number: u32,
    /// It is the cell's first event.
    pub is_new: bool,
}

impl Ledger {
    pub fn new(order: usize, period: usize) -> Self {
        Self {
            labels: vec![Dictionary::default(); order],
            cells: Tuples::new(order),
            entries: Tuples::new(2),
            counts: vec![],
            exposures: vec![0.0; period],
            weight: 1.0,
            age: 0,
        }
    }

    pub fn bytes(&self) -> usize {
        let labels: usize = self.labels.iter().map(Dictionary::bytes).sum();
        labels + self.cells.bytes() + self.entries.bytes() + 8 * (self.counts.capacity() + self.exposures.len())
    }

    /// The cell of these labels, whose numbers go in `known`. What is new is added only if `may_grow`.
    #[inline]
    pub fn place(&mut self, labels: &[&str], may_grow: bool, known: &mut [Option<u32>]) -> Option<Placed> {
        for ((known, label), all) in known.iter_mut().zip(labels).zip(&mut self.labels) {
            *known =
                if may_grow { Some(all.find(label).unwrap_or_else(|| all.intern(label))) } else { all.find(label) };
        }
        let mut cell = [0; MAX_ORDER];
        for (number, known) in cell.iter_mut().zip(&*known) {
            *number = (*known)?;
        }
        let cell = &cell[..labels.len()];
        let (number, is_new) = if may_grow { self.cells.intern(cell) } else { (self.cells.find(cell)?, false) };
        Some(Placed { number, is_new })
    }

    /// Faded.
    pub fn events(&self) -> f64 {
        self.counts.iter().sum::<f64>() / self.weight
    }

    pub fn has_events(&self) -> bool {
        self.events() > 1e-100
    }

    pub fn add(&mut self, cell: u32, slot: usize, events: f64) {
        let (entry, is_new) = self.entries.intern(&[cell, slot as u32]);
        if is_new {
            self.counts.push(0.0);
        }
        self.counts[entry as usize] += self.weight * events;
    }

    pub fn end_bin(&mut self, slot: usize, half_life: f64) {
        self.exposures[slot] += self.weight;
        self.weight *= f64::exp2(1.0 / half_life);
        self.age += 1;
    }

    /// Multiplies all that is weighted.
    pub fn rescale(&mut self, scale: f64) {
        self.counts.iter_mut().chain(&mut self.exposures).for_each(|value| *value *= scale);
        self.weight *= scale;
    }
}
