//! Modes that are taken from a time: its hour, weekday, month or date.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};

use super::dates::date_at;
use super::{DAY, Grid, HOUR};

const HOURS: [&str; 24] = [
    "0", "1", "2", "3", "4", "5", "6", "7", "8", "9", "10", "11", "12", "13", "14", "15", "16", "17", "18", "19", "20",
    "21", "22", "23",
];
const WEEKDAYS: [&str; 7] = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const MONTHS: [&str; 12] = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];
/// A smaller number is a mistaken label, not a time.
const LEAST_TIME: f64 = 10_000.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DatePart {
    Hour,
    Weekday,
    Month,
    Date,
}

impl DatePart {
    pub const ALL: [Self; 4] = [Self::Hour, Self::Weekday, Self::Month, Self::Date];

    pub fn name(self) -> &'static str {
        ["hour", "weekday", "month", "date"][self as usize]
    }

    /// All its labels in order, if they come round again.
    pub fn cycle(self) -> Option<&'static [&'static str]> {
        match self {
            Self::Hour => Some(&HOURS),
            Self::Weekday => Some(&WEEKDAYS),
            Self::Month => Some(&MONTHS),
            Self::Date => None,
        }
    }
}

/// Which part of a time a mode is, and in which zone.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Calendar {
    pub part: DatePart,
    /// It has the zone, and the unit of numbers.
    pub days: Grid,
}

impl Calendar {
    /// The label of an instant in seconds; none, if that is outside the calendar.
    pub fn label(self, seconds: f64) -> Option<Cow<'static, str>> {
        let instant = Some(seconds.floor()).filter(|seconds| seconds.abs() < 1e15)? as i64;
        let clock = instant + self.days.zone().map_or(0, |zone| zone.offset_at(instant));
        let date = date_at(clock)?;
        Some(match self.part {
            DatePart::Hour => HOURS[(clock.rem_euclid(DAY) / HOUR) as usize].into(),
            DatePart::Weekday => WEEKDAYS[date.weekday().to_monday_zero_offset() as usize].into(),
            DatePart::Month => MONTHS[date.month() as usize - 1].into(),
            DatePart::Date => date.to_string().into(),
        })
    }

    /// The label of a time written as a date or as a number.
    pub fn label_of(self, time: &str) -> Option<Cow<'static, str>> {
        let is_small = time.parse::<f64>().is_ok_and(|number| number.abs() < LEAST_TIME);
        self.label(self.days.instant(time).filter(|_| !is_small)?)
    }
}
