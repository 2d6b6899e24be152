//! The numbers of a CP model, fitted under each loss. One search and one descent serve them all.

mod memory;
mod search;
mod squares;

pub use memory::{describe, fit_bytes, model_bytes};
pub use search::{Plan, Search};
pub use squares::{Als, project, prune, spare};

use crate::Result;
use crate::fit::{Control, Descent, Fit, Objective, Progress, Random, Stage, Stopping};
use crate::kernel::Kruskal;

/// Data under a loss: a sweep, and the moves of the search for a start.
pub trait CpLoss: Descent<Model = Kruskal> + Copy {
    fn control(&self) -> &Control;

    /// What a sweep costs for each column; see [`Operand::work`](crate::kernel::Operand::work).
    fn work(&self, rank: usize) -> f64;

    /// The limits of a fit that is given none. They go by a count of work, so that results repeat.
    fn default_stopping(&self, rank: usize) -> Stopping;

    fn plan(&self, rank: usize) -> Plan;

    /// A random start.
    fn drawn(&self, rank: usize, random: &mut Random) -> Result<Kruskal>;

    /// The model, and `count` more components for what it leaves.
    fn widened(&self, model: &Kruskal, count: usize, random: &mut Random) -> Result<Kruskal>;

    /// The model at a lower rank, losing as little as may be.
    fn pruned(&self, model: Kruskal, rank: usize) -> Result<Kruskal>;

    /// Any model, as a start that the loss and the rules allow.
    fn feasible(&self, model: Kruskal) -> Kruskal;

    /// Descends from `start`. `watch` sees each iteration's number and loss.
    fn run_with(&self, start: Kruskal, stopping: Stopping, watch: impl FnMut(usize, f64)) -> Result<Fit<Kruskal>>;

    fn run(&self, start: Kruskal, stopping: Stopping) -> Result<Fit<Kruskal>> {
        self.run_with(start, stopping, |_, _| {})
    }

    /// As `run`, reporting each iteration as the whole of a stage.
    fn run_watched(&self, start: Kruskal, stopping: Stopping, stage: Stage) -> Result<Fit<Kruskal>> {
        self.run_with(start, stopping, |iteration, loss| {
            self.report(stage, iteration as f64 / stopping.max_iterations as f64, iteration, loss);
        })
    }

    fn report(&self, stage: Stage, fraction: f64, iteration: usize, loss: f64) {
        let relative_error = self.objective().relative_error(loss);
        self.control().report(Progress { stage, fraction, iteration, relative_error });
    }
}
