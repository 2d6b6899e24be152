//! The arithmetic of one update: the working model, as a stand-in for the past, is fitted together with the batch.

use ndarray::Array2;
use rayon::prelude::*;

use super::fold::Fold;
use super::layered::Layered;
use super::strategy::Strategy;
use super::update::Update;
use crate::Result;
use crate::fit::{Descent, Random, Stage, Step, Stopping, best_of};
use crate::kernel::{Factor, Kruskal, Operand, Plus, operand};
use crate::linalg::coordinates;
use crate::loss::{Als, CpLoss, Search, project, prune, spare, weakest};
use crate::solve::{Free, Rule};

const FIRST_FIT: Stopping = Stopping::new(30, 1e-8);
const REFINE: Stopping = Stopping::sweeps(3);
/// A newcomer must be this many times as strong as the weakest component, in squared norm. Spare components hold the
/// strongest noise so far, and the noise of each new batch often equals that.
const LEAD: f64 = 1.5;
/// Sweeps for a batch without such a newcomer.
const FOLLOW: usize = 2;
/// When refining, samples and replicas are decomposed at one update in this many. They hold the past, so they show
/// little that is new after a single batch.
const PROPOSE_EVERY: u64 = 4;
/// A step towards a proposal is halved this many times before it is refused.
const HALVINGS: usize = 3;
/// A refused proposal counts as harmful if it would have lost this share of what the model explains.
const HARM: f64 = 0.02;

/// What one update came to.
pub struct Learned {
    pub factors: Vec<Layered>,
    /// The factors before and after, folded to the batch's rows.
    pub folded: [Vec<Factor>; 2],
    /// Takes an old row of the last mode into the basis of the new factors.
    pub rebase: Array2<f64>,
    pub strategy: Strategy,
    /// Whether a proposal was held against the data and found clearly worse than the model; none if there was no trial.
    pub harmful: Option<bool>,
}

