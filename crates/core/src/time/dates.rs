//! Dates as people write them, as seconds since 1970. The machine's time zone plays no part: no offset means UTC.

use jiff::civil::{Date, date};

use super::DAY;

const EPOCH: Date = date(1970, 1, 1);
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// The seconds that a written date may stand for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spelled {
    /// The year comes first, or the month is a word.
    Certain(f64),
    /// Two numbers and a year: the time under each order, where that is a real date.
    Ordered { dmy: Option<f64>, mdy: Option<f64>, dotted: bool, short_year: bool },
}

/// A day's start, in seconds since 1970.
pub fn seconds_at(date: Date) -> i64 {
    date.duration_since(EPOCH).as_secs()
}

/// The day that holds these seconds since 1970.
pub fn date_at(seconds: i64) -> Option<Date> {
    EPOCH.checked_add(jiff::SignedDuration::from_secs(seconds.div_euclid(DAY).checked_mul(DAY)?)).ok()
}

/// ISO 8601 in UTC, with milliseconds if there are any.
pub fn iso(seconds: f64) -> Option<String> {
    let millis = (seconds * 1000.0).round() as i64;
    let date = date_at(millis.div_euclid(1000))?;
    let time = millis.rem_euclid(1000 * DAY);
    let fraction = if time % 1000 == 0 { String::new() } else { format!(".{:03}", time % 1000) };
    Some(format!("{date}T{:02}:{:02}:{:02}{fraction}Z", time / 3_600_000, time / 60_000 % 60, time / 1000 % 60))
}

fn midnight(year: u32, month: u32, day: u32) -> Option<f64> {
    Some(seconds_at(Date::new(year.try_into().ok()?, month.try_into().ok()?, day.try_into().ok()?).ok()?) as f64)
}

/// The year, month, day and clock of a number that has the form 20240305 or 20240305140500, real date or not.
pub fn compact_parts(number: f64) -> Option<[u32; 4]> {
    let digits = Some(number as u64).filter(|&digits| digits as f64 == number)?;
    let (day, clock) = if digits < 100_000_000 { (digits, 0) } else { (digits / 1_000_000, digits % 1_000_000) };
    let parts @ [year, month, day, clock] = [day / 10_000, day / 100 % 100, day % 100, clock].map(|part| part as u32);
    ((1900..=2100).contains(&year) && (1..=12).contains(&month) && (1..=31).contains(&day) && clock < 240_000)
        .then_some(parts)
}

/// The seconds of a date that is written as a number, such as 20240305.
pub fn compact_date(number: f64) -> Option<f64> {
    let [year, month, day, clock] = compact_parts(number)?;
    Some(midnight(year, month, day)? + f64::from(clock / 10_000 * 3600 + clock / 100 % 100 * 60 + clock % 100))
}

pub fn parse_date(text: &str) -> Option<Spelled> {
    parse_date_and_offset(text).map(|(spelled, _)| spelled)
}

/// With the seconds by which the text's clock is ahead of UTC, if it says so.
pub fn parse_date_and_offset(text: &str) -> Option<(Spelled, Option<i64>)> {
    // Web servers put their times in brackets.
    let bare = text.strip_prefix('[').map_or(text, |rest| rest.strip_suffix(']').unwrap_or(rest));
    let mut scanner = Scanner(bare.as_bytes());
    if scanner.word_of(&WEEKDAYS).is_some() {
        scanner.skip(b"., ");
    }
    let start = scanner.0;
    let (day, clock, offset) = scanner.date_then_clock().or_else(|| {
        scanner.0 = start;
        scanner.clock_then_year()
    })?;
    let time = clock - offset.unwrap_or(0) as f64;
    let later = |midnight: Option<f64>| midnight.map(|midnight| midnight + time);
    let spelled = match day {
        Spelled::Certain(midnight) => Spelled::Certain(midnight + time),
        Spelled::Ordered { dmy: None, mdy: None, .. } => return None,
        Spelled::Ordered { dmy, mdy, dotted, short_year } => {
            Spelled::Ordered { dmy: later(dmy), mdy: later(mdy), dotted, short_year }
        }
    };
    Some((spelled, offset))
}

/// The seconds after midnight of a time without a day, such as 08:30 or 2:05:30 PM.
pub fn parse_clock(text: &str) -> Option<f64> {
    let mut scanner = Scanner(text.as_bytes());
    scanner.clock().filter(|_| scanner.0.is_empty() && text.contains(':'))
}

/// The time of a label that begins as an ISO date does.
pub fn iso_instant(label: &str) -> Option<f64> {
    let fits = |(byte, form): (u8, u8)| byte == form || (form == b'0' && byte.is_ascii_digit());
    let is_iso = label.len() >= 10 && label.bytes().zip("0000-00-00".bytes()).all(fits);
    match is_iso.then(|| parse_date(label))? {
        Some(Spelled::Certain(seconds)) => Some(seconds),
        _ => None,
    }
}

struct Scanner<'a>(&'a [u8]);

