//! A sparse tensor with two short modes side by side, which are read as one. Their Khatri-Rao product stays in cache,
//! so an entry gathers one row fewer, and one pass over the entries serves both modes.

use super::partial::{Partials, add_middle};
use super::sparse::SparseOperand;
use super::{Entrywise, Factor, Operand, RowAdder};
use crate::tensor::Sparse;

/// The most cells in a pair of modes.
const CELLS: usize = 1 << 13;
/// The fewest entries for each of those cells.
const FILL: usize = 32;

pub struct PairedOperand<'a> {
    tensor: &'a Sparse,
    /// The first mode of the pair.
    first: usize,
    joined: SparseOperand<'static>,
    partials: Partials,
}

impl<'a> PairedOperand<'a> {
    /// None, if no pair is short enough to gain by it.
    pub fn new(tensor: &'a Sparse) -> Option<Self> {
        let (shape, entries) = (tensor.shape(), tensor.by_slice().len());
        let pairs = (0..shape.len() - 2).map(|first| (shape[first].saturating_mul(shape[first + 1]), first));
        let (_, first) = pairs.min().filter(|&(cells, _)| (1..=CELLS.min(entries / FILL)).contains(&cells))?;
        Some(Self { tensor, first, joined: SparseOperand::owning(tensor.joined(first)), partials: Partials::default() })
    }

    /// The factor of the two modes as one.
    fn pair_of(&self, factors: &[Factor]) -> Factor {
        let both = [self.first, self.first + 1].map(|mode| factors[mode].row_range(0..self.shape()[mode]));
        Factor::khatri_rao(&both, factors[self.first].columns())
    }

    /// Adds to `out`, for one mode of the pair, its sums from those of the pair's cells.
    fn add_unpaired(&self, partial: &Factor, factors: &[Factor], mode: usize, out: &mut Factor) {
        let other = 2 * self.first + 1 - mode;
        let (ones, other) = (Factor::khatri_rao(&[], out.columns()), factors[other].row_range(0..self.shape()[other]));
        let (before, after) = if mode == self.first { (&ones, &other) } else { (&other, &ones) };
        let len = self.shape()[mode] * out.stride();
        add_middle(partial, before, after, &mut out.values_mut()[..len]);
    }

    /// The factors of the modes outside the pair and other than `mode`, with `pair` in the pair's place.
    fn others<'f>(&self, factors: &'f [Factor], mode: usize, pair: Option<&'f Factor>) -> Vec<&'f Factor> {
        let factor = |other: usize| match other {
            _ if other == self.first => pair,
            _ if other == self.first + 1 || other == mode => None,
            _ => Some(&factors[other]),
        };
        (0..self.shape().len()).filter_map(factor).collect()
    }

    fn is_paired(&self, mode: usize) -> bool {
        (self.first..self.first + 2).contains(&mode)
    }
}

impl Operand for PairedOperand<'_> {
    fn shape(&self) -> &[usize] {
        self.tensor.shape()
    }

    fn norm2(&self) -> f64 {
        self.tensor.norm2()
    }

    fn work(&self) -> f64 {
        SparseOperand::new(self.tensor).work()
    }

    fn add_mttkrp(&self, factors: &[Factor], mode: usize, out: &mut Factor) {
        if !self.is_paired(mode) {
            return self.by_rows(factors, mode)(0, out.values_mut());
        }
        let (others, columns) = (self.others(factors, mode, None), out.columns());
        let partial = self.partials.of(&others, || {
            let mut partial = Factor::zeros(self.joined.shape()[self.first], columns);
            self.joined.add_rows(&others, self.first, 0, partial.values_mut());
            partial
        });
        self.add_unpaired(&partial, factors, mode, out);
    }

    fn by_rows<'f>(&'f self, factors: &'f [Factor], mode: usize) -> RowAdder<'f> {
        if self.is_paired(mode) {
            return self.mttkrp(factors, mode).into_adder();
        }
        let pair = self.pair_of(factors);
        let joined_mode = mode - usize::from(mode > self.first);
        self.joined.grouped_by(joined_mode);
        Box::new(move |first_row, out| {
            self.joined.add_rows(&self.others(factors, mode, Some(&pair)), joined_mode, first_row, out)
        })
    }
}

impl Entrywise for PairedOperand<'_> {
    fn total(&self) -> f64 {
        self.joined.total()
    }

    /// The ratios change with either mode of the pair, so each needs a pass of its own.
    fn ratio_mttkrp(&self, factors: &[Factor], mode: usize, wants_logs: bool) -> (Factor, f64) {
        let (pair, joined_mode) = (self.pair_of(factors), mode - usize::from(mode > self.first));
        let mut out = Factor::zeros(self.shape()[mode], pair.columns());
        if !self.is_paired(mode) {
            let others = self.others(factors, mode, Some(&pair));
            let logs = self.joined.add_ratios(&others, &factors[mode], joined_mode, wants_logs, &mut out);
            return (out, logs);
        }
        let mut partial = Factor::zeros(pair.rows(), pair.columns());
        let logs =
            self.joined.add_ratios(&self.others(factors, mode, None), &pair, joined_mode, wants_logs, &mut partial);
        self.add_unpaired(&partial, factors, mode, &mut out);
        (out, logs)
    }
}
