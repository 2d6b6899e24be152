//! Passes that finish one block of a factor's rows while it is in cache, so that a long factor is read once.

use ndarray::{Array1, Array2};

use super::product::{Strided, add_block_product};
use super::real::unchanged_mut;
use super::simd::{LINE, add_scaled, one_line_a_turn, vectorized};
use super::{Factor, FactorOf, Real, RowAdder};

/// Values in a block.
const BLOCK: usize = 1 << 14;

impl<T: Real> FactorOf<T> {
    /// Calls `write` in parallel on blocks of padded rows of f64, with the number of each one's first row, and sums the
    /// Gram matrix on the way. Returns the sum of what `write` returns.
    pub(crate) fn rewrite(&mut self, write: impl Fn(usize, &mut [f64]) -> f64 + Sync) -> f64 {
        let columns = self.columns();
        let (sum, gram) = rewrite_from(0, self.values_mut(), columns, &write);
        self.set_gram(gram.view().to_owned());
        sum
    }

    /// self = new diag(ahead) - self diag(behind), with nothing below `floor`.
    pub(crate) fn move_past(&mut self, new: &Self, ahead: &Array1<f64>, behind: &Array1<f64>, floor: f64) {
        let [ahead, behind] = [ahead, behind].map(|scales| Factor::from_fn(1, new.columns(), |_, r| scales[r]));
        self.rewrite(|first_row, rows| {
            let new_rows = new.values()[first_row * new.stride()..].chunks_exact(new.stride());
            vectorized(
                #[inline(always)]
                || {
                    for (old, new) in rows.chunks_exact_mut(ahead.stride()).zip(new_rows) {
                        let scales =
                            ahead.values().as_chunks::<LINE>().0.iter().zip(behind.values().as_chunks::<LINE>().0);
                        let lines = old.as_chunks_mut::<LINE>().0.iter_mut().zip(new.as_chunks::<LINE>().0);
                        for ((old, new), (ahead, behind)) in lines.zip(scales) {
                            one_line_a_turn();
                            *old = std::array::from_fn(|r| {
                                let moved = ahead[r] * new[r].into() - behind[r] * old[r];
                                if moved < floor { floor } else { moved }
                            });
                        }
                    }
                },
            );
            0.0
        });
    }

    /// self matrix, in this factor's own type.
    pub(crate) fn mixed(&self, matrix: &Array2<f64>) -> Self {
        let (matrix, mut product) = (Self::from_matrix(matrix), Self::zeros(self.rows(), matrix.ncols()));
        product.rewrite(|first_row, out| {
            self.add_rows_times(first_row, &matrix, out);
            0.0
        });
        product
    }

    /// Adds to padded rows this factor's own, from `first_row`, times a matrix.
    pub(super) fn add_rows_times(&self, first_row: usize, matrix: &Self, out: &mut [f64]) {
        let values = &self.values()[first_row * self.stride()..];
        let rows = out.len() / f64::padded(matrix.columns());
        let block_rows = Strided::row_major(values, rows, self.columns(), self.stride());
        add_block_product(block_rows, matrix.values(), out, matrix.columns());
    }
}

impl Factor {
    /// Adds to padded rows this factor's own, from `first_row`.
    pub(crate) fn add_rows_to(&self, first_row: usize, out: &mut [f64]) {
        let block_rows = self.values().get(first_row * self.stride()..).unwrap_or_default();
        vectorized(
            #[inline(always)]
            || add_scaled(out, 1.0, block_rows),
        );
    }

    pub(super) fn into_adder(self) -> RowAdder<'static> {
        Box::new(move |first_row, out| self.add_rows_to(first_row, out))
    }
}

fn rewrite_from<T: Real>(
    first_row: usize,
    values: &mut [T],
    columns: usize,
    write: &(dyn Fn(usize, &mut [f64]) -> f64 + Sync),
) -> (f64, Factor) {
    let stride = T::padded(columns);
    let rows = values.len() / stride;
    // Each block has a Gram matrix of its own, so it must be longer than it is wide.
    if values.len() > BLOCK && rows > 4 * f64::padded(columns) {
        let (top, bottom) = values.split_at_mut(rows / 2 * stride);
        let ((sum, mut gram), rest) = rayon::join(
            || rewrite_from(first_row, top, columns, write),
            || rewrite_from(first_row + rows / 2, bottom, columns, write),
        );
        rest.1.add_rows_to(0, gram.values_mut());
        return (sum + rest.0, gram);
    }
    if let Some(in_place) = unchanged_mut(values) {
        return (write(first_row, in_place), gram_of_block(in_place, columns));
    }
    let mut block = Factor::zeros(rows, columns);
    let wide_stride = block.stride();
    let wide = block.values_mut();
    convert_rows((values, stride), (wide, wide_stride));
    let sum = write(first_row, wide);
    convert_rows((wide, wide_stride), (values, stride));
    (sum, gram_of_block(wide, columns))
}

/// Each is padded rows, with their stride.
fn convert_rows<From: Real, To: Real>(from: (&[From], usize), to: (&mut [To], usize)) {
    vectorized(
        #[inline(always)]
        || {
            for (from, to) in from.0.chunks_exact(from.1).zip(to.0.chunks_exact_mut(to.1)) {
                for (from, to) in from.as_chunks::<LINE>().0.iter().zip(to.as_chunks_mut::<LINE>().0) {
                    one_line_a_turn();
                    *to = std::array::from_fn(|lane| To::rounded(from[lane].into()));
                }
            }
        },
    );
}

fn gram_of_block(block: &[f64], columns: usize) -> Factor {
    let mut gram = Factor::zeros(columns, columns);
    let rows = Strided::row_major(block, block.len() / gram.stride(), columns, gram.stride());
    add_block_product(rows.transposed(), block, gram.values_mut(), columns);
    gram
}
