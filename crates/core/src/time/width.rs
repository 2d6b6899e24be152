//! A length of time as a caller writes it: `10m`, `1w`.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::{DAY, HOUR, WEEK};
use crate::{Error, Result, error, quoted};

/// A twelfth of the calendar's mean year.
const MEAN_MONTH: i64 = 2_629_746;

/// Weeks are not seconds, as they begin on a Monday.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub enum Width {
    Seconds(i64),
    Weeks(i64),
    Months(i64),
}

impl Width {
    /// `option` is what a refusal calls it.
    pub fn parse(text: &str, option: &str) -> Result<Self> {
        let (count, unit) = text.trim().split_at(text.trim().bytes().take_while(u8::is_ascii_digit).count());
        let count = count.parse::<i64>().ok().filter(|count| (1..=1_000_000_000).contains(count));
        let width = count.and_then(|count| match unit {
            "s" => Some(Self::Seconds(count)),
            "m" => Some(Self::Seconds(60 * count)),
            "h" => Some(Self::Seconds(HOUR * count)),
            "d" => Some(Self::Seconds(DAY * count)),
            "w" => Some(Self::Weeks(count)),
            "mo" => Some(Self::Months(count)),
            "y" => Some(Self::Months(12 * count)),
            _ => None,
        });
        width.ok_or_else(|| {
            let text = quoted(text);
            error!(InvalidOption, "`{option}` must be a width such as 30s, 10m, 1h, 1d, 1w, 1mo or 1y, not {text}")
        })
    }

    /// For months, on average.
    pub fn seconds(self) -> i64 {
        match self {
            Self::Seconds(seconds) => seconds,
            Self::Weeks(weeks) => WEEK * weeks,
            Self::Months(months) => MEAN_MONTH * months,
        }
    }
}

/// In the largest unit that fits, so equal widths read alike.
impl fmt::Display for Width {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (count, unit) = match *self {
            Self::Seconds(seconds) if seconds % DAY == 0 => (seconds / DAY, "d"),
            Self::Seconds(seconds) if seconds % HOUR == 0 => (seconds / HOUR, "h"),
            Self::Seconds(seconds) if seconds % 60 == 0 => (seconds / 60, "m"),
            Self::Seconds(seconds) => (seconds, "s"),
            Self::Weeks(weeks) => (weeks, "w"),
            Self::Months(months) if months % 12 == 0 => (months / 12, "y"),
            Self::Months(months) => (months, "mo"),
        };
        write!(formatter, "{count}{unit}")
    }
}

impl From<Width> for String {
    fn from(width: Width) -> Self {
        width.to_string()
    }
}

impl TryFrom<String> for Width {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        Self::parse(&text, "bin")
    }
}

/// A length of time.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Span {
    Bins(f64),
    Written(String),
}

impl Span {
    pub fn in_bins(&self, step: Width, option: &str) -> Result<f64> {
        match self {
            Self::Bins(bins) => Ok(*bins),
            Self::Written(text) if ["0", "0s", "0m", "0h", "0d"].contains(&text.trim()) => Ok(0.0),
            Self::Written(text) => Ok(Width::parse(text, option)?.seconds() as f64 / step.seconds() as f64),
        }
    }
}
