//! What holds for a whole column: its decimal mark, its order of day and month, and its kind of time.
//!
//! The first cell that can be read in only one way settles each. A cell that contradicts it is refused.

use std::ops::Range;

use polyad_core::time::dates::{Spelled, compact_date, compact_parts, parse_clock, parse_date_and_offset};
use polyad_core::time::{Grid, HOUR, TimeUnit, Width};
use polyad_core::{Error, Result, ensure, error, quoted};
use serde::{Deserialize, Serialize};

use super::numbers::{number_with, plain_number};
use crate::Reading;
use crate::options::{DateOrder, Decimal, ReadOptions, Remembered};

const COMPACT_DATES: &str = "times such as 20240305 were read as dates; `timeUnit` s reads them as seconds";
/// Seconds from 1980 on are taken for Unix times. Smaller ones probably count from a start of their own.
const UNIX_LIKE: f64 = 315_532_800.0;
/// A spreadsheet's numbers for the days from 1954 to 2119.
pub const DAY_NUMBERS: Range<f64> = 20_000.0..80_000.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Times {
    Numbers,
    Dates,
    /// Numbers such as 20240305.
    CompactDates,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Conventions {
    decimal: Option<Decimal>,
    date_order: Option<DateOrder>,
    times: Option<Times>,
    short_years: bool,
    /// A date had an offset, and the bins of UTC cut across those of its clock.
    cut_by_utc: bool,
    unix_like: bool,
    /// The least and the greatest of the times that were plain numbers.
    #[serde(skip_serializing_if = "Option::is_none")]
    numbers: Option<(f64, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Topic {
    Decimal,
    DateOrder,
    Times,
}

/// A cell that could be read in two ways, met before its column was settled.
#[derive(Debug)]
pub struct Doubt {
    topic: Topic,
    pub question: Error,
    /// Without its line.
    pub bare_question: Error,
}

/// What the cells of one chunk show.
pub struct Evidence {
    stated: Conventions,
    found: Conventions,
    /// The usual reading of its doubtful cells, which holds if nothing in the chunk says otherwise.
    usual: Conventions,
    whole_numbers: bool,
    separator: Option<char>,
    pub doubts: Vec<Doubt>,
    /// Of the latest time that was binned.
    pub seconds: f64,
}

impl Conventions {
    pub fn stated(options: &ReadOptions) -> Self {
        let times =
            options.time_unit.map(|unit| if unit == TimeUnit::Spreadsheet { Times::Dates } else { Times::Numbers });
        Self { decimal: options.decimal, date_order: options.date_order, times, ..Self::default() }
    }

    pub fn remembered(Remembered { decimal, date_order, plain_times }: Remembered) -> Self {
        Self { decimal, date_order, times: plain_times.then_some(Times::Numbers), ..Self::default() }
    }

    /// These, and those of `earlier` where these are not settled.
    pub fn or(self, earlier: Self) -> Self {
        let decimal = self.decimal.or(earlier.decimal);
        let date_order = self.date_order.or(earlier.date_order);
        Self { decimal, date_order, times: self.times.or(earlier.times), ..self }
    }

    pub fn has_dates(&self) -> bool {
        self.times.is_some_and(|times| times != Times::Numbers)
    }

    /// Takes from a chunk whatever is not settled yet. False if the chunk was read in a way that is now ruled out.
    pub fn adopt(&mut self, evidence: &Evidence, remembered: Self) -> bool {
        let Evidence { found, mut usual, .. } = *evidence;
        // 950 beside 1.200 looks like grouped thousands, where the separator leaves the comma free to be the mark.
        if evidence.separator == Some(';') || (evidence.whole_numbers && matches!(evidence.separator, Some('\t' | '|')))
        {
            usual.decimal = None;
        }
        for doubt in &evidence.doubts {
            match doubt.topic {
                Topic::Decimal => usual.decimal = remembered.decimal.or(usual.decimal),
                Topic::DateOrder => usual.date_order = remembered.date_order.or(usual.date_order),
                Topic::Times => usual.times = remembered.times.or(usual.times),
            }
        }
        let agrees = self.join(found);
        *self = self.or(usual);
        agrees
    }

    /// Adds what other rows showed. False if they were read in a way that these rule out.
    pub fn join(&mut self, found: Self) -> bool {
        *self = self.or(found);
        self.short_years |= found.short_years;
        self.cut_by_utc |= found.cut_by_utc;
        self.unix_like |= found.unix_like;
        found.numbers.into_iter().for_each(|(least, greatest)| self.widen(least, greatest));
        found.or(*self).is_settled_as(self)
    }

    pub fn is_settled_as(&self, other: &Self) -> bool {
        (self.decimal, self.date_order, self.times) == (other.decimal, other.date_order, other.times)
    }

    #[inline]
    fn widen(&mut self, least: f64, greatest: f64) {
        let (low, high) = self.numbers.unwrap_or((least, greatest));
        self.numbers = Some((low.min(least), high.max(greatest)));
    }

    pub fn settles(&self, doubt: &Doubt) -> bool {
        match doubt.topic {
            Topic::Decimal => self.decimal.is_some(),
            Topic::DateOrder => self.date_order.is_some(),
            Topic::Times => self.times.is_some(),
        }
    }

    pub fn describe(&self, reading: &mut Reading) {
        (reading.decimal, reading.date_order) = (self.decimal, self.date_order);
        if self.times == Some(Times::CompactDates) {
            reading.warn("times", COMPACT_DATES.into());
        }
        if self.short_years {
            reading.warn("years", "dates with a two-digit year were read with the year last, from 1969 to 2068".into());
        }
    }

    /// Once all the rows are read. Seconds of one day have such numbers too, but fill more bins.
    pub fn warn_of_day_numbers(&self, grid: Grid, reading: &mut Reading) {
        let Some((least, greatest)) = self.numbers.filter(|_| grid.unit.is_none()) else { return };
        let is_narrow = greatest - least < 2.0 * grid.step.seconds().max(HOUR / 6) as f64;
        if DAY_NUMBERS.contains(&least) && DAY_NUMBERS.contains(&greatest) && is_narrow {
            let warning = format!(
                "times such as {least} were read as seconds, but look like a spreadsheet's day numbers; \
                 `timeUnit` spreadsheet or s says which"
            );
            reading.warn("day numbers", warning);
        }
    }

    /// Says where the bins are not those of the calendar that the data seems to follow.
    pub fn warn_of_calendar(&self, grid: Grid, has_zone: bool, reading: &mut Reading) {
        if self.cut_by_utc && !has_zone {
            let warning =
                "the times have local offsets, but the bins follow UTC; `timeZone` makes them follow a local calendar";
            reading.warn("zone", warning.into());
        }
        if grid.begins_on_thursdays() && (self.unix_like || grid.has_dates()) {
            let cure = if grid.has_dates() { "" } else { " and a `timeZone`, such as UTC," };
            let warning =
                format!("these weeks begin on Thursday, as 1970 did; `bin` 1w{cure} makes them begin on Monday");
            reading.warn("weeks", warning);
        }
    }
}

impl Evidence {
    pub fn new(stated: Conventions, settled: Conventions, separator: Option<char>) -> Self {
        Self {
            stated,
            found: settled,
            usual: Conventions::default(),
            whole_numbers: false,
            separator,
            doubts: vec![],
            seconds: 0.0,
        }
    }

    pub fn found(&self) -> Conventions {
        self.found
    }

    /// Forgets all but these, for a reader that cannot wait for later rows to settle a doubt.
    pub fn reset(&mut self, settled: Conventions) {
        (self.found, self.usual) = (settled, Conventions::default());
        self.doubts.clear();
    }

    fn doubt(&mut self, topic: Topic, question: impl FnOnce() -> Error) {
        if self.doubts.iter().all(|doubt| doubt.topic != topic) {
            let question = question();
            self.doubts.push(Doubt { topic, bare_question: question.clone(), question });
        }
    }

    /// The commonest value: digits alone.
    #[inline(always)]
    pub fn whole_number(&mut self, text: &str) -> Option<f64> {
        let digit = |value: i64, byte: u8| byte.is_ascii_digit().then(|| value * 10 + i64::from(byte - b'0'));
        let value = Some(text).filter(|text| (1..16).contains(&text.len()))?.bytes().try_fold(0, digit)?;
        self.whole_numbers = true;
        Some(value as f64)
    }

    pub fn number(&mut self, text: &str) -> Result<f64> {
        if let Some(value) = self.whole_number(text) {
            return Ok(value);
        }
        if let Some(value) = self.found.decimal.and_then(|decimal| number_with(text, decimal)) {
            return Ok(value);
        }
        let (decimal, value) = match (number_with(text, Decimal::Point), number_with(text, Decimal::Comma)) {
            (Some(point), Some(comma)) => {
                if point != comma {
                    self.usual.decimal = self.usual.decimal.or(text.contains('.').then_some(Decimal::Point));
                    self.doubt(Topic::Decimal, || {
                        error!(AmbiguousInput, "{} is {point} with a decimal point and {comma} with a decimal comma; `decimal` point or comma says which", quoted(text))
                    });
                }
                return Ok(point);
            }
            (Some(value), None) => (Decimal::Point, value),
            (None, Some(value)) => (Decimal::Comma, value),
            (None, None) => return Err(not_a_number(text)),
        };
        ensure!(
            self.stated.decimal.is_none(),
            InvalidData,
            "{} is not a number with the `decimal` mark given",
            quoted(text)
        );
        ensure!(
            self.found.decimal.is_none(),
            AmbiguousInput,
            "{} has another decimal mark than the numbers before it; `decimal` point or comma says which is right",
            quoted(text)
        );
        self.found.decimal = Some(decimal);
        Ok(value)
    }

    /// The bin of a time written as text.
    pub fn bin_of_text(&mut self, text: &str, grid: Grid) -> Result<i64> {
        let with_comma = || text.contains(',').then(|| number_with(text, Decimal::Comma)).flatten();
        if let Some(number) = plain_number(text).or_else(with_comma) {
            return self.bin_of_number(number, grid);
        }
        let Some((spelled, offset)) = parse_date_and_offset(text) else {
            let clock = parse_clock(text).ok_or_else(|| {
                error!(
                    InvalidData,
                    "{} is not seconds or a date such as 2024-03-05T14:05Z; `bin` takes the last of the `modes` as time",
                    quoted(text)
                )
            })?;
            return self.bin_of_span(clock, grid);
        };
        let seconds = match spelled {
            Spelled::Certain(seconds) => seconds,
            Spelled::Ordered { dmy, mdy, dotted, short_year } => {
                self.found.short_years |= short_year;
                self.in_order(text, dmy, mdy, dotted)?
            }
        };
        let Some(offset) = offset else { return self.bin_of_date(grid.instant_of_clock(seconds), grid) };
        let is_whole = offset == 0 || matches!(grid.step, Width::Seconds(step) if offset % step == 0);
        self.found.cut_by_utc |= !is_whole;
        self.bin_of_date(seconds, grid)
    }

    fn in_order(&mut self, text: &str, dmy: Option<f64>, mdy: Option<f64>, dotted: bool) -> Result<f64> {
        match (self.found.date_order, dmy, mdy) {
            (Some(DateOrder::Dmy), Some(seconds), _) | (Some(DateOrder::Mdy), _, Some(seconds)) => Ok(seconds),
            (None, Some(seconds), Some(other)) => {
                if seconds != other {
                    self.usual.date_order = self.usual.date_order.or(dotted.then_some(DateOrder::Dmy));
                    self.doubt(Topic::DateOrder, || {
                        error!(AmbiguousInput, "{} could have the day or the month first, and no other date tells; `dateOrder` dmy or mdy says which", quoted(text))
                    });
                }
                Ok(seconds)
            }
            (None, Some(seconds), None) | (None, None, Some(seconds)) => {
                self.found.date_order = Some(if dmy.is_some() { DateOrder::Dmy } else { DateOrder::Mdy });
                Ok(seconds)
            }
            _ if self.stated.date_order.is_some() => {
                Err(error!(InvalidData, "{} is not a date in the `dateOrder` given", quoted(text)))
            }
            _ => Err(error!(
                AmbiguousInput,
                "{} has day and month in another order than the dates before it; `dateOrder` dmy or mdy says which is right",
                quoted(text)
            )),
        }
    }

    pub fn bin_of_date(&mut self, seconds: f64, grid: Grid) -> Result<i64> {
        let takes_dates = matches!(grid.unit, None | Some(TimeUnit::Spreadsheet));
        ensure!(takes_dates, InvalidData, "this is a date, and `timeUnit` is for numbers");
        ensure!(
            *self.found.times.get_or_insert(Times::Dates) != Times::Numbers,
            InvalidData,
            "this is a date, and the times before it are numbers"
        );
        self.seconds = seconds;
        grid.of_dates(true).number(seconds).ok_or_else(|| error!(InvalidData, "this date is not valid"))
    }

    /// For a time of day, or a duration.
    pub fn bin_of_span(&mut self, seconds: f64, grid: Grid) -> Result<i64> {
        ensure!(
            *self.found.times.get_or_insert(Times::Numbers) == Times::Numbers,
            InvalidData,
            "this time has no day, and the times before it are dates"
        );
        self.seconds = grid.instant_of_clock(seconds);
        grid.number(self.seconds).ok_or_else(|| error!(InvalidData, "the time {seconds} is out of range"))
    }

    pub fn bin_of_number(&mut self, number: f64, grid: Grid) -> Result<i64> {
        if grid.unit == Some(TimeUnit::Spreadsheet) {
            ensure!((1.0..3e6).contains(&number), InvalidData, "{number} is not a spreadsheet's number for a day");
            return self.bin_of_date(grid.seconds_of(number), grid);
        }
        match (self.found.times, compact_parts(number)) {
            (Some(Times::Numbers), _) | (None, None) => self.found.times = Some(Times::Numbers),
            (Some(_), Some(_)) => {
                let seconds = compact_date(number).ok_or_else(|| error!(InvalidData, "{number} is not a real date"))?;
                return self.bin_of_date(grid.instant_of_clock(seconds), grid);
            }
            (Some(_), None) => {
                return Err(error!(InvalidData, "{number} is a number, and the times before it are dates"));
            }
            (None, Some(_)) => {
                self.usual.times = Some(Times::CompactDates);
                self.doubt(Topic::Times, || {
                    error!(AmbiguousInput, "{number} could be a date; `timeUnit` s reads it as seconds")
                });
                // The chunk is parsed again once the doubt is settled.
                return Ok(0);
            }
        }
        grid.check_unit(number)?;
        self.found.widen(number, number);
        let seconds = grid.seconds_of(number);
        self.seconds = seconds;
        self.found.unix_like |= seconds >= UNIX_LIKE;
        grid.number(seconds).ok_or_else(|| error!(InvalidData, "the time {number} is out of range"))
    }
}

fn not_a_number(text: &str) -> Error {
    match text.parse::<f64>() {
        Ok(value) if value.is_infinite() => error!(InvalidData, "{} is infinite", quoted(text)),
        _ => error!(InvalidData, "{} is not a number", quoted(text)),
    }
}
