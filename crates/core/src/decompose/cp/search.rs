//! The default start. Local minima spoil most fits of real graphs, so it fits more components than asked for, drops
//! the spare ones, and then swaps in components fitted to the residual for as long as that helps.

use std::cell::Cell;

use ndarray::{Array1, Array2, Axis};

use super::Als;
use crate::Result;
use crate::fit::{Fit, Random, Signs, Stage, Start, Stopping, best_of};
use crate::kernel::{Factor, Kruskal, Plus};
use crate::linalg::{cosines, lengths, ridge_inverse};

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
            if SWAP.is_small(gain, best.loss, self.als.data.norm2()) {
                break;
            }
        }
        Ok(best.model)
    }

    fn fresh(&self, rank: usize, random: &mut Random) -> Result<Kruskal> {
        let mut model = draw(self.als.data.shape(), rank, self.als.signs, random);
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
        self.descend(self.als.feasible(prune(wide, self.rank)), SETTLE)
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
fn draw(shape: &[usize], rank: usize, signs: Signs, random: &mut Random) -> Kruskal {
    let factor = |(mode, &rows): (usize, &usize)| match mode {
        _ if mode + 1 == shape.len() => Factor::zeros(rows, rank),
        _ if signs.is_free(mode) => random.normal_factor(rows, rank),
        _ => random.uniform_factor(rows, rank),
    };
    shape.iter().enumerate().map(factor).collect()
}

impl Als<'_> {
    /// The model, and `count` more components fitted to what it leaves.
    pub fn widened(&self, model: &Kruskal, count: usize, random: &mut Random) -> Result<Kruskal> {
        let start = draw(self.data.shape(), count, Signs::FREE, random);
        let mut found = Als::free(&Plus::residual(self.data, model), self.control).run(start, NEWCOMERS)?.model;
        if self.signs != Signs::FREE {
            let order = found.order();
            turn_positive(
                &mut found,
                |mode| !self.signs.is_free(mode),
                (0..order).find(|&mode| self.signs.is_free(mode)),
            );
        }
        Ok(model.joined(&self.feasible(found)))
    }
}

/// Flips the columns of the chosen modes so that their large entries are positive. The mode `sink` takes the
/// opposite flips, which leaves the components unchanged.
pub(super) fn turn_positive(model: &mut Kruskal, chosen: impl Fn(usize) -> bool, sink: Option<usize>) {
    let mut parity = Array1::ones(model.rank());
    for (_, factor) in model.factors.iter_mut().enumerate().filter(|(mode, _)| chosen(*mode)) {
        let (shrink, mut skew) = (factor.lengths().mapv(crate::linalg::reciprocal), Array1::<f64>::zeros(parity.len()));
        for row in 0..factor.rows() {
            let cubes = factor.row(row).iter().zip(&shrink).map(|(value, shrink)| (value * shrink).powi(3));
            skew.iter_mut().zip(cubes).for_each(|(skew, cube)| *skew += cube);
        }
        // The margin keeps rounding from deciding a column whose entries balance.
        let flips = skew.mapv(|skew| if skew < -1e-9 { -1.0 } else { 1.0 });
        factor.scale_columns(&flips);
        parity *= &flips;
    }
    if let Some(sink) = sink {
        model.factors[sink].scale_columns(&parity);
    }
}

/// Drops, one at a time, the component whose loss costs least once the others take its place in one mode.
/// The choices need only Gram matrices, so each factor is multiplied once, at the end.
pub fn prune(model: Kruskal, rank: usize) -> Kruskal {
    if model.rank() <= rank {
        return model;
    }
    let mut grams: Vec<Array2<f64>> = model.factors.iter().map(|factor| factor.gram().clone()).collect();
    let mut mixes = vec![Array2::eye(model.rank()); model.order()];
    for width in (rank + 1..=model.rank()).rev() {
        let (mode, dropped, shares) = cheapest_drop(&grams);
        let mut takeover = Array2::eye(width);
        takeover.row_mut(dropped).assign(&shares);
        grams[mode] = takeover.t().dot(&grams[mode]).dot(&takeover);
        mixes[mode] = mixes[mode].dot(&takeover);
        let kept: Vec<usize> = (0..width).filter(|&r| r != dropped).collect();
        grams.iter_mut().for_each(|gram| *gram = gram.select(Axis(0), &kept).select(Axis(1), &kept));
        mixes.iter_mut().for_each(|mix| *mix = mix.select(Axis(1), &kept));
    }
    model.factors.into_iter().zip(&mixes).map(|(factor, mix)| factor.times(mix)).collect()
}

/// The mode, the component, and how much of that component's column each other column gains.
fn cheapest_drop(grams: &[Array2<f64>]) -> (usize, usize, Array1<f64>) {
    let product = |skip: Option<usize>| {
        let others = grams.iter().enumerate().filter(|(mode, _)| Some(*mode) != skip);
        others.fold(Array2::ones(grams[0].dim()), |product, (_, gram)| product * gram)
    };
    let squared_weights = product(None).into_diag();
    let inverses: Vec<_> = (0..grams.len()).map(|mode| ridge_inverse(&cosines(&product(Some(mode))))).collect();
    let cost = |&(mode, r): &(usize, usize)| squared_weights[r] / inverses[mode][[r, r]];
    let choices = (0..grams.len()).flat_map(|mode| (0..squared_weights.len()).map(move |r| (mode, r)));
    let (mode, dropped) = choices.min_by(|a, b| cost(a).total_cmp(&cost(b))).expect("there is a component");
    let (inverse, lengths) = (&inverses[mode], lengths(&product(Some(mode))));
    let share = |r: usize| -inverse[[dropped, r]] / inverse[[dropped, dropped]] * crate::linalg::reciprocal(lengths[r]);
    (mode, dropped, Array1::from_shape_fn(lengths.len(), |r| share(r) * lengths[dropped]))
}
