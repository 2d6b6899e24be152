//! Sparse entries grouped by their index in one mode: the layout that the kernels read.

use std::ops::Range;

/// How a copy of the entries keeps its values. f32 is only for values that it holds exactly, such as counts.
pub trait Stored: Copy + Default + Send + Sync + Into<f64> {
    fn of(value: f64) -> Self;
}

impl Stored for f64 {
    fn of(value: f64) -> Self {
        value
    }
}

impl Stored for f32 {
    fn of(value: f64) -> Self {
        value as f32
    }
}

/// Group `g` holds the entries `starts[g]..starts[g + 1]`, whose index in the grouped mode is `keys[g]`.
/// Keys rise, and no group is empty, so a long mode with few entries costs little.
#[derive(Clone, Debug)]
pub struct Grouped<V = f64> {
    pub(super) keys: Vec<u32>,
    pub(super) starts: Vec<usize>,
    /// For each entry, its `width` indices in the other modes, in mode order.
    pub(super) others: Vec<u32>,
    pub(super) width: usize,
    pub(super) values: Vec<V>,
}

/// Fills a [`Grouped`] by a stable counting sort.
pub(super) struct Scatter<V> {
    grouped: Grouped<V>,
    cursors: Cursors,
}

/// The next free place of each key; or of each group, if the keys are too far apart for a table.
#[derive(Clone)]
pub(super) struct Cursors {
    places: Vec<usize>,
    sparse_keys: Option<Vec<u32>>,
}

impl Cursors {
    #[inline(always)]
    pub fn next(&mut self, key: u32) -> usize {
        let slot = self.sparse_keys.as_ref().map_or(key as usize, |keys| keys.partition_point(|&known| known < key));
        self.places[slot] += 1;
        self.places[slot] - 1
    }
}

impl<V: Copy + Default + Send> Scatter<V> {
    /// Makes room for entries with these keys, each below `size`.
    pub fn new(keys: impl ExactSizeIterator<Item = u32>, size: usize, width: usize) -> Self {
        let len = keys.len();
        let mut grouped = Grouped {
            keys: vec![],
            starts: vec![0],
            others: vec![0; len * width],
            width,
            values: vec![V::default(); len],
        };
        let mut open = |key: u32, count: usize| {
            let start = grouped.starts[grouped.keys.len()];
            grouped.keys.push(key);
            grouped.starts.push(start + count);
            start
        };
        let cursors = if size <= 16 * len + 1024 {
            let mut places = vec![0; size];
            keys.for_each(|key| places[key as usize] += 1);
            for (key, count) in places.iter_mut().enumerate().filter(|(_, count)| **count > 0) {
                *count = open(key as u32, *count);
            }
            Cursors { places, sparse_keys: None }
        } else {
            let mut sorted: Vec<u32> = keys.collect();
            sorted.sort_unstable();
            let places = sorted.chunk_by(u32::eq).map(|run| open(run[0], run.len())).collect();
            Cursors { places, sparse_keys: Some(grouped.keys.clone()) }
        };
        Self { grouped, cursors }
    }

    /// Places the indices and the values side by side. Each walk must meet the keys in the order that `new` did.
    pub fn fill(
        self,
        indices: impl FnOnce(&mut Cursors, &mut [u32]) + Send,
        values: impl FnOnce(&mut Cursors, &mut [V]) + Send,
    ) -> Grouped<V> {
        let Self { mut grouped, mut cursors } = self;
        let mut twin = cursors.clone();
        rayon::join(|| indices(&mut cursors, &mut grouped.others), || values(&mut twin, &mut grouped.values));
        grouped
    }
}

impl<V> Grouped<V> {
    pub(super) fn empty(width: usize) -> Self {
        Self { keys: vec![], starts: vec![0], others: vec![], width, values: vec![] }
    }

    pub fn len(&self) -> usize {
        self.values.len()
    }

    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    pub fn bytes(&self) -> usize {
        4 * self.others.len() + size_of_val(&self.values[..]) + 12 * self.keys.len()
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

    pub fn values(&self) -> &[V] {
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
