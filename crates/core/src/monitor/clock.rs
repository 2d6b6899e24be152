//! The monitor's own time: the latest that it has been told of, and so which bins are still open.

use serde::{Deserialize, Serialize};

use crate::time::{DAY, Grid, Jump};
use crate::{Result, ensure, error, quoted};

/// A leap is doubted if it is longer than this many bins, than a month, and than the stream so far (up to this many days).
const DOUBTED_BINS: i64 = 1000;
const MOST_DAYS_TRUSTED: i64 = 330;
/// A doubted leap was a pause after all once this many events in a row have made it.
const WITNESSES: u32 = 100;
const FIRST_WITNESSES: u32 = 3;

/// Where an event's time puts it.
pub enum Admission {
    Into(i64),
    /// The one time that the stream has had so far was a stray one.
    AfterFalseStart,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Clock {
    pub grid: Grid,
    /// The first and the latest instant.
    span: Option<(i64, i64)>,
    /// Events of earlier bins are late.
    pub first_allowed: i64,
    /// The next bin to be closed.
    pub next: i64,
    /// The events in a row whose leap was doubted.
    doubted: u32,
    /// The events in a row that were far from the only time so far.
    contradicted: u32,
}

impl Clock {
    pub fn new(grid: Grid) -> Self {
        Self { grid, span: None, first_allowed: 0, next: 0, doubted: 0, contradicted: 0 }
    }

    pub fn has_started(&self) -> bool {
        self.span.is_some()
    }

    /// For one that was loaded, beside the grid that the options give.
    pub fn is_sound(&self, grid: Grid) -> bool {
        let (first, latest) = self.span.unwrap_or_default();
        let is_near = |value: i64| value.unsigned_abs() < 1 << 50;
        let is_timely = self.bin_of(latest).is_ok_and(|last| self.first_allowed.max(self.next) <= last + 1);
        self.grid.step == grid.step
            && [first, latest, self.next].into_iter().all(is_near)
            && (is_timely || self.span.is_none())
    }

    fn bin_of(&self, seconds: i64) -> Result<i64> {
        self.grid.number(seconds as f64).ok_or_else(|| error!(InvalidData, "the time is out of range"))
    }

    fn jump(&self, from: i64, to: i64) -> Jump {
        Jump { from: from as f64, to: to as f64, step: self.grid.step.seconds() as f64 }
    }

    pub fn would_close(&self, seconds: i64, lateness: i64) -> bool {
        !self.has_started() || self.bin_of(seconds - lateness).is_ok_and(|bin| bin > self.next)
    }

    /// Moves on to an event's time, unless that is refused.
    pub fn admit(&mut self, seconds: i64, lateness: i64) -> Result<Admission> {
        let bin = self.bin_of(seconds)?;
        let grid = self.grid;
        let Some((first, latest)) = self.span else {
            let is_sound = !Jump::from_now(seconds as f64).is_over_ten_years();
            ensure!(is_sound, LimitExceeded, "the time {} is far in the future", grid.label(bin));
            self.first_allowed = self.bin_of(seconds - lateness)?;
            (self.span, self.next) = (Some((seconds, seconds)), bin);
            return Ok(Admission::Into(bin));
        };
        if first == latest && self.was_false_start(first, seconds) {
            return Ok(Admission::AfterFalseStart);
        }
        ensure!(
            bin >= self.first_allowed,
            OutOfOrder,
            "the event is late: its bin {} has closed; `lateness` keeps bins open for longer",
            grid.label(bin)
        );
        if seconds > latest {
            let is_sound = self.trusts(first, latest, seconds);
            ensure!(
                is_sound,
                LimitExceeded,
                "the time {} is far in the future of the stream, which is at {}; `advance` crosses a true pause",
                grid.label(bin),
                grid.label(self.bin_of(latest)?)
            );
            self.move_to(seconds, lateness)?;
        }
        // Until a bin has closed, an event within `lateness` may still be the earliest.
        (self.next, self.doubted) = (self.next.min(bin), 0);
        Ok(Admission::Into(bin))
    }

    /// A first time has none before it to be judged by, so it is judged by those that follow: it yields to a
    /// plausible one if it is 1970's first, and otherwise to several in a row.
    fn was_false_start(&mut self, first: i64, seconds: i64) -> bool {
        let jump = self.jump(first, seconds);
        let is_plausible = !jump.leaves_the_present() && !self.jump(seconds, first).leaves_the_epoch();
        let contradicts = is_plausible && (jump.is_stray() || first - seconds > self.trusted_leap(0));
        self.contradicted = if contradicts { self.contradicted + 1 } else { 0 };
        jump.leaves_the_epoch() || self.contradicted > FIRST_WITNESSES
    }

    /// The longest leap that is not doubted, in a stream that has lasted so many seconds.
    fn trusted_leap(&self, lasted: i64) -> i64 {
        lasted.clamp(31 * DAY, MOST_DAYS_TRUSTED * DAY).max(DOUBTED_BINS * self.grid.step.seconds())
    }

    fn trusts(&mut self, first: i64, latest: i64, seconds: i64) -> bool {
        let trusted = self.trusted_leap(latest - first);
        if self.jump(latest, seconds).is_stray() {
            return false;
        }
        self.doubted += u32::from(seconds - latest > trusted);
        seconds - latest <= trusted || self.doubted > WITNESSES
    }

    fn move_to(&mut self, seconds: i64, lateness: i64) -> Result<()> {
        self.first_allowed = self.first_allowed.max(self.bin_of(seconds - lateness)?);
        self.span = self.span.map(|(first, latest)| (first, latest.max(seconds)));
        Ok(())
    }

    /// The caller's word for the time is taken, unless that leaps into the future. Before any event it changes nothing.
    pub fn advance(&mut self, time: &str, lateness: i64) -> Result<()> {
        let seconds = self.instant(time)?;
        let Some((_, latest)) = self.span else { return Ok(()) };
        let is_stray = self.jump(latest, seconds).is_stray() && Jump::from_now(seconds as f64).leaves_the_present();
        ensure!(!is_stray, LimitExceeded, "the time {} is far in the future", quoted(time));
        self.move_to(seconds, lateness)
    }

    /// The seconds of a time that a caller wrote.
    pub fn instant(&self, time: &str) -> Result<i64> {
        if let Ok(number) = time.parse::<f64>() {
            self.grid.check_unit(number)?;
        }
        let seconds = self.grid.instant(time).filter(|&seconds| self.grid.number(seconds).is_some());
        seconds
            .map(|seconds| seconds.floor() as i64)
            .ok_or_else(|| error!(InvalidData, "{} is not a time", quoted(time)))
    }

    /// Allows no more events in the bins so far. Gives the last of them, unless it has closed.
    pub fn finish(&mut self) -> Option<i64> {
        let last = self.bin_of(self.span?.1).ok().filter(|&last| last >= self.next)?;
        self.first_allowed = last + 1;
        Some(last)
    }
}
