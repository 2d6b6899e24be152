//! The options that every method takes, and the summary that every model gives.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Fit, StopReason, Stopping};
use crate::solve::Rules;
use crate::tensor::{Axis, ModeRef};
use crate::{Result, ensure, error};

/// The option `init`, where it is not a model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Start {
    /// The method's own search for a good start.
    #[default]
    Auto,
    Random,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct FitOptions {
    pub seed: u64,
    pub max_iterations: Option<usize>,
    pub tolerance: Option<f64>,
    pub restarts: usize,
    pub init: Start,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self { seed: 0, max_iterations: None, tolerance: None, restarts: 1, init: Start::Auto }
    }
}

impl FitOptions {
    pub(crate) fn check(&self) -> Result<()> {
        ensure!(self.max_iterations != Some(0), InvalidOption, "`maxIterations` must be at least 1");
        ensure!(self.restarts > 0, InvalidOption, "`restarts` must be at least 1");
        ensure!(self.tolerance.is_none_or(|t| t >= 0.0), InvalidOption, "`tolerance` must not be negative");
        Ok(())
    }

    /// For a mining method that ran out of iterations, unless the caller asked for all of them.
    pub(crate) fn unsettled_warning(&self, converged: bool, iterations: usize) -> Option<String> {
        (!converged && self.tolerance != Some(0.0)).then(|| {
            format!("the result was still changing after {iterations} iterations; `maxIterations` allows more")
        })
    }

    /// The caller's limits, with the method's own for those not given.
    pub(crate) fn stopping(&self, default: Stopping) -> Stopping {
        Stopping::new(
            self.max_iterations.unwrap_or(default.max_iterations),
            self.tolerance.unwrap_or(default.tolerance),
        )
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum NonNegativeModes {
    All(bool),
    Modes(Vec<ModeRef>),
}

impl Default for NonNegativeModes {
    fn default() -> Self {
        Self::All(false)
    }
}

impl NonNegativeModes {
    pub(crate) fn resolve(&self, axes: &[Axis]) -> Result<Rules> {
        let modes: Vec<usize> = match self {
            Self::All(all) => (0..axes.len()).filter(|_| *all).collect(),
            Self::Modes(modes) => modes.iter().map(|mode| mode.resolve(axes)).collect::<Result<_>>()?,
        };
        Ok(Rules::non_negative(modes))
    }

    /// By position, as files have them.
    pub(crate) fn of(rules: &Rules) -> Self {
        Self::Modes(rules.non_negative_modes().map(ModeRef::Position).collect())
    }
}

/// What the methods with components of rank one take.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct ComponentOptions {
    pub rank: usize,
    pub non_negative: NonNegativeModes,
    #[serde(flatten)]
    pub fit: FitOptions,
}

impl ComponentOptions {
    /// Returns the rule of each mode.
    pub(crate) fn checked(&self, axes: &[Axis]) -> Result<Rules> {
        check_rank(self.rank)?;
        self.fit.check()?;
        self.non_negative.resolve(axes)
    }
}

/// Far beyond any memory, and small enough that sizes made from it cannot overflow.
const MAX_RANK: usize = 1 << 24;

pub(crate) fn check_rank(rank: usize) -> Result<()> {
    ensure!((1..=MAX_RANK).contains(&rank), InvalidOption, "`rank` must be from 1 to {MAX_RANK}, not {rank}");
    Ok(())
}

/// How a fit went, and the limits that it ran under.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Summary {
    pub method: String,
    pub relative_error: f64,
    pub iterations: usize,
    pub stop_reason: StopReason,
    pub history: Vec<f64>,
    pub warnings: Vec<String>,
    pub max_iterations: usize,
    pub tolerance: f64,
}

impl Summary {
    /// `relative` turns a loss of the fit into a relative error.
    pub(crate) fn of<Model>(method: &str, fit: &Fit<Model>, stopping: Stopping, relative: impl Fn(f64) -> f64) -> Self {
        let Stopping { max_iterations, tolerance } = stopping;
        let mut warnings = vec![];
        if fit.stop_reason == StopReason::MaxIterations && tolerance > 0.0 {
            warnings.push(format!(
                "the error was still falling after {max_iterations} iterations; `maxIterations` allows more"
            ));
        }
        Self {
            method: method.into(),
            relative_error: relative(fit.loss),
            iterations: fit.history.len(),
            stop_reason: fit.stop_reason,
            history: fit.history.iter().map(|&loss| relative(loss)).collect(),
            warnings,
            max_iterations,
            tolerance,
        }
    }
}

/// A method's options, from the JSON that the binding was given. One that the method does not have is an error.
pub fn parse_options<Options: Serialize + DeserializeOwned>(given: Value) -> Result<Options> {
    let options =
        Options::deserialize(&given).map_err(|fault| error!(InvalidOption, "an option is not valid: {fault}"))?;
    // serde cannot refuse unknown fields beside flattened ones, so the names are checked against those it writes.
    let known = serde_json::to_value(&options).expect("plain data is JSON");
    let unknown = given.as_object().into_iter().flatten().find(|(name, _)| known.get(name).is_none());
    match unknown {
        Some((name, _)) => Err(error!(InvalidOption, "the method has no option `{name}`")),
        None => Ok(options),
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn an_unknown_option_is_refused_by_name() {
        let known: ComponentOptions = parse_options(json!({ "rank": 2, "maxIterations": 3 })).unwrap();
        assert_eq!(known.fit.max_iterations, Some(3));
        let refusal = parse_options::<ComponentOptions>(json!({ "rank": 2, "iterations": 3 })).unwrap_err();
        assert!(refusal.message.contains("`iterations`"));
    }
}
