//! Sparse entries grouped by their index in one mode: the layout that the kernels read.

use std::ops::Range;

/// Group `g` holds the entries `starts[g]..starts[g + 1]`, whose index in the grouped mode is `keys[g]`.
/// Keys rise, and no group is empty, so a long mode with few entries costs little.
#[derive(Clone, Debug)]
pub struct Grouped {
    pub(super) keys: Vec<u32>,
    pub(super) starts: Vec<usize>,
    /// For each entry, its `width` indices in the other modes, in mode order.
    pub(super) others: Vec<u32>,
    pub(super) width: usize,
    pub(super) values: Vec<f64>,
}

/// Fills a [`Grouped`] by a stable counting sort.
pub(super) struct Scatter {
    grouped: Grouped,
    /// The next free place of each key; or of each group, if the keys are too far apart for a table.
    cursors: Vec<usize>,
    by_key: bool,
}

impl Scatter {
    /// Makes room for entries with these keys, each below `size`.
    pub fn new(keys: impl ExactSizeIterator<Item = u32>, size: usize, width: usize) -> Self {
        let len = keys.len();
        let mut grouped =
            Grouped { keys: vec![], starts: vec![0], others: vec![0; len * width], width, values: vec![0.0; len] };
        let mut open = |key: u32, count: usize| {
            let start = grouped.starts[grouped.keys.len()];
            grouped.keys.push(key);
            grouped.starts.push(start + count);
            start
        };
        let by_key = size <= 16 * len + 1024;
        let cursors = if by_key {
            let mut counts = vec![0; size];
            keys.for_each(|key| counts[key as usize] += 1);
            for (key, count) in counts.iter_mut().enumerate().filter(|(_, count)| **count > 0) {
                *count = open(key as u32, *count);
            }
            counts
        } else {
            let mut sorted: Vec<u32> = keys.collect();
            sorted.sort_unstable();
            sorted.chunk_by(u32::eq).map(|run| open(run[0], run.len())).collect()
        };
        Self { grouped, cursors, by_key }
    }

    /// Adds an entry; `other(k)` is its index in the k-th of the other modes.
    #[inline(always)]
    pub fn push(&mut self, key: u32, value: f64, other: impl Fn(usize) -> u32) {
        let slot = if self.by_key { key as usize } else { self.grouped.keys.partition_point(|&known| known < key) };
        let (place, width) = (self.cursors[slot], self.grouped.width);
        self.cursors[slot] += 1;
        self.grouped.values[place] = value;
        for (k, index) in self.grouped.others[place * width..][..width].iter_mut().enumerate() {
            *index = other(k);
        }
    }

    pub fn finish(self) -> Grouped {
        self.grouped
    }
}

impl Grouped {
    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn bytes(&self) -> usize {
        4 * self.others.len() + 8 * self.values.len() + 12 * self.keys.len()
    }

    pub fn keys(&self) -> &[u32] {
        &self.keys
    }

    pub fn starts(&self) -> &[usize] {
        &self.starts
    }

    pub fn others(&self) -> &[u32] {
        &self.others
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub fn others_of(&self, entry: usize) -> &[u32] {
        &self.others[entry * self.width..][..self.width]
    }

    /// Each key with the range of its entries.
    pub fn groups(&self) -> impl Iterator<Item = (u32, Range<usize>)> {
        self.keys.iter().zip(self.starts.windows(2)).map(|(&key, ends)| (key, ends[0]..ends[1]))
    }
}
