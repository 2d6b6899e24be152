//! The same numbers in another arrangement.

use std::borrow::Cow;

use super::{Data, Dense, Entries, Grouped, Sparse, cell_count};
use crate::Result;

/// From this share of non-zero cells, the dense form is both smaller and faster.
const FULL: f64 = 0.5;

impl Data {
    /// These slices of the last mode, in this order.
    pub fn select_slices(&self, slices: &[u32]) -> Self {
        let shape = [&self.shape()[..self.last_mode()], &[slices.len()]].concat();
        match self {
            Self::Dense(dense) => {
                let mut values = Vec::with_capacity(cell_count(&shape) as usize);
                dense.fibres().for_each(|fibre| values.extend(slices.iter().map(|&slice| fibre[slice as usize])));
                Self::Dense(Dense::trusted(shape, values))
            }
            Self::Sparse(sparse) => {
                let all = sparse.by_slice();
                let mut kept = Grouped::empty(self.last_mode());
                for (key, slice) in slices.iter().enumerate() {
                    if let Ok(group) = all.keys.binary_search(slice) {
                        let start = all.starts[group];
                        let end = all.starts[group + 1];
                        kept.others.extend_from_slice(&all.others[start * all.width..end * all.width]);
                        kept.values.extend_from_slice(&all.values[start..end]);
                        kept.keys.push(key as u32);
                        kept.starts.push(kept.values.len());
                    }
                }
                Self::Sparse(sparse.alike(shape, kept))
            }
        }
    }

    /// Index i of each mode but the last moved to `places[mode][i]`, in modes of these sizes. Other cells are zero.
    pub fn placed(&self, places: &[Vec<u32>], sizes: &[usize]) -> Result<Cow<'_, Self>> {
        let shape = [sizes, &[self.slices()]].concat();
        if shape == self.shape() && places.iter().all(|places| places.iter().copied().eq(0..places.len() as u32)) {
            return Ok(Cow::Borrowed(self));
        }
        let mut moved = vec![0; shape.len()];
        let relocate = |index: &[u32], moved: &mut [u32]| {
            moved.copy_from_slice(index);
            moved.iter_mut().zip(places).for_each(|(index, places)| *index = places[*index as usize]);
        };
        Ok(Cow::Owned(match self {
            Self::Dense(dense) if dense.missing() > 0 || cell_count(self.shape()) >= FULL * cell_count(&shape) => {
                let mut values = vec![0.0; cell_count(&shape) as usize];
                dense.for_each_cell(|index, value| {
                    relocate(index, &mut moved);
                    values[offset_of(&moved, &shape)] = value;
                });
                Self::Dense(Dense::trusted(shape, values))
            }
            _ => {
                let mut entries = Entries::new(shape.len());
                self.for_each_entry(|index, value| {
                    relocate(index, &mut moved);
                    entries.push(&moved, value);
                });
                Self::Sparse(Sparse::new(shape, entries)?)
            }
        }))
    }

    /// These slices and then those of `later`, whose other modes are at least as long. Dense only if both are.
    pub fn followed_by(&self, later: &Self) -> Result<Self> {
        let last = self.last_mode();
        let held = self.slices();
        let shape = [&later.shape()[..last], &[held + later.slices()]].concat();
        let places: Vec<Vec<u32>> = self.shape()[..last].iter().map(|&size| (0..size as u32).collect()).collect();
        let earlier = self.placed(&places, &shape[..last])?;
        if let (Self::Dense(earlier), Self::Dense(later)) = (&*earlier, later) {
            let mut values = Vec::with_capacity(cell_count(&shape) as usize);
            let mut more = later.fibres();
            for fibre in earlier.fibres() {
                values.extend_from_slice(fibre);
                values.extend_from_slice(more.next().unwrap_or_default());
            }
            return Ok(Self::Dense(Dense::trusted(shape, values)));
        }
        let mut entries = Entries::new(last + 1);
        earlier.for_each_entry(|index, value| entries.push(index, value));
        let count = entries.values.len();
        later.for_each_entry(|index, value| entries.push(index, value));
        entries.indices[last][count..].iter_mut().for_each(|slice| *slice += held as u32);
        Sparse::new(shape, entries).map(Self::Sparse)
    }

    /// The dense form, if this is a sparse tensor with most of its cells filled.
    pub fn dense_if_full(&self) -> Cow<'_, Self> {
        let shape = self.shape();
        let cells = cell_count(self.shape());
        if matches!(self, Self::Dense(_)) || (self.non_zeros() as f64) < FULL * cells {
            return Cow::Borrowed(self);
        }
        let mut values = vec![0.0; cells as usize];
        self.for_each_entry(|index, value| values[offset_of(index, shape)] = value);
        Cow::Owned(Self::Dense(Dense::trusted(shape.to_vec(), values)))
    }

    /// Merges the first mode into the last, which then has an index for each (slice, row) that holds anything.
    /// Also returns those pairs, in order.
    pub(super) fn stacked(&self) -> (Self, Vec<(u32, u32)>) {
        let features = &self.shape()[1..self.last_mode()];
        let mut pairs = vec![];
        match self {
            Self::Dense(dense) => {
                let width = features.iter().product::<usize>();
                let slices = self.slices();
                let at = |(slice, row): (u32, u32), cell: usize| {
                    dense.values()[(row as usize * width + cell) * slices + slice as usize]
                };
                let all = (0..slices as u32).flat_map(|slice| (0..self.shape()[0] as u32).map(move |row| (slice, row)));
                // A row of nothing but NaN is padding.
                pairs.extend(all.filter(|&pair| (0..width).any(|cell| !at(pair, cell).is_nan())));
                let mut values = Vec::with_capacity(width * pairs.len());
                (0..width).for_each(|cell| values.extend(pairs.iter().map(|&pair| at(pair, cell))));
                (Self::Dense(Dense::trusted([features, &[pairs.len()]].concat(), values)), pairs)
            }
            Self::Sparse(sparse) => {
                let all = sparse.by_slice();
                let mut rows = Grouped::empty(features.len());
                rows.others.reserve_exact(all.len() * features.len());
                rows.starts.clear();
                for (slice, entries) in all.groups() {
                    for (entry, index) in entries.map(|entry| (entry, all.others_of(entry))) {
                        if pairs.last() != Some(&(slice, index[0])) {
                            pairs.push((slice, index[0]));
                            rows.starts.push(entry);
                        }
                        rows.others.extend_from_slice(&index[1..]);
                    }
                }
                rows.starts.push(all.len());
                (rows.keys, rows.values) = ((0..pairs.len() as u32).collect(), all.values.clone());
                (Self::Sparse(Sparse::from_sorted([features, &[pairs.len()]].concat(), rows)), pairs)
            }
        }
    }
}

