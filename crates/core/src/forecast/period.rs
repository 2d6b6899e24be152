//! The period of a forecast: the one that was given, or the one that the series show.

use ndarray::{Array2, ArrayView1};
use rayon::prelude::*;

use crate::linalg::reciprocal;
use crate::time::{Span, Width, best_period, calendar_periods};
use crate::{Result, ensure, error};

/// The autocorrelation is that of this many of the latest slices, and of the series that vary most.
const LATEST: usize = 10_000;
const SERIES: usize = 8;
const PEAKS: usize = 12;

/// In slices. `series` has a row for each, and `step` is how long one lasts.
pub fn settle(given: Option<&Span>, step: Option<Width>, series: &Array2<f64>, numbers: &[i64]) -> Result<usize> {
    let period = match (given, step) {
        (None, _) => return Ok(found(step, series, numbers).unwrap_or(1)),
        (Some(Span::Bins(count)), _) => *count,
        (Some(span), Some(step)) => span.in_bins(step, "period")?,
        (Some(_), None) => {
            return Err(error!(
                InvalidOption,
                "the last mode is not binned time, so `period` must be a number of slices"
            ));
        }
    };
    let slices = numbers.len();
    ensure!(
        period >= 1.0 && period.fract() == 0.0,
        InvalidOption,
        "`period` must be a whole number of slices, and is {period:.2}"
    );
    ensure!(
        2.0 * period <= slices as f64,
        InvalidData,
        "a forecast needs two periods of history: the `period` has {period} slices, and the model {slices}"
    );
    Ok(period as usize)
}

fn found(step: Option<Width>, series: &Array2<f64>, numbers: &[i64]) -> Option<usize> {
    let mut levelled: Vec<Vec<f64>> = series.columns().into_iter().map(without_trend).collect();
    let energy = |values: &Vec<f64>| values.iter().map(|value| value * value).sum::<f64>();
    // What rounding leaves of a straight line has patterns of its own.
    if levelled.iter().map(energy).sum::<f64>() <= 1e-16 * series.pow2().sum() {
        return None;
    }
    levelled.sort_by(|a, b| energy(b).total_cmp(&energy(a)));
    let of_calendar = step.into_iter().flat_map(calendar_periods).map(|(_, slots)| slots);
    let of_peaks = || best_period(&levelled, numbers, peaks(&levelled[..levelled.len().min(SERIES)]).into_iter());
    best_period(&levelled, numbers, of_calendar).or_else(of_peaks)
}

fn without_trend(values: ArrayView1<'_, f64>) -> Vec<f64> {
    let mean = values.sum() / values.len() as f64;
    let middle = (values.len() - 1) as f64 / 2.0;
    let offsets = || (0..values.len()).map(|place| place as f64 - middle);
    let slope = offsets().zip(values).map(|(offset, value)| offset * value).sum::<f64>()
        * reciprocal(offsets().map(|offset| offset * offset).sum());
    offsets().zip(values).map(|(offset, value)| value - mean - slope * offset).collect()
}

/// The lags at which the autocorrelation has its highest peaks, in rising order.
fn peaks(series: &[Vec<f64>]) -> Vec<usize> {
    let len = series[0].len().min(LATEST);
    // Sums, not means, so that a period stands above its multiples.
    let at_lag = |lag: usize| -> f64 {
        let latest = series.iter().map(|values| &values[values.len() - len..]);
        latest.map(|values| values.iter().zip(&values[lag..]).map(|(a, b)| a * b).sum::<f64>()).sum()
    };
    let sums: Vec<f64> = (0..len / 2 + 2).into_par_iter().map(at_lag).collect();
    let mean = |lag: usize| sums[lag] / (len - lag).max(1) as f64;
    let is_peak = |&lag: &usize| mean(lag) > 0.0 && mean(lag) > mean(lag - 1) && mean(lag) >= mean(lag + 1);
    let mut lags: Vec<usize> = (2..=len / 2).filter(is_peak).collect();
    lags.sort_by(|&a, &b| sums[b].total_cmp(&sums[a]));
    lags.truncate(PEAKS);
    lags.sort_unstable();
    lags
}
