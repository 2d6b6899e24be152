//! Dense data times a factor of any type.

use super::product::{BAND, SHARES, Strided, add_and_prefetch, add_block_product};
use super::real::{convert, unchanged};
use super::simd::{one_line_a_turn, prefetch, vectorized};
use super::{FactorOf, Real, padded};

/// About the values of a piece that is converted at a time, and the most in one of its lines.
const PIECE: usize = 10_000;
const PIECE_LINE: usize = 1024;
/// Values that are converted in one turn.
const GROUP: usize = 16;

/// As [`add_block_product`], where the left matrix is data over its `unit`. If that changes it, it is converted a piece
/// at a time, which stays in cache: there is never a second copy of the data.
pub fn add_data_product<T: Real>(data: Strided<'_>, unit: f64, right: &[T], out: &mut [f64], columns: usize) {
    let Strided { values, rows, depth, row_step, depth_step } = data;
    if let Some(values) = unchanged(values, unit) {
        return add_block_product(Strided { values, rows, depth, row_step, depth_step }, right, out, columns);
    }
    if rows == 0 || depth == 0 {
        return;
    }
    // A line is a run of values that lie together, whether that is a row of the matrix or a column.
    let stored = if data.is_transposed() { data.transposed() } else { data };
    let lines = stored.rows;
    let len = stored.depth;
    // The step of a single line may be anything.
    let step = if lines == 1 { len } else { stored.row_step };
    let piece_len = len.div_ceil(len.div_ceil(PIECE_LINE));
    let piece_lines = (PIECE / piece_len / BAND).max(1) * BAND;
    let mut buffer = FactorOf::<T>::zeros(piece_lines.min(lines), piece_len);
    let buffer_step = buffer.stride();
    for first_line in (0..lines).step_by(piece_lines) {
        for first in (0..len).step_by(piece_len) {
            let height = piece_lines.min(lines - first_line);
            let width = piece_len.min(len - first);
            let source = &values[first_line * step + first..];
            let rows = buffer.values_mut().chunks_exact_mut(buffer_step).take(height);
            let lines = source.chunks(step).zip(rows).map(|(from, to)| (&from[..width], &mut to[..width]));
            let next = convert_and_prefetch(lines, 1.0 / unit, source.as_ptr().wrapping_add(height * step));
            let piece = Strided::row_major(buffer.values(), height, width, buffer_step);
            let (left, top, start) =
                if data.is_transposed() { (piece.transposed(), first, first_line) } else { (piece, first_line, first) };
            let right = &right[start * T::padded(columns)..];
            let out = &mut out[top * padded(columns)..];
            add_and_prefetch(left, right, out, columns, (width == step).then_some(next));
        }
    }
}

/// Memory is kept busy throughout: the first share of the `next` piece is fetched here. Returns where the rest begins.
fn convert_and_prefetch<'a, T: Real>(
    lines: impl Iterator<Item = (&'a [f64], &'a mut [T])>,
    scale: f64,
    next: *const f64,
) -> *const f64 {
    vectorized(
        #[inline(always)]
        move || {
            let mut next = next;
            for (from, to) in lines {
                let (from, last_from) = from.as_chunks::<GROUP>();
                let (to, last) = to.as_chunks_mut::<GROUP>();
                for (from, to) in from.iter().zip(to) {
                    one_line_a_turn();
                    prefetch(next);
                    next = next.wrapping_add(GROUP / SHARES);
                    *to = std::array::from_fn(|lane| T::rounded(scale * from[lane]));
                }
                convert(last_from, scale, last);
            }
            next
        },
    )
}
