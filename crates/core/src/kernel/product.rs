//! A matrix times a factor, summed in registers. It reads both in place, which suits a thin right-hand side
//! better than a general GEMM that packs them first.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::simd::{accumulate, arch, load, prefetch};
use super::{FactorOf, Real, padded};

/// Rows that take all their columns before the next rows begin. Every height of tile divides it.
pub const BAND: usize = 24;
/// Converting a piece of data takes about one of so many shares of its time; see [`super::data_product`].
pub const SHARES: usize = 3;

/// A `rows` x `depth` matrix whose element (i, k) is `values[i * row_step + k * depth_step]`.
#[derive(Clone, Copy)]
pub struct Strided<'a, T = f64> {
    pub(super) values: &'a [T],
    pub(super) rows: usize,
    pub(super) depth: usize,
    pub(super) row_step: usize,
    pub(super) depth_step: usize,
}

impl<'a, T: Real> Strided<'a, T> {
    pub fn row_major(values: &'a [T], rows: usize, depth: usize, row_step: usize) -> Self {
        Self { values, rows, depth, row_step, depth_step: 1 }
    }

    pub fn of(factor: &'a FactorOf<T>) -> Self {
        Self::row_major(factor.values(), factor.rows(), factor.columns(), factor.stride())
    }

    pub fn transposed(self) -> Self {
        Self { rows: self.depth, depth: self.rows, row_step: self.depth_step, depth_step: self.row_step, ..self }
    }

    pub(super) fn shape(&self) -> (usize, usize) {
        (self.rows, self.depth)
    }

    pub(super) fn is_transposed(&self) -> bool {
        self.depth_step > 1
    }

    pub(super) fn split_rows(self, at: usize) -> (Self, Self) {
        (Self { rows: at, ..self }, Self { values: &self.values[at * self.row_step..], rows: self.rows - at, ..self })
    }

    pub(super) fn split_depth(self, at: usize) -> (Self, Self) {
        let (near, far) = self.transposed().split_rows(at);
        (near.transposed(), far.transposed())
    }

    /// Where the next band's values begin, if they lie together. Transposed, those are the next run's.
    fn after(&self, rows: &Range<usize>, depth: &Range<usize>) -> Option<usize> {
        match self.row_step {
            1 => {
                (self.depth_step < self.rows + T::LINE).then(|| depth.end * self.depth_step + rows.start * depth.len())
            }
            _ => (self.row_step < depth.len() + T::LINE).then(|| rows.end * self.row_step),
        }
    }
}

/// out += left right, on this thread. `right` and `out` are padded rows of `columns` values.
pub fn add_block_product<T: Real>(left: Strided<'_, T>, right: &[T], out: &mut [f64], columns: usize) {
    add_and_prefetch(left, right, out, columns, None);
}

/// See `Block::next_piece`.
pub(super) fn add_and_prefetch<T: Real>(
    left: Strided<'_, T>,
    right: &[T],
    out: &mut [f64],
    columns: usize,
    next_piece: Option<*const f64>,
) {
    if left.rows > 0 && left.depth > 0 {
        let stride = T::padded(columns);
        let out_stride = padded(columns);
        assert!((left.rows - 1) * left.row_step + (left.depth - 1) * left.depth_step < left.values.len());
        assert!(right.len() >= left.depth * stride && out.len() >= left.rows * out_stride);
        arch().dispatch(Block { left, right, out, columns, stride, out_stride, next_piece });
    }
}

/// Built only by `add_and_prefetch`, which has checked that the three slices hold their shapes.
struct Block<'a, T> {
    left: Strided<'a, T>,
    right: &'a [T],
    out: &'a mut [f64],
    columns: usize,
    stride: usize,
    out_stride: usize,
    /// What is left to fetch of the data that is converted next. It is prefetched in place of `left`, which is in cache.
    next_piece: Option<*const f64>,
}

