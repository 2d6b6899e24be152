//! A sparse tensor: entries sorted by slice and then by index, each cell at most once.

use std::ops::Range;

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::entries::{Entries, renumber};
use super::grouped::{Grouped, Scatter, Stored};
use super::sort::{merge_repeats, sort_groups};
use super::{Aggregate, MAX_ORDER, check_shape, sum_of_squares};
use crate::{Result, ensure};

/// What a cell without an entry is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Absent {
    /// So repeats are usually summed, and zeros are left out.
    #[default]
    Zero,
    /// So repeats are usually averaged, and zeros are kept.
    Missing,
}

/// Every index is below its mode's size. The kernels rely on that, so only this module builds one.
#[derive(Clone, Debug)]
pub struct Sparse {
    shape: Vec<usize>,
    by_slice: Grouped,
    norm2: f64,
    absent: Absent,
}

impl Sparse {
    pub fn new(shape: Vec<usize>, entries: Entries) -> Result<Self> {
        Self::with_absent(shape, entries, Absent::Zero)
    }

    /// Where absent cells are missing, an entry that is NaN is one of them.
    pub fn with_absent(shape: Vec<usize>, entries: Entries, absent: Absent) -> Result<Self> {
        Ok(Self::merged(shape, entries, absent, Aggregate::usual(absent))?.0)
    }

    /// As `with_absent`. Also says whether there were repeats.
    pub fn merged(shape: Vec<usize>, mut entries: Entries, absent: Absent, by: Aggregate) -> Result<(Self, bool)> {
        if absent == Absent::Missing {
            entries.drop_gaps();
        }
        entries.check(&shape)?;
        let last = shape.len() - 1;
        let slices = || entries.indices[last].iter().copied();
        let mut by_slice = Scatter::new(slices(), shape[last], last).fill(
            |cursors, others| {
                for (entry, slice) in slices().enumerate() {
                    let index = others[cursors.next(slice) * last..][..last].iter_mut();
                    index.zip(&entries.indices).for_each(|(index, indices)| *index = indices[entry]);
                }
            },
            |cursors, values| {
                slices().zip(&entries.values).for_each(|(slice, &value)| values[cursors.next(slice)] = value)
            },
        );
        drop(entries);
        let has_repeats = !sort_groups(&mut by_slice, &shape[..last]) && merge_repeats(&mut by_slice, absent, by);
        Ok((Self { absent, ..Self::from_sorted(shape, by_slice) }, has_repeats))
    }

    /// From the fields of a [`Grouped`] that was stored. It checks all that the kernels rely on.
    pub(crate) fn from_groups(
        shape: Vec<usize>,
        keys: Vec<u32>,
        starts: Vec<usize>,
        others: Vec<u32>,
        values: Vec<f64>,
    ) -> Result<Self> {
        check_shape(&shape)?;
        let width = shape.len() - 1;
        // The sizes are repeated to a length that vector instructions can take.
        let sizes: Vec<u32> = shape[..width].iter().map(|&size| size as u32).cycle().take(256 * width).collect();
        let within = |part: &[u32]| part.iter().zip(&sizes).fold(true, |within, (index, size)| within & (index < size));
        let keys_hold = keys.is_sorted_by(|a, b| a < b) && keys.last().is_none_or(|&key| (key as usize) < shape[width]);
        let starts_hold = starts.len() == keys.len() + 1
            && starts[0] == 0
            && starts[keys.len()] == values.len()
            && starts.is_sorted_by(|a, b| a < b);
        let others_hold = others.len() == values.len() * width && others.chunks(sizes.len()).all(within);
        ensure!(keys_hold && starts_hold && others_hold, DamagedFile, "stored entries do not fit their shape");
        Ok(Self::from_sorted(shape, Grouped { keys, starts, others, width, values }))
    }

    pub(super) fn from_sorted(shape: Vec<usize>, by_slice: Grouped) -> Self {
        Self { norm2: sum_of_squares(&by_slice.values), shape, by_slice, absent: Absent::Zero }
    }

