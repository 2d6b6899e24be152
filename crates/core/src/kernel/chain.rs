//! A dense array on its way through a chain of mode products.

use std::borrow::Cow;

use ndarray::ArrayViewD;
use rayon::prelude::*;

use super::Factor;
use super::parallel_product::add_product;
use super::product::{Strided, add_block_product};

/// Each product is one matrix product on the values as they lie, which puts its mode last. So the order is tracked.
pub struct Chain<'a> {
    values: Cow<'a, [f64]>,
    /// The mode and the size of each position.
    layout: Vec<(usize, usize)>,
}

impl<'a> Chain<'a> {
    pub fn new(values: &'a [f64], shape: &[usize]) -> Self {
        Self { values: values.into(), layout: shape.iter().copied().enumerate().collect() }
    }

    /// The sizes before a mode, its own, and those after it.
    fn around(&self, mode: usize) -> (usize, usize, usize) {
        let place = self.layout.iter().position(|&(held, _)| held == mode).expect("the mode is there");
        let cells = |part: &[(usize, usize)]| part.iter().map(|&(_, size)| size).product();
        (cells(&self.layout[..place]), self.layout[place].1, cells(&self.layout[place + 1..]))
    }

    /// The product, with a row for each cell of the other modes.
    pub fn product(&self, mode: usize, matrix: &Factor) -> Factor {
        let (before, size, after) = self.around(mode);
        let mut product = Factor::zeros(before * after, matrix.columns());
        let slab = |values| Strided::row_major(values, size, after, after).transposed();
        if self.values.is_empty() {
            return product;
        }
        if after == 1 {
            add_product(Strided::row_major(&self.values, before, size, size), matrix, &mut product);
        } else if before == 1 {
            add_product(slab(&self.values), matrix, &mut product);
        } else {
            let slabs =
                product.values_mut().par_chunks_mut(after * matrix.stride()).zip(self.values.par_chunks(size * after));
            let slabs = slabs.with_min_len(((1 << 15) / (size * after)).max(1));
            slabs.for_each(|(out, values)| add_block_product(slab(values), matrix.values(), out, matrix.columns()));
        }
        product
    }

    /// The array that some columns of a `product` along `mode` stand for.
    pub fn after(&self, mode: usize, product: &Factor, columns: std::ops::Range<usize>) -> Chain<'static> {
        let width = columns.len();
        let mut values = vec![0.0; product.rows() * columns.len()];
        values.par_chunks_mut(4096 * width.max(1)).zip(product.values().par_chunks(4096 * product.stride())).for_each(
            |(to, from)| {
                let rows = to.chunks_exact_mut(width.max(1)).zip(from.chunks_exact(product.stride()));
                rows.for_each(|(to, from)| to.copy_from_slice(&from[columns.clone()]));
            },
        );
        let layout = self.layout.iter().copied().filter(|&(held, _)| held != mode).chain([(mode, width)]).collect();
        Chain { values: values.into(), layout }
    }

    /// Sums `mode` against the rows of `matrix`.
    pub fn times(&self, mode: usize, matrix: &Factor) -> Chain<'static> {
        self.after(mode, &self.product(mode, matrix), 0..matrix.columns())
    }

    /// The unfolding along `mode`, times the transpose of a matrix with a row for each cell of the other modes.
    pub fn across(&self, mode: usize, rows: &Factor) -> Factor {
        let (before, size, after) = self.around(mode);
        let mut product = Factor::zeros(size, rows.columns());
        if after == 1 {
            add_product(Strided::row_major(&self.values, before, size, size).transposed(), rows, &mut product);
        } else if before == 1 {
            add_product(Strided::row_major(&self.values, size, after, after), rows, &mut product);
        } else {
            for (values, right) in self.values.chunks(size * after).zip(rows.values().chunks(after * rows.stride())) {
                add_block_product(
                    Strided::row_major(values, size, after, after),
                    right,
                    product.values_mut(),
                    rows.columns(),
                );
            }
        }
        product
    }

    /// The values in row-major order, with `first` before the other modes.
    pub fn into_values(self, first: usize) -> Vec<f64> {
        let mut places: Vec<usize> = (0..self.layout.len()).collect();
        places.sort_by_key(|&place| (self.layout[place].0 != first, self.layout[place].0));
        if places.is_sorted() {
            return self.values.into_owned();
        }
        let shape: Vec<usize> = self.layout.iter().map(|&(_, size)| size).collect();
        let array =
            ArrayViewD::from_shape(shape, &self.values).expect("the values fill the shape").permuted_axes(places);
        array.as_standard_layout().into_owned().into_raw_vec_and_offset().0
    }
}
