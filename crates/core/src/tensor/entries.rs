//! Sparse entries as they come, before they are sorted.

use super::check_shape;
use crate::{Result, ensure, error};

/// Entries in any order, repeats allowed: an index array for each mode, and the values.
#[derive(Clone, Debug)]
pub struct Entries {
    pub indices: Vec<Vec<u32>>,
    pub values: Vec<f64>,
}

impl Entries {
    pub fn new(order: usize) -> Self {
        Self { indices: vec![vec![]; order], values: vec![] }
    }

    pub fn push(&mut self, index: &[u32], value: f64) {
        self.indices.iter_mut().zip(index).for_each(|(indices, &position)| indices.push(position));
        self.values.push(value);
    }

    /// Drops the entries that are NaN. Arrays of unequal lengths are left for `check` to refuse.
    pub fn drop_gaps(&mut self) {
        let is_whole = self.indices.iter().all(|indices| indices.len() == self.values.len());
        if is_whole && self.values.iter().any(|value| value.is_nan()) {
            for indices in &mut self.indices {
                let mut values = self.values.iter();
                indices.retain(|_| values.next().is_some_and(|value| !value.is_nan()));
            }
            self.values.retain(|value| !value.is_nan());
        }
    }

    /// Adds (b, a) for every (a, b) of the first two modes. A loop is its own mirror.
    pub fn mirror(&mut self) {
        let len = self.values.len();
        self.indices.iter_mut().for_each(|indices| indices.reserve_exact(len));
        self.values.reserve_exact(len);
        for entry in 0..len {
            // Putting every edge the same way round makes both cells sum their repeats in the same order.
            let ends = (self.indices[0][entry], self.indices[1][entry]);
            let low = ends.0.min(ends.1);
            let high = ends.0.max(ends.1);
            (self.indices[0][entry], self.indices[1][entry]) = (low, high);
            if low != high {
                self.indices[0].push(high);
                self.indices[1].push(low);
                self.indices[2..].iter_mut().for_each(|indices| indices.push(indices[entry]));
                self.values.push(self.values[entry]);
            }
        }
    }

    /// Numbers the indices that are used from 0, in every mode. Returns what they were.
    pub fn compact(&mut self, shape: &[usize]) -> Result<Vec<Vec<u32>>> {
        self.check(shape)?;
        let of_mode = |(indices, &size): (&mut Vec<u32>, &usize)| {
            renumber(indices.clone().iter().copied(), size, indices.iter_mut())
        };
        Ok(self.indices.iter_mut().zip(shape).map(of_mode).collect())
    }

    pub(super) fn check(&self, shape: &[usize]) -> Result<()> {
        check_shape(shape)?;
        let order = shape.len();
        let arrays = self.indices.len();
        let len = self.values.len();
        ensure!(arrays == order, ShapeMismatch, "the shape has {order} modes, but there are {arrays} index arrays");
        for (mode, (indices, &size)) in self.indices.iter().zip(shape).enumerate() {
            ensure!(indices.len() == len, ShapeMismatch, "mode {mode} has {} indices for {len} values", indices.len());
            // The greatest index is found by vector instructions; the search for the culprit is not.
            if indices.iter().copied().fold(0, u32::max) as usize >= size
                && let Some(entry) = indices.iter().position(|&index| index as usize >= size)
            {
                let index = indices[entry];
                return Err(error!(
                    InvalidData,
                    "entry {entry} has index {index} in mode {mode}, whose size is {size}"
                ));
            }
        }
        if let Some(entry) = self.values.iter().position(|value| !value.is_finite()) {
            let index: Vec<u32> = self.indices.iter().map(|indices| indices[entry]).collect();
            let fault = if self.values[entry].is_nan() { "NaN, which needs `absent` missing" } else { "infinite" };
            return Err(error!(InvalidData, "entry {entry}, at {index:?}, is {fault}"));
        }
        Ok(())
    }
}

/// The distinct `indices`, each below `size`, in rising order. Writes each one's place among them to `renumbered`.
pub(super) fn renumber<'a>(
    indices: impl ExactSizeIterator<Item = u32> + Clone,
    size: usize,
    renumbered: impl Iterator<Item = &'a mut u32>,
) -> Vec<u32> {
    if size > 32 * indices.len() {
        let mut used: Vec<u32> = indices.clone().collect();
        used.sort_unstable();
        used.dedup();
        renumbered.zip(indices).for_each(|(place, index)| *place = used.partition_point(|&less| less < index) as u32);
        return used;
    }
    let mut places = vec![0; size];
    let mut used = vec![0; indices.len() + 1];
    let mut count = 0;
    indices.clone().for_each(|index| places[index as usize] = 1);
    // No branch: whether an index is used cannot be foreseen.
    for (index, place) in (0..).zip(&mut places) {
        used[count as usize] = index;
        count += std::mem::replace(place, count);
    }
    renumbered.zip(indices).for_each(|(place, index)| *place = places[index as usize]);
    used[..count as usize].to_vec()
}