    /// Other entries, whose absent cells mean what these do.
    pub(super) fn alike(&self, shape: Vec<usize>, by_slice: Grouped) -> Self {
        Self { absent: self.absent, ..Self::from_sorted(shape, by_slice) }
    }

    pub fn absent(&self) -> Absent {
        self.absent
    }

    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    pub fn norm2(&self) -> f64 {
        self.norm2
    }

    /// The same entries in a shape at least this large.
    pub fn grown(mut self, sizes: impl IntoIterator<Item = usize>) -> Self {
        self.shape.iter_mut().zip(sizes).for_each(|(size, least)| *size = least.max(*size));
        self
    }

    /// `change` must give a finite value, and zero only for zero.
    pub(crate) fn map(mut self, change: impl Fn(f64) -> f64) -> Self {
        self.by_slice.values.iter_mut().for_each(|value| *value = change(*value));
        Self { absent: self.absent, ..Self::from_sorted(self.shape, self.by_slice) }
    }

    /// The entries for which `change` gives a value, with that value. It must be finite.
    pub(crate) fn filter_map(&self, absent: Absent, mut change: impl FnMut(&[u32], f64) -> Option<f64>) -> Self {
        let last = self.by_slice.width;
        let mut kept = Grouped::empty(self.by_slice.width);
        self.for_each_entry(|index, value| {
            let Some(value) = change(index, value).filter(|&value| value != 0.0 || absent == Absent::Missing) else {
                return;
            };
            if kept.keys.last() != Some(&index[last]) {
                kept.keys.push(index[last]);
                kept.starts.push(0);
            }
            kept.others.extend_from_slice(&index[..last]);
            kept.values.push(value);
            kept.starts[kept.keys.len()] = kept.values.len();
        });
        Self { absent, ..Self::from_sorted(self.shape.clone(), kept) }
    }

    /// The entries grouped by the last mode.
    pub fn by_slice(&self) -> &Grouped {
        &self.by_slice
    }

    /// A copy of the entries, grouped by a mode other than the last.
    pub fn grouped_by<V: Stored>(&self, mode: usize) -> Grouped<V> {
        let width = self.by_slice.width;
        let keys = || self.indices_of(mode);
        Scatter::new(keys(), self.shape[mode], width).fill(
            |cursors, others| {
                for (slice, range) in self.by_slice.groups() {
                    for index in range.map(|entry| self.by_slice.others_of(entry)) {
                        for (k, other) in others[cursors.next(index[mode]) * width..][..width].iter_mut().enumerate() {
                            *other = if k + 1 == width { slice } else { index[k + usize::from(k >= mode)] };
                        }
                    }
                }
            },
            |cursors, values| {
                keys().zip(&self.by_slice.values).for_each(|(key, &value)| values[cursors.next(key)] = V::of(value))
            },
        )
    }

    /// Whether there are three modes or more, and exchanging the first two changes nothing: an undirected graph.
    pub fn is_symmetric(&self) -> bool {
        let Grouped { starts, values, width, .. } = &self.by_slice;
        // A slice is sorted by its first index, so the mirrors of one column come up in the order of their row.
        let mirrors_itself = |cursors: &mut Vec<usize>, ends: &[usize]| {
            let index = |entry: usize| self.by_slice.others_of(entry);
            (ends[0]..ends[1]).rev().for_each(|entry| cursors[index(entry)[0] as usize] = entry);
            (ends[0]..ends[1]).all(|entry| {
                let cell = index(entry);
                let cursor = &mut cursors[index(entry)[1] as usize];
                let mirror = std::mem::replace(cursor, *cursor + 1);
                (ends[0]..ends[1]).contains(&mirror)
                    && [cell[1], cell[0]] == index(mirror)[..2]
                    && cell[2..].iter().eq(&index(mirror)[2..])
                    && values[entry] == values[mirror]
            })
        };
        let slices = starts.par_windows(2).with_min_len(starts.len() / 16);
        let is_square = *width >= 2 && self.shape[0] == self.shape[1] && self.shape[0] <= values.len();
        is_square && slices.map_init(|| vec![0; self.shape[0]], mirrors_itself).all(|holds| holds)
    }

