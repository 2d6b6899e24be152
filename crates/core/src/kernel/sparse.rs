//! The sparse MTTKRP. Each mode has its own copy of the entries, grouped by that mode, so one thread sums a whole
//! row of the result in registers.

use std::borrow::Cow;
use std::marker::PhantomData;
use std::sync::{Arc, OnceLock};

use pulp::{Simd, WithSimd};
use rayon::prelude::*;

use super::row_tasks::{Gather, Pass, RowTask, TASK, Visit, runs};
use super::simd::{accumulate, arch, load};
use super::{Entrywise, Factor, FactorOf, Magnitudes, Narrowed, Operand, Real, RowAdder};
use crate::tensor::{Grouped, Sparse};

/// Its copies keep their values as `V`, and its factors are in `T`.
pub struct SparseOperand<'a, V = f64, T = f64> {
    tensor: Cow<'a, Sparse>,
    /// The operand is the tensor over this.
    unit: f64,
    copies: Arc<OnceLock<Copies<V>>>,
    real: PhantomData<T>,
}

/// For every mode but the last, which the tensor itself is grouped by.
type Copies<V> = Vec<Arc<Grouped<V>>>;

impl<'a> SparseOperand<'a> {
    pub fn new(tensor: &'a Sparse) -> Self {
        Self::of(Cow::Borrowed(tensor))
    }

    pub fn owning(tensor: Sparse) -> Self {
        Self::of(Cow::Owned(tensor))
    }

    pub fn grouped_by(&self, mode: usize) -> &Grouped {
        self.copy(mode).unwrap_or(self.tensor.by_slice())
    }
}

/// Whether copies in f32 would keep every bit of the values, and so give the same results.
pub fn fits_narrow_copies(tensor: &Sparse) -> bool {
    let is_exact = |part: &[f64]| part.iter().all(|&value| f64::from(f32::rounded(value)) == value);
    tensor.by_slice().values().par_chunks(TASK).all(is_exact)
}

impl<'a, V: Real> SparseOperand<'a, V> {
    pub fn of(tensor: Cow<'a, Sparse>) -> Self {
        Self { tensor, unit: 1.0, copies: Arc::default(), real: PhantomData }
    }
}

impl<V: Real, T: Real> SparseOperand<'_, V, T> {
    /// The same copies, for factors in f32.
    pub fn in_single(&self) -> SparseOperand<'_, V, f32> {
        let unit = Magnitudes::of(self.values()).unit();
        SparseOperand { tensor: Cow::Borrowed(&self.tensor), unit, copies: Arc::clone(&self.copies), real: PhantomData }
    }

    pub fn unit(&self) -> f64 {
        self.unit
    }

    /// Adds the MTTKRP to padded rows that begin at `first_row`. `others` has a factor for each other mode.
    pub fn add_rows(&self, others: &[&FactorOf<T>], mode: usize, first_row: usize, out: &mut [f64]) {
        self.visit_rows(others, mode, first_row, out, &add_task);
    }

    /// Hands `visit` the entries of the rows in `out`, a task at a time, and sums what it returns.
    pub(super) fn visit_rows(
        &self,
        others: &[&FactorOf<T>],
        mode: usize,
        first_row: usize,
        out: &mut [f64],
        visit: &Visit<'_, T>,
    ) -> f64 {
        let sizes = self.shape()[..mode].iter().chain(&self.shape()[mode + 1..]);
        assert!(others.len() + 1 == self.shape().len());
        assert!(
            others
                .iter()
                .zip(sizes)
                .all(|(other, &size)| other.rows() >= size && other.columns() == others[0].columns())
        );
        match self.copy(mode) {
            Some(grouped) => Pass { grouped, unit: self.unit, others, visit }.add_rows(first_row, out),
            None => Pass { grouped: self.tensor.by_slice(), unit: self.unit, others, visit }.add_rows(first_row, out),
        }
    }

    pub(super) fn values(&self) -> &[f64] {
        self.tensor.by_slice().values()
    }

    pub(super) fn copy(&self, mode: usize) -> Option<&Grouped<V>> {
        let last = self.shape().len() - 1;
        let copies = || {
            self.copies.get().unwrap_or_else(|| {
                // In an undirected graph, the copy of the first mode is that of the second too.
                let is_mirrored = self.tensor.is_symmetric();
                let modes = (usize::from(is_mirrored)..last).into_par_iter();
                let mut copies: Copies<V> = modes.map(|mode| Arc::new(self.tensor.grouped_by(mode))).collect();
                if is_mirrored {
                    copies.insert(0, Arc::clone(&copies[0]));
                }
                self.copies.get_or_init(|| copies)
            })
        };
        (mode < last).then(|| &*copies()[mode])
    }
}

