//! Visits sparse entries row by row, in parallel. Each row of a result belongs to one task at a time, so nothing needs
//! an atomic, and the cuts depend on the data alone.

use std::borrow::Cow;
use std::ops::Range;

use super::real::{converted, unchanged};
use super::simd::{add_scaled, prefetch, prefetch_near};
use super::{FactorOf, Real, padded};
use crate::tensor::{Grouped, MAX_ORDER};

/// Entries in one task. A longer row is halved until its parts fit.
pub const TASK: usize = 1 << 13;
/// How many entries ahead the factor rows are prefetched: from a cache, and from memory.
const AHEAD: usize = 24;
const AHEAD_OF_MEMORY: usize = 48;
/// And how many ahead the entries themselves are, which the gathers would otherwise keep waiting.
const ENTRIES_AHEAD: usize = 384;
/// A factor of more bytes than this does not stay in the nearest caches.
const NEAR_BYTES: usize = 1 << 18;
/// And one of more than this stays in none.
const CACHED_BYTES: usize = 1 << 23;
/// The entries that share one prefetch of the entries ahead.
const GROUP: usize = 4;

/// Every index of `grouped` is a row of the matching factor in `others`, and those all have the same columns.
pub struct Pass<'a, V, T> {
    pub grouped: &'a Grouped<V>,
    /// The tasks see the values over this.
    pub unit: f64,
    pub others: &'a [&'a FactorOf<T>],
    /// Adds to a task's rows. What it returns is summed.
    pub visit: &'a Visit<'a, T>,
}

/// Works through one task's rows, and returns a number that is summed over the tasks.
pub type Visit<'a, T> = dyn Fn(RowTask<'_, T>) -> f64 + Sync + 'a;

/// Row `keys[g]` of the result gains the entries `starts[g]..starts[g + 1]`. Built only by [`Pass`].
pub struct RowTask<'a, T> {
    pub others: &'a [&'a FactorOf<T>],
    keys: &'a [u32],
    starts: &'a [usize],
    /// These two begin at the entry `starts[0]`. The indices go on past the task, for prefetching.
    indices: &'a [u32],
    pub values: &'a [T],
    upcoming: Upcoming,
    first_row: usize,
    out: &'a mut [f64],
}

/// Where the stored values that come later lie, and the bytes of each.
#[derive(Clone, Copy)]
struct Upcoming {
    address: *const u8,
    bytes: usize,
}

impl<V: Real, T: Real> Pass<'_, V, T> {
    /// Here and below, `out` has padded rows, and begins at the row `first_row`.
    pub fn add_rows(&self, first_row: usize, out: &mut [f64]) -> f64 {
        let group_at = |row: usize| self.grouped.keys().partition_point(|&key| (key as usize) < row);
        self.add_groups(
            group_at(first_row)..group_at(first_row + out.len() / padded(self.others[0].columns())),
            first_row,
            out,
        )
    }

    fn add_groups(&self, groups: Range<usize>, first_row: usize, out: &mut [f64]) -> f64 {
        let keys = &self.grouped.keys()[groups.clone()];
        let starts = &self.grouped.starts()[groups.start..=groups.end];
        let entries = starts[0]..starts[keys.len()];
        let stride = padded(self.others[0].columns());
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
        let middle = entries.start.midpoint(entries.end);
        let mut rest = vec![0.0; out.len()];
        let sums = rayon::join(
            || self.add_long_row(key, entries.start..middle, out),
            || self.add_long_row(key, middle..entries.end, &mut rest),
        );
        add_scaled(out, 1.0, &rest);
        sums.0 + sums.1
    }

    fn add_task(&self, keys: &[u32], starts: &[usize], first_row: usize, out: &mut [f64]) -> f64 {
        let stored = &self.grouped.values()[starts[0]..starts[keys.len()]];
        // Values that need converting are read a whole task at a time, so those of the next task are prefetched.
        let (values, lead) = match unchanged(stored, self.unit) {
            Some(values) => (Cow::Borrowed(values), ENTRIES_AHEAD),
            None => (Cow::Owned(converted(stored, self.unit)), stored.len()),
        };
        let upcoming = Upcoming { address: stored.as_ptr().wrapping_add(lead).cast(), bytes: size_of::<V>() };
        let indices = &self.grouped.others()[starts[0] * self.others.len()..];
        (self.visit)(RowTask { others: self.others, keys, starts, indices, values: &values, upcoming, first_row, out })
    }
}

