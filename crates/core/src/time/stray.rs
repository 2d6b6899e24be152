//! Tells a wrong time from a long pause. A stream that took a time far ahead would refuse every true one after it.

use std::time::{SystemTime, UNIX_EPOCH};

use super::{DAY, Grid};

const TEN_YEARS: f64 = 3653.0 * DAY as f64;
const A_MONTH: f64 = 31.0 * DAY as f64;

/// Two times that follow each other in a stream, and the stream's step, all in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Jump {
    pub from: f64,
    pub to: f64,
    pub step: f64,
}

fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0.0, |since| since.as_secs_f64())
}

impl Jump {
    pub fn between(grid: Grid, from: i64, to: i64) -> Self {
        Self { from: grid.start(from) as f64, to: grid.start(to) as f64, step: grid.step.seconds() as f64 }
    }

    pub fn from_now(to: f64) -> Self {
        Self { from: now(), to, step: 1.0 }
    }

    pub fn is_over_ten_years(self) -> bool {
        self.to - self.from > TEN_YEARS
    }

    /// Whether one of its ends must be wrong.
    pub fn is_stray(self) -> bool {
        self.to - self.from > f64::max(TEN_YEARS, 1000.0 * self.step) || self.leaves_the_present()
    }

    /// Whether it leaps from the past to well after today.
    pub fn leaves_the_present(self) -> bool {
        let is_long = self.to - self.from > f64::max(A_MONTH, 30.0 * self.step);
        is_long && self.from <= now() && self.to > now() + A_MONTH
    }

    /// Whether it starts at the turn of 1970, which is what a missing time often becomes, and ends in a true date.
    pub fn leaves_the_epoch(self) -> bool {
        self.from.abs() <= f64::max(DAY as f64, self.step) && self.is_stray() && !self.leaves_the_present()
    }
}
