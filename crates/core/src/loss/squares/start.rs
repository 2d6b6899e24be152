//! The moves of the search, under least squares.

use super::{Als, prune};
use crate::Result;
use crate::fit::{Control, Fit, Random, Stopping, descend};
use crate::kernel::{FactorOf, Kruskal, KruskalOf, Operand, Plus, Real, padded};
use crate::loss::{CpLoss, Plan};
use crate::rules::{Evidence, Misfit};
use crate::solve::Rules;
use crate::tensor::cell_count;

const WIDE: Stopping = Stopping::new(15, 1e-4);
const SETTLE: Stopping = Stopping::new(25, 1e-5);
const NEWCOMERS: Stopping = Stopping::sweeps(6);
/// Rounds are bought from this much work.
const BUDGET: f64 = 1.2e7;

/// How many components to fit beyond `rank`.
pub fn spare(rank: usize) -> usize {
    rank.div_ceil(3).max(2)
}

impl Als<'_> {
    /// New components, fitted to what the model leaves.
    pub fn newcomers(&self, model: &Kruskal, count: usize, random: &mut Random) -> Result<Kruskal> {
        let fit_to = |residual: &dyn Operand, start, stopping| Als::free(residual, self.control).run(start, stopping);
        Ok(self.feasible(newcomers(self.data, self.rules, model, count, random, fit_to)?))
    }
}

impl CpLoss for Als<'_> {
    fn control(&self) -> &Control {
        self.control
    }

    fn under<'a>(&'a self, rules: &'a Rules) -> impl CpLoss {
        Als { rules, ..*self }
    }

    fn work(&self, rank: usize) -> f64 {
        let solves = (self.data.shape().iter().sum::<usize>() * padded(rank)) as f64 / 4.0;
        self.data.work() + self.mask.map_or(0.0, |mask| mask.work(rank)) + solves
    }

    /// Large data gets fewer iterations and a looser tolerance.
    fn default_stopping(&self, rank: usize) -> Stopping {
        let work = self.work(rank);
        Stopping::new((1e9 / work).clamp(150.0, 1000.0) as usize, if work < 2e6 { 1e-8 } else { 1e-5 })
    }

    fn plan(&self, rank: usize) -> Plan {
        let rounds = (BUDGET / self.work(rank)).clamp(2.0, 11.0) as usize;
        let starts = (rounds / 2).min(3);
        // A residual has no cheap form where values are missing.
        let (starts, swaps) = if self.mask.is_some() { (rounds.min(3), 0) } else { (starts, rounds - starts) };
        Plan { spare: spare(rank), starts, swaps, wide: WIDE, settle: SETTLE }
    }

    fn drawn(&self, rank: usize, random: &mut Random) -> Result<Kruskal> {
        let mut model = self.feasible(draw(self.data.shape(), rank, self.rules, random));
        if self.mask.is_some() {
            // Without a ridge that fades, the first sweeps fit the few observed cells with huge components.
            for sweep in 0..15 {
                model = self.balanced(model);
                self.damped_sweep(&mut model, 0.7f64.powi(sweep))?;
            }
        }
        Ok(model)
    }

    fn widened(&self, model: &Kruskal, count: usize, random: &mut Random) -> Result<Kruskal> {
        Ok(model.joined(&self.newcomers(model, count, random)?))
    }

    fn pruned(&self, model: Kruskal, rank: usize) -> Result<Kruskal> {
        Ok(self.feasible(prune(model, rank, self.control)?))
    }

    fn feasible(&self, mut model: Kruskal) -> Kruskal {
        self.rules.restrict(&mut model.factors);
        model
    }

    fn evidence(&self, model: &Kruskal, mode: usize) -> Evidence {
        let factor = &model.factors[mode];
        let gram = model.gram_without(mode);
        let mut target = self.data.mttkrp(&model.factors, mode);
        if let Some(mask) = self.mask {
            target = mask.systems(&model.factors, mode, &gram).guessed_target(factor, &target);
        }
        let norm2 = self.data.norm2();
        let shape = self.data.shape();
        let misfit = Misfit {
            loss: norm2 - self.explained_by_slice(model).iter().sum::<f64>(),
            norm2,
            cells: cell_count(shape) * self.mask.map_or(1.0, |mask| mask.observed_share()),
            parameters: (model.rank() * shape.iter().sum::<usize>()) as f64,
        };
        Evidence::new(factor, &target, &gram, misfit)
    }

    /// The model comes back with its weights in the last mode.
    fn run_with(&self, start: Kruskal, stopping: Stopping, watch: impl FnMut(usize, f64)) -> Result<Fit<Kruskal>> {
        let fit = descend(self, self.balanced(start), stopping, watch)?;
        Ok(Fit { model: self.balanced(fit.model), ..fit })
    }
}

/// Free components that `fit_to` fits to what the model leaves of the data, with the signs that suit the rules best.
pub(super) fn newcomers<T: Real>(
    data: &dyn Operand<T>,
    rules: &Rules,
    model: &KruskalOf<T>,
    count: usize,
    random: &mut Random,
    fit_to: impl FnOnce(&dyn Operand<T>, KruskalOf<T>, Stopping) -> Result<Fit<KruskalOf<T>>>,
) -> Result<KruskalOf<T>> {
    let start = draw(data.shape(), count, Rules::FREE, random);
    let mut found = fit_to(&Plus::residual(data, model), start, NEWCOMERS)?.model;
    if !rules.are_free() {
        let sink = (0..found.order()).find(|&mode| rules.is_free(mode));
        found.turn_positive(|mode| !rules.is_free(mode), sink);
    }
    Ok(found)
}

/// Random factors. The last is zero, as a sweep solves it first.
pub(super) fn draw<T: Real>(shape: &[usize], rank: usize, rules: &Rules, random: &mut Random) -> KruskalOf<T> {
    let factor = |(mode, &rows): (usize, &usize)| match mode {
        _ if mode + 1 == shape.len() => FactorOf::zeros(rows, rank),
        _ if rules.is_free(mode) => random.normal_factor_of(rows, rank),
        _ => FactorOf::from_fn(rows, rank, |_, _| random.uniform()),
    };
    shape.iter().enumerate().map(factor).collect()
}
