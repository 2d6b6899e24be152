//! CAPTION (Gujral et al. 2020): PARAFAC2 coupled to a CP model of a side tensor, with which it
//! shares W. The loss is ||X - model||² + lambda ||Y - model||².
//!
//! Start at [`caption`]. `side` matches the side tensor to the subjects, and `flexible` has the two exact solvers.

mod flexible;
mod side;
#[cfg(test)]
mod tests;

use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

use flexible::Flexible;
use side::Side;

use super::parafac2::{
    Agreement, Parafac2Model, Parts, Problem, SideModel, Slices, default_stopping, keep_alive, subject_noise,
};
use crate::Result;
use crate::fit::{
    ComponentOptions, Control, Descent, Fit, Objective, Random, SquaredError, Stopping, descend, descend_watched,
    relative_error,
};
use crate::kernel::Factor;
use crate::linalg::reciprocal;
use crate::solve::{Exact, Free, NonNegative, Rule, Rules};
use crate::tensor::{Irregular, Tensor, cell_count};

/// Agreement up to this share is put down to chance.
const CHANCE: f64 = 0.3;
/// The side tensor's own noise also makes the two estimates of W differ, so their trust understates its worth.
const GAIN: f64 = 8.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Solver {
    #[default]
    Als,
    Bpp,
    ActiveSet,
}

