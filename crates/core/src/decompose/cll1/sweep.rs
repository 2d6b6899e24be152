//! One sweep of AO-ADMM over rank-(L, L, 1) terms.

use ndarray::{Array1, Array2, Axis};

use super::zeros::{Lasso, Support};
use crate::Result;
use crate::decompose::blocks::{Block, joined_factor};
use crate::decompose::heaviest_first;
use crate::fit::{Control, Descent, Objective, SquaredError};
use crate::kernel::{Factor, Kruskal, Operand};
use crate::linalg::{lengths, reciprocal, scaled};
use crate::solve::{Free, NonNegative, Rule, Rules, Split, explained};

const ADMM_STEPS: usize = 5;
/// ADMM need not descend, so it goes on, this many times at most, while it has not.
const PATIENCE: usize = 4;

/// The numbers of a cLL1 model, as CP with repeated columns.
#[derive(Clone, Debug)]
pub struct Terms {
    /// A, B and C, with unit columns. A column that dies keeps its direction, so that it can return.
    pub factors: Vec<Factor>,
    /// One for each column of A.
    pub weights: Array1<f64>,
    /// Each of those columns' block, which is its column of C.
    pub owners: Vec<usize>,
    duals: Vec<Factor>,
}

impl Terms {
    pub fn new(mut factors: Vec<Factor>, mut weights: Array1<f64>, widths: &[usize]) -> Self {
        let owners: Vec<usize> = widths.iter().enumerate().flat_map(|(block, &width)| vec![block; width]).collect();
        weights =
            weights * factors[0].normalize() * factors[1].normalize() * factors[2].normalize().select(Axis(0), &owners);
        let duals = factors.iter().map(|factor| Factor::zeros(factor.rows(), factor.columns())).collect();
        Self { factors, weights, owners, duals }
    }

    pub fn of_blocks(blocks: &[Block]) -> Self {
        let widths: Vec<usize> = blocks.iter().map(|block| block.sizes()[0]).collect();
        let weights =
            blocks.iter().zip(&widths).flat_map(|(block, &width)| (0..width).map(|r| block.core[[r, r, 0]])).collect();
        Self::new((0..3).map(|mode| joined_factor(blocks, mode)).collect(), weights, &widths)
    }

    /// Each core is diag(weights), heaviest first.
    pub fn into_blocks(self) -> Vec<Block> {
        let order = heaviest_first(&self.weights.to_vec());
        let block = |owner: usize| {
            let members: Vec<usize> = order.iter().copied().filter(|&column| self.owners[column] == owner).collect();
            let core = Array2::from_diag(&self.weights.select(Axis(0), &members)).insert_axis(Axis(2)).into_dyn();
            let mut factors = vec![
                self.factors[0].select_columns(&members),
                self.factors[1].select_columns(&members),
                self.factors[2].select_columns(&[owner]),
            ];
            let alive = self.weights.select(Axis(0), &members).mapv(|weight| f64::from(weight > 0.0));
            factors[..2].iter_mut().for_each(|factor| factor.scale_columns(&alive));
            Block { core, factors }
        };
        (0..self.factors[2].columns()).map(block).collect()
    }

    /// A column for each block, with ones at its columns of A.
    fn ties(&self) -> Array2<f64> {
        Array2::from_shape_fn((self.owners.len(), self.factors[2].columns()), |(column, block)| {
            f64::from(self.owners[column] == block)
        })
    }
}

/// What A and B must meet, beside being non-negative.
#[expect(clippy::large_enum_variant, reason = "a fit has only one")]
pub enum Restriction {
    None,
    Sparsity(f64),
    Support([Support; 2]),
}

impl Restriction {
    pub fn to_support_of(terms: &Terms) -> Self {
        Self::Support([0, 1].map(|mode| Support(terms.factors[mode].clone())))
    }
}

/// Alternating optimisation, with ADMM for each factor.
#[derive(Clone, Copy)]
pub struct AoAdmm<'a> {
    pub data: &'a dyn Operand,
    pub rules: &'a Rules,
    pub restriction: &'a Restriction,
    pub control: &'a Control,
}

