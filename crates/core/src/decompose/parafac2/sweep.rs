//! One sweep of PARAFAC2, and the same with only the subjects free.

use super::{Parts, Slices, guess_w, keep_alive, reseat, seat_short};
use crate::Result;
use crate::fit::{Descent, Objective, SquaredError, Stopping, descend};
use crate::kernel::Factor;
use crate::solve::{Penalties, Rules};

/// PARAFAC2's step, for the shared descent.
#[derive(Clone, Copy)]
pub struct Sweep<'a> {
    pub slices: &'a Slices<'a>,
    /// By the tensor's modes.
    pub rules: &'a Rules,
    /// False keeps H and V as they are.
    pub learns: bool,
}

impl<'a> Sweep<'a> {
    pub fn new(slices: &'a Slices<'a>, rules: &'a Rules) -> Self {
        Self { slices, rules, learns: true }
    }

    /// Fits subjects on a fixed H and V, which need not be balanced. The result has no U yet.
    pub fn project(
        slices: &'a Slices<'a>,
        (h, v): (&Factor, &[Factor]),
        rules: &'a Rules,
        stopping: Stopping,
    ) -> Result<Parts> {
        let mut parts = Parts::new(h.clone(), v.to_vec(), Factor::zeros(slices.subjects(), slices.rank));
        let sweep = Self { slices, rules, learns: false };
        let rule = parts.w_rule(rules);
        parts.w = guess_w(&slices.align(&parts)?.grams, &parts, rule);
        // The closed form is misled by holes until they have been filled.
        for _ in 0..if slices.data.missing() > 0 { 4 } else { 0 } {
            parts = descend(&sweep, parts, Stopping::sweeps(3), |_, _| {})?.model;
            reseat(slices, &mut parts, rule)?;
        }
        sweep.sweep(&mut parts)?;
        seat_short(slices, &mut parts)?;
        Ok(descend(&sweep, parts, stopping, |_, _| {})?.model)
    }
}

impl Descent for Sweep<'_> {
    type Model = Parts;

    fn objective(&self) -> impl Objective {
        SquaredError(self.slices.data.norm2())
    }

    fn sweep(&self, parts: &mut Parts) -> Result<f64> {
        let aligned = self.slices.align(parts)?;
        let subject_mode = parts.v.len() + 1;
        let mut penalties = Penalties::of(self.rules, parts.factors());
        let mut explained = 0.0;
        // H and W cost little beside Q and V, so they are updated twice.
        for _ in 0..2 {
            if self.learns {
                let gram = parts.h_gram();
                penalties.update(0, &mut parts.h, &aligned.h_target(&parts.w), &gram);
            }
            let gram = parts.w_gram();
            explained = penalties.update(subject_mode, &mut parts.w, &aligned.w_target(&parts.h), &gram);
        }
        if !self.learns && parts.phantom.rows() == 0 && self.slices.data.missing() == 0 {
            return Ok(self.slices.data.norm2() - explained);
        }
        let loss = aligned.update_features(parts, |mode, factor, target, gram| {
            if self.learns {
                penalties.update(mode + 1, factor, target, gram);
                if self.rules.of(mode + 1).is_plain() {
                    keep_alive(factor);
                }
            }
            Ok(())
        })?;
        if self.learns {
            parts.balance_under(self.rules);
        }
        Ok(loss + penalties.total(parts.factors()))
    }

    fn extrapolate(&self, new: &Parts, old: &mut Parts, step: f64) {
        old.extrapolate(new, step, self.rules);
    }
}
