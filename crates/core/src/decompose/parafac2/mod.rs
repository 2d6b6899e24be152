//! PARAFAC2 (Harshman 1972), by the direct fitting of Kiers, ten Berge and Bro (1999).
//!
//! Start at [`parafac2`], and at `parts` for the letters U, H, V and W. `slices` has the steps on the data, `start` and
//! `sweep` the fit, `subjects` the closed forms that mend single subjects, and `model` and `query` the result.

mod compress;
mod model;
mod noise;
mod parts;
mod query;
mod ruled;
mod slices;
mod start;
mod subjects;
mod sweep;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) use compress::compressed;
pub use model::{Parafac2Model, SideModel, ViewWeight};
pub(crate) use noise::{Agreement, feature_noise, subject_noise};
pub(crate) use parts::{Parts, keep_alive};
pub(crate) use query::Arrivals;
pub(crate) use slices::Slices;
pub(crate) use start::{first_features, seated};
use subjects::{clearest_overlaps, guess_w, reseat, seat_short, turn_subjects};
pub(crate) use sweep::Sweep;

use super::check_start_rank;
use crate::rules::{ConstraintOptions, Constraints, Earlier, Imposed, constrained_mode};

use crate::fit::{
    ComponentOptions, Control, Fit, FitOptions, NonNegativeModes, Random, Reservation, Stopping, check_rank,
    descend_watched,
};
use crate::kernel::{operand_bytes, padded};
use crate::solve::{Free, Rules};
use crate::tensor::{AnyTensor, Axis, Data, Irregular, cell_count};
use crate::{Result, ensure, quoted};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Parafac2Options {
    /// For V and W.
    pub constraints: ConstraintOptions,
    #[serde(flatten)]
    pub components: ComponentOptions,
}

impl From<ComponentOptions> for Parafac2Options {
    fn from(components: ComponentOptions) -> Self {
        Self { components, constraints: ConstraintOptions::new() }
    }
}

impl Parafac2Options {
    fn checked(&self, axes: &[Axis], init: Option<&Parafac2Model>) -> Result<Constraints> {
        let options = &self.components;
        options.checked(axes)?;
        init.map(|model| check_start_rank(model, options.rank)).transpose()?;
        let earlier = init.map(|model| Earlier { axes: &model.axes, factors: model.parts.factors().collect() });
        let names_rows = self.constraints.keys().any(|key| constrained_mode(key, axes).is_ok_and(|mode| mode == 0));
        ensure!(
            !names_rows,
            InvalidOption,
            "`constraints`: the row mode {} can take no rule, as its profiles are rotations",
            quoted(&axes[0].name)
        );
        Constraints::new(&self.constraints, (options, rules_of(&options.non_negative, axes)?), axes, earlier)
    }
}

/// Fits a PARAFAC2 model. With `init`, the first of the restarts begins at that model.
pub fn parafac2(
    tensor: &Irregular,
    options: &Parafac2Options,
    init: Option<&Parafac2Model>,
    control: &Control,
) -> Result<Parafac2Model> {
    let constraints = options.checked(tensor.axes(), init)?;
    if options.constraints.is_empty() {
        tensor.stacked().refuse_empty()?;
    }
    let problem = Problem { rules: constraints.relaxed(), ..Problem::of_any(tensor, &options.components, control)? };
    let slices = problem.slices();
    let stopping = problem.fit.stopping(default_stopping(&slices));
    // Compression drops rows, by which the rules judge the noise.
    let short = if constraints.are_plain() { compressed(&slices)? } else { None };
    let short = short.as_ref().map(|(data, starts)| Slices::new(data, starts, problem.rank, control));
    let given = constraints.start_from(problem.given(&slices, init).transpose())?;
    let fixed_by = init.filter(|_| !constraints.fixed_factors().is_empty());
    let (mut fit, imposed) = problem.fit.best_restart(given, |given, random| {
        let slices = short.as_ref().unwrap_or(&slices);
        let is_rough = given.is_none();
        let start = match (given, fixed_by) {
            (Some(given), _) => given,
            (None, Some(init)) => problem.start_around(slices, &constraints, init, random)?,
            (None, None) => start::start(slices, (problem.fit.init, &problem.rules), stopping, random)?,
        };
        let (parts, imposed) = ruled::imposed_start(slices, &constraints, start, is_rough, stopping)?;
        Ok((descend_watched(&Sweep::new(slices, &imposed.rules), parts, stopping, control)?, imposed))
    })?;
    slices.finish(&mut fit.model)?;
    Ok(problem.model(&slices, "parafac2", fit, imposed, stopping))
}

/// Checked data and options, with the memory to fit them.
pub(crate) struct Problem<'a> {
    pub tensor: &'a Irregular,
    /// As asked for, by the tensor's modes. A free W may yet be fitted as non-negative.
    pub rules: Rules,
    pub rank: usize,
    pub fit: &'a FitOptions,
    data: Cow<'a, Data>,
    control: &'a Control,
    _memory: Reservation,
}

impl<'a> Problem<'a> {
    pub fn new(tensor: &'a Irregular, options: &'a ComponentOptions, control: &'a Control) -> Result<Self> {
        tensor.stacked().refuse_empty()?;
        Self::of_any(tensor, options, control)
    }

