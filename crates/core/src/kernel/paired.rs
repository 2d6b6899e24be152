//! A sparse tensor with two short modes side by side, which are read as one. Their Khatri-Rao product stays in cache,
//! so an entry gathers one row fewer, and one pass over the entries serves both modes.

use std::borrow::Cow;

use super::partial::{Partials, add_middle};
use super::sparse::SparseOperand;
use super::{Entrywise, Factor, FactorOf, Narrowed, Operand, Real, RowAdder};
use crate::tensor::Sparse;

/// The most cells in a pair of modes.
const CELLS: usize = 1 << 13;
/// The fewest entries for each of those cells.
const FILL: usize = 32;

pub struct PairedOperand<'a, V = f64, T = f64> {
    tensor: &'a Sparse,
    /// The first mode of the pair.
    first: usize,
    joined: SparseOperand<'a, V, T>,
    partials: Partials,
}

impl<'a, V: Real> PairedOperand<'a, V> {
    /// None, if no pair is short enough to gain by it.
    pub fn new(tensor: &'a Sparse) -> Option<Self> {
        let shape = tensor.shape();
        let entries = tensor.by_slice().len();
        let pairs = (0..shape.len() - 2).map(|first| (shape[first].saturating_mul(shape[first + 1]), first));
        let (_, first) = pairs.min().filter(|&(cells, _)| (1..=CELLS.min(entries / FILL)).contains(&cells))?;
        Some(Self {
            tensor,
            first,
            joined: SparseOperand::of(Cow::Owned(tensor.joined(first))),
            partials: Partials::default(),
        })
    }
}

impl<V: Real, T: Real> PairedOperand<'_, V, T> {
    fn in_single(&self) -> PairedOperand<'_, V, f32> {
        let joined = self.joined.in_single();
        PairedOperand { tensor: self.tensor, first: self.first, joined, partials: Partials::default() }
    }

    /// The factor of the two modes as one.
    fn pair_of(&self, factors: &[FactorOf<T>]) -> FactorOf<T> {
        let both = [self.first, self.first + 1].map(|mode| factors[mode].converted(self.shape()[mode]));
        FactorOf::khatri_rao(&both, factors[self.first].columns())
    }

    /// Adds to `out`, for one mode of the pair, its sums from those of the pair's cells.
    fn add_unpaired(&self, partial: &Factor, factors: &[FactorOf<T>], mode: usize, out: &mut Factor) {
        let other = 2 * self.first + 1 - mode;
        let ones = Factor::khatri_rao(&[], out.columns());
        let other = factors[other].converted(self.shape()[other]);
        let (before, after) = if mode == self.first { (&ones, &other) } else { (&other, &ones) };
        let len = self.shape()[mode] * out.stride();
        add_middle(partial, before, after, &mut out.values_mut()[..len]);
    }

    /// The factors of the modes outside the pair and other than `mode`, with `pair` in the pair's place.
    fn others<'f>(
        &self,
        factors: &'f [FactorOf<T>],
        mode: usize,
        pair: Option<&'f FactorOf<T>>,
    ) -> Vec<&'f FactorOf<T>> {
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

impl<V: Real, T: Real> Operand<T> for PairedOperand<'_, V, T> {
    fn shape(&self) -> &[usize] {
        self.tensor.shape()
    }

    fn norm2(&self) -> f64 {
        self.joined.norm2()
    }

    fn work(&self) -> f64 {
        SparseOperand::new(self.tensor).work()
    }

    fn narrowed(&self) -> Option<Narrowed<dyn Operand<f32> + '_>> {
        Some(self.narrowed_counts().into_operand())
    }

    fn add_mttkrp(&self, factors: &[FactorOf<T>], mode: usize, out: &mut Factor) {
        if !self.is_paired(mode) {
            return self.by_rows(factors, mode)(0, out.values_mut());
        }
        let others = self.others(factors, mode, None);
        let columns = out.columns();
        let partial = self.partials.of(&others, |_| {
            let mut partial = Factor::zeros(self.joined.shape()[self.first], columns);
            self.joined.add_rows(&others, self.first, 0, partial.values_mut());
            partial
        });
        self.add_unpaired(&partial, factors, mode, out);
    }

    fn by_rows<'f>(&'f self, factors: &'f [FactorOf<T>], mode: usize) -> RowAdder<'f> {
        if self.is_paired(mode) {
            return self.mttkrp(factors, mode).into_adder();
        }
        let pair = self.pair_of(factors);
        let joined_mode = mode - usize::from(mode > self.first);
        self.joined.copy(joined_mode);
        Box::new(move |first_row, out| {
            self.joined.add_rows(&self.others(factors, mode, Some(&pair)), joined_mode, first_row, out)
        })
    }
}

impl<V: Real, T: Real> Entrywise<T> for PairedOperand<'_, V, T> {
    fn total(&self) -> f64 {
        self.joined.total()
    }

    fn narrowed_counts(&self) -> Narrowed<dyn Entrywise<f32> + '_> {
        let single = self.in_single();
        Narrowed { unit: single.joined.unit(), data: Box::new(single) }
    }

    /// The ratios change with either mode of the pair, so each needs a pass of its own.
    fn ratio_mttkrp(&self, factors: &[FactorOf<T>], mode: usize, wants_logs: bool) -> (Factor, f64) {
        let pair = self.pair_of(factors);
        let joined_mode = mode - usize::from(mode > self.first);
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
