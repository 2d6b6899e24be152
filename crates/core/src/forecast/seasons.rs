//! Continues some series together. Each slot of the period has a fading mean. To that is added what the latest departures
//! from those means have foretold, at each distance ahead.

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use crate::Result;
use crate::fit::Control;
use crate::linalg::reciprocal;

/// What a slot's past is multiplied by, for each new period.
const FADES: [f64; 5] = [0.0, 0.5, 0.7, 0.85, 1.0];
/// The share of the recent average that the latest departure has.
const RECENT: f64 = 0.1;
/// The most moments of the past that the regression of one distance uses.
const MOST_ORIGINS: usize = 3000;
/// The variance that a slope is believed to have before any data.
const SLOPE_VARIANCE: f64 = 0.25;
/// A slot's errors are drawn towards those of all slots by this many periods' worth.
const COMMON_PERIODS: f64 = 2.0;

/// The place of each slice in the period.
pub struct Slots {
    pub period: usize,
    /// How many slices are past.
    pub past: usize,
    of_slice: Vec<usize>,
    /// For each slot, its past slices.
    histories: Vec<Vec<usize>>,
}

impl Slots {
    pub fn new(numbers: &[i64], past: usize, period: usize) -> Self {
        let of_slice: Vec<usize> = numbers.iter().map(|number| number.rem_euclid(period as i64) as usize).collect();
        let mut histories = vec![vec![]; period];
        (0..past).for_each(|slice| histories[of_slice[slice]].push(slice));
        Self { period, past, of_slice, histories }
    }

    /// The past slices in the same slot.
    pub fn history_of(&self, slice: usize) -> &[usize] {
        &self.histories[self.of_slice[slice]]
    }

    /// The latest of those before `origin`.
    fn latest(&self, origin: usize, slice: usize) -> Option<usize> {
        let history = self.history_of(slice);
        history[..history.partition_point(|&earlier| earlier < origin)].last().copied()
    }

    /// What repeating the last period before `origin` takes for this slice.
    pub fn repeated(&self, origin: usize, slice: usize) -> usize {
        self.latest(origin, slice).unwrap_or(origin - 1)
    }

    /// The first slice on which a forecast is judged.
    pub fn first_judged(&self) -> usize {
        self.period.max(self.past / 2)
    }
}

/// Each matrix has a row for each past slice, as things stood once that was seen.
pub struct Seasons<'a> {
    slots: &'a Slots,
    /// Of the slice's own slot.
    means: Array2<f64>,
    departures: Array2<f64>,
    recent: Array2<f64>,
}

impl<'a> Seasons<'a> {
    fn new(series: &Array2<f64>, slots: &'a Slots, fade: f64) -> Self {
        let zeros = Array2::zeros(series.dim());
        let mut seasons = Self { slots, means: series.clone(), departures: zeros.clone(), recent: zeros };
        let mut weights = vec![1.0; slots.past];
        for slice in 1..slots.past {
            let earlier = slots.latest(slice, slice);
            if let Some(earlier) = earlier {
                weights[slice] += fade * weights[earlier];
            }
            for column in 0..series.ncols() {
                let departure =
                    earlier.map_or(0.0, |earlier| series[[slice, column]] - seasons.means[[earlier, column]]);
                seasons.means[[slice, column]] -= departure * (1.0 - 1.0 / weights[slice]);
                seasons.departures[[slice, column]] = departure;
                seasons.recent[[slice, column]] =
                    (1.0 - RECENT) * seasons.recent[[slice - 1, column]] + RECENT * departure;
            }
        }
        seasons
    }

    fn error_at(&self, slice: usize) -> f64 {
        self.departures.row(slice).dot(&self.departures.row(slice))
    }

    fn later_error(&self) -> f64 {
        (self.slots.first_judged()..self.slots.past).map(|slice| self.error_at(slice)).sum()
    }
}

/// What was learned of one distance ahead.
#[derive(Clone, Copy)]
struct Distance {
    /// On the last departure, and on their recent average.
    slopes: [f64; 2],
    /// The mean square that is left.
    error: f64,
}

pub struct Forecaster {
    fade: f64,
    /// From one slice ahead.
    distances: Vec<Distance>,
    /// Each slot's mean squared departure, over that of all.
    slot_errors: Vec<f64>,
}

