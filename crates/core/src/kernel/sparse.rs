//! The sparse MTTKRP. Each mode has its own copy of the entries, grouped by that mode, so one thread sums a whole
//! row of the result in registers.

use std::borrow::Cow;
use std::sync::OnceLock;

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::row_tasks::{Gather, Pass, RowTask, TASK};
use super::simd::{accumulate, arch, load};
use super::{Factor, Operand, RowAdder};
use crate::tensor::{Grouped, Sparse, Stored};

pub struct SparseOperand<'a, V = f64> {
    tensor: Cow<'a, Sparse>,
    /// For every mode but the last, which the tensor itself is grouped by.
    copies: OnceLock<Vec<Grouped<V>>>,
}

impl<'a> SparseOperand<'a> {
    pub fn new(tensor: &'a Sparse) -> Self {
        Self { tensor: Cow::Borrowed(tensor), copies: OnceLock::new() }
    }

    pub fn owning(tensor: Sparse) -> Self {
        Self { tensor: Cow::Owned(tensor), copies: OnceLock::new() }
    }

    pub fn grouped_by(&self, mode: usize) -> &Grouped {
        self.copy(mode).unwrap_or(self.tensor.by_slice())
    }
}

impl<'a> SparseOperand<'a, f32> {
    /// The same results from smaller copies; none, if a value would lose a bit.
    pub fn narrow(tensor: &'a Sparse) -> Option<Self> {
        let is_exact = |part: &[f64]| part.iter().all(|&value| f64::from(value as f32) == value);
        tensor
            .by_slice()
            .values()
            .par_chunks(TASK)
            .all(is_exact)
            .then(|| Self { tensor: Cow::Borrowed(tensor), copies: OnceLock::new() })
    }
}

impl<V: Stored> SparseOperand<'_, V> {
    /// Adds the MTTKRP to padded rows that begin at `first_row`. `others` has a factor for each other mode.
    pub fn add_rows(&self, others: &[&Factor], mode: usize, first_row: usize, out: &mut [f64]) {
        self.visit_rows(others, mode, first_row, out, |task| {
            arch().dispatch(Rows(task));
            0.0
        });
    }

    /// Hands `visit` the entries of the rows in `out`, a task at a time, and sums what it returns.
    pub(super) fn visit_rows(
        &self,
        others: &[&Factor],
        mode: usize,
        first_row: usize,
        out: &mut [f64],
        visit: impl Fn(RowTask<'_>) -> f64 + Sync,
    ) -> f64 {
        let sizes = self.shape()[..mode].iter().chain(&self.shape()[mode + 1..]);
        assert!(others.len() + 1 == self.shape().len());
        assert!(
            others.iter().zip(sizes).all(|(own, &size)| own.rows() >= size && own.columns() == others[0].columns())
        );
        match self.copy(mode) {
            Some(grouped) => Pass { grouped, others, visit }.add_rows(first_row, out),
            None => Pass { grouped: self.tensor.by_slice(), others, visit }.add_rows(first_row, out),
        }
    }

    pub(super) fn values(&self) -> &[f64] {
        self.tensor.by_slice().values()
    }

    fn copy(&self, mode: usize) -> Option<&Grouped<V>> {
        let last = self.shape().len() - 1;
        let copies = || {
            self.copies.get().unwrap_or_else(|| {
                let copies = (0..last).into_par_iter().map(|mode| self.tensor.grouped_by(mode)).collect();
                self.copies.get_or_init(|| copies)
            })
        };
        (mode < last).then(|| &copies()[mode])
    }
}

impl<V: Stored> Operand for SparseOperand<'_, V> {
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
        assert!(out.rows() >= self.shape()[mode] && out.columns() == factors[usize::from(mode == 0)].columns());
        self.by_rows(factors, mode)(0, out.values_mut());
    }

    fn by_rows<'a>(&'a self, factors: &'a [Factor], mode: usize) -> RowAdder<'a> {
        let others: Vec<&Factor> =
            (0..self.shape().len()).filter(|&other| other != mode).map(|other| &factors[other]).collect();
        // Made here, or every thread that wants the copies would make them.
        self.copy(mode);
        Box::new(move |first_row, out| self.add_rows(&others, mode, first_row, out))
    }
}

struct Rows<'a>(RowTask<'a>);

impl WithSimd for Rows<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        match self.0.others.len() {
            1 => self.panels::<S, 1>(simd),
            2 => self.panels::<S, 2>(simd),
            3 => self.panels::<S, 3>(simd),
            _ => self.panels::<S, 0>(simd),
        }
    }
}

impl Rows<'_> {
    /// `K` is as for [`Gather`].
    #[inline(always)]
    fn panels<S: Simd, const K: usize>(&mut self, simd: S) {
        let (vectors, mut done) = (self.0.others[0].columns().div_ceil(S::F64_LANES), 0);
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
        let (gather, values) = (Gather::<K>::new(&self.0, first, V * S::F64_LANES), self.0.values);
        for (key, entries) in self.0.rows() {
            let mut sums = [simd.splat_f64s(0.0); V];
            for entry in entries {
                // SAFETY: the entry is one of the task's, and `gather` was made for these V vectors.
                unsafe {
                    gather.prefetch_after(entry);
                    let mut term = [simd.splat_f64s(*values.get_unchecked(entry)); V];
                    for k in 1..gather.modes() {
                        let row = load::<S, V>(gather.row(entry, k));
                        for v in 0..V {
                            term[v] = simd.mul_f64s(term[v], row[v]);
                        }
                    }
                    let row = load::<S, V>(gather.row(entry, 0));
                    for v in 0..V {
                        sums[v] = simd.mul_add_e_f64s(term[v], row[v], sums[v]);
                    }
                }
            }
            // SAFETY: a padded row holds V vectors from `first`, as `gather` checked.
            unsafe { accumulate(simd, self.0.out_row(key)[first..].as_mut_ptr(), sums) };
        }
        V
    }
}
