//! Finds the cycle that some series show.

use super::{DAY, Grid, HOUR, Width};

/// A period must leave at most this share of the error of the best shorter one, or of none.
const WORTHWHILE: f64 = 0.8;

/// An hour, a day, a week and a year, where those are several whole bins; each with its number of bins.
pub fn calendar_periods(step: Width) -> impl Iterator<Item = (Width, usize)> {
    let periods = [Width::Seconds(HOUR), Width::Seconds(DAY), Width::Weeks(1), Width::Months(12)].into_iter();
    let whole =
        periods.filter(move |period| period.seconds() % step.seconds() == 0 && period.seconds() > step.seconds());
    whole.map(move |period| (period, (period.seconds() / step.seconds()) as usize))
}

/// The calendar's period that a stream's totals show.
pub fn find_period(grid: Grid, first_bin: i64, totals: &[f64]) -> Option<Width> {
    // Roots give counts of any size about the same noise.
    let roots: Vec<f64> = totals.iter().map(|total| total.abs().sqrt()).collect();
    let numbers: Vec<i64> = (first_bin..).take(totals.len()).map(|bin| grid.wall_number(bin)).collect();
    let best = best_period(&[roots], &numbers, calendar_periods(grid.step).map(|(_, slots)| slots))?;
    calendar_periods(grid.step).find(|(_, slots)| *slots == best).map(|(period, _)| period)
}

/// The candidate by which each value is best told from the same slot of the other cycles. They come shortest first.
/// A value's slot is its number, modulo the period.
pub fn best_period(series: &[Vec<f64>], numbers: &[i64], candidates: impl Iterator<Item = usize>) -> Option<usize> {
    let error_of = |slots: usize| series.iter().map(|values| held_out_error(values, numbers, slots)).sum::<f64>();
    let mut least = error_of(1);
    let mut best = None;
    // What is left of an exact cycle is rounding error, which a multiple of it may happen to lower.
    let rounding = 1e-12 * least;
    for slots in candidates.filter(|slots| 2 * slots <= numbers.len()) {
        let error = error_of(slots) + rounding;
        if error < WORTHWHILE * least {
            (least, best) = (error, Some(slots));
        }
    }
    best
}

/// The squared error of each value, against the mean of the others in its slot.
fn held_out_error(values: &[f64], numbers: &[i64], slots: usize) -> f64 {
    let slot_of = |place: usize| numbers[place].rem_euclid(slots as i64) as usize;
    let mut sums = vec![0.0; slots];
    let mut counts = vec![0.0; slots];
    for (place, value) in values.iter().enumerate() {
        sums[slot_of(place)] += value;
        counts[slot_of(place)] += 1.0;
    }
    let miss = |(place, value): (usize, &f64)| {
        value - (sums[slot_of(place)] - value) / f64::max(counts[slot_of(place)] - 1.0, 1.0)
    };
    values.iter().enumerate().map(miss).map(|miss| miss * miss).sum()
}
