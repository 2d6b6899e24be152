//! A row-major array. NaN is a missing value.

use std::ops::Range;

use rayon::prelude::*;

use super::{MAX_ORDER, advance, cell_count, check_shape, observed_square, sum_of_squares};
use crate::{Result, ensure, error};

/// About the values that one task sums.
const PART: usize = 1 << 20;

#[derive(Clone, Debug)]
pub struct Dense {
    shape: Vec<usize>,
    values: Vec<f64>,
    norm2: f64,
    non_zeros: usize,
    missing: usize,
}

impl Dense {
    pub fn new(shape: Vec<usize>, values: Vec<f64>) -> Result<Self> {
        check_shape(&shape)?;
        let cells = cell_count(&shape);
        let given = values.len();
        ensure!(
            cells == given as f64,
            ShapeMismatch,
            "the shape {shape:?} has {cells} cells, but there are {given} values"
        );
        let dense = Self::trusted(shape, values);
        if dense.norm2.is_infinite()
            && let Some(offset) = dense.values.iter().position(|value| value.is_infinite())
        {
            return Err(error!(InvalidData, "the value at {:?} is infinite", dense.index_at(offset)));
        }
        Ok(dense)
    }

    /// For values made here, which fill the shape.
    pub(crate) fn trusted(shape: Vec<usize>, values: Vec<f64>) -> Self {
        assert_eq!(cell_count(&shape), values.len() as f64);
        let mut norm2 = 0.0;
        let mut zeros = 0;
        let mut missing = 0;
        for block in values.chunks(4096) {
            norm2 += sum_of_squares(block);
            zeros += block.iter().filter(|&&value| value == 0.0).count();
            missing += block.iter().filter(|value| value.is_nan()).count();
        }
        Self { non_zeros: values.len() - zeros - missing, shape, values, norm2, missing }
    }

    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    pub(crate) fn into_values(self) -> Vec<f64> {
        self.values
    }

    pub fn norm2(&self) -> f64 {
        self.norm2
    }

    pub fn non_zeros(&self) -> usize {
        self.non_zeros
    }

    pub fn missing(&self) -> usize {
        self.missing
    }

    fn index_at(&self, mut offset: usize) -> Vec<usize> {
        let mut index = vec![0; self.shape.len()];
        for (position, size) in index.iter_mut().zip(&self.shape).rev() {
            (offset, *position) = (offset / size, offset % size);
        }
        index
    }

    pub fn get(&self, index: &[u32]) -> f64 {
        self.values[super::reshape::offset_of(index, &self.shape)]
    }

    pub fn for_each_cell(&self, mut visit: impl FnMut(&[u32], f64)) {
        let index = &mut [0; MAX_ORDER][..self.shape.len()];
        for &value in &self.values {
            visit(index, value);
            advance(index, &self.shape);
        }
    }

    pub(super) fn for_each_cell_at(&self, fixed: &[Option<u32>], mut visit: impl FnMut(&[u32], f64)) {
        let size =
            |(fixed, &size): (&Option<u32>, &usize)| fixed.map_or(size, |index| usize::from((index as usize) < size));
        let shape: Vec<usize> = fixed.iter().zip(&self.shape).map(size).collect();
        let mut free = vec![0; shape.len()];
        let mut index = vec![0; shape.len()];
        for _ in 0..shape.iter().product() {
            (0..shape.len()).for_each(|mode| index[mode] = fixed[mode].unwrap_or(free[mode]));
            visit(&index, self.get(&index));
            advance(&mut free, &shape);
        }
    }

    pub(crate) fn map(&self, change: impl Fn(f64) -> f64) -> Self {
        Self::trusted(self.shape.clone(), self.values.iter().map(|&value| change(value)).collect())
    }

    /// Each value combined with that of `other` at the same cell.
    pub(crate) fn combined(&self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        let mut values = other.values;
        values.iter_mut().zip(&self.values).for_each(|(other, &value)| *other = combine(value, *other));
        Self::trusted(other.shape, values)
    }

    /// With a model's values in place of the missing ones.
    pub(crate) fn filled_from(&self, model: Self) -> Self {
        self.combined(model, |value, guess| if value.is_nan() { guess } else { value })
    }

    /// What a model leaves. Missing values stay missing.
    pub(crate) fn minus(&self, model: Self) -> Self {
        self.combined(model, |value, fitted| value - fitted)
    }

    /// The runs of values along the last mode.
    pub(super) fn fibres(&self) -> impl Iterator<Item = &[f64]> {
        self.values.chunks_exact(self.shape[self.shape.len() - 1].max(1))
    }

    pub(crate) fn energies(&self, mode: usize) -> Vec<f64> {
        let mut energies = vec![0.0; self.shape[mode]];
        if mode + 1 == self.shape.len() {
            let len = energies.len().max(1);
            let of_part = |part: &[f64]| {
                let mut sums = vec![0.0; len];
                for fibre in part.chunks_exact(len) {
                    sums.iter_mut().zip(fibre).for_each(|(sum, &value)| *sum += observed_square(value));
                }
                sums
            };
            let parts: Vec<Vec<f64>> = self.values.par_chunks(len * (PART / len).max(256)).map(of_part).collect();
            parts.iter().for_each(|sums| energies.iter_mut().zip(sums).for_each(|(energy, sum)| *energy += sum));
        } else if !self.values.is_empty() {
            let runs = self.values.chunks_exact(self.shape[mode + 1..].iter().product());
            runs.zip((0..self.shape[mode]).cycle()).for_each(|(run, index)| energies[index] += sum_of_squares(run));
        }
        energies
    }

    pub(super) fn slice_range(&self, range: Range<usize>) -> Self {
        let mut shape = self.shape.clone();
        shape[self.shape.len() - 1] = range.len();
        let mut values = Vec::with_capacity(cell_count(&shape) as usize);
        self.fibres().for_each(|fibre| values.extend_from_slice(&fibre[range.clone()]));
        Self::trusted(shape, values)
    }

    pub(super) fn scaled_slices(&self, scales: &[f64]) -> Self {
        let values = self.values.iter().zip(scales.iter().cycle()).map(|(value, scale)| value * scale);
        Self::trusted(self.shape.clone(), values.collect())
    }
}
