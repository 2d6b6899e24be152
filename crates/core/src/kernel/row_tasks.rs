//! Visits sparse entries row by row, in parallel. Each row of a result belongs to one task at a time, so nothing needs
//! an atomic, and the cuts depend on the data alone.

use std::ops::Range;

use super::Factor;
use super::simd::{LINE, add_scaled, prefetch};
use crate::tensor::{Grouped, MAX_ORDER, Stored};

/// Entries in one task. A longer row is halved until its parts fit.
pub const TASK: usize = 1 << 13;
/// How many entries ahead the factor rows are prefetched.
const AHEAD: usize = 48;
/// And how many ahead the entries themselves are, which the gathers would otherwise keep waiting.
const ENTRIES_AHEAD: usize = 384;
/// A factor of more bytes than this does not stay in the nearest caches.
const NEAR_BYTES: usize = 1 << 18;

/// Every index of `grouped` is a row of the matching factor in `others`, and those all have the same columns.
pub struct Pass<'a, V, Visit> {
    pub grouped: &'a Grouped<V>,
    pub others: &'a [&'a Factor],
    /// Adds to a task's rows. What it returns is summed.
    pub visit: Visit,
}

/// Row `keys[g]` of the result gains the entries `starts[g]..starts[g + 1]`. Built only by [`Pass`].
pub struct RowTask<'a> {
    pub others: &'a [&'a Factor],
    keys: &'a [u32],
    starts: &'a [usize],
    /// These two begin at the entry `starts[0]`. The indices go on past the task, for prefetching.
    indices: &'a [u32],
    pub values: &'a [f64],
    first_row: usize,
    out: &'a mut [f64],
}

impl<V: Stored, Visit: Fn(RowTask<'_>) -> f64 + Sync> Pass<'_, V, Visit> {
    /// Here and below, `out` has padded rows, and begins at the row `first_row`.
    pub fn add_rows(&self, first_row: usize, out: &mut [f64]) -> f64 {
        let group_at = |row: usize| self.grouped.keys().partition_point(|&key| (key as usize) < row);
        self.add_groups(group_at(first_row)..group_at(first_row + out.len() / self.others[0].stride()), first_row, out)
    }

    fn add_groups(&self, groups: Range<usize>, first_row: usize, out: &mut [f64]) -> f64 {
        let (keys, starts) = (&self.grouped.keys()[groups.clone()], &self.grouped.starts()[groups.start..=groups.end]);
        let (entries, stride) = (starts[0]..starts[keys.len()], self.others[0].stride());
        if entries.len() <= TASK {
            return self.add_task(keys, starts, first_row, out);
        }
        if let [key] = *keys {
            return self.add_long_row(key, entries, &mut out[(key as usize - first_row) * stride..][..stride]);
        }
        let middle = entries.start.midpoint(entries.end);
        let half = starts.partition_point(|&start| start < middle).clamp(1, keys.len() - 1);
        let (top, bottom) = out.split_at_mut((keys[half] as usize - first_row) * stride);
        let sums = rayon::join(
            || self.add_groups(groups.start..groups.start + half, first_row, top),
            || self.add_groups(groups.start + half..groups.end, keys[half] as usize, bottom),
        );
        sums.0 + sums.1
    }

    fn add_long_row(&self, key: u32, entries: Range<usize>, out: &mut [f64]) -> f64 {
        if entries.len() <= TASK {
            return self.add_task(&[key], &[entries.start, entries.end], key as usize, out);
        }
        let (middle, mut rest) = (entries.start.midpoint(entries.end), vec![0.0; out.len()]);
        let sums = rayon::join(
            || self.add_long_row(key, entries.start..middle, out),
            || self.add_long_row(key, middle..entries.end, &mut rest),
        );
        add_scaled(out, 1.0, &rest);
        sums.0 + sums.1
    }

    fn add_task(&self, keys: &[u32], starts: &[usize], first_row: usize, out: &mut [f64]) -> f64 {
        let values = &V::widened(&self.grouped.values()[starts[0]..starts[keys.len()]]);
        let indices = &self.grouped.others()[starts[0] * self.others.len()..];
        (self.visit)(RowTask { others: self.others, keys, starts, indices, values, first_row, out })
    }
}

impl<'a> RowTask<'a> {
    /// Each row's key, with its entries as places in `values`.
    #[inline(always)]
    pub fn rows(&self) -> impl Iterator<Item = (usize, Range<usize>)> + use<'a> {
        let (starts, first) = (self.starts, self.starts[0]);
        assert!(starts.iter().all(|&start| start.wrapping_sub(first) <= self.values.len()));
        self.keys
            .iter()
            .zip(starts.windows(2))
            .map(move |(&key, ends)| (key as usize, ends[0] - first..ends[1] - first))
    }

    /// The padded row of the result.
    #[inline(always)]
    pub fn out_row(&mut self, key: usize) -> &mut [f64] {
        let stride = self.others[0].stride();
        &mut self.out[(key - self.first_row) * stride..][..stride]
    }

    /// An entry's index in each of the other modes.
    #[inline(always)]
    pub fn indices_of(&self, entry: usize) -> &'a [u32] {
        &self.indices[entry * self.others.len()..][..self.others.len()]
    }
}

