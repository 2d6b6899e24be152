//! The outer loop of every iterative method: sweeps with momentum, until they stop gaining.

use serde::{Deserialize, Serialize};

use super::{Control, Objective, Progress, Stage};
use crate::{Result, ensure};

/// A method that lowers a loss one sweep at a time.
pub trait Descent {
    type Model: Clone;

    /// The sweeps in a row that must gain little. One may be a poor step of momentum, and no sign of the end.
    const CALM_SWEEPS: usize = 2;

    fn objective(&self) -> impl Objective;

    /// Improves the model in place, and returns its loss.
    fn sweep(&self, model: &mut Self::Model) -> Result<f64>;

    /// Overwrites `old` with new + step (new - old), kept feasible.
    fn extrapolate(&self, new: &Self::Model, old: &mut Self::Model, step: f64);
}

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
        self.tolerance > 0.0 && gain < self.tolerance * objective.scale(loss) + 1e-15 * objective.whole()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum StopReason {
    Converged,
    MaxIterations,
}

pub struct Fit<Model> {
    pub model: Model,
    pub loss: f64,
    /// The loss after each iteration.
    pub history: Vec<f64>,
    pub stop_reason: StopReason,
}

/// Sweeps from a point ahead of the last model. A sweep that raises the loss is undone, and the step shrinks.
/// `watch` sees each iteration's number and loss.
pub fn descend<D: Descent>(
    method: &D,
    mut model: D::Model,
    stopping: Stopping,
    mut watch: impl FnMut(usize, f64),
) -> Result<Fit<D::Model>> {
    let mut loss = method.sweep(&mut model)?;
    let (mut history, mut spare) = (vec![loss.max(0.0)], None::<D::Model>);
    let (mut step, mut calm, mut momentum) = (0.5, 0, false);
    watch(1, loss.max(0.0));
    while history.len() < stopping.max_iterations && calm < D::CALM_SWEEPS {
        // After a good sweep the spare holds the model before it, so two models are all the loop ever keeps.
        let trial = spare.get_or_insert_with(|| model.clone());
        if momentum {
            method.extrapolate(&model, trial, step);
        } else if history.len() > 1 {
            trial.clone_from(&model);
        }
        let trial_loss = method.sweep(trial)?;
        let better = trial_loss <= loss;
        if better || !momentum {
            calm = if stopping.is_small(loss - trial_loss, loss, method.objective()) { calm + 1 } else { 0 };
        }
        if better {
            std::mem::swap(&mut model, trial);
            (loss, step) = (trial_loss, if momentum { f64::min(1.0, step * 1.1) } else { step });
        } else {
            step *= 0.8;
        }
        momentum = better;
        history.push(loss.max(0.0));
        watch(history.len(), loss.max(0.0));
    }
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
