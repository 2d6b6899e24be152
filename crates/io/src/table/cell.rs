//! One cell, as a label, a value or a time.

use std::borrow::Cow;

use polyad_core::time::dates::{iso, parse_clock};
use polyad_core::time::{Calendar, DatePart, Grid};
use polyad_core::{Error, Result, ensure, error, quoted};
use unicode_normalization::{UnicodeNormalization, is_nfc};

use super::conventions::Evidence;
use super::plain_number;
use crate::text::{MAX_LINE, trim};

/// From here on, a float of 64 bits cannot tell a whole number from the next.
pub const INEXACT: f64 = (1u64 << 53) as f64;

#[derive(Clone, Copy, Debug)]
pub enum Cell<'a> {
    Text(&'a str),
    /// A JSON number or a decimal, whose digits are kept in case it is a label.
    Literal(&'a str),
    Number(f64),
    /// A float of 32 bits, too large to tell a whole number from the next.
    Rounded(f64),
    /// Seconds since 1970.
    Instant(f64),
    /// The same, on the clocks of a zone that is not named: a day, or a local time.
    Clock(f64),
    /// A time of day or a duration, in units of which a second has so many.
    Span {
        count: f64,
        per_second: f64,
    },
    Empty,
    /// An object or an array.
    Nested,
}

/// A label as it is compared: trimmed, and with its accents composed.
#[inline]
pub fn label_text(cell: &str) -> Cow<'_, str> {
    let cell = trim(cell);
    if cell.is_ascii() || is_nfc(cell) { cell.into() } else { cell.nfc().collect::<String>().into() }
}

/// How programs and people write that there is no value.
pub fn marks_gap(text: &str) -> bool {
    const MARKS: [&str; 12] = ["", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n", "-", "?", "."];
    MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(trim(text)))
}

impl<'a> Cell<'a> {
    #[inline(always)]
    pub fn text(self) -> Option<&'a str> {
        if let Self::Text(text) | Self::Literal(text) = self { Some(text) } else { None }
    }

    pub fn is_gap(self) -> bool {
        match self {
            Self::Text(text) => marks_gap(text),
            Self::Number(number) => number.is_nan(),
            cell => matches!(cell, Self::Empty),
        }
    }

    fn unusable(self, wanted: &str) -> Error {
        match self {
            Self::Nested => error!(InvalidData, "an object or a list cannot be a {wanted}"),
            Self::Number(number) | Self::Rounded(number) | Self::Span { count: number, .. } => {
                error!(InvalidData, "the {wanted} is {}", if number.is_infinite() { "infinite" } else { "NaN" })
            }
            Self::Instant(_) | Self::Clock(_) => error!(InvalidData, "this date cannot be a {wanted}"),
            Self::Literal(text) => error!(InvalidData, "the {wanted} {} is out of range", quoted(text)),
            Self::Text(_) | Self::Empty => error!(InvalidData, "the {wanted} is empty"),
        }
    }

    /// If it is a finite one, and not written as text.
    #[inline]
    fn number(self) -> Option<f64> {
        match self {
            Self::Number(number) | Self::Rounded(number) | Self::Span { count: number, .. } => {
                number.is_finite().then_some(number)
            }
            _ => None,
        }
    }

    #[inline]
    pub fn label(self) -> Result<Cow<'a, str>> {
        let label = match (self, self.number()) {
            (Self::Text(text) | Self::Literal(text), _) => label_text(text),
            (_, Some(number)) => {
                ensure!(
                    number.abs() < INEXACT && !matches!(self, Self::Rounded(_)),
                    InvalidData,
                    "the label {number} is a float too large to tell ids apart; give such ids as text or as integers (bigint)"
                );
                (number + 0.0).to_string().into()
            }
            (Self::Instant(seconds) | Self::Clock(seconds), _) if seconds.is_finite() => {
                iso(seconds).unwrap_or_default().into()
            }
            _ => "".into(),
        };
        ensure!(label.len() <= MAX_LINE, LimitExceeded, "the label is longer than the limit of 1 MB");
        if label.is_empty() { Err(self.unusable("label")) } else { Ok(label) }
    }

    #[inline]
    pub fn value(self, evidence: &mut Evidence) -> Result<f64> {
        match self {
            Self::Text("true" | "True" | "TRUE") => Ok(1.0),
            Self::Text("false" | "False" | "FALSE") => Ok(0.0),
            Self::Text(text) if !trim(text).is_empty() => evidence.number(trim(text)),
            Self::Literal(text) => plain_number(text).ok_or_else(|| self.unusable("value")),
            _ => self.number().ok_or_else(|| self.unusable("value")),
        }
    }

    #[inline]
    pub fn bin(self, grid: Grid, evidence: &mut Evidence) -> Result<i64> {
        match self {
            Self::Text(text) | Self::Literal(text) if !trim(text).is_empty() => evidence.bin_of_text(trim(text), grid),
            Self::Instant(seconds) if seconds.is_finite() => evidence.bin_of_date(seconds, grid),
            Self::Clock(clock) if clock.is_finite() => evidence.bin_of_date(grid.instant_of_clock(clock), grid),
            Self::Span { count, per_second } => evidence.bin_of_span(count / per_second, grid),
            _ => evidence.bin_of_number(self.number().ok_or_else(|| self.unusable("time"))?, grid),
        }
    }

    /// The label of its hour, weekday, month or date.
    pub fn part(self, calendar: Calendar, evidence: &mut Evidence) -> Result<Cow<'static, str>> {
        let after_midnight = match self {
            Self::Span { count, per_second } => Some(count / per_second),
            _ => self.text().filter(|text| text.len() < 19).and_then(|text| parse_clock(trim(text))),
        };
        let seconds = match after_midnight {
            Some(clock) => {
                ensure!(calendar.part == DatePart::Hour, InvalidData, "this time has no day");
                calendar.days.instant_of_clock(clock)
            }
            None => self.bin(calendar.days, evidence).map(|_| evidence.seconds)?,
        };
        calendar.label(seconds).ok_or_else(|| error!(InvalidData, "this time is out of range"))
    }
}