impl Forecaster {
    pub fn learn(series: &Array2<f64>, slots: &Slots, steps: usize, control: &Control) -> Result<Self> {
        let fitted = FADES.into_iter().map(|fade| (fade, Seasons::new(series, slots, fade)));
        let (fade, seasons) =
            fitted.min_by(|a, b| a.1.later_error().total_cmp(&b.1.later_error())).expect("there are fades");
        let of_distance = |ahead: usize| control.check().map(|()| regression(series, &seasons, ahead));
        let found: Vec<Option<Distance>> = (0..steps).into_par_iter().map(of_distance).collect::<Result<_>>()?;
        // Past what the history can show, the error is at least that of the nearer distances.
        let mut worst = 0.0;
        let or_plain = |found: Option<Distance>| {
            worst = found.map_or(worst, |tried| tried.error.max(worst));
            found.unwrap_or(Distance { slopes: [0.0; 2], error: worst })
        };
        let common = seasons.later_error() / (slots.past - slots.first_judged()) as f64;
        let slot_error = |history: &Vec<usize>| {
            let later = history.get(1..).unwrap_or_default();
            let errors: f64 = later.iter().map(|&slice| seasons.error_at(slice)).sum();
            (errors * reciprocal(common) + COMMON_PERIODS) / (later.len() as f64 + COMMON_PERIODS)
        };
        Ok(Self {
            fade,
            distances: found.into_iter().map(or_plain).collect(),
            slot_errors: slots.histories.iter().map(slot_error).collect(),
        })
    }

    /// For the same series in other coordinates.
    pub fn seasons_of<'a>(&self, series: &Array2<f64>, slots: &'a Slots) -> Seasons<'a> {
        Seasons::new(series, slots, self.fade)
    }

    /// A slice's row, from those before `origin`.
    pub fn predict(&self, seasons: &Seasons<'_>, origin: usize, slice: usize) -> Array1<f64> {
        let [on_last, on_recent] = self.distances[slice - origin].slopes;
        let mut row = seasons.means.row(seasons.slots.repeated(origin, slice)).to_owned();
        row.scaled_add(on_last, &seasons.departures.row(origin - 1));
        row.scaled_add(on_recent, &seasons.recent.row(origin - 1));
        row
    }

    /// In proportion to the squared error that is expected of that prediction.
    pub fn growth(&self, slots: &Slots, origin: usize, slice: usize) -> f64 {
        self.distances[slice - origin].error * self.slot_errors[slots.of_slice[slice]]
    }
}

/// None, if the past is too short to show this distance.
fn regression(series: &Array2<f64>, seasons: &Seasons<'_>, ahead: usize) -> Option<Distance> {
    let slots = seasons.slots;
    // The first departure is that of the second period's first slice. Only the shortest past goes without one.
    let end = slots.past.checked_sub(ahead).filter(|&end| end > slots.period)?;
    let origins = (slots.period + 1).min(end - 1)..end;
    let latest = origins.rev().take(MOST_ORIGINS);
    // The sums of products of the last departure, their recent average, and what there is to foretell.
    let count = latest.len() as f64;
    let mut sums = [[0.0; 3]; 3];
    for origin in latest {
        let last = seasons.departures.row(origin - 1);
        let recent = seasons.recent.row(origin - 1);
        let truth = series.row(origin + ahead);
        let mean = seasons.means.row(slots.repeated(origin, origin + ahead));
        for column in 0..series.ncols() {
            let terms = [last[column], recent[column], truth[column] - mean[column]];
            (0..3).for_each(|i| (0..3).for_each(|j| sums[i][j] += terms[i] * terms[j]));
        }
    }
    let [[last, both, with_last], [_, recent, with_recent], [.., whole]] = sums;
    let solve = |ridge: f64| {
        let shrink = reciprocal((last + ridge) * (recent + ridge) - both * both);
        let on_last = ((recent + ridge) * with_last - both * with_recent) * shrink;
        let on_recent = ((last + ridge) * with_recent - both * with_last) * shrink;
        let explained = on_last * (with_last + ridge * on_last) + on_recent * (with_recent + ridge * on_recent);
        Distance { slopes: [on_last, on_recent], error: (whole - explained).max(0.0) / count }
    };
    let least_ridge = 1e-9 * (last + recent);
    // The errors of neighbouring origins overlap, so that they count for fewer.
    let overlap = (1 + ahead / slots.period) as f64;
    let noise = if count > 2.0 * overlap { solve(least_ridge).error } else { whole / count };
    Some(solve(least_ridge + overlap * noise / SLOPE_VARIANCE))
}
