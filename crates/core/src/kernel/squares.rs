//! A small square matrix for each subject, stored eight subjects side by side.

use ndarray::Array2;
use rayon::prelude::*;

use super::Factor;
use super::lanes::Lanes;
use super::product::{Strided, add_block_product};
use super::simd::{LINE, vectorized};

/// Blocks of eight subjects in one task.
pub(super) const TASK: usize = 8;

/// One square matrix for each subject.
#[derive(Clone, Debug)]
pub struct Squares {
    pub(super) size: usize,
    pub(super) count: usize,
    /// Each block is a row-major matrix of lanes. Lanes past the last subject are never read out.
    pub(super) cells: Vec<Lanes>,
}

impl Squares {
    pub fn zeros(count: usize, size: usize) -> Self {
        Self { size, count, cells: vec![Lanes::ZERO; count.div_ceil(LINE) * size * size] }
    }

    /// Adds left_k' right_k, where subject k has the rows `starts[k]..starts[k + 1]` of both.
    pub fn add_crosses(&mut self, starts: &[usize], left: &Factor, right: &Factor) {
        let size = self.size;
        let stride = left.stride();
        let count = self.count;
        let blocks = self.cells.par_chunks_mut(size * size).with_min_len(TASK).enumerate();
        blocks.for_each_init(
            || Factor::zeros(size, size),
            |cross, (block, cells)| {
                let cross = cross.values_mut();
                for (lane, subject) in subjects_of(block, count).filter(|(_, k)| starts[*k] < starts[k + 1]) {
                    let first = starts[subject] * stride;
                    let rows = starts[subject + 1] - starts[subject];
                    let left_rows = Strided::row_major(&left.values()[first..], rows, size, stride);
                    cross.fill(0.0);
                    add_block_product(left_rows.transposed(), &right.values()[first..], cross, size);
                    for (cells, row) in cells.chunks_exact_mut(size).zip(cross.chunks_exact(stride)) {
                        cells.iter_mut().zip(row).for_each(|(cell, value)| cell.0[lane] += value);
                    }
                }
            },
        );
    }

    pub fn crosses(starts: &[usize], left: &Factor, right: &Factor) -> Self {
        let mut squares = Self::zeros(starts.len() - 1, left.columns());
        squares.add_crosses(starts, left, right);
        squares
    }

    /// Writes one subject's matrix in rows that lie `stride` apart.
    pub fn read(&self, subject: usize, out: &mut [f64], stride: usize) {
        for (cells, row) in self.block(subject / LINE).chunks_exact(self.size).zip(out.chunks_exact_mut(stride)) {
            cells.iter().zip(row).for_each(|(cell, value)| *value = cell.0[subject % LINE]);
        }
    }

    pub fn get(&self, subject: usize) -> Array2<f64> {
        let mut matrix = Array2::zeros((self.size, self.size));
        self.read(subject, matrix.as_slice_mut().expect("a new array is contiguous"), self.size);
        matrix
    }

    pub(super) fn block(&self, block: usize) -> &[Lanes] {
        &self.cells[block * self.size * self.size..][..self.size * self.size]
    }

    pub fn transposed(mut self) -> Self {
        let size = self.size;
        self.cells.par_chunks_mut(size * size).with_min_len(8 * TASK).for_each(|cells| {
            (0..size).for_each(|i| (0..i).for_each(|j| cells.swap(i * size + j, j * size + i)));
        });
        self
    }

    /// Each matrix times `right`.
    pub fn times(&self, right: &Factor) -> Self {
        let size = self.size;
        let right = splat(right);
        let mut product = Self::zeros(self.count, self.size);
        let tasks = product.cells.par_chunks_mut(TASK * size * size).zip(self.cells.par_chunks(TASK * size * size));
        tasks.for_each(|(product, cells)| {
            vectorized(
                #[inline(always)]
                || {
                    for (sums, row) in product.chunks_exact_mut(size).zip(cells.chunks_exact(size)) {
                        for (&cell, right) in row.iter().zip(right.chunks_exact(size)) {
                            Lanes::add_scaled(sums, cell, right);
                        }
                    }
                },
            );
        });
        product
    }

    /// Each subject's rows times its matrix.
    pub fn apply(&self, starts: &[usize], rows: &Factor) -> Factor {
        let size = self.size;
        let stride = rows.stride();
        let mut product = Factor::zeros(rows.rows(), self.size);
        product.for_each_group(
            starts,
            || Factor::zeros(size, size),
            |matrix, subject, out| {
                self.read(subject, matrix.values_mut(), stride);
                let square =
                    Strided::row_major(&rows.values()[starts[subject] * stride..], out.len() / stride, size, stride);
                add_block_product(square, matrix.values(), out, size);
            },
        );
        product
    }

    /// The sum of each matrix times the diagonal matrix of its row of `scales`.
    pub fn scaled_sum(&self, scales: &Factor) -> Factor {
        let size = self.size;
        let blocks = self.count.div_ceil(LINE);
        let of_task = |task: usize| {
            let mut sums = vec![Lanes::ZERO; size * size];
            let mut block_scales = vec![Lanes::ZERO; size];
            vectorized(
                #[inline(always)]
                || {
                    for block in task * 8 * TASK..blocks.min((task + 1) * 8 * TASK) {
                        gather(scales, block, &mut block_scales);
                        for (sums, row) in sums.chunks_exact_mut(size).zip(self.block(block).chunks_exact(size)) {
                            for ((sum, &cell), &scale) in sums.iter_mut().zip(row).zip(&block_scales) {
                                *sum = *sum + cell * scale;
                            }
                        }
                    }
                },
            );
            sums.iter().map(|sum| sum.0.iter().sum()).collect()
        };
        let parts: Vec<Vec<f64>> = (0..blocks.div_ceil(8 * TASK)).into_par_iter().map(of_task).collect();
        Factor::from_fn(size, size, |a, r| parts.iter().map(|part| part[a * size + r]).sum())
    }

    /// A row for each subject: the diagonal of left' times its matrix.
    pub fn diagonals(&self, left: &Factor) -> Factor {
        let size = self.size;
        let stride = left.stride();
        let left = splat(left);
        let mut rows = Factor::zeros(self.count, self.size);
        let blocks = rows.values_mut().par_chunks_mut(LINE * stride).with_min_len(8 * TASK).enumerate();
        blocks.for_each(|(block, rows)| {
            vectorized(
                #[inline(always)]
                || {
                    let cells = self.block(block);
                    for r in 0..size {
                        let mut sum = Lanes::ZERO;
                        for a in 0..size {
                            sum = sum + left[a * size + r] * cells[a * size + r];
                        }
                        rows.chunks_exact_mut(stride).zip(sum.0).for_each(|(row, value)| row[r] = value);
                    }
                },
            );
        });
        rows
    }
}

/// Each lane of a block that has a subject, and that subject.
pub(super) fn subjects_of(block: usize, count: usize) -> impl Iterator<Item = (usize, usize)> {
    (block * LINE..count.min((block + 1) * LINE)).enumerate()
}

/// The same matrix in every lane.
pub(super) fn splat(matrix: &Factor) -> Vec<Lanes> {
    matrix.to_row_major().into_iter().map(Lanes::splat).collect()
}

/// A block's rows of a factor with a row for each subject; zeros past the last.
#[inline(always)]
pub(super) fn gather(rows: &Factor, block: usize, out: &mut [Lanes]) {
    out.fill(Lanes::ZERO);
    for (lane, subject) in subjects_of(block, rows.rows()) {
        out.iter_mut().zip(rows.row(subject)).for_each(|(cell, &value)| cell.0[lane] = value);
    }
}