impl AoAdmm<'_> {
    /// Updates one factor, whose columns take the lengths `scales` meanwhile. Returns their new ones, and the norm explained.
    fn update(
        &self,
        terms: &mut Terms,
        mode: usize,
        scales: &Array1<f64>,
        system: (&Factor, &Array2<f64>),
    ) -> Result<(Array1<f64>, f64)> {
        let dual = std::mem::replace(&mut terms.duals[mode], Factor::zeros(0, 0));
        let mut split = Split { factor: terms.factors[mode].clone(), dual };
        split.factor.scale_columns(scales);
        let lasso;
        let rule: &dyn Rule = match self.restriction {
            Restriction::Support(supports) if mode < 2 => &supports[mode],
            Restriction::Sparsity(share) if mode < 2 => {
                let peaks = split.factor.view().fold_axis(Axis(0), 0.0, |most: &f64, &value| most.max(value));
                lasso = Lasso(Factor::from_fn(1, peaks.len(), |_, r| share * peaks[r]));
                &lasso
            }
            _ => &NonNegative,
        };
        let mut found = explained(&split.factor, system.0, system.1);
        if self.rules.is_free(mode) {
            found = Free.update(&mut split.factor, system.0, system.1);
        } else {
            let before = if matches!(self.restriction, Restriction::Sparsity(_)) { f64::NEG_INFINITY } else { found };
            for _ in 0..PATIENCE {
                self.control.check()?;
                split.improve(system, rule, &Free, ADMM_STEPS);
                found = explained(&split.factor, system.0, system.1);
                if found >= before {
                    break;
                }
            }
        }
        let lengths = split.factor.normalize();
        split.factor.add_scaled_columns(&lengths.mapv(|length| f64::from(length == 0.0)), &terms.factors[mode]);
        (terms.factors[mode], terms.duals[mode]) = (split.factor, split.dual);
        Ok((lengths, found))
    }
}

impl Descent for AoAdmm<'_> {
    type Model = Terms;

    const MAY_RISE: bool = true;

    fn objective(&self) -> impl Objective {
        SquaredError(self.data.norm2())
    }

    fn sweep(&self, terms: &mut Terms) -> Result<f64> {
        self.control.check()?;
        let mut model: Kruskal =
            terms.factors[..2].iter().cloned().chain([terms.factors[2].select_columns(&terms.owners)]).collect();
        for mode in 0..2 {
            let target = self.data.mttkrp(&model.factors, mode);
            let gram = model.gram_without(mode);
            let weights = terms.weights.clone();
            (terms.weights, _) = self.update(terms, mode, &weights, (&target, &gram))?;
            model.factors[mode].clone_from(&terms.factors[mode]);
        }
        // The blocks are scaled to unit norm, so that one step size suits them all.
        let ties = terms.ties() * terms.weights.view().insert_axis(Axis(1));
        let gram = ties.t().dot(&model.gram_without(2)).dot(&ties);
        let norms = lengths(&gram);
        let shrink = lengths(&gram).mapv(reciprocal);
        let target = self.data.mttkrp(&model.factors, 2).times(&(ties * &shrink));
        let (lengths, found) = self.update(terms, 2, &norms, (&target, &scaled(&gram, &shrink)))?;
        terms.weights *= &(lengths * shrink).select(Axis(0), &terms.owners);
        Ok(self.data.norm2() - found)
    }

    fn extrapolate(&self, new: &Terms, old: &mut Terms, step: f64) {
        for (mode, (old, new)) in old.factors.iter_mut().zip(&new.factors).enumerate() {
            old.extrapolate(new, step, self.rules.of(mode).floor());
            old.normalize();
        }
        old.weights.zip_mut_with(&new.weights, |old, new| *old = (new + step * (new - *old)).max(0.0));
        old.duals.clone_from(&new.duals);
    }
}