    /// The same entries with the modes `first` and `first + 1` as one, of fewer than 2^32 cells. Neither is the last.
    pub(crate) fn joined(&self, first: usize) -> Self {
        let Grouped { keys, starts, width, .. } = &self.by_slice;
        let mut shape = self.shape.clone();
        let inner = shape.remove(first + 1);
        shape[first] *= inner;
        assert!(first + 1 < *width && u32::try_from(shape[first]).is_ok());
        let join = || {
            let mut others = vec![0; self.by_slice.len() * (width - 1)];
            for (joined, index) in others.chunks_exact_mut(width - 1).zip(self.by_slice.others.chunks_exact(*width)) {
                joined.iter_mut().enumerate().for_each(|(k, slot)| *slot = index[k + usize::from(k > first)]);
                joined[first] = index[first] * inner as u32 + index[first + 1];
            }
            others
        };
        let (others, values) = rayon::join(join, || self.by_slice.values.clone());
        let by_slice = Grouped { keys: keys.clone(), starts: starts.clone(), others, width: width - 1, values };
        Self { shape, by_slice, norm2: self.norm2, absent: self.absent }
    }

    /// Each entry's index in a mode other than the last.
    fn indices_of(&self, mode: usize) -> impl ExactSizeIterator<Item = u32> + Clone {
        self.by_slice.others.chunks_exact(self.by_slice.width).map(move |index| index[mode])
    }

    pub fn for_each_entry(&self, mut visit: impl FnMut(&[u32], f64)) {
        let last = self.by_slice.width;
        let index = &mut [0; MAX_ORDER][..=last];
        for (slice, range) in self.by_slice.groups() {
            index[last] = slice;
            for entry in range {
                index[..last].copy_from_slice(self.by_slice.others_of(entry));
                visit(index, self.by_slice.values[entry]);
            }
        }
    }

    /// Within a slice's `entries`, the first whose indices are not below `prefix`.
    fn lower_bound(&self, mut entries: Range<usize>, prefix: &[u32]) -> usize {
        while !entries.is_empty() {
            let middle = entries.start.midpoint(entries.end);
            if self.by_slice.others_of(middle) < prefix { entries.start = middle + 1 } else { entries.end = middle }
        }
        entries.start
    }

    pub fn get(&self, index: &[u32]) -> f64 {
        let (others, slice) = index.split_at(self.by_slice.width);
        let absent = if self.absent == Absent::Zero { 0.0 } else { f64::NAN };
        let Ok(group) = self.by_slice.keys.binary_search(&slice[0]) else { return absent };
        let end = self.by_slice.starts[group + 1];
        let entry = self.lower_bound(self.by_slice.starts[group]..end, others);
        if entry < end && self.by_slice.others_of(entry) == others { self.by_slice.values[entry] } else { absent }
    }

    /// A search where the slice or the leading modes are fixed, and otherwise a scan.
    pub(super) fn for_each_index_at(&self, fixed: &[Option<u32>], mut visit: impl FnMut(&[u32])) {
        let last = self.by_slice.width;
        let prefix: Vec<u32> = fixed[..last].iter().map_while(|index| *index).collect();
        let Grouped { keys, starts, .. } = &self.by_slice;
        let only = |slice: u32| keys.binary_search(&slice).map_or(0..0, |group| group..group + 1);
        for group in fixed[last].map_or(0..keys.len(), only) {
            let slice = keys[group];
            let range = starts[group]..starts[group + 1];
            let entries =
                (self.lower_bound(range.clone(), &prefix)..range.end).map(|entry| self.by_slice.others_of(entry));
            for others in entries.take_while(|others| others.iter().zip(&prefix).all(|(a, b)| a == b)) {
                if others.iter().zip(fixed).all(|(index, fixed)| fixed.is_none_or(|only| only == *index)) {
                    visit(&[others, &[slice]].concat());
                }
            }
        }
    }

    /// Drops the unused indices of every mode but the last. Also returns, for those modes, the indices kept.
    pub fn compacted(&self) -> (Self, Vec<Vec<u32>>) {
        let mut compact = self.clone();
        let width = self.by_slice.width;
        let kept = (0..width).map(|mode| {
            let stored = compact.by_slice.others.chunks_exact_mut(width).map(|index| &mut index[mode]);
            let used = renumber(self.indices_of(mode), self.shape[mode], stored);
            compact.shape[mode] = used.len();
            used
        });
        let kept = kept.collect();
        (compact, kept)
    }