    /// As `new`, but the data may be all zeros.
    fn of_any(tensor: &'a Irregular, options: &'a ComponentOptions, control: &'a Control) -> Result<Self> {
        let rank = options.rank;
        let features = cell_count(&Axis::shape_of(tensor.feature_axes()));
        check_rank(rank)?;
        options.fit.check()?;
        let rules = rules_of(&options.non_negative, tensor.axes())?;
        let names: Vec<String> = tensor.feature_axes().iter().map(|axis| quoted(&axis.name)).collect();
        ensure!(
            rank as f64 <= features,
            InvalidData,
            "`rank` {rank} is above the number of features, which is {features} in {}; \
             the modes must come in the order row, feature, subject",
            names.join(" x ")
        );
        let _memory = reserve(tensor, rank, 0, control)?;
        Ok(Self { tensor, rules, rank, fit: &options.fit, data: tensor.stacked().dense_if_full(), control, _memory })
    }

    pub fn slices(&self) -> Slices<'_> {
        Slices::new(&self.data, &self.tensor.ragged().starts, self.rank, self.control)
    }

    /// The start that `init` gives.
    pub fn given(&self, slices: &Slices<'_>, init: Option<&Parafac2Model>) -> Result<Option<(Parts, Rules)>> {
        init.map(|model| check_start_rank(model, self.rank).and_then(|()| model.as_start(self, slices))).transpose()
    }

    /// A short plain fit with its U, for the methods that weigh outside information against it.
    pub fn first_fit(
        &self,
        slices: &Slices<'_>,
        given: Option<(Parts, Rules)>,
        stopping: Stopping,
        random: &mut Random,
    ) -> Result<(Parts, Rules)> {
        if let Some(given) = given {
            return Ok(given);
        }
        let (parts, rules) = start::start(slices, (self.fit.init, &self.rules), stopping, random)?;
        let short = stopping.within(Stopping::sweeps(30));
        let mut parts = crate::fit::descend(&Sweep::new(slices, &rules), parts, short, |_, _| {})?.model;
        slices.finish(&mut parts)?;
        Ok((parts, rules))
    }

    /// The labelled model of a fit that has its U.
    pub fn model(
        &self,
        slices: &Slices<'_>,
        method: &str,
        fit: Fit<Parts>,
        imposed: Imposed,
        stopping: Stopping,
    ) -> Parafac2Model {
        Parafac2Model::of_fit(self.tensor, slices, method, fit, (imposed, stopping), None)
    }
}

/// Large data gets fewer iterations and a looser tolerance, by a count of work.
pub(crate) fn default_stopping(slices: &Slices<'_>) -> Stopping {
    let work = slices.work();
    Stopping::new((2e9 / work).clamp(100.0, 1000.0) as usize, if work < 2e6 { 1e-6 } else { 1e-5 })
}

/// True constrains V and W. U_k = Q_k H leaves no way to constrain the rows.
pub(crate) fn rules_of(non_negative: &NonNegativeModes, axes: &[Axis]) -> Result<Rules> {
    let rules = non_negative.resolve(axes)?;
    ensure!(
        rules.is_free(0) || *non_negative == NonNegativeModes::All(true),
        InvalidOption,
        "the row mode {} cannot be non-negative, as its profiles are rotations; caption's exact solvers allow it",
        quoted(&axes[0].name)
    );
    Ok(rules.with(0, Arc::new(Free)))
}

/// The rules asked for, where a free W has the sign that an earlier fit decided on.
pub(crate) fn with_sign_of(asked: &Rules, earlier: &Rules, subject_mode: usize) -> Rules {
    let is_decided = asked.is_free(subject_mode) && earlier.of(subject_mode).is_non_negative();
    if is_decided { asked.with_non_negative(subject_mode) } else { asked.clone() }
}

/// `more_features` are rows of V beyond the tensor's own.
pub(crate) fn reserve(tensor: &Irregular, rank: usize, more_features: usize, control: &Control) -> Result<Reservation> {
    let data = tensor.stacked();
    let sizes = tensor.ragged().sizes();
    let rows: f64 = sizes.iter().map(|&size| if size == 0 { 0.0 } else { size.max(rank) as f64 }).sum();
    let features = (data.shape()[..data.last_mode()].iter().sum::<usize>() + more_features) as f64;
    let squares = (5 * sizes.len().next_multiple_of(8) + 64 * rayon::current_num_threads()) as f64 * rank as f64;
    let copies = if data.missing() > 0 { 5.0 } else { 1.5 };
    let factors = 8.0 * padded(rank) as f64 * (5.0 * rows + 12.0 * (features + sizes.len() as f64) + squares);
    control.reserve(factors + copies * data.bytes() as f64 + operand_bytes(data, rank), || {
        format!("rank {rank} on {} subjects, with {} rows and {features} features", sizes.len(), data.slices())
    })
}

/// Any tensor as subjects: its first mode holds the rows, and its last the subjects.
pub fn as_irregular<'a>(tensor: &'a AnyTensor, control: &Control) -> Result<Cow<'a, Irregular>> {
    match tensor {
        AnyTensor::Irregular(tensor) => Ok(Cow::Borrowed(tensor)),
        AnyTensor::Regular(tensor) => {
            let data = tensor.data();
            let subjects = tensor.data().slices();
            let bytes = 2.0 * data.bytes() as f64 + 32.0 * subjects as f64;
            let _memory = control.reserve(bytes, || format!("stacking the rows of {subjects} subjects"))?;
            Irregular::of(tensor).map(Cow::Owned)
        }
    }
}
