//! Continues the labels of a last mode.

use crate::quoted;
use crate::tensor::{Axis, Dictionary, Labels};
use crate::time::dates::{iso, iso_instant};
use crate::time::{Grid, Width};

/// What the labels of a last mode count by.
pub struct Timeline {
    pub future: Axis,
    /// For each slice, past and future, a number whose remainder is its slot in any period.
    pub numbers: Vec<i64>,
    /// How long a slice lasts, if the labels are times.
    pub step: Option<Width>,
    pub warning: Option<String>,
}

impl Timeline {
    /// The axis has two labels or more.
    pub fn of(axis: &Axis, steps: usize) -> Self {
        if let Labels::Numbered { first, len } = axis.labels {
            return Self::counted(axis, Labels::Numbered { first: first + len as u32, len: steps }, None);
        }
        // Dates that were not binned may still be months apart, which are not equally long.
        let months = ["1mo", "3mo", "1y"].into_iter().filter_map(|width| Grid::new(width, None, None).ok());
        let is_dense =
            |grid: &Grid| bins_of(axis, *grid).is_some_and(|bins| bins.windows(2).all(|two| two[1] == two[0] + 1));
        let grid = axis.grid.or_else(|| months.map(|grid| grid.of_dates(true)).find(is_dense));
        grid.and_then(|grid| Self::binned(axis, grid, steps)).or_else(|| Self::even(axis, steps)).unwrap_or_else(|| {
            let labels: Dictionary = (1..=steps).map(|step| format!("+{step}")).collect();
            let warning = format!(
                "the labels of {} are not evenly spaced times, so its slices were taken in their order; `bin` makes times of dates",
                quoted(&axis.name)
            );
            Self { warning: Some(warning), ..Self::counted(axis, labels.into(), None) }
        })
    }

    fn counted(axis: &Axis, labels: Labels, step: Option<Width>) -> Self {
        let numbers = (0..(axis.len() + labels.len()) as i64).collect();
        Self { future: Axis::new(&axis.name, labels), numbers, step, warning: None }
    }

    /// A stream's bins may have pauses between them.
    fn binned(axis: &Axis, grid: Grid, steps: usize) -> Option<Self> {
        let past = bins_of(axis, grid).filter(|bins| bins.is_sorted())?;
        let future = (past.last()? + 1..).take(steps);
        let labels: Dictionary = future.clone().map(|bin| grid.label(bin)).collect();
        let numbers = past.iter().copied().chain(future).map(|bin| grid.wall_number(bin)).collect();
        let future = Axis { grid: Some(grid), ..Axis::new(&axis.name, labels.into()) };
        (future.len() == steps).then_some(Self { future, numbers, step: Some(grid.step), warning: None })
    }

    /// Numbers, or dates, that rise by equal steps.
    fn even(axis: &Axis, steps: usize) -> Option<Self> {
        let numbers: Option<Vec<f64>> = axis.labels.iter().map(|label| label.parse().ok()).collect();
        let are_dates = numbers.is_none();
        let values: Vec<f64> = numbers.or_else(|| axis.labels.iter().map(|label| iso_instant(&label)).collect())?;
        let last = values[values.len() - 1];
        let step = values[1] - values[0];
        let is_even = step > 0.0 && values.windows(2).all(|two| (two[1] - two[0] - step).abs() <= 1e-6 * step);
        let label = |ahead: usize| {
            let value = last + ahead as f64 * step;
            match are_dates {
                true if axis.labels.get(0).contains(':') => iso(value),
                true => iso(value).map(|instant| instant.replace("T00:00:00Z", "")),
                false if step.fract() == 0.0 => Some(value.to_string()),
                // A step of 0.1 leaves rounding error in the last digits.
                false => format!("{value:.11e}").parse::<f64>().ok().map(|rounded| rounded.to_string()),
            }
        };
        let labels: Dictionary = (1..=steps).map(label).collect::<Option<_>>()?;
        let width = (are_dates && step >= 1.0).then_some(Width::Seconds(step as i64));
        (is_even && labels.len() == steps).then(|| Self::counted(axis, labels.into(), width))
    }
}

fn bins_of(axis: &Axis, grid: Grid) -> Option<Vec<i64>> {
    axis.labels.iter().map(|label| grid.find(&label)).collect()
}
