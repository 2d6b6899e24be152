//! The sparse MTTKRP. Each mode has its own copy of the entries, grouped by that mode, so one thread sums a whole
//! row of the result in registers and nothing needs an atomic.

use std::ops::Range;
use std::sync::OnceLock;

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::simd::{LINE, accumulate, add_scaled, arch, load, prefetch};
use super::{Factor, Operand};
use crate::tensor::{Grouped, MAX_ORDER, Sparse};

/// Entries in one task. A longer row is halved until its parts fit.
const TASK: usize = 1 << 13;
/// How many entries ahead the factor rows are prefetched.
const AHEAD: usize = 16;
/// A factor of more bytes than this does not stay in the nearest caches.
const NEAR_BYTES: usize = 1 << 18;

pub struct SparseOperand<'a> {
    tensor: &'a Sparse,
    /// For every mode but the last, which the tensor itself is grouped by.
    copies: OnceLock<Vec<Grouped>>,
}

impl<'a> SparseOperand<'a> {
    pub fn new(tensor: &'a Sparse) -> Self {
        Self { tensor, copies: OnceLock::new() }
    }

    pub fn grouped_by(&self, mode: usize) -> &Grouped {
        let last = self.shape().len() - 1;
        if mode == last {
            return self.tensor.by_slice();
        }
        let copies = self.copies.get().unwrap_or_else(|| {
            let copies = (0..last).into_par_iter().map(|mode| self.tensor.grouped_by(mode)).collect();
            self.copies.get_or_init(|| copies)
        });
        &copies[mode]
    }
}

impl Operand for SparseOperand<'_> {
    fn shape(&self) -> &[usize] {
        self.tensor.shape()
    }

    fn norm2(&self) -> f64 {
        self.tensor.norm2()
    }

    fn work(&self) -> f64 {
        (self.tensor.by_slice().len() * self.shape().len()) as f64
    }

    fn add_mttkrp(&self, factors: &[Factor], mode: usize, out: &mut Factor) {
        let others: Vec<&Factor> = (0..self.shape().len())
            .filter(|&other| other != mode)
            .map(|other| {
                assert!(factors[other].rows() >= self.shape()[other] && factors[other].columns() == out.columns());
                &factors[other]
            })
            .collect();
        let pass = Pass { grouped: self.grouped_by(mode), others, columns: out.columns(), stride: out.stride() };
        pass.add_groups(0..pass.grouped.keys().len(), 0, out.values_mut());
    }
}

/// Every index of `grouped` is a row of the matching factor in `others`, and they all have `columns` columns.
struct Pass<'a> {
    grouped: &'a Grouped,
    others: Vec<&'a Factor>,
    columns: usize,
    stride: usize,
}

impl Pass<'_> {
    /// `out` begins at the row `first_row`.
    fn add_groups(&self, groups: Range<usize>, first_row: usize, out: &mut [f64]) {
        let (keys, starts) = (&self.grouped.keys()[groups.clone()], &self.grouped.starts()[groups.start..=groups.end]);
        let entries = starts[0]..starts[keys.len()];
        if entries.len() <= TASK {
            arch().dispatch(Rows { pass: self, keys, starts, first_row, out });
        } else if let [key] = keys {
            self.add_long_row(entries, &mut out[(*key as usize - first_row) * self.stride..][..self.stride]);
        } else {
            let middle = entries.start.midpoint(entries.end);
            let half = starts.partition_point(|&start| start < middle).clamp(1, keys.len() - 1);
            let (top, bottom) = out.split_at_mut((keys[half] as usize - first_row) * self.stride);
            rayon::join(
                || self.add_groups(groups.start..groups.start + half, first_row, top),
                || self.add_groups(groups.start + half..groups.end, keys[half] as usize, bottom),
            );
        }
    }

    fn add_long_row(&self, entries: Range<usize>, out: &mut [f64]) {
        if entries.len() <= TASK {
            return arch().dispatch(Rows {
                pass: self,
                keys: &[0],
                starts: &[entries.start, entries.end],
                first_row: 0,
                out,
            });
        }
        let (middle, mut rest) = (entries.start.midpoint(entries.end), vec![0.0; self.stride]);
        rayon::join(
            || self.add_long_row(entries.start..middle, out),
            || self.add_long_row(middle..entries.end, &mut rest),
        );
        add_scaled(out, 1.0, &rest);
    }
}

