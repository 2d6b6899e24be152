//! The numbers of a CP model, fitted under each loss. One descent serves them all, and one search those with a shared system.
//!
//! Start at [`Loss`], and at `squares` for the plainest sweep. `poisson`, `gaps` and `clicks` are the others. `search`
//! finds a start, and `draft` runs the early part of a large fit in f32.

mod clicks;
mod draft;
mod gaps;
mod memory;
mod new_rows;
mod poisson;
mod prior;
mod search;
mod squares;

use serde::{Deserialize, Serialize};

pub(crate) use clicks::{Clicks, Confidence, Quiz, Tuning};
pub use draft::Precision;
pub(crate) use draft::{Draft, Drafted, finish};
pub(crate) use gaps::{Gaps, Posterior, Role};
pub(crate) use memory::{by_rows_bytes, describe, fit_bytes, model_bytes};
pub(crate) use new_rows::NewRows;
pub(crate) use poisson::Poisson;
pub(crate) use prior::{Arrangement, Prior, others};
pub(crate) use search::{Plan, Search};
pub(crate) use squares::{Als, project, prune, spare, weakest};

use crate::Result;
use crate::fit::{Control, Descent, Fit, Objective, Progress, Random, Stage, Stopping};
use crate::kernel::{Factor, Kruskal, KruskalOf, Real};
use crate::rules::{Evidence, Ruled};
use crate::solve::Rules;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Loss {
    #[default]
    Squares,
    Poisson,
    Implicit,
}

impl Loss {
    /// How far a cell is from the model.
    pub(crate) fn distance(self, value: f64, expected: f64) -> f64 {
        match self {
            Self::Squares | Self::Implicit => (value - expected).abs(),
            Self::Poisson => poisson::surprise(value, expected),
        }
    }

    /// The most components that a fit of this rank holds at once, counting those of rival models.
    pub(crate) fn widest(self, rank: usize) -> usize {
        match self {
            Self::Squares => rank + spare(rank),
            Self::Poisson => (rank + poisson::spare(rank)) * 3 / 2,
            Self::Implicit => rank,
        }
    }
}

/// Data under a loss: a sweep, and the moves of the search for a start.
pub(crate) trait CpLoss<T: Real = f64>: Descent<Model = KruskalOf<T>> + Copy {
    fn control(&self) -> &Control;

    /// The same data and loss, under other rules.
    fn under<'a>(&'a self, rules: &'a Rules) -> impl CpLoss<T>;

    /// What a sweep costs for each column; see [`Operand::work`](crate::kernel::Operand::work).
    fn work(&self, rank: usize) -> f64;

    /// The limits of a fit that is given none. They go by a count of work, so that results repeat.
    fn default_stopping(&self, rank: usize) -> Stopping;

    fn plan(&self, rank: usize) -> Plan;

    /// A random start.
    fn drawn(&self, rank: usize, random: &mut Random) -> Result<KruskalOf<T>>;

    /// The model, and `count` more components for what it leaves.
    fn widened(&self, model: &KruskalOf<T>, count: usize, random: &mut Random) -> Result<KruskalOf<T>>;

    /// The model at a lower rank, losing as little as may be.
    fn pruned(&self, model: KruskalOf<T>, rank: usize) -> Result<KruskalOf<T>>;

    /// Any model, as a start that the loss and the rules allow.
    fn feasible(&self, model: KruskalOf<T>) -> KruskalOf<T>;

    /// Descends from `start`. `watch` sees each iteration's number and loss.
    fn run_with(
        &self,
        start: KruskalOf<T>,
        stopping: Stopping,
        watch: impl FnMut(usize, f64),
    ) -> Result<Fit<KruskalOf<T>>>;

    /// Only a loss that takes a rule with a strength has any.
    fn evidence(&self, _model: &KruskalOf<T>, _mode: usize) -> Evidence {
        Evidence::default()
    }

    /// A last step, after the best of the restarts is known.
    fn finish(&self, _model: &mut KruskalOf<T>) {}

    fn run(&self, start: KruskalOf<T>, stopping: Stopping) -> Result<Fit<KruskalOf<T>>> {
        self.run_with(start, stopping, |_, _| {})
    }

    /// As `run`, reporting each iteration as the whole of a stage.
    fn run_watched(&self, start: KruskalOf<T>, stopping: Stopping, stage: Stage) -> Result<Fit<KruskalOf<T>>> {
        self.run_with(start, stopping, |iteration, loss| {
            self.report(stage, iteration as f64 / stopping.max_iterations as f64, iteration, loss);
        })
    }

    fn report(&self, stage: Stage, fraction: f64, iteration: usize, loss: f64) {
        let relative_error = self.objective().relative_error(loss);
        self.control().report(Progress { stage, fraction, iteration, relative_error });
    }
}

impl<Loss: CpLoss> Ruled for Loss {
    type Model = Kruskal;

    fn factor(model: &mut Kruskal, mode: usize) -> &mut Factor {
        &mut model.factors[mode]
    }

    fn evidence(&self, model: &Kruskal, mode: usize) -> Result<Evidence> {
        self.control().check().map(|()| CpLoss::evidence(self, model, mode))
    }

    fn settle(&self, model: Kruskal, rules: &Rules, stopping: Stopping) -> Result<Kruskal> {
        Ok(self.under(rules).run(model, stopping)?.model)
    }
}
