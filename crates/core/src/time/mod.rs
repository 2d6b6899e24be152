//! Dates, zones, and the grid of bins that a time mode lies on.
//!
//! Start at [`Grid`]. `dates` parses, `zone` and `width` are its parts, and `period` and `stray` judge a series of
//! times.

mod calendar;
pub mod dates;
mod grid;
mod period;
mod stray;
#[cfg(test)]
mod tests;
mod width;
mod zone;

pub use calendar::{Calendar, DatePart};
pub use grid::{Binned, Grid, TimeUnit};
pub use period::{best_period, calendar_periods, find_period};
pub use stray::Jump;
pub use width::{Span, Width};
pub use zone::Zone;

pub const HOUR: i64 = 3600;
pub const DAY: i64 = 24 * HOUR;
pub const WEEK: i64 = 7 * DAY;
