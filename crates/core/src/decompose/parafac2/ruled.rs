//! PARAFAC2 with rules on V and W.

use ndarray::Array1;

use super::{Parafac2Model, Parts, Problem, Slices, Sweep, seat_short, turn_subjects};
use crate::Result;
use crate::fit::{Random, Stopping, descend};
use crate::kernel::Factor;
use crate::rules::{Constraints, Evidence, Imposed, Misfit, Ruled};
use crate::solve::Rules;
use crate::tensor::cell_count;

/// Rules begin from a fit without them, which need not be exact.
const RELAXED: Stopping = Stopping::new(50, 1e-5);

impl Problem<'_> {
    /// A start with the fixed factors in it. The search cannot make one, as it moves every factor.
    pub(super) fn start_around(
        &self,
        slices: &Slices<'_>,
        constraints: &Constraints,
        init: &Parafac2Model,
        random: &mut Random,
    ) -> Result<(Parts, Rules)> {
        let fixed = constraints.fixed_factors();
        let subject_mode = slices.feature_shape().len() + 1;
        let of_mode = |(mode, &rows): (usize, &usize)| {
            fixed.get(&mode).cloned().unwrap_or_else(|| random.uniform_factor(rows, self.rank))
        };
        let v = (1..).zip(slices.feature_shape()).map(of_mode).collect();
        let rules = super::with_sign_of(&self.rules, &init.imposed.rules, subject_mode);
        let mut parts = super::seated(slices, init.parts.h.clone(), v, rules.of(subject_mode))?;
        seat_short(slices, &mut parts)?;
        rules.of(subject_mode).restrict(&mut parts.w);
        Ok((parts, rules))
    }
}

/// A start under the rules, from one under the `relaxed` rules. `is_rough` if that should first be fitted further.
pub(super) fn imposed_start(
    slices: &Slices<'_>,
    constraints: &Constraints,
    (mut parts, relaxed): (Parts, Rules),
    is_rough: bool,
    stopping: Stopping,
) -> Result<(Parts, Imposed)> {
    if is_rough && !constraints.are_plain() {
        parts = slices.settle(parts, &relaxed, RELAXED.within(stopping))?;
        // Each subject's sign is arbitrary until then, and a rule down the columns of W would see that as noise.
        if parts.w_rule(&relaxed).is_free() {
            turn_subjects(&mut parts, slices.starts, &slices.phantom_starts);
        }
    }
    constraints.impose(slices, (parts, &relaxed), stopping)
}

impl Ruled for Slices<'_> {
    type Model = Parts;

    fn factor(parts: &mut Parts, mode: usize) -> &mut Factor {
        [&mut parts.h].into_iter().chain(&mut parts.v).nth(mode).unwrap_or(&mut parts.w)
    }

    fn scale(parts: &mut Parts, mode: usize, scales: &Array1<f64>) {
        if mode == 0 { parts.scale_profiles(scales) } else { Self::factor(parts, mode).scale_columns(scales) }
    }

    fn balance(parts: &mut Parts, rules: &Rules) {
        parts.balance_under(rules);
    }

    fn evidence(&self, parts: &Parts, mode: usize) -> Result<Evidence> {
        let aligned = self.align(parts)?;
        let mut copy = parts.clone();
        let mut system = (aligned.w_target(&parts.h), parts.w_gram());
        let loss = aligned.update_features(&mut copy, |feature_mode, _, target, gram| {
            if feature_mode + 1 == mode {
                system = (target.clone(), gram.clone());
            }
            Ok(())
        })?;
        let misfit = Misfit {
            loss,
            norm2: self.data.norm2(),
            cells: cell_count(self.data.shape()) - self.data.missing() as f64,
            parameters: (self.rank * self.data.shape().iter().sum::<usize>()) as f64,
        };
        Ok(Evidence::new(Self::factor(&mut copy, mode), &system.0, &system.1, misfit))
    }

    fn settle(&self, parts: Parts, rules: &Rules, stopping: Stopping) -> Result<Parts> {
        Ok(descend(&Sweep::new(self, rules), parts, stopping, |_, _| {})?.model)
    }
}