impl<'a, T: Real> RowTask<'a, T> {
    /// Each row's key, with its entries as places in `values`.
    #[inline(always)]
    pub fn rows(&self) -> impl Iterator<Item = (usize, Range<usize>)> + use<'a, T> {
        let starts = self.starts;
        let first = self.starts[0];
        assert!(starts.iter().all(|&start| start.wrapping_sub(first) <= self.values.len()));
        self.keys
            .iter()
            .zip(starts.windows(2))
            .map(move |(&key, ends)| (key as usize, ends[0] - first..ends[1] - first))
    }

    /// The padded row of the result.
    #[inline(always)]
    pub fn out_row(&mut self, key: usize) -> &mut [f64] {
        let stride = padded(self.others[0].columns());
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
pub struct Gather<'a, T, const K: usize> {
    indices: &'a [u32],
    upcoming: Upcoming,
    bases: [*const T; MAX_ORDER],
    far: [bool; MAX_ORDER],
    is_cached: bool,
    ahead: usize,
    modes: usize,
    stride: usize,
    lines: usize,
    last_entry: usize,
}

impl<'a, T: Real, const K: usize> Gather<'a, T, K> {
    /// The columns must lie within a padded row.
    #[inline(always)]
    pub fn new(task: &RowTask<'a, T>, first: usize, columns: usize) -> Self {
        let RowTask { others, indices, values, upcoming, .. } = *task;
        let modes = if K == 0 { others.len() } else { K };
        let stride = others[0].stride();
        assert!(first + columns <= stride && modes == others.len() && modes < MAX_ORDER);
        assert!(indices.len() >= values.len() * modes);
        let mut bases = [std::ptr::null::<T>(); MAX_ORDER];
        let mut far = [false; MAX_ORDER];
        for (k, factor) in others.iter().enumerate() {
            (bases[k], far[k]) = (factor.values().as_ptr().wrapping_add(first), factor.bytes() > NEAR_BYTES);
        }
        let is_cached = others.iter().all(|factor| factor.bytes() <= CACHED_BYTES);
        let ahead = if is_cached { AHEAD } else { AHEAD_OF_MEMORY };
        let lines = columns.div_ceil(T::LINE);
        let last_entry = (indices.len() / modes).saturating_sub(1);
        Self { indices, upcoming, bases, far, is_cached, ahead, modes, stride, lines, last_entry }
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
    pub unsafe fn row(&self, entry: usize, k: usize) -> *const T {
        // SAFETY: `new` saw that there are indices for all those entries.
        self.bases[k]
            .wrapping_add(unsafe { *self.indices.get_unchecked(entry * self.modes() + k) } as usize * self.stride)
    }

    /// Visits some of the task's entries in order, and prefetches what those some way ahead will need.
    ///
    /// # Safety
    /// The entries must be the task's.
    #[inline(always)]
    pub unsafe fn for_each(&self, entries: Range<usize>, mut visit: impl FnMut(usize)) {
        let mut entry = entries.start;
        // Only a short row leaves the loop's own steps any share of the time, so only that is worth the longer code.
        while self.lines <= 2 && K > 0 && entry + GROUP <= entries.end {
            self.prefetch_entries(entry);
            let later = (entry + self.ahead).min(self.last_entry + 1 - GROUP);
            // SAFETY: this group's entries end no later than `last_entry`.
            unsafe { self.prefetch_rows(later..later + GROUP) };
            for offset in 0..GROUP {
                visit(entry + offset);
            }
            entry += GROUP;
        }
        for entry in entry..entries.end {
            self.prefetch_entries(entry);
            let later = (entry + self.ahead).min(self.last_entry);
            // SAFETY: the task has an entry, so `last_entry` is one.
            unsafe { self.prefetch_rows(later..later + 1) };
            visit(entry);
        }
    }

    #[inline(always)]
    fn prefetch_entries(&self, entry: usize) {
        prefetch(self.upcoming.address.wrapping_add(entry * self.upcoming.bytes));
        prefetch(self.indices.as_ptr().wrapping_add((entry + ENTRIES_AHEAD) * self.modes()));
    }

    /// # Safety
    /// As for `row`.
    #[inline(always)]
    unsafe fn prefetch_rows(&self, entries: Range<usize>) {
        for k in (0..self.modes()).filter(|&k| self.far[k]) {
            for entry in entries.clone() {
                // SAFETY: the caller vouches for the entry.
                let row = unsafe { self.row(entry, k) };
                let lines = (0..self.lines).map(|line| row.wrapping_add(line * T::LINE));
                if self.is_cached { lines.for_each(prefetch_near) } else { lines.for_each(prefetch) }
            }
        }
    }
}

/// A row's entries in runs, each as long as a sum in `T` may be.
#[inline(always)]
pub fn runs<T: Real>(entries: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    let Range { mut start, end } = entries;
    std::iter::from_fn(move || {
        let run = start..end.min(start + T::LONGEST_SUM);
        start = run.end;
        (!run.is_empty()).then_some(run)
    })
}