impl<V: Real, T: Real> Operand<T> for SparseOperand<'_, V, T> {
    fn shape(&self) -> &[usize] {
        self.tensor.shape()
    }

    fn norm2(&self) -> f64 {
        self.tensor.norm2() / self.unit / self.unit
    }

    fn work(&self) -> f64 {
        (self.tensor.by_slice().len() * self.shape().len()) as f64
    }

    fn narrowed(&self) -> Option<Narrowed<dyn Operand<f32> + '_>> {
        Some(self.narrowed_counts().into_operand())
    }

    fn entries(&self) -> Option<&Sparse> {
        Some(&self.tensor)
    }

    fn add_mttkrp(&self, factors: &[FactorOf<T>], mode: usize, out: &mut Factor) {
        assert!(out.rows() >= self.shape()[mode] && out.columns() == factors[usize::from(mode == 0)].columns());
        self.by_rows(factors, mode)(0, out.values_mut());
    }

    fn by_rows<'a>(&'a self, factors: &'a [FactorOf<T>], mode: usize) -> RowAdder<'a> {
        let others: Vec<&FactorOf<T>> =
            (0..self.shape().len()).filter(|&other| other != mode).map(|other| &factors[other]).collect();
        // Made here, or every thread that wants the copies would make them.
        self.copy(mode);
        Box::new(move |first_row, out| self.add_rows(&others, mode, first_row, out))
    }
}

/// Kept apart, so that its many loops are compiled once for each type.
#[inline(never)]
fn add_task<T: Real>(task: RowTask<'_, T>) -> f64 {
    arch().dispatch(Rows(task));
    0.0
}

struct Rows<'a, T>(RowTask<'a, T>);

impl<T: Real> WithSimd for Rows<'_, T> {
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

impl<T: Real> Rows<'_, T> {
    /// `K` is as for [`Gather`].
    #[inline(always)]
    fn panels<S: Simd, const K: usize>(&mut self, simd: S) {
        let vectors = self.0.others[0].columns().div_ceil(T::lanes::<S>());
        let mut done = 0;
        while done < vectors {
            let first = done * T::lanes::<S>();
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
        let gather = Gather::<T, K>::new(&self.0, first, V * T::lanes::<S>());
        let values = self.0.values;
        for (key, entries) in self.0.rows() {
            let out = &mut self.0.out_row(key)[first..];
            for run in runs::<T>(entries) {
                let mut sums = [T::splat(simd, T::default()); V];
                // SAFETY: the entries are the task's, and `gather` was made for these V vectors. Each of them begins
                // within the columns, and so within the padded row of the result.
                unsafe {
                    gather.for_each(
                        run,
                        #[inline(always)]
                        |entry| {
                            let mut term = [T::splat(simd, *values.get_unchecked(entry)); V];
                            for k in 1..gather.modes() {
                                let row = load::<T, S, V>(gather.row(entry, k));
                                for v in 0..V {
                                    term[v] = T::times(simd, term[v], row[v]);
                                }
                            }
                            let row = load::<T, S, V>(gather.row(entry, 0));
                            for v in 0..V {
                                sums[v] = T::times_plus(simd, term[v], row[v], sums[v]);
                            }
                        },
                    );
                    accumulate::<T, S, V>(simd, out.as_mut_ptr(), out.len(), sums);
                }
            }
        }
        V
    }
}
