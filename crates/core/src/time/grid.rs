//! Cuts time into bins, numbered from 1970.
//!
//! Under a zone, bins of up to an hour all last equally long, so a day may have 23 or 25 hourly ones. Wider bins follow
//! the wall clock, so a daily one may last 23 or 25 hours.

use std::fmt;

use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use super::dates::{Spelled, date_at, iso, parse_date_and_offset, seconds_at};
use super::{DAY, HOUR, WEEK, Width, Zone};
use crate::{Result, ensure};

/// 1970 began on a Thursday, this long after a Monday.
const SINCE_MONDAY: i64 = 3 * DAY;
/// The start of the year 3000, in seconds.
const FAR_FUTURE: f64 = 32_503_680_000.0;
/// 1 January 1970, as a spreadsheet numbers it.
const SPREADSHEET_EPOCH: f64 = 25_569.0;
/// Short bins are aligned to the clocks of this instant, in January 2020. It is part of the file format.
const ALIGNED_AT: i64 = 1_579_046_400;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TimeUnit {
    S,
    Ms,
    Us,
    Ns,
    /// Days, of which 45356 is 5 March 2024, on the clocks of the zone.
    Spreadsheet,
}

/// The bins of a mode of times.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Grid {
    pub step: Width,
    /// Of times that are numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unit: Option<TimeUnit>,
    /// Plain numbers may count from any start, so only dates have weekdays, and labels that are dates.
    dates: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    zone: Option<Zone>,
}

impl Grid {
    /// With a zone, numbers are Unix times, and so dates.
    pub fn new(bin: &str, unit: Option<TimeUnit>, zone: Option<&str>) -> Result<Self> {
        let step = Width::parse(bin, "bin")?;
        let named = zone.map(Zone::named).transpose()?;
        let dates = named.is_some() || unit == Some(TimeUnit::Spreadsheet);
        Ok(Self { step, unit, dates, zone: named.filter(|zone| !zone.is_utc()) })
    }

    /// The grid for times that turn out to be dates, or not.
    pub fn of_dates(self, dates: bool) -> Self {
        Self { dates: self.dates || dates, ..self }
    }

    pub fn has_dates(self) -> bool {
        self.dates || matches!(self.step, Width::Months(_))
    }

    /// None is UTC.
    pub fn zone(self) -> Option<Zone> {
        self.zone
    }

