//! One sweep over block terms: each mode's factors together, and then all the cores together.

use ndarray::linalg::kron;
use ndarray::{Array1, Array2, ArrayD, s};

use crate::Result;
use crate::decompose::blocks::{Block, column_starts, mode_gram, mode_target, split_factor, through};
use crate::fit::{Control, Descent, Objective, SquaredError};
use crate::kernel::{Factor, Projector};
use crate::linalg::{gram_inverse, solve_by_lu};
use crate::solve::conjugate_gradients;
use crate::tensor::starts_of;

/// With more unknowns than this, the cores' system is solved by conjugate gradients and never formed.
pub const MOST_BY_LU: usize = 1000;

pub struct BlockAls<'a> {
    pub data: &'a Projector<'a>,
    /// The data's, and that of whatever it has lost in a projection.
    pub norm2: f64,
    pub control: &'a Control,
}

impl<'a> BlockAls<'a> {
    pub fn new(data: &'a Projector<'a>, control: &'a Control) -> Self {
        Self { data, norm2: data.data.norm2(), control }
    }

    /// Returns each block's projection of the data.
    pub fn update_factors(&self, blocks: &mut [Block], mode: usize) -> Result<Vec<Factor>> {
        self.control.check()?;
        let (target, projected) = mode_target(self.data, blocks, mode);
        let solved = split_factor(&target.times(&gram_inverse(&mode_gram(blocks, mode))), &column_starts(blocks, mode));
        blocks.iter_mut().zip(&solved).for_each(|(block, factor)| block.set_factor(mode, factor));
        Ok(projected)
    }
}

impl Descent for BlockAls<'_> {
    type Model = Vec<Block>;

    fn objective(&self) -> impl Objective {
        SquaredError(self.norm2)
    }

    fn sweep(&self, blocks: &mut Vec<Block>) -> Result<f64> {
        let last = self.data.data.last_mode();
        let mut projected = vec![];
        for mode in 0..=last {
            projected = self.update_factors(blocks, mode)?;
        }
        let right = projected.iter().zip(&*blocks).flat_map(|(projected, block)| projected.cross(&block.factors[last]));
        let right: Array1<f64> = right.collect();
        Ok(self.norm2 - update_cores(blocks, &right, MOST_BY_LU, self.control)?)
    }

    fn extrapolate(&self, new: &Vec<Block>, old: &mut Vec<Block>, step: f64) {
        for (old, new) in old.iter_mut().zip(new) {
            old.core.zip_mut_with(&new.core, |old, new| *old = new + step * (new - *old));
            old.factors
                .iter_mut()
                .zip(&new.factors)
                .for_each(|(old, new)| old.extrapolate(new, step, f64::NEG_INFINITY));
        }
    }
}

/// Solves for every core at once, and returns the squared norm explained. The part of the system between two blocks
/// is the Kronecker product of their factors' small cross-products. `right` is the data projected on each block.
fn update_cores(blocks: &mut [Block], right: &Array1<f64>, most_by_lu: usize, control: &Control) -> Result<f64> {
    let count = blocks.len();
    let starts = starts_of(blocks.iter().map(|block| block.core.len()));
    let range = |r: usize| starts[r]..starts[r + 1];
    let pairs = || (0..count).flat_map(|r| (0..count).map(move |t| (r, t)));
    let crosses: Vec<_> = pairs().map(|(r, t)| blocks[r].crosses(&blocks[t], None)).collect();
    let core_of = |r: usize, all: &[f64]| {
        ArrayD::from_shape_vec(blocks[r].sizes(), all[range(r)].to_vec()).expect("the cells agree")
    };
    let apply = |all: &[f64]| {
        let mut product = Array1::zeros(right.len());
        for ((r, t), crosses) in pairs().zip(&crosses) {
            product
                .slice_mut(s![range(r)])
                .iter_mut()
                .zip(through(&core_of(t, all), crosses))
                .for_each(|(sum, term)| *sum += term);
        }
        product
    };
    let solved = if right.len() <= most_by_lu {
        let mut system = Array2::zeros((right.len(), right.len()));
        for ((r, t), crosses) in pairs().zip(&crosses) {
            let part = crosses.iter().flatten().rev().fold(Array2::ones((1, 1)), |inner, cross| kron(cross, &inner));
            system.slice_mut(s![range(r), range(t)]).assign(&part);
        }
        solve_by_lu(&system, &right.to_vec())
    } else {
        let column = |values: &[f64]| Factor::from_row_major(values, 1);
        let mut cores = column(&blocks.iter().flat_map(|block| &block.core).copied().collect::<Vec<_>>());
        let times = |cores: &Factor| control.check().map(|()| column(&apply(&cores.to_row_major()).to_vec()));
        // Each factor is orthonormal, so the system has ones on its diagonal.
        conjugate_gradients(&mut cores, &column(&right.to_vec()), times, |_| 1.0, (1e-3, 50))?;
        cores.to_row_major()
    };
    let explained: f64 = (right * 2.0 - apply(&solved)).dot(&Array1::from(solved.clone()));
    let cores: Vec<_> = (0..count).map(|r| core_of(r, &solved)).collect();
    blocks.iter_mut().zip(cores).for_each(|(block, core)| block.core = core);
    Ok(explained)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::Random;

    #[test]
    fn conjugate_gradients_reach_the_cores_of_lu() {
        let random = &mut Random::new(1);
        let control = &Control::default();
        let mut exact = super::super::start::random_start(&[7, 8, 6], &[vec![2, 3, 2], vec![3, 2, 4]], random);
        let mut iterated = exact.clone();
        let right = Array1::from(random.normal_factor(36, 1).to_row_major());
        let explained = update_cores(&mut exact, &right, 36, control).unwrap();
        let reached = (0..3).map(|_| update_cores(&mut iterated, &right, 0, control).unwrap()).fold(0.0, f64::max);
        assert!((reached / explained - 1.0).abs() < 1e-10 && (&exact[1].core - &iterated[1].core).pow2().sum() < 1e-10);
    }
}
