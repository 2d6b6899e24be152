//! What a caller may ask of a monitor, and what that comes to in bins.

use serde::{Deserialize, Serialize};

use crate::fit::check_rank;
use crate::time::{Grid, Span, TimeUnit};
use crate::{Result, ensure};

const MOST_SLOTS: usize = 100_000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct MonitorOptions {
    pub bin: String,
    pub time_unit: Option<TimeUnit>,
    pub time_zone: Option<String>,
    /// Each event counts in both directions between its first two labels.
    pub undirected: bool,
    pub period: Option<Span>,
    pub lateness: Span,
    pub half_life: Option<Span>,
    pub false_alarm_every: Span,
    pub max_cells: usize,
    pub rank: usize,
    pub seed: u64,
}

impl Default for MonitorOptions {
    fn default() -> Self {
        Self {
            bin: String::new(),
            time_unit: None,
            time_zone: None,
            undirected: false,
            period: None,
            lateness: Span::Bins(0.0),
            half_life: None,
            false_alarm_every: Span::Bins(1000.0),
            max_cells: 1_000_000,
            rank: 16,
            seed: 0,
        }
    }
}

/// The options, checked, and in bins.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    pub grid: Grid,
    pub is_mirrored: bool,
    /// Slots in a period; 1, if there is none.
    pub period: usize,
    /// In seconds.
    pub lateness: i64,
    /// In bins.
    pub half_life: f64,
    pub false_alarm_every: f64,
    pub max_cells: usize,
    pub rank: usize,
    pub seed: u64,
}

impl Settings {
    pub fn of(options: &MonitorOptions) -> Result<Self> {
        let grid = Grid::new(&options.bin, options.time_unit, options.time_zone.as_deref())?;
        let at_least_a_bin = |span: &Span, option: &str| {
            let bins = span.in_bins(grid.step, option)?;
            ensure!(bins >= 1.0, InvalidOption, "`{option}` must be at least one `bin`, which is {}", grid.step);
            Ok(bins)
        };
        let period = options.period.as_ref().map_or(Ok(1.0), |period| at_least_a_bin(period, "period"))?;
        ensure!(period.fract() == 0.0, InvalidOption, "`period` must be a whole number of bins, and is {period:.2}");
        ensure!(
            period <= MOST_SLOTS as f64,
            InvalidOption,
            "`period` has {period} bins, past the limit of {MOST_SLOTS}"
        );
        let lateness = options.lateness.in_bins(grid.step, "lateness")?;
        ensure!((0.0..=1e6).contains(&lateness), InvalidOption, "`lateness` must be from 0 to a million bins");
        let usual_half_life = if period > 1.0 { 8.0 * period } else { 10_000.0 };
        let half_life =
            options.half_life.as_ref().map_or(Ok(usual_half_life), |span| at_least_a_bin(span, "halfLife"))?;
        ensure!((16..=1 << 29).contains(&options.max_cells), InvalidOption, "`maxCells` must be from 16 to 2^29");
        check_rank(options.rank)?;
        Ok(Self {
            grid,
            is_mirrored: options.undirected,
            period: period as usize,
            lateness: (lateness * grid.step.seconds() as f64).round().min(1e14) as i64,
            half_life,
            false_alarm_every: at_least_a_bin(&options.false_alarm_every, "falseAlarmEvery")?,
            max_cells: options.max_cells,
            rank: options.rank,
            seed: options.seed,
        })
    }

    /// A bin's place in the period, by the wall clock.
    pub fn slot(&self, grid: Grid, bin: i64) -> usize {
        grid.wall_number(bin).rem_euclid(self.period as i64) as usize
    }

    /// The name of an option in which these differ from `other`.
    pub fn difference(&self, other: &Self) -> Option<&'static str> {
        let sameness = [
            ("bin", self.grid.step == other.grid.step),
            ("timeZone", self.grid.zone() == other.grid.zone() && self.grid.has_dates() == other.grid.has_dates()),
            ("timeUnit", self.grid.unit.unwrap_or(TimeUnit::S) == other.grid.unit.unwrap_or(TimeUnit::S)),
            ("graph", self.is_mirrored == other.is_mirrored),
            ("period", self.period == other.period),
            ("lateness", self.lateness == other.lateness),
            ("halfLife", self.half_life == other.half_life),
            ("falseAlarmEvery", self.false_alarm_every == other.false_alarm_every),
            ("maxCells", self.max_cells == other.max_cells),
            ("rank", self.rank == other.rank),
            ("seed", self.seed == other.seed),
        ];
        sameness.into_iter().find(|(_, is_same)| !is_same).map(|(name, _)| name)
    }
}
