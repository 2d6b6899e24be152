//! A product cut into blocks for the threads, at places that depend on its shape alone.

use super::data_product::add_data_product;
use super::product::{BAND, Strided, add_block_product};
use super::simd::{add_scaled, vectorized};
use super::{Factor, FactorOf, Real};

/// The fewest multiply-adds that are worth cutting in two.
const TASK: usize = 1 << 20;
/// A large product is cut into about this many blocks and no more, since each part of a sum needs a result of its own.
const BLOCKS: usize = 64;
/// The rows of a Khatri-Rao product that are formed at a time, and stay in cache.
const FORMED: usize = 1024;

/// What a product does with the values that its result had.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Earlier {
    AddedTo,
    /// Block by block, which spares a large result a pass of its own to clear it.
    Replaced,
}

/// out += left right. Rows of `right` and `out` beyond the shape of `left` are left alone.
pub fn add_product<T: Real>(left: Strided<'_, T>, right: &FactorOf<T>, out: &mut Factor) {
    assert_eq!(right.columns(), out.columns());
    add_in_blocks(left, out, Earlier::AddedTo, &|block, first, out| {
        add_block_product(block, &right.values()[first * right.stride()..], out, right.columns());
    });
}

/// As [`add_product`], where the left matrix is data over its `unit`.
pub fn add_product_of_data<T: Real>(
    data: Strided<'_>,
    unit: f64,
    right: &FactorOf<T>,
    out: &mut Factor,
    earlier: Earlier,
) {
    assert_eq!(right.columns(), out.columns());
    add_in_blocks(data, out, earlier, &|block, first, out| {
        add_data_product(block, unit, &right.values()[first * right.stride()..], out, right.columns());
    });
}

/// out += data over its `unit`, times the Khatri-Rao product of `outer` and `inner`, which is never stored whole.
pub fn add_khatri_rao_product<T: Real>(
    data: Strided<'_>,
    unit: f64,
    [outer, inner]: &[FactorOf<T>; 2],
    out: &mut Factor,
    earlier: Earlier,
) {
    assert!(outer.columns() == out.columns() && inner.columns() == out.columns());
    add_in_blocks(data, out, earlier, &|mut block, mut first, out| {
        let mut formed = FactorOf::<T>::zeros(block.shape().1.min(FORMED), inner.columns());
        while block.shape().1 > formed.rows() {
            let (near, far) = block.split_depth(formed.rows());
            form_khatri_rao(outer, inner, first, formed.values_mut());
            add_data_product(near, unit, formed.values(), out, inner.columns());
            (block, first) = (far, first + formed.rows());
        }
        formed.truncate(block.shape().1);
        form_khatri_rao(outer, inner, first, formed.values_mut());
        add_data_product(block, unit, formed.values(), out, inner.columns());
    });
}

/// Writes padded rows of the Khatri-Rao product, from row `first`. The row of `inner` varies fastest.
pub fn form_khatri_rao<T: Real>(outer: &FactorOf<T>, inner: &FactorOf<T>, first: usize, rows: &mut [T]) {
    vectorized(
        #[inline(always)]
        || {
            for (row, values) in (first..).zip(rows.chunks_exact_mut(inner.stride())) {
                let pairs = outer.padded_row(row / inner.rows()).iter().zip(inner.padded_row(row % inner.rows()));
                values.iter_mut().zip(pairs).for_each(|(value, (&outer, &inner))| *value = outer * inner);
            }
        },
    );
}

/// Adds a block of the left matrix, which begins at the given depth, times its rows of the right one.
type AddBlock<'a, T> = dyn Fn(Strided<'_, T>, usize, &mut [f64]) + Sync + 'a;

fn add_in_blocks<T: Real>(left: Strided<'_, T>, out: &mut Factor, earlier: Earlier, add_block: &AddBlock<'_, T>) {
    let (rows, depth) = left.shape();
    let stride = out.stride();
    let cutter = Cutter { add_block, earlier, stride, cells: (TASK / stride).max(rows * depth / BLOCKS) };
    cutter.add(left, 0, &mut out.values_mut()[..rows * stride]);
}

struct Cutter<'a, T> {
    add_block: &'a AddBlock<'a, T>,
    earlier: Earlier,
    stride: usize,
    /// A block with no more cells than this is not cut.
    cells: usize,
}

impl<T: Real> Cutter<'_, T> {
    fn add_whole(&self, left: Strided<'_, T>, first: usize, out: &mut [f64]) {
        // Any deeper block has a fresh result of its own.
        if self.earlier == Earlier::Replaced && first == 0 {
            out.fill(0.0);
        }
        (self.add_block)(left, first, out);
    }

    fn add(&self, left: Strided<'_, T>, first: usize, out: &mut [f64]) {
        let (rows, depth) = left.shape();
        // A transposed matrix is best read a whole line of its memory at a time, while the result stays in cache.
        let is_narrow = left.is_transposed() && rows <= 1024;
        let is_deep = depth >= 128;
        let fewest = if is_narrow { 256 } else { 1024 };
        if rows * depth <= self.cells || rows.max(depth) < 64 {
            self.add_whole(left, first, out);
        } else if depth > rows.max(1024.min(4 * rows)) || (left.is_transposed() && depth >= fewest) {
            // Each half of a long sum gets its own small result.
            let (near, far) = left.split_depth(depth / 2);
            let mut rest = Factor::zeros(rows, self.stride);
            rayon::join(|| self.add(near, first, out), || self.add(far, first + depth / 2, rest.values_mut()));
            add_scaled(out, 1.0, rest.values());
        } else if rows >= 64 && !(is_narrow && is_deep) {
            let half = (rows / 2).next_multiple_of(BAND);
            let (top, bottom) = left.split_rows(half);
            let (top_out, bottom_out) = out.split_at_mut(half * self.stride);
            rayon::join(|| self.add(top, first, top_out), || self.add(bottom, first, bottom_out));
        } else {
            self.add_whole(left, first, out);
        }
    }
}
