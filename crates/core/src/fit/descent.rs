//! The outer loop of every iterative method: sweeps with momentum, until they stop gaining.

use serde::{Deserialize, Serialize};

use super::{Control, Objective, Progress, Stage};
use crate::{Result, ensure};

/// A loss is a difference of large sums, and this share of the whole may be their error.
const ROUNDING: f64 = 1e-9;
/// A blur of less than this share of the loss is no reason to end a descent that was asked to run every iteration.
const HARMLESS_BLUR: f64 = 1e-5;

/// A method that lowers a loss one sweep at a time.
pub trait Descent {
    type Model: Clone;

    /// The sweeps in a row that must gain little. One may be a poor step of momentum, and no sign of the end.
    const CALM_SWEEPS: usize = 2;

    /// Whether a sweep can raise the loss on its way down, as ADMM's can. Where it cannot, a rise shows that the
    /// arithmetic has no digits left, and to go on would only wreck the model.
    const MAY_RISE: bool = false;

    fn objective(&self) -> impl Objective;

    /// Improves the model in place, and returns its loss.
    fn sweep(&self, model: &mut Self::Model) -> Result<f64>;

    /// Overwrites `old` with new + step (new - old), kept feasible.
    fn extrapolate(&self, new: &Self::Model, old: &mut Self::Model, step: f64);
}

/// When a descent ends.
#[derive(Clone, Copy, Debug)]
pub struct Stopping {
    pub max_iterations: usize,
    /// Zero runs every iteration.
    pub tolerance: f64,
}

impl Stopping {
    pub const fn new(max_iterations: usize, tolerance: f64) -> Self {
        Self { max_iterations, tolerance }
    }

    pub const fn sweeps(count: usize) -> Self {
        Self::new(count, 0.0)
    }

    /// With no more iterations than `other` allows.
    pub fn within(self, other: Self) -> Self {
        Self::new(self.max_iterations.min(other.max_iterations), self.tolerance)
    }

    pub fn is_small(self, gain: f64, loss: f64, objective: impl Objective) -> bool {
        let blur = objective.blur(loss);
        if self.tolerance > 0.0 {
            return gain <= self.tolerance * objective.scale(loss) + blur.max(1e-15 * objective.whole());
        }
        blur > HARMLESS_BLUR * loss.abs() && gain <= blur
    }

