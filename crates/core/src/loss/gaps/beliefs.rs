//! What a fit with gaps believes as it goes: how it starts, and how its priors are learned.

use super::{FIRST_PRECISION, Gaps, Role};
use crate::fit::Random;
use crate::kernel::{Factor, Kruskal, Operand};
use crate::linalg::reciprocal;
use crate::loss::prior::Prior;

const FIRST_SPREAD: f64 = 0.3;

/// Every mean, variance and prior of a fit with gaps.
#[derive(Clone)]
pub struct Beliefs {
    pub(super) modes: Vec<ModeBeliefs>,
    /// One over the common variance of the noise.
    pub(super) precision: f64,
}

#[derive(Clone)]
pub(super) struct ModeBeliefs {
    pub means: Factor,
    pub variances: Factor,
    pub prior: Prior,
    /// For a smooth mode, in place of `prior`: one over the variance of each column's second differences.
    pub stiffness: Vec<f64>,
    /// For each label, the root of what it multiplies the precision by.
    pub roots: Vec<f64>,
}

impl Gaps<'_> {
    /// The first component is the mean. The others are random in the two longest modes, and near 1 in the rest.
    pub fn drawn(&self, rank: usize, random: &mut Random) -> Beliefs {
        let shape = self.data.shape();
        let mut by_length: Vec<usize> = (0..shape.len()).collect();
        by_length.sort_by_key(|&mode| std::cmp::Reverse(shape[mode]));
        let level = self.mean.abs().powf(1.0 / shape.len() as f64);
        let signed_mode = (0..shape.len()).find(|&mode| self.rules.is_free(mode));
        let of_mode = |mode: usize| {
            let first = if signed_mode == Some(mode) { level.copysign(self.mean) } else { level };
            let around = f64::from(!by_length[..2].contains(&mode));
            let noise = random.normal_factor(shape[mode], rank);
            let value = |row, r| if r == 0 { first } else { around + FIRST_SPREAD * noise.row(row)[r] };
            let is_signed = self.rules.is_free(mode);
            let means = Factor::from_fn(
                shape[mode],
                rank,
                |row, r| if is_signed { value(row, r) } else { value(row, r).abs() },
            );
            let mut believed = ModeBeliefs::around(means);
            believed.prior.centre[0] = first;
            believed
        };
        Beliefs { modes: (0..shape.len()).map(of_mode).collect(), precision: FIRST_PRECISION }
    }

    /// Beliefs in a model of the data. A component's size is shared evenly among the modes, as the first priors expect.
    pub fn believing(&self, model: Kruskal) -> Beliefs {
        let order = model.order() as f64;
        let typical = |factor: &Factor| factor.lengths() / (factor.rows() as f64).sqrt();
        let sizes = model.factors.iter().map(typical).reduce(|a, b| a * b).expect("there is a mode") / self.unit;
        let of_mode = |(mode, mut factor): (usize, Factor)| {
            factor.scale_columns(&(sizes.powf(1.0 / order) * typical(&factor).mapv(reciprocal)));
            self.rules.of(mode).restrict(&mut factor);
            ModeBeliefs::around(factor)
        };
        Beliefs { modes: model.factors.into_iter().enumerate().map(of_mode).collect(), precision: FIRST_PRECISION }
    }

    /// Puts a given factor in a fixed mode, with values of about 1.
    pub fn fix(&self, beliefs: &mut Beliefs, mode: usize, given: &Factor) {
        debug_assert_eq!(self.roles[mode], Role::Fixed);
        let mut means = given.clone();
        means.scale_columns(&(given.lengths().mapv(reciprocal) * (given.rows() as f64).sqrt()));
        beliefs.modes[mode] = ModeBeliefs::around(means);
    }
}

impl ModeBeliefs {
    fn around(means: Factor) -> Self {
        let rows = means.rows();
        let rank = means.columns();
        let variances = Factor::zeros(rows, rank);
        let prior = Prior::ridge(1.0, rank);
        Self { means, variances, prior, stiffness: vec![], roots: vec![1.0; rows] }
    }

    /// `seen` are the labels with data; the others get the prior itself. Gives twice the rows' divergence from it.
    pub fn learn_prior(&mut self, seen: &[u32]) -> f64 {
        self.prior = Prior::of(seen, &self.means, Some(&self.variances));
        if seen.len() < self.means.rows() {
            let Prior { centre, pull } = &self.prior;
            let is_unseen = |row: usize| seen.binary_search(&(row as u32)).is_err();
            self.means.for_each_row(|row, values| {
                if is_unseen(row) {
                    values[..centre.len()].copy_from_slice(centre);
                }
            });
            self.variances.for_each_row(|row, values| {
                if is_unseen(row) {
                    values.iter_mut().zip(pull).for_each(|(variance, pull)| *variance = 1.0 / pull);
                }
            });
        }
        self.divergence(&self.prior.pull)
    }

    /// From a prior with these pulls, which are the likeliest; so the squared terms cancel.
    pub fn divergence(&self, pulls: &[f64]) -> f64 {
        -(self.variances.sum_of_logs() + self.means.rows() as f64 * pulls.iter().map(|pull| pull.ln()).sum::<f64>())
    }

    /// Momentum moves the means alone.
    pub fn extrapolate(&mut self, new: &Self, step: f64, floor: f64) {
        self.means.extrapolate(&new.means, step, floor);
        self.variances.clone_from(&new.variances);
        self.prior.clone_from(&new.prior);
        self.stiffness.clone_from(&new.stiffness);
        self.roots.clone_from(&new.roots);
    }
}
