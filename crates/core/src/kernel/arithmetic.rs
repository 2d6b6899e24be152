//! Element-wise sums and products of factors, and passes over groups of their rows.

use ndarray::{Array1, Array2, ArrayView1};
use rayon::prelude::*;

use super::simd::{add_scaled, dot, vectorized};
use super::{Factor, FactorOf, Real};
use crate::linalg::reciprocal;

/// Rows in one task.
const TASK: usize = 1024;

impl<T: Real> FactorOf<T> {
    pub(crate) fn from_matrix(matrix: &Array2<f64>) -> Self {
        Self::from_fn(matrix.nrows(), matrix.ncols(), |i, j| matrix[[i, j]])
    }

    pub fn from_row_major(values: &[T], columns: usize) -> Self {
        let mut factor = Self::zeros(values.len() / columns, columns);
        factor.for_each_row(|row, target| target[..columns].copy_from_slice(&values[row * columns..][..columns]));
        factor
    }

    /// There must be at least one.
    pub(crate) fn side_by_side<'a>(factors: impl IntoIterator<Item = &'a Self>) -> Self {
        let factors: Vec<&Self> = factors.into_iter().collect();
        let mut joined = Self::zeros(factors[0].rows(), factors.iter().map(|factor| factor.columns()).sum());
        joined.for_each_row(|row, mut values| {
            for part in factors.iter().map(|factor| factor.row(row)) {
                values.split_off_mut(..part.len()).expect("the widths add up").copy_from_slice(part);
            }
        });
        joined
    }

    /// For each column, the sign that makes its large entries positive.
    pub(crate) fn positive_flips(&self) -> Array1<f64> {
        let shrink = self.lengths().mapv(reciprocal);
        let mut skew = Array1::<f64>::zeros(self.columns());
        for row in 0..self.rows() {
            let cubes = self.row(row).iter().zip(&shrink).map(|(&value, shrink)| (value.into() * shrink).powi(3));
            skew.iter_mut().zip(cubes).for_each(|(skew, cube)| *skew += cube);
        }
        // The margin keeps rounding from deciding a column whose entries balance.
        skew.mapv(|skew| if skew < -1e-9 { -1.0 } else { 1.0 })
    }
}

impl Factor {
    pub(crate) fn identity(size: usize) -> Self {
        Self::from_fn(size, size, |i, j| f64::from(i == j))
    }

    pub(crate) fn column(&self, r: usize) -> Vec<f64> {
        self.view().column(r).to_vec()
    }

    pub(crate) fn set_column(&mut self, r: usize, values: &[f64]) {
        self.view_mut().column_mut(r).assign(&ArrayView1::from(values));
    }

    /// Hands each column to `change`, with its number.
    pub(crate) fn change_columns(&mut self, mut change: impl FnMut(usize, &mut [f64])) {
        for r in 0..self.columns() {
            let mut column = self.column(r);
            change(r, &mut column);
            self.set_column(r, &column);
        }
    }

    /// Sets each value from its row, its column and the value of `other` there. The padding must stay zero.
    pub(crate) fn zip_rows(&mut self, other: &Self, value: impl Fn(usize, usize, f64) -> f64 + Sync) {
        self.for_each_row(
            #[inline(always)]
            |row, values| {
                values
                    .iter_mut()
                    .zip(other.padded_row(row))
                    .enumerate()
                    .for_each(|(r, (cell, &other))| *cell = value(row, r, other))
            },
        );
    }

    /// Visits the padded rows in parallel, where each takes about `steps` steps of work and a task has one `scratch()`.
    pub(crate) fn for_each_weighed_row<Scratch>(
        &mut self,
        steps: usize,
        scratch: impl Fn() -> Scratch + Sync + Send,
        visit: impl Fn(&mut Scratch, usize, &mut [f64]) + Sync + Send,
    ) {
        let stride = self.stride();
        let rows = self.values_mut().par_chunks_mut(stride).with_min_len((TASK / steps.max(1)).max(1)).enumerate();
        rows.for_each_init(scratch, |scratch, (row, values)| visit(scratch, row, values));
    }

    /// Writes `block` at these rows, from the column `first`.
    pub(crate) fn set_block(&mut self, rows: &[u32], first: usize, block: &Self) {
        for (place, &row) in rows.iter().enumerate() {
            self.row_mut(row as usize)[first..][..block.columns()].copy_from_slice(block.row(place));
        }
    }

    /// Sets each value from itself and the value of `other` at the same place. `combine` must map zeros to zero.
    pub(crate) fn combine(&mut self, other: &Self, combine: impl Fn(f64, f64) -> f64 + Sync) {
        assert_eq!((self.rows(), self.columns()), (other.rows(), other.columns()));
        self.for_each_row(
            #[inline(always)]
            |row, values| values.iter_mut().zip(other.padded_row(row)).for_each(|(a, &b)| *a = combine(*a, b)),
        );
    }