impl Sparse {
    /// A matrix of `mode` by the fibres along it that hold anything; and those fibres' indices in the other modes.
    pub(crate) fn fibres(&self, mode: usize) -> Result<(Self, Vec<u32>)> {
        // Entries are sorted by the last mode and then by the rest, so in this order a fibre's lie together.
        let others: Vec<usize> = (0..self.shape().len()).filter(|&other| other != mode).collect();
        let order = [&others[1..], &[mode, others[0]]].concat();
        let mut entries = Entries::new(order.len());
        self.for_each_entry(|index, value| entries.push(index, value));
        entries.indices = order.iter().map(|&mode| std::mem::take(&mut entries.indices[mode])).collect();
        let sorted = Self::new(order.iter().map(|&mode| self.shape()[mode]).collect(), entries)?;
        let all = sorted.by_slice();
        let mut matrix = Grouped::empty(1);
        let mut indices = vec![];
        let width = others.len() - 1;
        matrix.starts.clear();
        for (first, entries) in all.groups() {
            for (entry, index) in entries.clone().map(|entry| (entry, all.others_of(entry))) {
                if entry == entries.start || all.others_of(entry - 1)[..width] != index[..width] {
                    indices.extend([first].iter().chain(&index[..width]));
                    matrix.starts.push(entry);
                }
                matrix.others.push(index[width]);
            }
        }
        (matrix.keys, matrix.values) = ((0..matrix.starts.len() as u32).collect(), all.values.clone());
        matrix.starts.push(all.len());
        Ok((Self::from_sorted(vec![self.shape()[mode], matrix.keys.len()], matrix), indices))
    }
}

/// A cell's place in row-major order.
pub(super) fn offset_of(index: &[u32], shape: &[usize]) -> usize {
    index.iter().zip(shape).fold(0, |offset, (&position, size)| offset * size + position as usize)
}