impl<'a> Scanner<'a> {
    fn run(&mut self, belongs: impl Fn(&u8) -> bool) -> &'a [u8] {
        let len = self.0.iter().take_while(|byte| belongs(byte)).count();
        self.0.split_off(..len).unwrap_or_default()
    }

    fn skip(&mut self, bytes: &[u8]) {
        self.run(|byte| bytes.contains(byte));
    }

    fn one_of(&mut self, bytes: &[u8]) -> Option<u8> {
        self.0.first().filter(|byte| bytes.contains(byte))?;
        self.0.split_off_first().copied()
    }

    /// Up to eight digits: their value and their number.
    fn digits(&mut self) -> Option<(u32, usize)> {
        let digits = Some(self.run(u8::is_ascii_digit)).filter(|digits| (1..=8).contains(&digits.len()))?;
        Some((digits.iter().fold(0, |value, digit| value * 10 + u32::from(digit - b'0')), digits.len()))
    }

    fn small(&mut self) -> Option<u32> {
        self.digits().filter(|(_, len)| *len <= 2).map(|(value, _)| value)
    }

    /// The year, and whether it had two digits, which stand for 1969 to 2068.
    fn year(&mut self) -> Option<(u32, bool)> {
        match self.digits()? {
            (year, 4) => Some((year, false)),
            (year, 2) => Some((year + if year < 69 { 2000 } else { 1900 }, true)),
            _ => None,
        }
    }

    /// One of `words`, whole or cut to three letters or more, counted from 1. Anything else is left unread.
    fn word_of(&mut self, words: &[&str]) -> Option<u32> {
        let word = Scanner(self.0).run(u8::is_ascii_alphabetic);
        let begins = |whole: &&str| {
            word.len() >= whole.len().min(3)
                && whole.as_bytes().get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word))
        };
        let found = words.iter().position(begins)?;
        self.0 = &self.0[word.len()..];
        Some(found as u32 + 1)
    }

    /// All of the text: a day, and any clock and offset.
    fn date_then_clock(&mut self) -> Option<(Spelled, f64, Option<i64>)> {
        let all = self.0;
        let day = self.date()?;
        if self.0.is_empty() {
            return Some((day, 0.0, None));
        }
        // A colon parts them in 05/Mar/2024:10:00:00. In Mar 5 10:00:00, it shows that the 10 was no year.
        let is_logged = matches!(all[..all.len() - self.0.len()], [.., b'/', _, _, _, _]);
        self.one_of(if is_logged { b"Tt ,:" } else { b"Tt ," })?;
        let clock = self.clock()?;
        let offset = self.offset()?;
        // JavaScript names the zone after the offset.
        let is_all = self.0.is_empty() || (offset.is_some() && self.0.starts_with(b" (") && self.0.ends_with(b")"));
        is_all.then_some((day, clock, offset))
    }

    /// As C's ctime, `date` and git write it: Mar 5 10:00:00 2024, with any offset before or after the year.
    fn clock_then_year(&mut self) -> Option<(Spelled, f64, Option<i64>)> {
        let month = self.word_of(&MONTHS)?;
        self.skip(b" ");
        let day = self.small()?;
        let clock = self.clock()?;
        let early_offset = self.offset()?;
        self.skip(b" ");
        let (year, _) = self.digits().filter(|(_, len)| *len == 4)?;
        self.skip(b" ");
        let offset = early_offset.or(self.offset()?);
        self.0.is_empty().then_some((Spelled::Certain(midnight(year, month, day)?), clock, offset))
    }

    fn date(&mut self) -> Option<Spelled> {
        if let Some(month) = self.word_of(&MONTHS) {
            self.skip(b".- ");
            let day = self.small()?;
            self.skip(b",- ");
            return midnight(self.year()?.0, month, day).map(Spelled::Certain);
        }
        let (first, len) = self.digits()?;
        if len == 8 {
            return compact_date(first.into()).map(Spelled::Certain);
        }
        let mark = self.one_of(b"-/. ")?;
        self.skip(b" ");
        let named = self.word_of(&MONTHS);
        let second = named.or_else(|| self.small().filter(|_| mark != b' '))?;
        if len == 4 && mark == b'-' && self.0.is_empty() {
            return midnight(first, second, 1).map(Spelled::Certain);
        }
        self.one_of(if named.is_some() { b"-/., " } else { std::slice::from_ref(&mark) })?;
        self.skip(b" ");
        if len == 4 {
            return midnight(first, second, self.small()?).map(Spelled::Certain);
        }
        let (year, short_year) = self.year().filter(|_| len <= 2)?;
        let dmy = midnight(year, second, first);
        match named {
            Some(_) => dmy.map(Spelled::Certain),
            None => {
                Some(Spelled::Ordered { dmy, mdy: midnight(year, first, second), dotted: mark == b'.', short_year })
            }
        }
    }

    /// Seconds after midnight.
    fn clock(&mut self) -> Option<f64> {
        self.skip(b" ");
        let (mut hour, minute, second) = match self.digits()? {
            (clock, 6) => (clock / 10_000, clock / 100 % 100, clock % 100),
            (hour, 1 | 2) => (hour, self.after_colon()?, self.after_colon()?),
            _ => return None,
        };
        let decimals = if self.one_of(b".,").is_some() { self.run(u8::is_ascii_digit) } else { &[] };
        // Milliseconds are kept; more would only let rounding carry a time into the next bin.
        let fraction = decimals.iter().take(3).rev().fold(0.0, |rest, digit| (f64::from(digit - b'0') + rest) / 10.0);
        self.skip(" \u{202f}\u{a0}".as_bytes());
        if let Some(half) = self.word_of(&["am", "pm"]) {
            hour = Some(hour).filter(|hour| (1..=12).contains(hour))? % 12 + 12 * (half - 1);
            self.skip(b" ");
        }
        let clock = hour * 3600 + minute * 60 + second.min(59);
        let valid = minute < 60 && second <= 60 && i64::from(clock) <= DAY;
        Some(f64::from(clock) + fraction).filter(|_| valid)
    }

    fn after_colon(&mut self) -> Option<u32> {
        self.one_of(b":").map_or(Some(0), |_| self.small())
    }

    /// None, if it is malformed; nothing within, if the text gives none.
    fn offset(&mut self) -> Option<Option<i64>> {
        let utc = self.word_of(&["z", "utc", "gmt"]).map(|_| 0);
        let Some(sign) = self.one_of(b"+-") else { return Some(utc) };
        let (hours, minutes) = match self.digits()? {
            (both, 4) => (both / 100, both % 100),
            (hours, 1 | 2) => (hours, self.after_colon()?),
            _ => return None,
        };
        let seconds = i64::from(hours * 3600 + minutes * 60);
        (hours < 24 && minutes < 60).then_some(Some(if sign == b'-' { -seconds } else { seconds }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MARCH_5: f64 = 1_709_596_800.0;

    #[test]
    fn certain_spellings() {
        let days = [
            "2024-03-05",
            "2024/3/5",
            "2024.03.05",
            "5 Mar 2024",
            "05-MAR-24",
            "March 5, 2024",
            "Tue, 5 March 2024",
            "5. Mar. 2024",
        ];
        for text in days {
            assert_eq!(parse_date(text), Some(Spelled::Certain(MARCH_5)), "{text}");
        }
        let times = [
            "T14:05",
            " 14:05:00.000Z",
            " 2:05 PM",
            "T19:35+05:30",
            " 09:05:00 -0500",
            "T15:05:00+01",
            " 14:05:00 UTC",
            "T140500Z",
        ];
        for time in times {
            assert_eq!(parse_date(&format!("2024-03-05{time}")), Some(Spelled::Certain(MARCH_5 + 50_700.0)), "{time}");
        }
        let logged = [
            "05/Mar/2024:15:05:00 +0100",
            "[05/Mar/2024:14:05:00 +0000]",
            "[05/Mar/2024:14:05:00",
            "Tue Mar  5 14:05:00 2024",
            "[Tue Mar 05 14:05:00.000000 2024]",
            "Tue Mar 05 14:05:00 UTC 2024",
            "Tue Mar 05 09:05:00 -0500 2024",
            "Tue Mar 5 15:05:00 2024 +0100",
            "Tue, 05 Mar 2024 14:05:00 GMT",
            "Tue Mar 05 2024 15:05:00 GMT+0100 (Central European Standard Time)",
        ];
        for text in logged {
            assert_eq!(parse_date(text), Some(Spelled::Certain(MARCH_5 + 50_700.0)), "{text}");
        }
        assert_eq!(parse_date("2024-03-05 12:00:01.5 am"), Some(Spelled::Certain(MARCH_5 + 1.5)));
        assert_eq!(iso(MARCH_5 + 1.5).unwrap(), "2024-03-05T00:00:01.500Z");
        assert_eq!(iso(-1.0).unwrap(), "1969-12-31T23:59:59Z");
    }

    #[test]
    fn day_and_month_in_either_order() {
        let Some(Spelled::Ordered { dmy, mdy, .. }) = parse_date("05/03/2024") else { panic!() };
        assert_eq!((dmy, mdy), (Some(MARCH_5), Some(MARCH_5 + 59.0 * DAY as f64)));
        assert!(matches!(parse_date("3/25/2024 2:05 PM"), Some(Spelled::Ordered { dmy: None, mdy: Some(_), .. })));
    }

    #[test]
    fn not_dates() {
        for text in [
            "",
            "12",
            "1.5",
            "2023-02-29",
            "13/13/2024",
            "2024-03-05T25:00",
            "2024-03-05 14:05 CET",
            "May",
            "Mar 5 14:05:00",
            "Mar 5 14:05:00 CET 2024",
            "1 2 2024",
            "2024-03-05T",
        ] {
            assert_eq!(parse_date(text), None, "{text}");
        }
    }
}