    /// Whether a loss rose by more than the tolerance and rounding allow.
    fn is_real_rise(self, rise: f64, loss: f64, objective: impl Objective) -> bool {
        rise.is_finite() && rise > self.tolerance * objective.scale(loss) + ROUNDING * objective.whole()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum StopReason {
    Converged,
    MaxIterations,
}

/// What a descent gives.
pub struct Fit<Model> {
    pub model: Model,
    pub loss: f64,
    /// The loss after each iteration.
    pub history: Vec<f64>,
    pub stop_reason: StopReason,
}

/// Sweeps from a point ahead of the last model. If that raises the loss, it is undone, and the step shrinks.
/// After a plain sweep that [may raise it](Descent::MAY_RISE) and does, the descent goes on, and keeps the best model.
/// `watch` sees each iteration's number, and the least loss so far.
pub fn descend<D: Descent>(
    method: &D,
    mut model: D::Model,
    stopping: Stopping,
    mut watch: impl FnMut(usize, f64),
) -> Result<Fit<D::Model>> {
    let objective = method.objective();
    let mut loss = method.sweep(&mut model)?;
    let mut history = vec![loss.max(0.0)];
    // After a good sweep the spare holds the model before it.
    let mut spare: Option<D::Model> = None;
    // The best model and its loss, for as long as the present one is worse.
    let mut set_aside: Option<(D::Model, f64)> = None;
    let mut step = 0.5;
    let mut calm = 0;
    let mut momentum = false;
    watch(1, loss.max(0.0));
    while history.len() < stopping.max_iterations && calm < D::CALM_SWEEPS {
        let trial = spare.get_or_insert_with(|| model.clone());
        if momentum {
            method.extrapolate(&model, trial, step);
        } else if history.len() > 1 {
            trial.clone_from(&model);
        }
        let trial_loss = method.sweep(trial)?;
        let better = trial_loss <= loss;
        let rose = D::MAY_RISE && !momentum && stopping.is_real_rise(trial_loss - loss, loss, objective);
        if better || !momentum {
            calm = if !rose && stopping.is_small(loss - trial_loss, loss, objective) { calm + 1 } else { 0 };
        }
        if rose {
            set_aside.get_or_insert_with(|| (model.clone(), loss));
        }
        // Where the loss is blurred, a plain sweep that seems to raise it has still improved the model.
        if better || rose || (!momentum && objective.blur(loss) > 0.0 && trial_loss.is_finite()) {
            std::mem::swap(&mut model, trial);
            loss = trial_loss;
        }
        if !better {
            step *= 0.8;
        } else if momentum {
            step = f64::min(1.0, step * 1.1);
        }
        momentum = better;
        set_aside.take_if(|(_, best)| loss <= *best);
        let least = set_aside.as_ref().map_or(loss, |(_, best)| *best).max(0.0);
        let least = least.min(history[history.len() - 1]);
        history.push(least);
        watch(history.len(), least);
    }
    let (model, loss) = set_aside.unwrap_or((model, loss));
    ensure!(loss.is_finite(), Internal, "the fit overflowed; please report this, with the data if you can");
    let stop_reason = if calm == D::CALM_SWEEPS { StopReason::Converged } else { StopReason::MaxIterations };
    Ok(Fit { model, loss: loss.max(0.0), history, stop_reason })
}

impl<Model> Fit<Model> {
    /// After a last step that is no iteration of its own.
    pub fn end_at(&mut self, loss: f64) {
        self.loss = loss.max(0.0);
        self.history.last_mut().into_iter().for_each(|last| *last = last.min(self.loss));
    }
}

/// As [`descend`], reporting each iteration as a share of the fit.
pub fn descend_watched<D: Descent>(
    method: &D,
    model: D::Model,
    stopping: Stopping,
    control: &Control,
) -> Result<Fit<D::Model>> {
    descend(method, model, stopping, |iteration, loss| {
        super::warm::keep_warm();
        let fraction = iteration as f64 / stopping.max_iterations as f64;
        let relative_error = method.objective().relative_error(loss);
        control.report(Progress { stage: Stage::Fit, fraction, iteration, relative_error });
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::SquaredError;

    /// Its model is the number of sweeps made, and it has these losses, the last for ever.
    struct Scripted(&'static [f64]);

    impl Descent for Scripted {
        type Model = usize;

        const MAY_RISE: bool = true;

        fn objective(&self) -> impl Objective {
            SquaredError(100.0)
        }

        fn sweep(&self, done: &mut usize) -> Result<f64> {
            *done += 1;
            Ok(self.0[(*done).min(self.0.len()) - 1])
        }

        fn extrapolate(&self, new: &usize, old: &mut usize, _step: f64) {
            *old = *new;
        }
    }

    fn run(losses: &'static [f64], most: usize) -> Fit<usize> {
        descend(&Scripted(losses), 0, Stopping::new(most, 1e-6), |_, _| {}).unwrap()
    }

    #[test]
    fn goes_on_through_a_rise() {
        let fit = run(&[9.0, 10.0, 11.0, 12.0, 4.0, 3.0], 50);
        assert_eq!((fit.loss, fit.stop_reason), (3.0, StopReason::Converged));
        assert!(fit.history.is_sorted_by(|a, b| a >= b));
    }

    #[test]
    fn a_loss_that_keeps_rising_has_not_converged_and_gives_its_best_model() {
        let fit = run(&[9.0, 10.0, 11.0, 12.0, 13.0], 5);
        assert_eq!((fit.model, fit.loss, fit.stop_reason), (1, 9.0, StopReason::MaxIterations));
    }
}
