//! The dense MTTKRP, by a dimension tree: the modes are split into two halves, and one pass over the data serves
//! every mode of a half. A sweep therefore reads the data twice, whatever its order.

use std::marker::PhantomData;
use std::ops::Range;

use super::parallel_product::{Earlier, add_khatri_rao_product, add_product_of_data};
use super::partial::{Partials, add_middle};
use super::product::Strided;
use super::simd::f64_lanes;
use super::{Factor, FactorOf, Magnitudes, Narrowed, Operand, Real};
use crate::tensor::{Dense, cell_count};

/// With up to this many vectors in a row of a factor, a pass in f64 waits for memory.
const CHEAP_VECTORS: usize = 4;
/// Lines this short are converted whole, while the next are fetched. That costs so little that it pays above this rank.
const SHORT_LINE: f64 = 512.0;
const CHEAP_RANK: usize = 16;

pub struct DenseOperand<'a, T = f64> {
    tensor: &'a Dense,
    unit: f64,
    /// The first mode of the second half.
    split: usize,
    /// For each half of the modes, the data with that half contracted.
    partials: [Partials; 2],
    real: PhantomData<T>,
}

/// The split that makes the two halves smallest, and their cells together.
pub fn best_split(shape: &[usize]) -> (usize, f64) {
    let sizes = (1..shape.len()).map(|split| (split, cell_count(&shape[..split]) + cell_count(&shape[split..])));
    sizes.rev().min_by(|a, b| a.1.total_cmp(&b.1)).expect("a tensor has two modes or more")
}

impl<'a, T: Real> DenseOperand<'a, T> {
    /// The tensor over `unit`.
    pub fn new(tensor: &'a Dense, unit: f64) -> Self {
        Self { tensor, unit, split: best_split(tensor.shape()).0, partials: Default::default(), real: PhantomData }
    }

    /// The data as a matrix with a row for each cell of the first half, or of the second.
    fn unfolding(&self, first_half: bool) -> Strided<'_> {
        let (rows, columns) = self.shape().split_at(self.split);
        let (rows, columns) = (rows.iter().product(), columns.iter().product());
        let matrix = Strided::row_major(self.tensor.values(), rows, columns, columns);
        if first_half { matrix } else { matrix.transposed() }
    }

    /// The Khatri-Rao product of some modes' factors, cut to the tensor's shape.
    fn khatri_rao<To: Real>(&self, factors: &[FactorOf<T>], modes: Range<usize>, columns: usize) -> FactorOf<To> {
        let cut: Vec<FactorOf<To>> = modes.map(|mode| factors[mode].converted(self.shape()[mode])).collect();
        FactorOf::khatri_rao(&cut, columns)
    }

    /// out += the unfolding times the Khatri-Rao product of the `contracted` half.
    fn add_contraction(&self, factors: &[FactorOf<T>], contracted: Range<usize>, out: &mut Factor, earlier: Earlier) {
        let unfolding = self.unfolding(contracted.start > 0);
        if contracted.len() == 1 {
            return add_product_of_data(unfolding, self.unit, &factors[contracted.start], out, earlier);
        }
        let last = contracted.end - 1;
        let halves: [FactorOf<T>; 2] =
            [contracted.start..last, last..last + 1].map(|modes| self.khatri_rao(factors, modes, out.columns()));
        add_khatri_rao_product(unfolding, self.unit, &halves, out, earlier);
    }
}

impl<T: Real> Operand<T> for DenseOperand<'_, T> {
    fn shape(&self) -> &[usize] {
        self.tensor.shape()
    }

    fn norm2(&self) -> f64 {
        self.tensor.norm2() / self.unit / self.unit
    }

    fn work(&self) -> f64 {
        // Two passes, each several times faster than a gather.
        self.tensor.values().len() as f64 / 2.0
    }

    /// The data stays in f64, so f32 saves arithmetic alone, and adds a conversion. That pays only where arithmetic is the limit.
    fn gains_by_narrowing(&self, rank: usize) -> bool {
        let has_short_lines = cell_count(&self.shape()[self.split..]) <= SHORT_LINE;
        rank > CHEAP_VECTORS * f64_lanes() || (has_short_lines && rank > CHEAP_RANK)
    }

    fn narrowed(&self) -> Option<Narrowed<dyn Operand<f32> + '_>> {
        let unit = Magnitudes::of(self.tensor.values()).unit();
        Some(Narrowed { unit, data: Box::new(DenseOperand::new(self.tensor, unit)) })
    }

    fn add_mttkrp(&self, factors: &[FactorOf<T>], mode: usize, out: &mut Factor) {
        let shape = self.shape();
        let halves = (0..self.split, self.split..self.shape().len());
        let (kept, contracted) = if mode < self.split { halves } else { (halves.1, halves.0) };
        if self.tensor.values().is_empty() {
            return;
        }
        if kept.len() == 1 {
            return self.add_contraction(factors, contracted, out, Earlier::AddedTo);
        }
        let sources: Vec<&FactorOf<T>> = factors[contracted.clone()].iter().collect();
        let partial = self.partials[usize::from(contracted.start > 0)].of(&sources, |spare| {
            let mut partial =
                spare.unwrap_or_else(|| Factor::zeros(shape[kept.clone()].iter().product(), out.columns()));
            self.add_contraction(factors, contracted, &mut partial, Earlier::Replaced);
            partial
        });
        let before = self.khatri_rao(factors, kept.start..mode, out.columns());
        let after = self.khatri_rao(factors, mode + 1..kept.end, out.columns());
        let len = shape[mode] * out.stride();
        add_middle(&partial, &before, &after, &mut out.values_mut()[..len]);
    }
}
