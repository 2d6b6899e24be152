//! A bin that may still get events.

use super::ledger::Placed;
use super::surprise::Expectation;
use super::tuples::Tuples;

#[derive(Debug)]
pub struct OpenBin {
    pub slot: usize,
    pub cells: Keyed<OpenCell>,
    /// One for each view.
    pub tallies: Vec<Keyed<Seen>>,
}

#[derive(Clone, Copy, Debug)]
pub struct OpenCell {
    pub weight: f64,
    pub is_new: bool,
}

/// A key's count so far in a bin, and what was known of it at its first event there.
#[derive(Clone, Copy, Debug)]
pub struct Seen {
    pub count: f64,
    pub usual: Expectation,
    pub grudge: f64,
}

/// A map from numbers that keeps its order of arrival.
#[derive(Clone, Debug)]
pub struct Keyed<Value> {
    pub keys: Tuples,
    pub values: Vec<Value>,
}

impl<Value> Keyed<Value> {
    pub fn new() -> Self {
        Self { keys: Tuples::new(1), values: vec![] }
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn place_of(&self, key: u32) -> Option<usize> {
        self.keys.find(&[key]).map(|place| place as usize)
    }

    #[inline]
    pub fn get(&self, key: u32) -> Option<&Value> {
        if self.values.is_empty() { None } else { self.place_of(key).map(|place| &self.values[place]) }
    }

    #[inline(always)]
    pub fn entry(&mut self, key: u32, first: impl FnOnce() -> Value) -> &mut Value {
        let (place, is_new) = self.keys.intern(&[key]);
        if is_new {
            self.values.push(first());
        }
        &mut self.values[place as usize]
    }

    pub fn iter(&self) -> impl Iterator<Item = (u32, &Value)> {
        self.keys.flat().iter().copied().zip(&self.values)
    }
}

impl OpenBin {
    pub fn new(views: usize, slot: usize) -> Self {
        Self { slot, cells: Keyed::new(), tallies: vec![Keyed::new(); views] }
    }

    /// None, if the cell is not in the bin yet and there is no room for it.
    #[inline]
    pub fn add(&mut self, cell: Placed, weight: f64, has_room: bool) -> Option<Placed> {
        if !has_room {
            self.cells.place_of(cell.number)?;
        }
        self.cells.entry(cell.number, || OpenCell { weight: 0.0, is_new: cell.is_new }).weight += weight;
        Some(cell)
    }
}
