//! The default start. Local minima spoil most fits of real graphs, so it fits more components than asked for, drops
//! the spare ones, and then swaps in new components for as long as that helps.

use std::cell::Cell;
use std::marker::PhantomData;

use super::CpLoss;
use crate::fit::{Fit, Objective, Random, Stage, Start, Stopping, best_of};
use crate::kernel::{KruskalOf, Real};
use crate::{Result, ensure};

/// A swap that gains less than this tolerance ends the search.
const SWAP: Stopping = Stopping::new(1, 1e-3);

/// A search in f32 gives up once rounding hides this share of the loss, as in nearly exact data or beside a large mean.
const MOST_BLUR: f64 = 1e-4;

/// How much a search tries. A round is a start or a swap.
#[derive(Clone, Copy)]
pub struct Plan {
    /// Components beyond the rank.
    pub spare: usize,
    pub starts: usize,
    pub swaps: usize,
    /// A round's sweeps with the spare components, and then without them.
    pub wide: Stopping,
    pub settle: Stopping,
}

/// The search for a start, under any loss.
pub struct Search<Loss, T> {
    loss: Loss,
    rank: usize,
    plan: Plan,
    /// No part of the search runs longer than the fit itself may.
    limit: Stopping,
    sweeps_done: Cell<usize>,
    real: PhantomData<T>,
}

impl<Loss: CpLoss<T>, T: Real> Search<Loss, T> {
    pub fn new(loss: Loss, rank: usize, limit: Stopping) -> Self {
        Self { loss, rank, plan: loss.plan(rank), limit, sweeps_done: Cell::new(0), real: PhantomData }
    }

    /// For a caller that has a good start of its own, or will refine the result later.
    pub fn with_starts(mut self, starts: usize) -> Self {
        self.plan.starts = starts.min(self.plan.starts);
        self
    }

    pub fn start(&self, kind: Start, random: &mut Random) -> Result<KruskalOf<T>> {
        match kind {
            Start::Auto => self.run(None, random),
            Start::Random => self.loss.drawn(self.rank, random),
        }
    }

    /// The best model found. `candidate`, which may be wider than the rank, competes with the random starts.
    pub fn run(&self, candidate: Option<KruskalOf<T>>, random: &mut Random) -> Result<KruskalOf<T>> {
        let Plan { spare, starts, swaps, .. } = self.plan;
        let fresh = (0..starts).map(|_| self.loss.drawn(self.rank + spare, random));
        let mut best = best_of(candidate.map(Ok).into_iter().chain(fresh).map(|start| self.settle(start?)))?;
        for _ in 0..swaps {
            let trial = self.settle(self.loss.widened(&best.model, spare, random)?)?;
            let gain = best.loss - trial.loss;
            if gain > 0.0 {
                best = trial;
            }
            if SWAP.is_small(gain, best.loss, self.loss.objective()) {
                break;
            }
        }
        Ok(best.model)
    }

    fn settle(&self, start: KruskalOf<T>) -> Result<Fit<KruskalOf<T>>> {
        let wide = self.descend(start, self.plan.wide)?.model;
        self.descend(self.loss.pruned(wide, self.rank)?, self.plan.settle)
    }

    fn descend(&self, start: KruskalOf<T>, stopping: Stopping) -> Result<Fit<KruskalOf<T>>> {
        let Plan { starts, swaps, wide, settle, .. } = self.plan;
        let most = (starts + swaps) * (wide.max_iterations + settle.max_iterations);
        let fit = self.loss.run_with(start, stopping.within(self.limit), |_, loss| {
            let done = self.sweeps_done.replace(self.sweeps_done.get() + 1) + 1;
            self.loss.report(Stage::Start, f64::min(1.0, done as f64 / most as f64), done, loss);
        })?;
        let can_judge = self.loss.objective().blur(fit.loss) <= MOST_BLUR * fit.loss;
        ensure!(can_judge, Internal, "the search has too few digits to tell its models apart");
        Ok(fit)
    }
}