    /// self += scale other
    pub(crate) fn add_scaled(&mut self, scale: f64, other: &Self) {
        self.combine(other, |value, other| value + scale * other);
    }

    /// self += other diag(scales)
    pub(crate) fn add_scaled_columns(&mut self, scales: &Array1<f64>, other: &Self) {
        let scales = Self::from_fn(1, self.columns(), |_, r| scales[r]);
        self.for_each_row(
            #[inline(always)]
            |row, values| {
                let terms = scales.values().iter().zip(other.padded_row(row));
                values.iter_mut().zip(terms).for_each(|(value, (scale, other))| *value += scale * other);
            },
        );
    }

    pub(crate) fn scale_rows(&mut self, scale: impl Fn(usize) -> f64 + Sync) {
        self.for_each_row(
            #[inline(always)]
            |row, values| {
                let scale = scale(row);
                values.iter_mut().for_each(|value| *value *= scale);
            },
        );
    }

    /// Overwrites an older factor with new + step (new - self), and nothing below `floor`.
    pub(crate) fn extrapolate(&mut self, new: &Self, step: f64, floor: f64) {
        self.combine(new, |old, new| (new + step * (new - old)).max(floor));
    }

    /// The inner product of each column with the same column of `other`.
    pub(crate) fn column_dots(&self, other: &Self) -> Array1<f64> {
        let stride = self.stride();
        let of_task = |(left, right): (&[f64], &[f64])| {
            let mut sums = vec![0.0; stride];
            vectorized(
                #[inline(always)]
                || {
                    for (left, right) in left.chunks_exact(stride).zip(right.chunks_exact(stride)) {
                        sums.iter_mut().zip(left.iter().zip(right)).for_each(|(sum, (a, b))| *sum += a * b);
                    }
                },
            );
            sums
        };
        let tasks = self.values().par_chunks(TASK * stride).zip(other.values().par_chunks(TASK * stride));
        self.summed(tasks.map(of_task).collect())
    }

    pub(super) fn summed_rows(&self) -> Array1<f64> {
        let stride = self.stride();
        let of_task = |rows: &[f64]| {
            let mut sums = vec![0.0; stride];
            vectorized(
                #[inline(always)]
                || rows.chunks_exact(stride).for_each(|row| add_scaled(&mut sums, 1.0, row)),
            );
            sums
        };
        self.summed(self.values().par_chunks(TASK * stride).map(of_task).collect())
    }

    /// The sum of padded rows, in their order.
    fn summed(&self, rows: Vec<Vec<f64>>) -> Array1<f64> {
        let mut total = vec![0.0; self.stride()];
        rows.iter().for_each(|row| add_scaled(&mut total, 1.0, row));
        total[..self.columns()].iter().copied().collect()
    }

    pub(crate) fn inner(&self, other: &Self) -> f64 {
        self.column_dots(other).sum()
    }

    /// The inner product of one row with the same row of `other`.
    pub(crate) fn row_dot(&self, row: usize, other: &Self) -> f64 {
        dot(self.padded_row(row), other.padded_row(row))
    }

    /// Visits, in parallel, each group that has rows: `starts[g]..starts[g + 1]`, padded. A task has one `scratch()`.
    pub(crate) fn for_each_group<Scratch>(
        &mut self,
        starts: &[usize],
        scratch: impl Fn() -> Scratch + Sync,
        visit: impl Fn(&mut Scratch, usize, &mut [f64]) + Sync,
    ) {
        let stride = self.stride();
        let mut rest = self.values_mut();
        let mut tasks = vec![];
        let mut first = 0;
        while first + 1 < starts.len() {
            let end = starts.partition_point(|&start| start < starts[first] + TASK).min(starts.len() - 1);
            tasks.extend(rest.split_off_mut(..(starts[end] - starts[first]) * stride).map(|rows| (first..end, rows)));
            first = end;
        }
        tasks.into_par_iter().for_each(|(groups, mut rows)| {
            let mut scratch = scratch();
            for group in groups.filter(|&group| starts[group] < starts[group + 1]) {
                let group_rows = rows.split_off_mut(..(starts[group + 1] - starts[group]) * stride);
                visit(&mut scratch, group, group_rows.expect("the task holds its groups' rows"));
            }
        });
    }

    /// Each group's rows with their columns scaled by the group's row of `scales`.
    pub(crate) fn scaled_groups(mut self, starts: &[usize], scales: &Self) -> Self {
        let stride = self.stride();
        self.for_each_group(
            starts,
            || (),
            |(), group, rows| {
                for row in rows.chunks_exact_mut(stride) {
                    row.iter_mut().zip(scales.padded_row(group)).for_each(|(value, scale)| *value *= scale);
                }
            },
        );
        self
    }
}
