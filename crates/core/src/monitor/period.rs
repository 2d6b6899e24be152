//! Finds the cycle that a stream's totals show.

use crate::time::{DAY, Grid, HOUR, Width};

/// A period must leave at most this share of the error of the best shorter one, or of none.
const WORTHWHILE: f64 = 0.8;

/// An hour, a day, a week or a year: the one by which each bin's total is best told from the same slot of the other cycles.
pub fn find_period(grid: Grid, first_bin: i64, totals: &[f64]) -> Option<Width> {
    // Roots give counts of any size about the same noise.
    let roots: Vec<f64> = totals.iter().map(|total| total.abs().sqrt()).collect();
    let error_of = |slots: usize| held_out_error(&roots, slots, |place| grid.wall_number(first_bin + place as i64));
    let (step, mut least, mut best) = (grid.step.seconds(), error_of(1), None);
    for period in [Width::Seconds(HOUR), Width::Seconds(DAY), Width::Weeks(1), Width::Months(12)] {
        let slots = (period.seconds() / step) as usize;
        if period.seconds() % step == 0 && slots > 1 && 2 * slots <= roots.len() && error_of(slots) < WORTHWHILE * least
        {
            (least, best) = (error_of(slots), Some(period));
        }
    }
    best
}

/// The squared error of each value, against the mean of the others in its slot.
fn held_out_error(values: &[f64], slots: usize, number: impl Fn(usize) -> i64) -> f64 {
    let slot_of = |place: usize| number(place).rem_euclid(slots as i64) as usize;
    let (mut sums, mut counts) = (vec![0.0; slots], vec![0.0; slots]);
    for (place, value) in values.iter().enumerate() {
        sums[slot_of(place)] += value;
        counts[slot_of(place)] += 1.0;
    }
    let miss = |(place, value): (usize, &f64)| {
        value - (sums[slot_of(place)] - value) / f64::max(counts[slot_of(place)] - 1.0, 1.0)
    };
    values.iter().enumerate().map(miss).map(|miss| miss * miss).sum()
}
