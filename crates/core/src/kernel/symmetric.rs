//! Small symmetric matrices, of which every row of a factor has its own. They have padded rows, and only their upper
//! triangle counts.

use pulp::{Simd, WithSimd};

use super::lanes::Lanes;
use super::padded;
use super::simd::{LINE, accumulate, add_scaled, arch, dot, load, one_line_a_turn};
use crate::linalg::reciprocal;

/// gram += rows' rows. `gram` has as many rows as a padded row has values.
pub fn add_gram(rows: &[f64], gram: &mut [f64], size: usize) {
    let stride = padded(size);
    assert!(rows.len().is_multiple_of(stride) && gram.len() >= stride * stride);
    arch().dispatch(Gram { rows, gram, size, stride });
}

/// Built only by `add_gram`, which has checked the lengths.
struct Gram<'a> {
    rows: &'a [f64],
    gram: &'a mut [f64],
    size: usize,
    stride: usize,
}

impl WithSimd for Gram<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        if S::F64_LANES == LINE { self.bands::<S, LINE>(simd) } else { self.bands::<S, 4>(simd) }
    }
}

impl Gram<'_> {
    /// `M` rows at a time, from the diagonal to the right.
    #[inline(always)]
    fn bands<S: Simd, const M: usize>(&mut self, simd: S) {
        let vectors = self.size.div_ceil(S::F64_LANES);
        for top in (0..self.size).step_by(M) {
            let mut done = top / S::F64_LANES;
            while done < vectors {
                done += match vectors - done {
                    1 => self.tile::<S, M, 1>(simd, top, done * S::F64_LANES),
                    2 | 4 => self.tile::<S, M, 2>(simd, top, done * S::F64_LANES),
                    _ => self.tile::<S, M, 3>(simd, top, done * S::F64_LANES),
                };
            }
        }
    }

    /// Sums `M` rows of `V` vectors in registers. Returns `V`.
    #[inline(always)]
    fn tile<S: Simd, const M: usize, const V: usize>(&mut self, simd: S, top: usize, first: usize) -> usize {
        assert!(top + M <= self.stride && first + V * S::F64_LANES <= self.stride);
        let mut sums = [[simd.splat_f64s(0.0); V]; M];
        for row in self.rows.chunks_exact(self.stride) {
            // SAFETY: the vectors lie within the row, by the assertion.
            let right = unsafe { load::<f64, S, V>(row.as_ptr().add(first)) };
            for (m, sums) in sums.iter_mut().enumerate() {
                // SAFETY: so do the M values from `top`.
                let scale = simd.splat_f64s(unsafe { *row.get_unchecked(top + m) });
                for v in 0..V {
                    sums[v] = simd.mul_add_e_f64s(scale, right[v], sums[v]);
                }
            }
        }
        for (m, sums) in sums.into_iter().enumerate() {
            // SAFETY: the matrix has `stride` rows of `stride` values.
            unsafe {
                accumulate::<f64, S, V>(
                    simd,
                    self.gram.as_mut_ptr().add((top + m) * self.stride + first),
                    self.stride - first,
                    sums,
                )
            };
        }
        V
    }
}

/// Overwrites the padded `values` with the solution of a positive definite system, by Cholesky. The matrix is used up.
/// A pivot that is not positive zeroes its unknown.
#[inline(always)]
pub fn solve_symmetric(matrix: &mut [f64], values: &mut [f64], size: usize) {
    let stride = values.len();
    for i in 0..size {
        let (done, rest) = matrix.split_at_mut(i * stride);
        let row = &mut rest[..stride];
        let first = i / LINE * LINE;
        for (line, cells) in row.as_chunks_mut::<LINE>().0.iter_mut().enumerate().skip(i / LINE) {
            let mut sum = Lanes(*cells);
            for earlier in done.chunks_exact(stride) {
                sum = sum - Lanes::splat(earlier[i]) * Lanes(earlier.as_chunks::<LINE>().0[line]);
            }
            *cells = sum.0;
        }
        let pivot = reciprocal(row[i].sqrt());
        for (line, cells) in row.as_chunks_mut::<LINE>().0.iter_mut().enumerate().skip(i / LINE) {
            one_line_a_turn();
            *cells = std::array::from_fn(|lane| if line * LINE + lane > i { cells[lane] * pivot } else { 0.0 });
        }
        let solved = values[i] * pivot;
        add_scaled(&mut values[first..], -solved, &row[first..]);
        (values[i], row[i]) = (solved, pivot);
    }
    for i in (0..size).rev() {
        let row = &matrix[i * stride..][..stride];
        let first = i / LINE * LINE;
        let right_side = std::mem::take(&mut values[i]);
        values[i] = (right_side - dot(&row[first..], &values[first..])) * row[i];
    }
}

/// x' M x
#[inline(always)]
pub fn quadratic(matrix: &[f64], values: &[f64], size: usize) -> f64 {
    let mut sums = Lanes::ZERO;
    for (i, row) in matrix.chunks_exact(values.len()).take(size).enumerate() {
        let lines = row.as_chunks::<LINE>().0.iter().zip(values.as_chunks::<LINE>().0);
        for (line, (row, weights)) in lines.enumerate().skip(i / LINE) {
            one_line_a_turn();
            // Above the diagonal an entry stands for two, and below it for none.
            let times = Lanes::from_fn(|lane| ((line * LINE + lane) as f64 - i as f64 + 1.0).clamp(0.0, 2.0));
            sums = sums + times * Lanes::splat(values[i]) * Lanes(*row) * Lanes(*weights);
        }
    }
    sums.0.iter().sum()
}

/// out = the sum of each padded row times its scale.
#[inline(always)]
pub fn combine_rows(scales: &[f64], rows: &[f64], out: &mut [f64]) {
    let mut done = 0;
    while done < out.len() {
        done += match (out.len() - done) / LINE {
            1 => combine_lines::<1>(scales, rows, done, out),
            2 | 3 => combine_lines::<2>(scales, rows, done, out),
            4..8 => combine_lines::<4>(scales, rows, done, out),
            _ => combine_lines::<8>(scales, rows, done, out),
        };
    }
}

/// Sums `L` lines in registers, from the column `first`. Returns the columns done.
#[inline(always)]
fn combine_lines<const L: usize>(scales: &[f64], rows: &[f64], first: usize, out: &mut [f64]) -> usize {
    let mut sums = [Lanes::ZERO; L];
    for (&scale, row) in scales.iter().zip(rows.chunks_exact(out.len())) {
        for (sum, line) in sums.iter_mut().zip(row[first..][..L * LINE].as_chunks::<LINE>().0) {
            *sum = *sum + Lanes::splat(scale) * Lanes(*line);
        }
    }
    out[first..].as_chunks_mut::<LINE>().0.iter_mut().zip(sums).for_each(|(line, sum)| *line = sum.0);
    L * LINE
}