    pub(super) fn energies(&self, mode: usize) -> Vec<f64> {
        let mut energies = vec![0.0; self.shape[mode]];
        let values = &self.by_slice.values;
        if mode == self.by_slice.width {
            self.by_slice.groups().for_each(|(slice, range)| energies[slice as usize] = sum_of_squares(&values[range]));
        } else {
            self.indices_of(mode).zip(values).for_each(|(index, value)| energies[index as usize] += value * value);
        }
        energies
    }

    pub(super) fn slice_range(&self, range: Range<usize>) -> Self {
        let Grouped { keys, starts, others, width, values } = &self.by_slice;
        let [first, end] = [range.start, range.end].map(|bound| keys.partition_point(|&key| (key as usize) < bound));
        let by_slice = Grouped {
            keys: keys[first..end].iter().map(|key| key - range.start as u32).collect(),
            starts: starts[first..=end].iter().map(|start| start - starts[first]).collect(),
            others: others[starts[first] * width..starts[end] * width].to_vec(),
            width: *width,
            values: values[starts[first]..starts[end]].to_vec(),
        };
        self.alike([&self.shape[..*width], &[range.len()]].concat(), by_slice)
    }

    pub(super) fn scaled_slices(&self, scales: &[f64]) -> Self {
        let mut by_slice = self.by_slice.clone();
        for (slice, range) in self.by_slice.groups() {
            by_slice.values[range].iter_mut().for_each(|value| *value *= scales[slice as usize]);
        }
        self.alike(self.shape.clone(), by_slice)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;
    use crate::testing::seeded_cases;

    proptest! {
        #![proptest_config(seeded_cases(96))]

        #[test]
        fn holds_what_a_map_of_sums_holds(
            order in 2usize..=8,
            spread in prop_oneof![Just(1u32), Just(1 << 29)],
            rows in prop::collection::vec((prop::array::uniform8(0u32..3), -3i32..4), 0..200),
        ) {
            let mut entries = Entries::new(order);
            let mut sums = BTreeMap::new();
            for (index, value) in rows {
                let index: Vec<u32> = index[..order].iter().map(|position| position * spread).collect();
                entries.push(&index, value.into());
                *sums.entry(index).or_insert(0.0) += f64::from(value);
            }
            let sparse = Sparse::new(vec![3 * spread as usize; order], entries).unwrap();
            for (index, sum) in &sums {
                prop_assert_eq!(sparse.get(index), *sum);
            }
            sums.retain(|_, sum| *sum != 0.0);
            let mut found = BTreeMap::new();
            sparse.for_each_entry(|index, value| assert!(found.insert(index.to_vec(), value).is_none()));
            prop_assert_eq!(sparse.norm2(), sums.values().map(|sum| sum * sum).sum::<f64>());
            prop_assert_eq!(found, sums);
        }

        #[test]
        fn is_symmetric_only_if_every_entry_has_its_mirror(
            order in 3usize..=4,
            edges in prop::collection::vec((prop::array::uniform4(0u32..4), 1i32..3), 4..60),
            arcs in prop::collection::vec((prop::array::uniform4(0u32..4), -1i32..2), 0..3),
        ) {
            let mut entries = Entries::new(order);
            let mirrors = edges.iter().map(|&([i, j, k, l], value)| ([j, i, k, l], value));
            for (index, value) in mirrors.chain(edges.iter().copied()).chain(arcs) {
                entries.push(&index[..order], value.into());
            }
            let sparse = Sparse::new(vec![4; order], entries).unwrap();
            let mut is_mirrored = true;
            sparse.for_each_entry(|index, value| {
                is_mirrored &= sparse.get(&[&[index[1], index[0]], &index[2..]].concat()) == value;
            });
            prop_assert_eq!(sparse.is_symmetric(), is_mirrored && sparse.by_slice.len() >= 4);
        }
    }
}