    pub fn zone_name(self) -> &'static str {
        self.zone.map_or("UTC", Zone::name)
    }

    pub fn per_second(self) -> i64 {
        self.unit.filter(|&unit| unit != TimeUnit::Spreadsheet).map_or(1, |unit| 1000i64.pow(unit as u32))
    }

    /// The seconds of a time that is a number.
    #[inline]
    pub fn seconds_of(self, number: f64) -> f64 {
        match self.unit {
            // A third of a day is saved as 0.33333, just short of 8:00.
            Some(TimeUnit::Spreadsheet) => self.instant_of_clock(((number - SPREADSHEET_EPOCH) * DAY as f64).round()),
            _ => number / self.per_second() as f64,
        }
    }

    /// Refuses a time that is too late to be in seconds, unless a unit was given.
    pub fn check_unit(self, number: f64) -> Result<()> {
        ensure!(
            self.unit.is_some() || number < FAR_FUTURE,
            AmbiguousInput,
            "as seconds, {number} is after the year 3000; `timeUnit` ms reads milliseconds (or us, ns, s)"
        );
        Ok(())
    }

    /// Refuses new data on another grid than this one, a stream's own.
    pub fn check_same(self, given: Self) -> Result<()> {
        ensure!(
            self == given,
            StateMismatch,
            "the stream has {self}, and this data has {given}; read it with the same `bin`, `timeZone` and `timeUnit`"
        );
        Ok(())
    }

    /// The bins in UTC: a time in this unit, plus the shift, over the width, rounded down.
    fn rule(self) -> (&'static str, i64, i64) {
        match self.step {
            Width::Months(months) => ("months", months, 0),
            step => ("seconds", step.seconds(), self.shift()),
        }
    }

    /// How long before 1970 bin 0 begins.
    fn shift(self) -> i64 {
        if self.dates && matches!(self.step, Width::Weeks(_)) { SINCE_MONDAY } else { 0 }
    }

    pub fn begins_on_thursdays(self) -> bool {
        !matches!(self.step, Width::Months(_)) && self.step.seconds() % WEEK == 0 && self.shift() == 0
    }

    fn follows_wall_clock(self) -> bool {
        self.step.seconds() > HOUR
    }

    /// Makes short bins begin on the zone's full hours, where its offset has a half.
    fn alignment(self, zone: Zone) -> i64 {
        zone.offset_at(ALIGNED_AT).rem_euclid(self.step.seconds())
    }

    fn bin_of_clock(self, clock: i64) -> Option<i64> {
        match self.step {
            Width::Months(months) => date_at(clock)
                .map(|date| (12 * i64::from(date.year()) + i64::from(date.month()) - 1).div_euclid(months)),
            step => Some((clock + self.shift()).div_euclid(step.seconds())),
        }
    }

    fn first_clock(self, bin: i64) -> i64 {
        let Width::Months(months) = self.step else { return bin.saturating_mul(self.step.seconds()) - self.shift() };
        let year = (bin * months).div_euclid(12);
        let month = (bin * months).rem_euclid(12) as i8 + 1;
        seconds_at(Date::new(year.clamp(-9999, 9999) as i16, month, 1).expect("every month has a first day"))
    }

    /// The bin of an instant in seconds; none, if that is far outside any calendar.
    pub fn number(self, seconds: f64) -> Option<i64> {
        let instant = Some(seconds.floor()).filter(|seconds| seconds.abs() < 1e15)? as i64;
        let Some(zone) = self.zone else { return self.bin_of_clock(instant) };
        if !self.follows_wall_clock() {
            return self.bin_of_clock(instant + self.alignment(zone));
        }
        let bin = self.bin_of_clock(instant + zone.offset_at(instant))?;
        // Clocks that are put back do not reopen a bin.
        let next_has_begun = self.start(bin + 1) <= instant && self.start(bin + 1) > self.start(bin);
        Some(bin + i64::from(next_has_begun))
    }

    /// The instant at which a bin begins.
    pub fn start(self, bin: i64) -> i64 {
        match self.zone {
            None => self.first_clock(bin),
            Some(zone) if self.follows_wall_clock() => zone.first_reaching(self.first_clock(bin)),
            Some(zone) => self.first_clock(bin) - self.alignment(zone),
        }
    }

    /// The bin's number on a wall clock that never changes, so that 9:00 keeps its place in the day all year.
    pub fn wall_number(self, bin: i64) -> i64 {
        match self.zone {
            Some(zone) if !self.follows_wall_clock() => {
                let start = self.start(bin);
                (start + zone.offset_at(start)).div_euclid(self.step.seconds())
            }
            _ => bin,
        }
    }

    /// The instant of a time that was written without an offset.
    pub fn instant_of_clock(self, clock: f64) -> f64 {
        self.zone.map_or(clock, |zone| clock - zone.offset_of_clock(clock.floor() as i64) as f64)
    }

    /// The start of a bin: a date, or a number in the column's own unit.
    pub fn label(self, bin: i64) -> String {
        let whole_days = matches!(self.step, Width::Months(_)) || self.step.seconds() % DAY == 0;
        let date = match self.zone {
            _ if !self.has_dates() => None,
            _ if whole_days => date_at(self.first_clock(bin)).map(|date| date.to_string()),
            None => iso(self.first_clock(bin) as f64),
            Some(zone) if self.follows_wall_clock() => {
                iso_with_offset(self.first_clock(bin), zone.offset_of_clock(self.first_clock(bin)))
            }
            Some(zone) => {
                let offset = zone.offset_at(self.start(bin));
                iso_with_offset(self.start(bin) + offset, offset)
            }
        };
        date.unwrap_or_else(|| (i128::from(self.start(bin)) * i128::from(self.per_second())).to_string())
    }

    /// The bin that holds a time written as a date or as a number.
    pub fn holding(self, time: &str) -> Option<i64> {
        self.number(self.instant(time)?)
    }

    /// The seconds of a time written as a date or as a number.
    pub fn instant(self, time: &str) -> Option<f64> {
        let as_number = || time.parse::<f64>().ok().map(|number| self.seconds_of(number));
        let as_date = || match parse_date_and_offset(time)? {
            (Spelled::Certain(clock), None) => Some(self.instant_of_clock(clock)),
            (Spelled::Certain(instant), Some(_)) => Some(instant),
            _ => None,
        };
        // 20240305 could be either.
        if self.dates { as_date().or_else(as_number) } else { as_number().or_else(as_date) }
    }

    /// The bin that bears this label.
    pub fn find(self, label: &str) -> Option<i64> {
        // The start of a bin may have been skipped by the clocks, or rounded as a float.
        let near = self.holding(label)?;
        [near, near - 1, near + 1].into_iter().find(|&bin| self.label(bin) == label)
    }
}

/// What it takes to put a bin into words.
#[derive(Clone, Copy, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Binned {
    pub width: Width,
    /// Of labels that are numbers.
    pub units_per_second: i64,
}

impl From<Grid> for Binned {
    fn from(grid: Grid) -> Self {
        Self { width: grid.step, units_per_second: grid.per_second() }
    }
}

/// Grids are equal if they have the same bins with the same labels.
impl PartialEq for Grid {
    fn eq(&self, other: &Self) -> bool {
        let labels = |grid: &Self| (!grid.has_dates()).then(|| grid.per_second());
        self.rule() == other.rule() && self.zone == other.zone && labels(self) == labels(other)
    }
}

impl fmt::Display for Grid {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit = ["seconds", "milliseconds", "microseconds", "nanoseconds", "days"]
            [self.unit.map_or(0, |unit| unit as usize)];
        match self.has_dates() {
            true => write!(formatter, "{} bins of dates in {}", self.step, self.zone_name()),
            false => write!(formatter, "{} bins of plain {unit}", self.step),
        }
    }
}

fn iso_with_offset(clock: i64, offset: i64) -> Option<String> {
    let sign = if offset < 0 { '-' } else { '+' };
    let minutes = offset.abs() / 60;
    Some(format!("{}{sign}{:02}:{:02}", iso(clock as f64)?.trim_end_matches('Z'), minutes / 60, minutes % 60))
}
