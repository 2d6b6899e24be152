//! Alternating least squares, on any operand.
//!
//! Start at [`Als`], for the sweep; `rough` is the same in f32. `start` and `prune` are its moves in the search.

mod prune;
mod rough;
mod start;

pub use prune::{prune, weakest};
pub use rough::RoughAls;
pub use start::spare;

use crate::Result;
use crate::fit::{Control, Descent, Objective, SquaredError};
use crate::kernel::{Factor, Kruskal, KruskalOf, Operand, Real};
use crate::solve::{Free, Mask, Penalties, Rule, Rules, explained_by_row};

/// Alternating least squares, on one operand.
#[derive(Clone, Copy)]
pub struct Als<'a> {
    pub data: &'a dyn Operand,
    pub mask: Option<&'a Mask<'a>>,
    pub rules: &'a Rules,
    pub control: &'a Control,
}

impl<'a> Als<'a> {
    /// Unconstrained, with nothing missing.
    pub fn free(data: &'a dyn Operand, control: &'a Control) -> Self {
        Self { data, mask: None, rules: Rules::FREE, control }
    }

    /// Moves the weights into the last mode that can carry them.
    fn balanced(&self, model: Kruskal) -> Kruskal {
        model.balanced(|mode| self.rules.can_scale(mode))
    }

    /// Updates the modes from last to first, and returns the loss, which the final solve gives for nothing.
    /// `damping` is a relative ridge for data with missing values.
    fn damped_sweep(&self, model: &mut Kruskal, damping: f64) -> Result<f64> {
        let mut penalties = Penalties::of(self.rules, &model.factors);
        let mut explained = 0.0;
        for mode in (0..model.order()).rev() {
            self.control.check()?;
            let gram = model.gram_without(mode);
            let mut factor = std::mem::replace(&mut model.factors[mode], Factor::zeros(0, gram.nrows()));
            explained = match self.mask {
                Some(mask) => {
                    let systems = mask.systems(&model.factors, mode, &gram);
                    let target = self.data.mttkrp(&model.factors, mode);
                    let ridge = penalties.ridge(Some(mode)) + damping * mask.observed_share();
                    let by_row = systems.update(&mut factor, &target, self.rules.of(mode), &ridge);
                    penalties.refresh(mode, &factor);
                    by_row.iter().sum()
                }
                None => penalties.update_by(mode, &mut factor, &*self.data.by_rows(&model.factors, mode), &gram),
            };
            model.factors[mode] = factor;
        }
        Ok(self.data.norm2() - explained + penalties.total(&model.factors))
    }

    /// The part of each slice's squared norm that the model accounts for.
    pub fn explained_by_slice(&self, model: &Kruskal) -> Vec<f64> {
        let last = model.order() - 1;
        let target = self.data.mttkrp(&model.factors, last);
        let gram = model.gram_without(last);
        match self.mask {
            Some(mask) => mask.systems(&model.factors, last, &gram).explained(&model.factors[last], &target),
            None => explained_by_row(&model.factors[last], &target, &gram),
        }
    }
}

impl Descent for Als<'_> {
    type Model = Kruskal;

    fn objective(&self) -> impl Objective {
        SquaredError(self.data.norm2())
    }

    fn sweep(&self, model: &mut Kruskal) -> Result<f64> {
        self.damped_sweep(model, 0.0)
    }

    fn extrapolate(&self, new: &Kruskal, old: &mut Kruskal, step: f64) {
        extrapolate(self.rules, new, old, step);
        old.factors.iter_mut().enumerate().for_each(|(mode, factor)| self.rules.restrict_beyond_floor(mode, factor));
    }
}

/// As [`Descent::extrapolate`], keeping only to each rule's floor.
/// Both models are balanced on the way, which spares a sweep its normalising passes.
fn extrapolate<T: Real>(rules: &Rules, new: &KruskalOf<T>, old: &mut KruskalOf<T>, step: f64) {
    let can_scale = |mode| rules.can_scale(mode);
    let scales = new.balancing_scales(can_scale).into_iter().zip(old.balancing_scales(can_scale));
    for (mode, (new_scales, old_scales)) in scales.enumerate() {
        let new = &new.factors[mode];
        let floor = rules.of(mode).floor();
        old.factors[mode].move_past(new, &(new_scales * (1.0 + step)), &(old_scales * step), floor);
    }
}

/// The model with these factors in every mode but the last, and least-squares rows in that one.
pub fn project(data: &dyn Operand, factors: Vec<Factor>) -> Kruskal {
    let rows = Free.solve(&data.mttkrp(&factors, factors.len()), &Kruskal::gram_of(&factors));
    Kruskal::with_last(factors, rows)
}