/// Finds the factor rows of a task's entries, over a range of columns. `K` is the number of other modes, or 0 where that
/// is left to run time.
pub struct Gather<'a, const K: usize> {
    indices: &'a [u32],
    values: &'a [f64],
    bases: [*const f64; MAX_ORDER],
    far: [bool; MAX_ORDER],
    modes: usize,
    stride: usize,
    lines: usize,
    last_entry: usize,
}

impl<'a, const K: usize> Gather<'a, K> {
    /// The columns must lie within a padded row.
    #[inline(always)]
    pub fn new(task: &RowTask<'a>, first: usize, columns: usize) -> Self {
        let RowTask { others, indices, values, .. } = *task;
        let (modes, stride) = (if K == 0 { others.len() } else { K }, others[0].stride());
        assert!(first + columns <= stride && modes == others.len() && modes < MAX_ORDER);
        assert!(indices.len() >= values.len() * modes);
        let (mut bases, mut far) = ([std::ptr::null::<f64>(); MAX_ORDER], [false; MAX_ORDER]);
        for (k, factor) in others.iter().enumerate() {
            (bases[k], far[k]) = (factor.values().as_ptr().wrapping_add(first), factor.bytes() > NEAR_BYTES);
        }
        let (lines, last_entry) = (columns.div_ceil(LINE), (indices.len() / modes).saturating_sub(1));
        Self { indices, values, bases, far, modes, stride, lines, last_entry }
    }

    #[inline(always)]
    pub fn modes(&self) -> usize {
        if K == 0 { self.modes } else { K }
    }

    /// Where an entry's columns are in the k-th other factor. They can be read there, as [`Pass`] promises.
    ///
    /// # Safety
    /// The entry must be one of the task's, or follow them up to `last_entry`; and k must be below `modes`.
    #[inline(always)]
    pub unsafe fn row(&self, entry: usize, k: usize) -> *const f64 {
        // SAFETY: `new` saw that there are indices for all those entries.
        self.bases[k]
            .wrapping_add(unsafe { *self.indices.get_unchecked(entry * self.modes() + k) } as usize * self.stride)
    }

    /// Asks for what the entries some way after this one will need.
    ///
    /// # Safety
    /// The entry must be one of the task's.
    #[inline(always)]
    pub unsafe fn prefetch_after(&self, entry: usize) {
        prefetch(self.values.as_ptr().wrapping_add(entry + ENTRIES_AHEAD));
        prefetch(self.indices.as_ptr().wrapping_add((entry + ENTRIES_AHEAD) * self.modes()));
        let later = (entry + AHEAD).min(self.last_entry);
        for k in (0..self.modes()).filter(|&k| self.far[k]) {
            for line in 0..self.lines {
                // SAFETY: the task has an entry, so `last_entry` is one.
                prefetch(unsafe { self.row(later, k) }.wrapping_add(line * LINE));
            }
        }
    }
}
