//! A tall matrix laid out for the kernels.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};

use ndarray::{Array1, Array2, ArrayView2, ArrayViewMut2, s};
use rayon::prelude::*;

use super::parallel_product::{add_product, form_khatri_rao};
use super::product::Strided;
use super::real::{Real, convert};
use super::simd::vectorized;
use crate::linalg::{lengths, reciprocal, scaled};
use crate::tensor::ABSENT;

/// Values that one task of an element-wise pass takes.
const PASS: usize = 1 << 15;

/// The distance between rows of this many columns.
pub fn padded(columns: usize) -> usize {
    f64::padded(columns)
}

/// Row-major, with each row aligned to a cache line and padded with zeros to whole lines.
#[derive(Debug)]
pub struct FactorOf<T> {
    rows: usize,
    columns: usize,
    storage: Vec<T>,
    offset: usize,
    derived: Derived,
}

/// Only the early sweeps of a large fit hold any other.
pub type Factor = FactorOf<f64>;

/// What is known about the present values; any change forgets it.
#[derive(Clone, Debug, Default)]
struct Derived {
    gram: OnceLock<Array2<f64>>,
    sums: OnceLock<Array1<f64>>,
    stamp: OnceLock<u64>,
}

impl<T: Real> FactorOf<T> {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        let storage = vec![T::default(); rows * T::padded(columns) + T::LINE];
        let offset = storage.as_ptr().addr().wrapping_neg() / size_of::<T>() % T::LINE;
        Self { rows, columns, storage, offset, derived: Derived::default() }
    }

    /// Calls `value` in row-major order.
    pub fn from_fn(rows: usize, columns: usize, mut value: impl FnMut(usize, usize) -> f64) -> Self {
        let mut factor = Self::zeros(rows, columns);
        for (i, row) in factor.values_mut().chunks_exact_mut(T::padded(columns)).enumerate() {
            row[..columns].iter_mut().enumerate().for_each(|(r, cell)| *cell = T::rounded(value(i, r)));
        }
        factor
    }

    /// The first `rows` rows, in any type.
    pub(crate) fn converted<To: Real>(&self, rows: usize) -> FactorOf<To> {
        let mut converted = FactorOf::zeros(rows, self.columns);
        converted.for_each_row(
            #[inline(always)]
            |row, values| convert(self.padded_row(row), 1.0, values),
        );
        converted
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn stride(&self) -> usize {
        T::padded(self.columns)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.values())
    }

    /// All rows, with their padding.
    pub(crate) fn values(&self) -> &[T] {
        &self.storage[self.offset..][..self.rows * self.stride()]
    }

    /// All rows, with their padding, which must stay zero.
    pub(crate) fn values_mut(&mut self) -> &mut [T] {
        self.derived = Derived::default();
        let len = self.rows * self.stride();
        &mut self.storage[self.offset..][..len]
    }

    #[inline]
    pub(crate) fn padded_row(&self, row: usize) -> &[T] {
        &self.values()[row * self.stride()..][..self.stride()]
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[T] {
        &self.padded_row(row)[..self.columns]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [T] {
        let start = row * self.stride();
        let columns = self.columns;
        &mut self.values_mut()[start..][..columns]
    }

    /// The values without their padding.
    pub fn to_row_major(&self) -> Vec<T> {
        let mut values = Vec::with_capacity(self.rows * self.columns);
        (0..self.rows).for_each(|row| values.extend_from_slice(self.row(row)));
        values
    }

    /// Equal stamps mean equal values, so a product can be kept until its inputs change.
    pub(super) fn stamp(&self) -> u64 {
        static NEXT: AtomicU64 = AtomicU64::new(0);
        *self.derived.stamp.get_or_init(|| NEXT.fetch_add(1, Ordering::Relaxed))
    }

    /// self' self
    pub fn gram(&self) -> &Array2<f64> {
        // Not computed inside `get_or_init`: rayon could hand the waiting thread a task that asks for the same Gram.
        self.derived.gram.get().unwrap_or_else(|| {
            let gram = self.cross(self);
            self.derived.gram.get_or_init(|| gram)
        })
    }

    /// For a caller that summed the Gram matrix while it wrote the values.
    pub(crate) fn set_gram(&mut self, gram: Array2<f64>) {
        self.derived.gram = gram.into();
    }

    pub fn lengths(&self) -> Array1<f64> {
        lengths(self.gram())
    }

    /// self' other, over the rows of `self`.
    pub fn cross(&self, other: &Self) -> Array2<f64> {
        let mut product = Factor::zeros(self.columns, other.columns);
        add_product(Strided::of(self).transposed(), other, &mut product);
        product.view().to_owned()
    }

    /// Changes every value, the padding too, in parallel. `change` must map zero to zero.
    pub(crate) fn map_in_place(&mut self, change: impl Fn(f64) -> f64 + Sync) {
        self.values_mut()
            .par_chunks_mut(PASS)
            .for_each(|part| part.iter_mut().for_each(|value| *value = T::rounded(change((*value).into()))));
    }

    pub fn scale_columns(&mut self, scales: &Array1<f64>) {
        let gram = self.derived.gram.take();
        let scales_row: Vec<f64> = scales.iter().copied().chain(std::iter::repeat(0.0)).take(self.stride()).collect();
        self.for_each_row(
            #[inline(always)]
            |_, row| {
                row.iter_mut().zip(&scales_row).for_each(|(value, scale)| *value = T::rounded(scale * (*value).into()))
            },
        );
        if let Some(gram) = gram {
            self.set_gram(scaled(&gram, scales));
        }
    }

    /// Visits the padded rows in parallel.
    pub(crate) fn for_each_row(&mut self, visit: impl Fn(usize, &mut [T]) + Sync) {
        let stride = self.stride();
        let rows = PASS.div_ceil(stride);
        self.values_mut().par_chunks_mut(rows * stride).enumerate().for_each(|(task, block)| {
            vectorized(
                #[inline(always)]
                || {
                    for (row, values) in block.chunks_exact_mut(stride).enumerate() {
                        visit(task * rows + row, values);
                    }
                },
            );
        });
    }

    /// The rows at these places, then `spare` rows of zeros. A place past the end, such as [`ABSENT`], gives zeros.
    pub fn gather(&self, places: &[u32], spare: usize) -> Self {
        self.gather_as(places, spare)
    }

    /// As `gather`, in any type.
    pub(crate) fn gather_as<To: Real>(&self, places: &[u32], spare: usize) -> FactorOf<To> {
        let mut gathered = FactorOf::zeros(places.len() + spare, self.columns);
        gathered.for_each_row(|row, values| {
            let place = places.get(row).copied().unwrap_or(ABSENT) as usize;
            if place < self.rows {
                convert(self.padded_row(place), 1.0, values);
            }
        });
        gathered
    }

    /// Writes the first rows of `source` at these places.
    pub fn scatter(&mut self, places: &[u32], source: &Self) {
        let stride = self.stride();
        let values = self.values_mut();
        for (row, &place) in places.iter().enumerate() {
            values[place as usize * stride..][..stride].copy_from_slice(source.padded_row(row));
        }
    }

    /// With rows of zeros added, up to `rows`.
    pub fn grown(&self, rows: usize) -> Self {
        let mut grown = Self::zeros(rows, self.columns);
        grown.values_mut()[..self.values().len()].copy_from_slice(self.values());
        grown
    }

    /// Keeps the first `rows` rows.
    pub fn truncate(&mut self, rows: usize) {
        (self.rows, self.derived) = (self.rows.min(rows), Derived::default());
    }

    pub fn select_columns(&self, columns: &[usize]) -> Self {
        let mut selected = Self::zeros(self.rows, columns.len());
        selected.for_each_row(|row, values| {
            let source = self.row(row);
            values.iter_mut().zip(columns).for_each(|(value, &column)| *value = source[column]);
        });
        selected
    }

    pub fn beside(&self, right: &Self) -> Self {
        Self::side_by_side([self, right])
    }

    pub fn above(&self, below: &Self) -> Self {
        assert_eq!(self.columns, below.columns);
        let mut joined = Self::zeros(self.rows + below.rows, self.columns);
        let (top, bottom) = joined.values_mut().split_at_mut(self.values().len());
        top.copy_from_slice(self.values());
        bottom.copy_from_slice(below.values());
        joined
    }

    /// The Khatri-Rao product: a row for each choice of one row from every factor, the last varying fastest.
    pub(crate) fn khatri_rao(factors: &[Self], columns: usize) -> Self {
        factors.iter().fold(Self::from_fn(1, columns, |_, _| 1.0), |outer, inner| {
            let mut product = Self::zeros(outer.rows * inner.rows, columns);
            let stride = product.stride();
            let rows = PASS.div_ceil(product.stride());
            let blocks = product.values_mut().par_chunks_mut(rows * stride).enumerate();
            blocks.for_each(|(task, block)| form_khatri_rao(&outer, inner, task * rows, block));
            product
        })
    }
}

impl Factor {
    pub fn from_view(view: ArrayView2<'_, f64>) -> Self {
        let mut factor = Self::zeros(view.nrows(), view.ncols());
        factor.view_mut().assign(&view);
        factor
    }

    pub fn view(&self) -> ArrayView2<'_, f64> {
        let whole = ArrayView2::from_shape((self.rows, self.stride()), self.values());
        whole.expect("the values fill the rows").slice_move(s![.., ..self.columns])
    }

    pub fn view_mut(&mut self) -> ArrayViewMut2<'_, f64> {
        let shape = (self.rows, self.stride());
        let columns = self.columns;
        let whole = ArrayViewMut2::from_shape(shape, self.values_mut());
        whole.expect("the values fill the rows").slice_move(s![.., ..columns])
    }

    pub fn column_sums(&self) -> Array1<f64> {
        // As for the Gram matrix, not inside `get_or_init`.
        let sums = self.derived.sums.get().cloned().unwrap_or_else(|| self.summed_rows());
        self.derived.sums.get_or_init(|| sums).clone()
    }

    /// self matrix
    pub fn times(&self, matrix: &Array2<f64>) -> Self {
        let mut product = Self::zeros(self.rows, matrix.ncols());
        product.add_times(self, matrix);
        product
    }

    /// self += factor matrix
    pub fn add_times<T: Real>(&mut self, factor: &FactorOf<T>, matrix: &Array2<f64>) {
        add_product(Strided::of(factor), &FactorOf::from_matrix(matrix), self);
    }

    /// Scales the columns to unit length, and returns the lengths they had.
    pub fn normalize(&mut self) -> Array1<f64> {
        let lengths = self.lengths();
        self.scale_columns(&lengths.mapv(reciprocal));
        lengths
    }

    pub fn row_range(&self, range: Range<usize>) -> Self {
        Self::from_view(self.view().slice(s![range, ..]))
    }
}

impl<T: Real> Clone for FactorOf<T> {
    fn clone(&self) -> Self {
        let mut copy = Self::zeros(self.rows, self.columns);
        copy.clone_from(self);
        copy
    }

    fn clone_from(&mut self, source: &Self) {
        if (self.rows, self.columns) != (source.rows, source.columns) {
            *self = Self::zeros(source.rows, source.columns);
        }
        let parts = self.values_mut().par_chunks_mut(PASS).zip(source.values().par_chunks(PASS));
        parts.for_each(|(to, from)| to.copy_from_slice(from));
        self.derived = source.derived.clone();
    }
}
