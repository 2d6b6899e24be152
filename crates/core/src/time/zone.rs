//! A time zone. A *clock* is what its wall clocks show, as seconds since their own 1970.

use std::sync::{Mutex, PoisonError};

use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use serde::{Deserialize, Serialize};

use crate::{Error, Result, error, quoted};

/// Each zone is loaded once and kept, so that a grid can be copied freely. There are about 600.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(into = "String")]
pub struct Zone(&'static TimeZone);

fn timestamp(seconds: i64) -> Timestamp {
    let within = seconds.clamp(Timestamp::MIN.as_second(), Timestamp::MAX.as_second());
    Timestamp::from_second(within).expect("it was clamped")
}

impl Zone {
    pub fn named(name: &str) -> Result<Self> {
        static LOADED: Mutex<Vec<&'static TimeZone>> = Mutex::new(Vec::new());
        let found = TimeZone::get(name).ok().filter(|zone| zone.iana_name().is_some()).ok_or_else(|| {
            error!(InvalidOption, "`timeZone` must be a name such as Europe/Paris or UTC, not {}", quoted(name))
        })?;
        let mut loaded = LOADED.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = loaded.iter().find(|known| known.iana_name() == found.iana_name()) {
            return Ok(Self(known));
        }
        let kept = Box::leak(Box::new(found));
        loaded.push(kept);
        Ok(Self(kept))
    }

    pub fn name(self) -> &'static str {
        self.0.iana_name().expect("only zones with names are kept")
    }

    /// Whether its clocks have always shown UTC.
    pub fn is_utc(self) -> bool {
        self.offset_at(0) == 0 && self.0.following(Timestamp::MIN).next().is_none()
    }

    /// The seconds by which its clocks are ahead of UTC.
    pub fn offset_at(self, instant: i64) -> i64 {
        self.0.to_offset(timestamp(instant)).seconds().into()
    }

    fn offsets_of(self, clock: i64) -> AmbiguousOffset {
        self.0.to_ambiguous_timestamp(Offset::UTC.to_datetime(timestamp(clock))).offset()
    }

    /// For a clock time that was skipped or came twice, the offset before the change.
    pub fn offset_of_clock(self, clock: i64) -> i64 {
        let (AmbiguousOffset::Unambiguous { offset }
        | AmbiguousOffset::Gap { before: offset, .. }
        | AmbiguousOffset::Fold { before: offset, .. }) = self.offsets_of(clock);
        offset.seconds().into()
    }

    /// The first instant at which its clocks show this time or a later one.
    pub fn first_reaching(self, clock: i64) -> i64 {
        let AmbiguousOffset::Gap { after, .. } = self.offsets_of(clock) else {
            return clock - self.offset_of_clock(clock);
        };
        let before_change = timestamp(clock - i64::from(after.seconds()));
        self.0.following(before_change).next().map_or(clock, |change| change.timestamp().as_second())
    }
}

impl From<Zone> for String {
    fn from(zone: Zone) -> Self {
        zone.name().into()
    }
}

impl<'de> Deserialize<'de> for Zone {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::named(&String::deserialize(deserializer)?).map_err(|fault: Error| serde::de::Error::custom(fault))
    }
}