impl Update<'_> {
    pub fn run(&self, strategy: &Strategy, random: &mut Random) -> Result<Learned> {
        let has_data = self.batch.data.norm2().is_normal();
        let is_due = !self.options.refine || self.number % PROPOSE_EVERY == 1;
        let (strategy, proposal) =
            strategy.advance(self, has_data && is_due && self.pseudo_slices.rows() > 0, random)?;
        match proposal {
            _ if !has_data => Ok(self.unchanged(strategy)),
            Some(published) if !self.options.refine => Ok(self.better_of(published, strategy)),
            proposal => self.fit_folded(proposal, strategy, random),
        }
    }

    fn unchanged(&self, strategy: Strategy) -> Learned {
        let grown = self.factors.iter().zip(self.sizes).map(|(factor, &rows)| factor.grown(rows));
        self.adopt(grown.collect(), Array2::eye(self.pseudo_slices.columns()), strategy)
    }

    fn adopt(&self, factors: Vec<Layered>, rebase: Array2<f64>, strategy: Strategy) -> Learned {
        let folded = [self.fold(self.factors).1, self.fold(&factors).1];
        Learned { folded, factors, rebase, strategy, harmful: None }
    }

    /// The longest step towards the proposal that explains more of the past and the batch than the present factors
    /// do. Samples and replicas are not the data, so a fit to them can be worse than none.
    fn better_of(&self, proposal: Vec<Factor>, strategy: Strategy) -> Learned {
        let old = self.grown_factors();
        let before = self.explained(&old, &old);
        let mut factors = proposal;
        let mut after = self.explained(&old, &factors);
        let is_harmful = after < (1.0 - HARM) * before;
        for _ in 0..HALVINGS {
            if after >= before || !self.control.takes(Step::Guard) {
                break;
            }
            factors.iter_mut().zip(&old).for_each(|(new, old)| new.combine(old, |new, old| (new + old) / 2.0));
            after = self.explained(&old, &factors);
        }
        if after < before && self.control.takes(Step::Guard) {
            return Learned { harmful: Some(is_harmful), ..self.unchanged(strategy) };
        }
        let rebase = change_of_basis(&old, &factors);
        let factors = factors.into_iter().map(Layered::from).collect();
        Learned { harmful: Some(false), ..self.adopt(factors, rebase, strategy) }
    }

    /// The squared norm of the past and the batch that these factors explain, given the best last factor for them.
    fn explained(&self, old: &[Factor], factors: &[Factor]) -> f64 {
        let of_batch = operand(&self.batch.data).mttkrp(&self.batch.gather(factors), factors.len());
        let target = of_batch.above(&self.pseudo_slices.times(&products(old, factors)));
        Free.solve(&target, &Kruskal::gram_of(factors)).inner(&target)
    }

    fn fold<'a>(&'a self, factors: &'a [Layered]) -> (Vec<Fold<'a>>, Vec<Factor>) {
        factors.par_iter().zip(&self.batch.places).map(|(factor, touched)| Fold::new(factor, touched)).unzip()
    }

    /// Fits the past and the batch together, on the rows that the batch touches.
    fn fit_folded(&self, proposal: Option<Vec<Factor>>, strategy: Strategy, random: &mut Random) -> Result<Learned> {
        let (folds, old) = self.fold(self.factors);
        let proposal =
            proposal.map(|factors| folds.iter().zip(&factors).map(|(fold, factor)| fold.apply(factor)).collect());
        // The pseudo-slices come after the batch's own.
        let in_batch = Factor::zeros(self.batch.data.slices(), self.pseudo_slices.columns());
        let past = Kruskal::with_last(old, in_batch.above(&self.pseudo_slices));
        let data = operand(&self.batch.data);
        let both = Plus::stacked(&*data, &past);
        let model = match self.pseudo_slices.rows() {
            0 => self.first_fit(&both, random)?,
            _ => self.improve(&both, &past.factors[..folds.len()], proposal, random)?,
        };
        let (old, new) = (past.without_last(), model.without_last());
        let unfolded = folds.par_iter().zip(&new).zip(self.sizes).map(|((fold, new), &rows)| fold.unfold(new, rows));
        let rebase = change_of_basis(&old, &new);
        Ok(Learned { factors: unfolded.collect(), rebase, folded: [old, new], strategy, harmful: None })
    }

    fn first_fit(&self, data: &dyn Operand, random: &mut Random) -> Result<Kruskal> {
        let als = Als::free(data, self.control);
        let fit = &self.options.fit;
        let stopping = fit.stopping(FIRST_FIT);
        let fits = (0..fit.restarts).map(|_| {
            let start = Search::new(als, self.options.width(), stopping).with_starts(1).start(fit.init, random)?;
            als.run_watched(start, stopping, Stage::Fit)
        });
        Ok(best_of(fits)?.model)
    }

    /// Whether components that were fitted to the batch's residual could earn a place in the working model.
    fn calls_for(&self, newcomers: &Kruskal, present: &Kruskal) -> bool {
        let strongest = Kruskal::gram_of(&newcomers.factors).diag().fold(0.0, |most, &norm2| norm2.max(most));
        present.rank() < self.options.width() || strongest > LEAD * weakest(present)
    }

    fn improve(
        &self,
        both: &dyn Operand,
        old: &[Factor],
        proposal: Option<Vec<Factor>>,
        random: &mut Random,
    ) -> Result<Kruskal> {
        let als = Als::free(both, self.control);
        let start = match proposal {
            Some(factors) => project(both, factors),
            None if self.options.refine => {
                let present = project(both, old.to_vec());
                let newcomers = als.newcomers(&present, spare(self.options.rank), random)?;
                if !self.calls_for(&newcomers, &present) {
                    return follow(als, present);
                }
                present.joined(&newcomers)
            }
            None => {
                // OnlineCP (Zhou et al. 2016): the last mode's new rows, then each other factor from the running sums.
                let unsolved = Factor::zeros(both.shape()[old.len()], old[0].columns());
                return Ok(als
                    .run_watched(Kruskal::with_last(old.to_vec(), unsolved), Stopping::sweeps(1), Stage::Fit)?
                    .model);
            }
        };
        let wide = als.run_watched(start, REFINE, Stage::Start)?.model;
        Ok(als.run_watched(prune(wide, self.options.width(), self.control)?, REFINE, Stage::Fit)?.model)
    }
}

/// Plain sweeps, for a batch that holds nothing new.
fn follow(als: Als<'_>, mut model: Kruskal) -> Result<Kruskal> {
    for _ in 0..FOLLOW {
        als.sweep(&mut model)?;
    }
    Ok(model.balanced(|_| true))
}

/// The least-squares coordinates of the old components among the new. The new factors may have more rows.
fn change_of_basis(old: &[Factor], new: &[Factor]) -> Array2<f64> {
    coordinates(&products(old, new), &Kruskal::gram_of(new))
}

/// The inner product of each old component with each new one.
fn products(old: &[Factor], new: &[Factor]) -> Array2<f64> {
    old.iter().zip(new).map(|(old, new)| old.cross(new)).reduce(|a, b| a * b).expect("there is a mode")
}