impl<T: Real> WithSimd for Block<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let vectors = self.columns.div_ceil(T::lanes::<S>());
        let roomy = S::REGISTER_COUNT >= 32;
        // A run of depth is short enough that its rows of `right`, or the lines of a transposed `left`, stay cached.
        let run = match self.left.depth_step {
            1 => 1024,
            ..=64 => 256,
            _ => 32,
        };
        let height = BAND * (48 / run.min(self.left.depth)).max(1);
        for start in (0..self.left.depth).step_by(run) {
            for top in (0..self.left.rows).step_by(height) {
                let rows = top..self.left.rows.min(top + height);
                let depth = start..self.left.depth.min(start + run);
                let band = Band { next: self.left.after(&rows, &depth), rows, depth, vectors };
                let mut done = 0;
                while done < vectors {
                    // Tiles of rows x vectors that nearly fill the registers.
                    done += match (vectors - done, roomy) {
                        (1, _) => self.panel::<S, 8, 1>(simd, done, &band),
                        (2, true) => self.panel::<S, 8, 2>(simd, done, &band),
                        (2 | 4, false) => self.panel::<S, 6, 2>(simd, done, &band),
                        (3 | 5 | 6, true) => self.panel::<S, 8, 3>(simd, done, &band),
                        (_, true) => self.panel::<S, 6, 4>(simd, done, &band),
                        (_, false) => self.panel::<S, 4, 3>(simd, done, &band),
                    };
                }
            }
        }
    }
}

/// The part of `left` that is in cache while its panels are summed.
struct Band {
    rows: Range<usize>,
    depth: Range<usize>,
    /// The vectors in a row of the result.
    vectors: usize,
    /// See [`Strided::after`].
    next: Option<usize>,
}

impl<T: Real> Block<'_, T> {
    /// Adds `V` vectors of a band's rows, after the `done` ones. Returns `V`.
    #[inline(always)]
    fn panel<S: Simd, const M: usize, const V: usize>(&mut self, simd: S, done: usize, band: &Band) -> usize {
        let first = done * T::lanes::<S>();
        let depth = band.depth.clone();
        assert!(first + (V - 1) * T::lanes::<S>() < self.columns && depth.end <= self.left.depth);
        let Strided { values, rows, row_step, depth_step, .. } = self.left;
        // Each panel prefetches its share of the next band, so that memory and arithmetic are busy together.
        let share = band.next.map(|next| next + band.rows.len() * depth.len() * done / band.vectors);
        let mut ahead = values.as_ptr().wrapping_add(share.unwrap_or(0));
        let step_bytes = match (self.next_piece, share) {
            (Some(next), _) => {
                ahead = next.cast();
                (size_of::<f64>() * M * V * (SHARES - 1)).div_ceil(band.vectors * SHARES)
            }
            (None, Some(_)) => (size_of::<T>() * M * V).div_ceil(band.vectors),
            (None, None) => size_of::<T>() * depth_step,
        };
        for top in band.rows.clone().step_by(M) {
            // A tile that hangs over the end repeats the last row, and does not store the repeats.
            let offsets: [usize; M] = std::array::from_fn(|m| m.min(rows - 1 - top) * row_step);
            let mut sums = [[T::splat(simd, T::default()); V]; M];
            if share.is_none() && self.next_piece.is_none() {
                let later_row = top + if row_step == 1 { 4 * T::LINE } else { M };
                ahead = values.as_ptr().wrapping_add(later_row * row_step + depth.start * depth_step);
            }
            let mut column = values.as_ptr().wrapping_add(top * row_step + depth.start * depth_step);
            let mut row = self.right.as_ptr().wrapping_add(depth.start * self.stride + first);
            // The tile leaves no register spare: with indices for pointers, or the prefetch last, sums are spilled.
            for _ in depth.clone() {
                prefetch(ahead);
                // SAFETY: the row is below `depth`, and the vectors lie within it, by the assertion above.
                let right = unsafe { load::<T, S, V>(row) };
                for m in 0..M {
                    // SAFETY: the row is below `rows` and the column below `depth`, so this is an element of `left`.
                    let scale = T::splat(simd, unsafe { *column.add(offsets[m]) });
                    for v in 0..V {
                        sums[m][v] = T::times_plus(simd, scale, right[v], sums[m][v]);
                    }
                }
                (column, row) = (column.wrapping_add(depth_step), row.wrapping_add(self.stride));
                ahead = ahead.wrapping_byte_add(step_bytes);
            }
            for (m, sums) in sums.into_iter().enumerate() {
                if top + m < rows {
                    let to = self.out.as_mut_ptr().wrapping_add((top + m) * self.out_stride + first);
                    // SAFETY: the row is below `rows`, and each vector begins within its columns.
                    unsafe { accumulate::<T, S, V>(simd, to, self.out_stride - first, sums) };
                }
            }
        }
        self.next_piece = self.next_piece.map(|_| ahead.cast());
        V
    }
}