impl Solver {
    fn described(self) -> (&'static str, Option<Exact>) {
        match self {
            Self::Als => ("als", None),
            Self::Bpp => ("bpp", Some(Exact::Pivoting)),
            Self::ActiveSet => ("active-set", Some(Exact::ActiveSet)),
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct CaptionOptions {
    pub solver: Solver,
    /// lambda ||Y||² / ||X||²: at 1, the two relative errors count alike.
    pub coupling: Option<f64>,
    #[serde(flatten)]
    pub plain: ComponentOptions,
}

/// The first mode of `side` holds the subjects.
pub fn caption(
    tensor: &Irregular,
    side: &Tensor,
    options: &CaptionOptions,
    init: Option<&Parafac2Model>,
    control: &Control,
) -> Result<Parafac2Model> {
    tensor.stacked().refuse_missing("caption")?;
    let (solver, exact) = options.solver.described();
    let last = tensor.axes().len() - 1;
    let mut problem = Problem::new(tensor, &options.plain, control)?;
    let constrained = if exact.is_some() { 1..=last } else { last..=last };
    problem.rules = constrained.fold(problem.rules, |rules, mode| rules.with_non_negative(mode));
    let all_constrained = exact.is_some() || options.plain.non_negative == crate::fit::NonNegativeModes::All(true);
    let side_rule: &dyn Rule = if all_constrained { &NonNegative } else { &Free };
    let slices = problem.slices();
    let side = Side::new(side, tensor.subject_axis(), (problem.rank, side_rule), control)?;
    let stopping = options.plain.fit.stopping(default_stopping(&slices));
    let balance = slices.data.norm2() / side.norm2;

    // Lambda is chosen once, so that the restarts lower one and the same loss.
    let mut chosen = options.coupling.map(|coupling| coupling * balance);
    let fit = problem.fit.best_restart(problem.given(&slices, init)?, |given, random| {
        let (parts, rules) = problem.first_fit(&slices, given, stopping, random)?;
        let mut model = Joint { side: side.start(&parts.w, random)?, parts };
        let mut coupled = Coupled { slices: &slices, side: &side, rules: &rules, lambda: chosen.unwrap_or(0.0) };
        for _ in 0..2 {
            coupled.lambda = chosen.map_or_else(|| coupled.choose_lambda(&model, random), Ok)?;
            model = descend(&coupled, model, stopping.within(Stopping::sweeps(10)), |_, _| {})?.model;
        }
        coupled.lambda = chosen.map_or_else(|| coupled.choose_lambda(&model, random), Ok)?;
        chosen = Some(coupled.lambda);
        if let Some(exact) = exact {
            return Flexible::run(coupled, exact, model, stopping);
        }
        let mut fit = descend_watched(&coupled, model, stopping, control)?;
        slices.finish(&mut fit.model.parts)?;
        Ok(fit)
    })?;

    let Joint { parts, side: mut factors } = fit.model;
    let coupling = chosen.unwrap_or(0.0) / balance;
    let side_loss = side.settle(&parts.w, &mut factors, exact.as_ref().map_or(side_rule, |exact| exact))?;
    let loss: f64 = slices.losses(&parts).iter().sum();
    let rmse = ((loss + side_loss) / (cell_count(slices.data.shape()) + side.cells())).sqrt();
    let relative_error = relative_error(side_loss, side.norm2);
    let coupled =
        SideModel { axes: side.axes().to_vec(), factors, solver: solver.into(), coupling, relative_error, rmse };
    // The history is of the joint loss, over the joint norm.
    let history = fit.history.iter().map(|loss| loss / (1.0 + coupling)).collect();
    let fit = Fit { model: parts, history, loss, stop_reason: fit.stop_reason };
    let mut model =
        Parafac2Model::of_fit(tensor, &slices, "caption", fit, (problem.rules.clone().into(), stopping), Some(coupled));
    model.summary.warnings.extend(side.warning.clone());
    Ok(model)
}

#[derive(Clone)]
struct Joint {
    parts: Parts,
    /// The side tensor's factors after W. The last carries the scale.
    side: Vec<Factor>,
}

impl Joint {
    fn balance(&mut self) {
        let shrink = self.parts.balance().recip();
        self.side.last_mut().into_iter().for_each(|factor| factor.scale_columns(&shrink));
    }
}

/// The ALS solver, which keeps U_k = Q_k H exactly.
#[derive(Clone, Copy)]
struct Coupled<'a> {
    slices: &'a Slices<'a>,
    side: &'a Side<'a>,
    rules: &'a Rules,
    lambda: f64,
}

impl Coupled<'_> {
    /// Solves (G_x + lambda G_y) w = m_x + lambda m_y. A subject that the side tensor never mentions has no G_y.
    fn update_w(&self, model: &mut Joint, mut target: Factor, gram: &Array2<f64>) {
        let (side_target, side_gram) = self.side.subject_system(&model.side);
        target.add_scaled(self.lambda, &side_target);
        for (known, gram) in [(true, gram + side_gram * self.lambda), (false, gram.clone())] {
            let subjects = self.side.subjects(known);
            let mut rows = model.parts.w.gather(&subjects, 0);
            NonNegative.update(&mut rows, &target.gather(&subjects, 0), &gram);
            model.parts.w.scatter(&subjects, &rows);
        }
    }

    /// From how far W by the slices alone lies from W by the side tensor alone, against the noise.
    fn choose_lambda(&self, model: &Joint, random: &mut Random) -> Result<f64> {
        let mut alone = model.parts.clone();
        let gram = model.parts.w_gram();
        for _ in 0..3 {
            let target = self.slices.align(&alone)?.w_target(&alone.h);
            NonNegative.update(&mut alone.w, &target, &gram);
        }
        self.slices.finish(&mut alone)?;
        let (side_target, side_gram) = self.side.subject_system(&model.side);
        let known = self.side.subjects(true);
        let [ours, theirs] = [alone.w.gather(&known, 0), NonNegative.solve(&side_target.gather(&known, 0), &side_gram)]
            .map(|w| &w.view() - w.view().mean_axis(Axis(0)).expect("a subject is known"));
        let mean_square = |rows: &Array2<f64>| rows.pow2().sum() / known.len() as f64;
        let gap = mean_square(&(&ours - &theirs));
        let spread = mean_square(&ours) + mean_square(&theirs);
        let trust = Agreement { noise: subject_noise(self.slices, &alone, random)?, gap, spread }.trust(CHANCE);
        Ok(GAIN * trust * gram.diag().sum() * reciprocal(side_gram.diag().sum()))
    }
}

impl Descent for Coupled<'_> {
    type Model = Joint;

    fn objective(&self) -> impl Objective {
        SquaredError(self.slices.data.norm2() + self.lambda * self.side.norm2)
    }

    fn sweep(&self, model: &mut Joint) -> Result<f64> {
        let aligned = self.slices.align(&model.parts)?;
        let gram = model.parts.h_gram();
        Free.update(&mut model.parts.h, &aligned.h_target(&model.parts.w), &gram);
        self.update_w(model, aligned.w_target(&model.parts.h), &model.parts.w_gram());
        let loss = aligned.update_features(&mut model.parts, |mode, factor, target, gram| {
            self.rules.of(mode + 1).update(factor, target, gram);
            keep_alive(factor);
            Ok(())
        })?;
        model.balance();
        Ok(loss + self.lambda * self.side.refit(&model.parts.w, &mut model.side, self.side.rule)?)
    }

    fn extrapolate(&self, new: &Joint, old: &mut Joint, step: f64) {
        old.parts.extrapolate(&new.parts, step, self.rules);
        old.side.iter_mut().zip(&new.side).for_each(|(old, new)| old.extrapolate(new, step, self.side.rule.floor()));
    }
}
