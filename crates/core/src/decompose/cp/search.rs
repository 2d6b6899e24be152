//! The default start. Local minima spoil most fits of real graphs, so it fits more components than asked for, drops
//! the spare ones, and then swaps in components fitted to the residual for as long as that helps.

use std::cell::Cell;

use ndarray::Array1;

use super::{Als, prune};
use crate::Result;
use crate::fit::{Descent, Fit, Random, Stage, Start, Stopping, best_of};
use crate::kernel::{Factor, Kruskal, Plus};
use crate::solve::Rules;

const WIDE: Stopping = Stopping::new(15, 1e-4);
const SETTLE: Stopping = Stopping::new(25, 1e-5);
const NEWCOMERS: Stopping = Stopping::sweeps(6);
/// A swap that gains less than this tolerance ends the search.
const SWAP: Stopping = Stopping::new(1, 1e-3);
/// Rounds are bought from this much work; see `Als::work`.
const BUDGET: f64 = 1.2e7;

/// How many components to fit beyond `rank`.
pub fn spare(rank: usize) -> usize {
    rank.div_ceil(3).max(2)
}

pub struct Search<'a> {
    als: Als<'a>,
    rank: usize,
    /// No part of the search runs longer than the fit itself may.
    max_iterations: usize,
    starts: usize,
    swaps: usize,
    sweeps_done: Cell<usize>,
}

impl<'a> Search<'a> {
    pub fn new(als: Als<'a>, rank: usize, stopping: Stopping) -> Self {
        let rounds = (BUDGET / als.work(rank)).clamp(2.0, 11.0) as usize;
        let starts = (rounds / 2).min(3);
        // A residual has no cheap form where values are missing.
        let (starts, swaps) = if als.mask.is_some() { (rounds.min(3), 0) } else { (starts, rounds - starts) };
        Self { als, rank, max_iterations: stopping.max_iterations, starts, swaps, sweeps_done: Cell::new(0) }
    }

    /// For a caller that has a good start of its own, or will refine the result later.
    pub fn with_starts(self, starts: usize) -> Self {
        Self { starts: starts.min(self.starts), ..self }
    }

    pub fn start(&self, kind: Start, random: &mut Random) -> Result<Kruskal> {
        match kind {
            Start::Auto => self.run(None, random),
            Start::Random => self.fresh(self.rank, random),
        }
    }

    /// The best model found. `candidate`, which may be wider than the rank, competes with the random starts.
    pub fn run(&self, candidate: Option<Kruskal>, random: &mut Random) -> Result<Kruskal> {
        let fresh = (0..self.starts).map(|_| self.fresh(self.rank + spare(self.rank), random));
        let mut best = best_of(candidate.map(Ok).into_iter().chain(fresh).map(|start| self.settle(start?)))?;
        for _ in 0..self.swaps {
            let trial = self.settle(self.als.widened(&best.model, spare(self.rank), random)?)?;
            let gain = best.loss - trial.loss;
            if gain > 0.0 {
                best = trial;
            }
            if SWAP.is_small(gain, best.loss, self.als.objective()) {
                break;
            }
        }
        Ok(best.model)
    }

    fn fresh(&self, rank: usize, random: &mut Random) -> Result<Kruskal> {
        let mut model = draw(self.als.data.shape(), rank, self.als.rules, random);
        if self.als.mask.is_some() {
            // Without a ridge that fades, the first sweeps fit the few observed cells with huge components.
            for sweep in 0..15 {
                model = model.balanced();
                self.als.damped_sweep(&mut model, 0.7f64.powi(sweep))?;
            }
        }
        Ok(model)
    }

    fn settle(&self, start: Kruskal) -> Result<Fit<Kruskal>> {
        let wide = self.descend(start, WIDE)?.model;
        self.descend(self.als.feasible(prune(wide, self.rank, self.als.control)?), SETTLE)
    }

    fn descend(&self, start: Kruskal, stopping: Stopping) -> Result<Fit<Kruskal>> {
        let most = (self.starts + self.swaps) * (WIDE.max_iterations + SETTLE.max_iterations);
        let stopping = Stopping::new(stopping.max_iterations.min(self.max_iterations), stopping.tolerance);
        self.als.run_with(start, stopping, |_, loss| {
            let done = self.sweeps_done.replace(self.sweeps_done.get() + 1) + 1;
            self.als.report(Stage::Start, f64::min(1.0, done as f64 / most as f64), done, loss);
        })
    }
}

/// Random factors. The last is zero, as a sweep solves it first.
fn draw(shape: &[usize], rank: usize, rules: &Rules, random: &mut Random) -> Kruskal {
    let factor = |(mode, &rows): (usize, &usize)| match mode {
        _ if mode + 1 == shape.len() => Factor::zeros(rows, rank),
        _ if rules.is_free(mode) => random.normal_factor(rows, rank),
        _ => random.uniform_factor(rows, rank),
    };
    shape.iter().enumerate().map(factor).collect()
}

impl Als<'_> {
    /// The model, and `count` more components fitted to what it leaves.
    pub fn widened(&self, model: &Kruskal, count: usize, random: &mut Random) -> Result<Kruskal> {
        let start = draw(self.data.shape(), count, Rules::FREE, random);
        let mut found = Als::free(&Plus::residual(self.data, model), self.control).run(start, NEWCOMERS)?.model;
        if !self.rules.are_free() {
            let order = found.order();
            turn_positive(
                &mut found,
                |mode| !self.rules.is_free(mode),
                (0..order).find(|&mode| self.rules.is_free(mode)),
            );
        }
        Ok(model.joined(&self.feasible(found)))
    }
}

/// Flips the columns of the chosen modes so that their large entries are positive. The mode `sink` takes the
/// opposite flips, which leaves the components unchanged.
pub fn turn_positive(model: &mut Kruskal, chosen: impl Fn(usize) -> bool, sink: Option<usize>) {
    let mut parity = Array1::ones(model.rank());
    for (_, factor) in model.factors.iter_mut().enumerate().filter(|(mode, _)| chosen(*mode)) {
        let flips = factor.positive_flips();
        factor.scale_columns(&flips);
        parity *= &flips;
    }
    if let Some(sink) = sink {
        model.factors[sink].scale_columns(&parity);
    }
}
