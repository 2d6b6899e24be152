//! The dense MTTKRP, by a dimension tree: the modes are split into two halves, and one pass over the data serves
//! every mode of a half. A sweep therefore reads the data twice, whatever its order.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use rayon::prelude::*;

use super::product::{Strided, add_product};
use super::simd::{LINE, multiply_add, vectorized};
use super::{Factor, Operand};
use crate::tensor::{Dense, cell_count};

pub struct DenseOperand<'a> {
    tensor: &'a Dense,
    /// The first mode of the second half.
    split: usize,
    partial: Mutex<Option<Arc<Partial>>>,
}

/// The data with one half of its modes contracted.
struct Partial {
    /// The modes contracted, and the stamps of their factors.
    source: (Range<usize>, Vec<u64>),
    product: Factor,
}

/// The split that makes the two halves smallest, and their cells together.
pub fn best_split(shape: &[usize]) -> (usize, f64) {
    let sizes = (1..shape.len()).map(|split| (split, cell_count(&shape[..split]) + cell_count(&shape[split..])));
    sizes.rev().min_by(|a, b| a.1.total_cmp(&b.1)).expect("a tensor has two modes or more")
}

impl<'a> DenseOperand<'a> {
    pub fn new(tensor: &'a Dense) -> Self {
        Self { tensor, split: best_split(tensor.shape()).0, partial: Mutex::new(None) }
    }

    /// The data as a matrix with a row for each cell of the first half, or of the second.
    fn unfolding(&self, first_half: bool) -> Strided<'_> {
        let (rows, columns) = self.shape().split_at(self.split);
        let (rows, columns) = (rows.iter().product(), columns.iter().product());
        let matrix = Strided::row_major(self.tensor.values(), rows, columns, columns);
        if first_half { matrix } else { matrix.transposed() }
    }

    /// The Khatri-Rao product of some modes' factors, cut to the tensor's shape.
    fn khatri_rao(&self, factors: &[Factor], modes: Range<usize>, columns: usize) -> Factor {
        let cut: Vec<Factor> = modes.map(|mode| factors[mode].row_range(0..self.shape()[mode])).collect();
        Factor::khatri_rao(&cut, columns)
    }

    /// out += the unfolding times the Khatri-Rao product of the `contracted` half.
    fn add_contraction(&self, factors: &[Factor], contracted: Range<usize>, out: &mut Factor) {
        let unfolding = self.unfolding(contracted.start > 0);
        match &factors[contracted.clone()] {
            [only] => add_product(unfolding, only, out),
            _ => add_product(unfolding, &self.khatri_rao(factors, contracted, out.columns()), out),
        }
    }

    fn partial(&self, factors: &[Factor], contracted: Range<usize>, rows: usize) -> Arc<Partial> {
        let source = (contracted.clone(), factors[contracted.clone()].iter().map(Factor::stamp).collect());
        let slot = || self.partial.lock().expect("nothing panics while holding it");
        let kept = slot().take().filter(|partial| partial.source == source);
        let partial = kept.unwrap_or_else(|| {
            let mut product = Factor::zeros(rows, factors[contracted.start].columns());
            self.add_contraction(factors, contracted, &mut product);
            Arc::new(Partial { source, product })
        });
        *slot() = Some(Arc::clone(&partial));
        partial
    }
}

impl Operand for DenseOperand<'_> {
    fn shape(&self) -> &[usize] {
        self.tensor.shape()
    }

    fn norm2(&self) -> f64 {
        self.tensor.norm2()
    }

    fn work(&self) -> f64 {
        // Two passes, each several times faster than a gather.
        self.tensor.values().len() as f64 / 2.0
    }

    fn add_mttkrp(&self, factors: &[Factor], mode: usize, out: &mut Factor) {
        let (shape, halves) = (self.shape(), (0..self.split, self.split..self.shape().len()));
        let (own, contracted) = if mode < self.split { halves } else { (halves.1, halves.0) };
        if self.tensor.values().is_empty() {
            return;
        }
        if own.len() == 1 {
            return self.add_contraction(factors, contracted, out);
        }
        let partial = self.partial(factors, contracted, shape[own.clone()].iter().product());
        let before = self.khatri_rao(factors, own.start..mode, out.columns());
        let after = self.khatri_rao(factors, mode + 1..own.end, out.columns());
        let len = shape[mode] * out.stride();
        add_middle(&partial.product, &before, &after, &mut out.values_mut()[..len]);
    }
}

/// out[i] += the sum over p and q of before[p] * partial[p, i, q] * after[q], column by column.
fn add_middle(partial: &Factor, before: &Factor, after: &Factor, out: &mut [f64]) {
    let stride = partial.stride();
    let size = out.len() / stride;
    let task_rows = (2048 / (before.rows() * after.rows())).max(32 / after.rows()).max(1);
    // A line's sum over q stays in registers.
    let [partial, before, after] = [partial, before, after].map(|factor| factor.values().as_chunks::<LINE>().0);
    let lines = stride / LINE;
    out.as_chunks_mut::<LINE>().0.par_chunks_mut(task_rows * lines).enumerate().for_each(|(task, out)| {
        vectorized(
            #[inline(always)]
            || {
                for (p, before) in before.chunks_exact(lines).enumerate() {
                    let blocks = partial[(p * size + task * task_rows) * after.len()..].chunks_exact(after.len());
                    for (out, block) in out.chunks_exact_mut(lines).zip(blocks) {
                        for line in 0..lines {
                            let mut inner = [0.0; LINE];
                            for (row, after) in block.chunks_exact(lines).zip(after.chunks_exact(lines)) {
                                inner = multiply_add(&row[line], &after[line], &inner);
                            }
                            out[line] = multiply_add(&before[line], &inner, &out[line]);
                        }
                    }
                }
            },
        );
    });
}
