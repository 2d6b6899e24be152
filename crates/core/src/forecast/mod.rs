//! What comes next: a CP model's last factor is continued, and the others stay. docs/forecast.md describes the method.
//!
//! Start at [`forecast`]. `period` finds the cycle, `seasons` continues the series, `timeline` their labels, and
//! `backtest` gives the skill.

mod backtest;
mod period;
mod seasons;
mod timeline;

use ndarray::{Array2, Axis as Along};
use serde::{Deserialize, Serialize};

use crate::decompose::cp::{Backtest, Band, Bounds, CpModel, Terms};
use crate::fit::{Control, Summary};
use crate::kernel::{Factor, Kruskal};
use crate::linalg::{Root, reciprocal};
use crate::loss::Loss;
use crate::tensor::{Tensor, cell_count};
use crate::time::Span;
use crate::{Result, ensure, quoted};
use backtest::Trials;
use seasons::{Forecaster, Slots};
use timeline::Timeline;

const MOST_STEPS: usize = 10_000;
/// The most slices of the past that a forecast keeps the totals of, for its picture.
const PAST_SHOWN: usize = 500;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ForecastOptions {
    pub steps: usize,
    pub period: Option<Span>,
}

/// A model of the next slices. `data` is what `model` was fitted to, if that is at hand.
pub fn forecast(
    model: &CpModel,
    data: Option<&Tensor>,
    options: &ForecastOptions,
    control: &Control,
) -> Result<CpModel> {
    let last = model.axes.len() - 1;
    let steps = options.steps;
    let rank = model.rank();
    let axis = &model.axes[last];
    let slices = model.axes[last].len();
    ensure!(slices >= 2, InvalidData, "a forecast needs two slices or more, and {} has {slices}", quoted(&axis.name));
    let limit = slices.min(MOST_STEPS);
    ensure!(
        (1..=limit).contains(&steps),
        LimitExceeded,
        "`steps` must be from 1 to {limit}: a forecast goes no further than its past is long, nor than {MOST_STEPS} slices"
    );
    let bytes = 8.0 * (rank * (12 * slices + 3 * model.factors.iter().map(Factor::rows).sum::<usize>())) as f64;
    let _memory = control.reserve(bytes, || format!("a forecast from {slices} slices"))?;

    let Timeline { future, numbers, step, warning } = Timeline::of(axis, steps);
    let series = &model.factors[last].view() * &ndarray::arr1(&model.weights);
    // In these coordinates a distance between two rows is that between their slices.
    let basis = Root::of(&Kruskal::gram_of(&model.factors[..last])).root.reversed_axes();
    let unit = model.weights.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    let measured = series.dot(&basis) / unit;
    let period = period::settle(options.period.as_ref(), step, &measured, &numbers[..slices])?;
    let slots = Slots::new(&numbers, slices, period);
    let forecaster = Forecaster::learn(&measured, &slots, steps, control)?;

    let seasons = forecaster.seasons_of(&series, &slots);
    let floor = model.imposed.rules.of(last).floor();
    let predict =
        |origin: usize, slice: usize| forecaster.predict(&seasons, origin, slice).mapv(|value| value.max(floor));
    let trials = Trials::new(&slots, steps, predict);
    let bounds = bounds_of(model, data);
    let noise_is_proportional = bounds.least == Some(0.0) && !matches!(model.terms, Terms::Gaps(..) | Terms::Holes(_));
    let losses = slice_losses(model);
    let totals = series.dot(&Kruskal::sums_of(&model.factors[..last])).to_vec();
    let skill = match data {
        Some(data) => trials.skill_on(model, data)?,
        None => trials.estimated_skill(&series, &basis, &losses),
    };
    let shown = slices.saturating_sub((3 * steps).max(2 * period).min(PAST_SHOWN))..slices;
    let past = shown.map(|slice| (axis.labels.get(slice).into_owned(), totals[slice])).collect();
    let noisy = |slice: usize| if noise_is_proportional { totals[slice].max(0.0) } else { cells_of_slice(model) };
    let band = Band {
        backtest: Backtest { period, skill, skill_is_estimate: data.is_none(), noise_is_proportional, past },
        covariance: Factor::from_matrix(
            &trials.covariance(&series, |origin, slice| forecaster.growth(&slots, origin, slice)),
        ),
        growths: (slices..slices + steps).map(|slice| forecaster.growth(&slots, slices, slice)).collect(),
        noises: (slices..slices + steps).map(|slice| noise_of(slots.history_of(slice), &losses, noisy)).collect(),
    };

    let mut rows = Array2::zeros((steps, rank));
    (slices..).zip(rows.axis_iter_mut(Along(0))).for_each(|(slice, mut row)| row.assign(&predict(slices, slice)));
    let warnings = warning.into_iter().chain(skill_warning(skill, period)).collect();
    let summary = Summary { warnings, ..model.summary.clone() };
    Ok(model.continued(future, Factor::from_matrix(&rows), summary, Terms::Forecast(band.into(), bounds)))
}

fn cells_of_slice(model: &CpModel) -> f64 {
    cell_count(&model.factors[..model.factors.len() - 1].iter().map(Factor::rows).collect::<Vec<_>>())
}

/// The squared error that the model leaves in each slice, were all its cells observed.
fn slice_losses(model: &CpModel) -> Vec<f64> {
    let last = model.axes.len() - 1;
    let cells = cells_of_slice(model);
    let of_slice = |slice: usize| match &model.terms {
        Terms::Gaps(posterior, _) => cells * posterior.noise_of(last, slice),
        Terms::Holes(noise) => cells * noise,
        _ => model.slice_errors[slice].powi(2) * model.slice_energies[slice],
    };
    (0..model.axes[last].len()).map(of_slice).collect()
}

/// The noise's variance in these slices, for each unit of what is `noisy`.
fn noise_of(slices: &[usize], losses: &[f64], noisy: impl Fn(usize) -> f64) -> f64 {
    slices.iter().map(|&slice| losses[slice]).sum::<f64>() * reciprocal(slices.iter().map(|&slice| noisy(slice)).sum())
}

/// The past's range is no bound on the future, but for the ends of a scale, and zero.
fn bounds_of(model: &CpModel, data: Option<&Tensor>) -> Bounds {
    let is_never_negative = model.loss == Loss::Poisson || data.is_some_and(|data| data.refuse_negative("").is_ok());
    let fitted_bounds = model.terms.bounds();
    Bounds { least: fitted_bounds.least.or(is_never_negative.then_some(0.0)), ..fitted_bounds }
}

fn skill_warning(skill: f64, period: usize) -> Option<String> {
    let last = if period == 1 { "slice".into() } else { format!("{period} slices") };
    (skill > 1.005).then(|| {
        format!(
            "repeating the last {last} would do better: on the past, this forecast has {skill:.2} times that error; \
             try a higher `rank`, or another `period`"
        )
    })
}
