//! Alternating least squares on factors in f32, under plain rules and with nothing missing.

use super::start::{draw, newcomers};
use super::{Als, extrapolate, prune};
use crate::Result;
use crate::fit::{Control, Descent, Fit, Objective, Random, Rounded, SquaredError, Stopping, descend};
use crate::kernel::{FactorOf, KruskalOf, Operand};
use crate::loss::{CpLoss, Plan};
use crate::solve::{Rules, update_plainly};

type Model = KruskalOf<f32>;

/// The same in f32.
#[derive(Clone, Copy)]
pub struct RoughAls<'a> {
    /// The same fit in f64, whose effort this one spends.
    pub exact: Als<'a>,
    pub data: &'a dyn Operand<f32>,
}

impl Descent for RoughAls<'_> {
    type Model = Model;

    fn objective(&self) -> impl Objective {
        Rounded(SquaredError(self.data.norm2()))
    }

    fn sweep(&self, model: &mut Model) -> Result<f64> {
        let mut explained = 0.0;
        for mode in (0..model.order()).rev() {
            self.control().check()?;
            let gram = model.gram_without(mode);
            let mut factor = std::mem::replace(&mut model.factors[mode], FactorOf::zeros(0, gram.nrows()));
            let rule = self.exact.rules.of(mode);
            explained = update_plainly(rule, &mut factor, &*self.data.by_rows(&model.factors, mode), &gram);
            model.factors[mode] = factor;
        }
        Ok(self.data.norm2() - explained)
    }

    fn extrapolate(&self, new: &Model, old: &mut Model, step: f64) {
        extrapolate(self.exact.rules, new, old, step);
    }
}

impl CpLoss<f32> for RoughAls<'_> {
    fn control(&self) -> &Control {
        self.exact.control
    }

    fn under<'a>(&'a self, rules: &'a Rules) -> impl CpLoss<f32> {
        RoughAls { exact: Als { rules, ..self.exact }, ..*self }
    }

    fn work(&self, rank: usize) -> f64 {
        self.exact.work(rank)
    }

    fn default_stopping(&self, rank: usize) -> Stopping {
        self.exact.default_stopping(rank)
    }

    fn plan(&self, rank: usize) -> Plan {
        self.exact.plan(rank)
    }

    fn drawn(&self, rank: usize, random: &mut Random) -> Result<Model> {
        Ok(draw(self.data.shape(), rank, self.exact.rules, random))
    }

    fn widened(&self, model: &Model, count: usize, random: &mut Random) -> Result<Model> {
        let fit_to = |residual: &dyn Operand<f32>, start, stopping| {
            RoughAls { data: residual, ..*self }.under(Rules::FREE).run(start, stopping)
        };
        Ok(model.joined(&self.feasible(newcomers(self.data, self.exact.rules, model, count, random, fit_to)?)))
    }

    fn pruned(&self, model: Model, rank: usize) -> Result<Model> {
        Ok(self.feasible(prune(model, rank, self.control())?))
    }

    fn feasible(&self, mut model: Model) -> Model {
        for mode in self.exact.rules.non_negative_modes() {
            model.factors[mode].map_in_place(|value| value.max(0.0));
        }
        model
    }

    fn run_with(&self, start: Model, stopping: Stopping, watch: impl FnMut(usize, f64)) -> Result<Fit<Model>> {
        let fit = descend(self, start.balanced(|_| true), stopping, watch)?;
        Ok(Fit { model: fit.model.balanced(|_| true), ..fit })
    }
}
