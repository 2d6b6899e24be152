//! The arithmetic of one update: the working model, as a stand-in for the past, is fitted together with the batch.

use ndarray::Array2;
use rayon::prelude::*;

use super::StreamOptions;
use super::fold::Fold;
use super::layered::Layered;
use super::strategy::Strategy;
use crate::Result;
use crate::decompose::cp::Batch;
use crate::fit::{Control, Random, Stage, Stopping, best_of};
use crate::kernel::{Factor, Kruskal, Operand, Plus, operand};
use crate::linalg::coordinates;
use crate::loss::{Als, CpLoss, Search, project, prune, spare};

const FIRST_FIT: Stopping = Stopping::new(30, 1e-8);
const REFINE: Stopping = Stopping::sweeps(3);

/// One batch on its way into a session.
pub struct Update<'a> {
    pub options: &'a StreamOptions,
    /// The working model's, for every mode but the last.
    pub factors: &'a [Layered],
    /// A few rows of the last mode with the same sums of products as all the real ones, faded.
    pub pseudo_slices: Factor,
    /// The batch, with its older slices faded.
    pub batch: &'a Batch<'a>,
    /// The weight that the past keeps.
    pub fade: f64,
    /// The sizes of every mode but the last, with the batch's new labels.
    pub sizes: &'a [usize],
    pub control: &'a Control,
}

pub struct Learned {
    pub factors: Vec<Layered>,
    /// The factors before and after, folded to the batch's rows.
    pub folded: [Vec<Factor>; 2],
    /// Takes an old row of the last mode into the basis of the new factors.
    pub rebase: Array2<f64>,
    pub strategy: Strategy,
}

impl Update<'_> {
    /// The whole factors, with zeros for the new labels.
    pub fn grown_factors(&self) -> Vec<Factor> {
        self.factors.iter().zip(self.sizes).map(|(factor, &rows)| factor.whole(rows)).collect()
    }

    pub fn run(&self, strategy: &Strategy, random: &mut Random) -> Result<Learned> {
        let has_data = self.batch.data.norm2().is_normal();
        let (strategy, proposal) = strategy.advance(self, has_data && self.pseudo_slices.rows() > 0, random)?;
        let (factors, rebase): (Vec<Layered>, _) = match proposal {
            _ if !has_data => {
                let grown = self.factors.iter().zip(self.sizes).map(|(factor, &rows)| factor.grown(rows));
                (grown.collect(), Array2::eye(self.pseudo_slices.columns()))
            }
            Some(published) if !self.options.refine => {
                let rebase = change_of_basis(&self.grown_factors(), &published);
                (published.into_iter().map(Layered::from).collect(), rebase)
            }
            proposal => return self.fit_folded(proposal, strategy, random),
        };
        Ok(Learned { folded: [self.fold(self.factors).1, self.fold(&factors).1], factors, rebase, strategy })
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
        let (past, data) = (Kruskal::with_last(old, in_batch.above(&self.pseudo_slices)), operand(&self.batch.data));
        let both = Plus::stacked(&*data, &past);
        let model = match self.pseudo_slices.rows() {
            0 => self.first_fit(&both, random)?,
            _ => self.improve(&both, &past.factors[..folds.len()], proposal, random)?,
        };
        let (old, new) = (past.without_last(), model.without_last());
        let unfolded = folds.par_iter().zip(&new).zip(self.sizes).map(|((fold, new), &rows)| fold.unfold(new, rows));
        Ok(Learned { factors: unfolded.collect(), rebase: change_of_basis(&old, &new), folded: [old, new], strategy })
    }

    fn first_fit(&self, data: &dyn Operand, random: &mut Random) -> Result<Kruskal> {
        let (als, fit) = (Als::free(data, self.control), &self.options.fit);
        let stopping = fit.stopping(FIRST_FIT);
        let fits = (0..fit.restarts).map(|_| {
            let start = Search::new(als, self.options.width(), stopping).with_starts(1).start(fit.init, random)?;
            als.run_watched(start, stopping, Stage::Fit)
        });
        Ok(best_of(fits)?.model)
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
                als.widened(&project(both, old.to_vec()), spare(self.options.rank), random)?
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

/// The least-squares coordinates of the old components among the new. The new factors may have more rows.
fn change_of_basis(old: &[Factor], new: &[Factor]) -> Array2<f64> {
    let crosses = old.iter().zip(new).map(|(old, new)| old.cross(new));
    coordinates(&crosses.reduce(|a, b| a * b).expect("there is a mode"), &Kruskal::gram_of(new))
}
