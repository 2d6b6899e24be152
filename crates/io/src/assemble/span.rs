//! The span of a table's times, and the stray ones that stretch it.

use std::ops::RangeInclusive;

use polyad_core::time::{Grid, Jump};
use polyad_core::{Result, ensure};

use crate::Reading;

/// Each bin has a label, empty or not, so one stray date could otherwise take all the memory.
const MAX_BINS: i64 = 2_000_000;
/// Empty bins are suspect from this number, if they are this share of all and only so few rows lie beyond them.
const SUSPECT_BINS: i64 = 30;
const SUSPECT_SHARE: f64 = 0.8;
const FEW_ROWS: f64 = 0.02;

/// The least and the greatest position in the last mode, each with the line that it stood on.
#[derive(Clone, Copy)]
pub struct Span {
    pub low: (i64, u64),
    pub high: (i64, u64),
}

impl Span {
    #[inline]
    pub fn include(span: &mut Option<Self>, mark: (i64, u64)) {
        let Self { low, high } = span.get_or_insert(Self { low: mark, high: mark });
        if mark.0 < low.0 {
            *low = mark;
        } else if mark.0 > high.0 {
            *high = mark;
        }
    }

    pub fn positions(self) -> RangeInclusive<i64> {
        self.low.0..=self.high.0
    }

    pub fn bins(self) -> i64 {
        self.high.0 - self.low.0 + 1
    }

    /// Refuses times that lie too many bins apart. `place` names a line.
    pub fn check(self, grid: Grid, place: impl Fn(u64) -> String) -> Result<()> {
        let end = |(bin, line): (i64, u64)| format!("{} ({})", grid.label(bin), place(line));
        ensure!(
            self.bins() <= MAX_BINS,
            LimitExceeded,
            "the times run from {} to {}, which makes {} bins, past the limit of {MAX_BINS}; \
             mend a stray time, or use a wider `bin`",
            end(self.low),
            end(self.high),
            self.bins()
        );
        Ok(())
    }

    /// `rows_by_bin` counts the rows in each of its bins.
    pub fn warn(self, grid: Grid, rows_by_bin: &[u64], place: impl Fn(u64) -> String, reading: &mut Reading) {
        if self.bins() == 1 {
            let hint = match grid.has_dates() || grid.unit.is_some() || grid.start(self.low.0) != 0 {
                true => "a narrower `bin` parts them",
                false => "plain numbers are read as seconds, so years or day numbers need no `bin`",
            };
            reading.warn("one bin", format!("every row falls in one bin, {}; {hint}", grid.label(self.low.0)));
        } else if let Some((is_early, empty)) = self.stray(grid, rows_by_bin) {
            let (bin, line) = if is_early { self.low } else { self.high };
            let place = place(line);
            let time = grid.label(bin);
            reading.warn(
                "stray",
                format!("{place}: the time {time} looks stray, as {empty} empty bins part it from the rest"),
            );
        }
    }

    /// Whether the stray end is the early one, and the empty bins between it and the rest.
    fn stray(self, grid: Grid, rows_by_bin: &[u64]) -> Option<(bool, i64)> {
        let filled: Vec<(i64, u64)> =
            self.positions().zip(rows_by_bin.iter().copied()).filter(|bin| bin.1 > 0).collect();
        let rows: u64 = rows_by_bin.iter().sum();
        let few = ((FEW_ROWS * rows as f64) as u64).max(u64::from(rows > 2));
        let mut before = 0;
        let mut early = 0;
        let mut late = 0;
        for pair in filled.windows(2) {
            before += pair[0].1;
            let empty = pair[1].0 - pair[0].0 - 1;
            if empty > 0 && Jump::between(grid, pair[0].0, pair[1].0).is_stray() {
                return Some((2 * before < rows, empty));
            } else if before <= few {
                early = early.max(empty);
            } else if rows - before <= few {
                late = late.max(empty);
            }
        }
        // Among very few rows, both ends cannot be the odd ones.
        let empty = if rows > 4 { early + late } else { early.max(late) };
        (empty >= SUSPECT_BINS && empty as f64 >= SUSPECT_SHARE * self.bins() as f64)
            .then_some((early > late, early.max(late)))
    }
}