/// Row `keys[g]` of the result gains the entries `starts[g]..starts[g + 1]`.
struct Rows<'a> {
    pass: &'a Pass<'a>,
    keys: &'a [u32],
    starts: &'a [usize],
    first_row: usize,
    out: &'a mut [f64],
}

impl WithSimd for Rows<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        match self.pass.others.len() {
            2 => self.panels::<S, 2>(simd),
            3 => self.panels::<S, 3>(simd),
            _ => self.panels::<S, 0>(simd),
        }
    }
}

impl Rows<'_> {
    /// `K` is the number of other modes, or 0 where that is left to run time.
    #[inline(always)]
    fn panels<S: Simd, const K: usize>(&mut self, simd: S) {
        let (vectors, mut done) = (self.pass.columns.div_ceil(S::F64_LANES), 0);
        while done < vectors {
            let first = done * S::F64_LANES;
            // The width is a constant in each loop, or the sums would not stay in registers.
            done += match vectors - done {
                1 => self.panel::<S, K, 1>(simd, first),
                2 => self.panel::<S, K, 2>(simd, first),
                3 | 5 => self.panel::<S, K, 3>(simd, first),
                4 | 7 => self.panel::<S, K, 4>(simd, first),
                6 | 9 => self.panel::<S, K, 6>(simd, first),
                _ => self.panel::<S, K, 8>(simd, first),
            };
        }
    }

    /// Adds `V` vectors of every row, from column `first`. Returns `V`.
    #[inline(always)]
    fn panel<S: Simd, const K: usize, const V: usize>(&mut self, simd: S, first: usize) -> usize {
        let Pass { grouped, ref others, stride, .. } = *self.pass;
        let width = if K == 0 { others.len() } else { K };
        let (indices, values) = (grouped.others(), grouped.values());
        assert!(first + V * S::F64_LANES <= stride && width < MAX_ORDER && indices.len() == values.len() * width);
        assert!(self.starts.iter().all(|&start| start <= values.len()));
        let (mut bases, mut far) = ([std::ptr::null::<f64>(); MAX_ORDER], [false; MAX_ORDER]);
        for (k, factor) in others.iter().enumerate() {
            (bases[k], far[k]) = (factor.values().as_ptr().wrapping_add(first), factor.bytes() > NEAR_BYTES);
        }
        let row_of = |entry: usize, k: usize| {
            // SAFETY: every caller below passes an entry below `values.len()` and a k below `width`.
            bases[k].wrapping_add(unsafe { *indices.get_unchecked(entry * width + k) } as usize * stride)
        };
        for (&key, ends) in self.keys.iter().zip(self.starts.windows(2)) {
            let mut sums = [simd.splat_f64s(0.0); V];
            for entry in ends[0]..ends[1] {
                let later = (entry + AHEAD).min(values.len() - 1);
                for k in (0..width).filter(|&k| far[k]) {
                    for line in 0..(V * S::F64_LANES).div_ceil(LINE) {
                        prefetch(row_of(later, k).wrapping_add(line * LINE));
                    }
                }
                // SAFETY: the entry exists, by the assertion on `starts`. Each of its indices is a row of its factor,
                // as `Pass` promises, and the vectors lie within a row.
                unsafe {
                    let mut term = [simd.splat_f64s(*values.get_unchecked(entry)); V];
                    for k in 1..width {
                        let row = load::<S, V>(row_of(entry, k));
                        for v in 0..V {
                            term[v] = simd.mul_f64s(term[v], row[v]);
                        }
                    }
                    let row = load::<S, V>(row_of(entry, 0));
                    for v in 0..V {
                        sums[v] = simd.mul_add_e_f64s(term[v], row[v], sums[v]);
                    }
                }
            }
            let row = &mut self.out[(key as usize - self.first_row) * stride..][first..stride];
            // SAFETY: `row` holds at least V vectors, by the first assertion.
            unsafe { accumulate(simd, row.as_mut_ptr(), sums) };
        }
        V
    }
}
