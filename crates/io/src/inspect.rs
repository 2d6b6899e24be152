//! What a tensor holds, at a glance.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

use polyad_core::tensor::{Axis, Data, Tensor, cell_count};
use polyad_core::time::dates::parse_date;
use polyad_core::time::{Binned, HOUR, TimeUnit, Width, find_period};
use serde::Serialize;

use crate::table::names::suggests_time;
use crate::table::{DAY_NUMBERS, plain_number};

/// The seconds from 1980 to 2100.
const UNIX_TIMES: Range<f64> = 3.15e8..4.1e9;
const BUSIEST: usize = 5;
const ACTIVITY_POINTS: usize = 1000;

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Inspection {
    pub density: f64,
    pub least_value: f64,
    pub greatest_value: f64,
    /// Whether the values look like counts of events.
    pub counts: bool,
    /// Whether they look like ratings, of which an absent one is unknown.
    pub ratings: bool,
    /// The cycle that the slices' totals show, if they are bins of time.
    pub period: Option<Width>,
    /// How to bin the last mode, if its labels look like times.
    pub binning: Option<Binning>,
    pub modes: Vec<ModeInspection>,
    /// The slices in order; of very many, the busiest of each run.
    pub activity: Vec<Busy>,
    /// Of a last mode of binned times.
    pub bins: Option<Binned>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Binning {
    pub bin: &'static str,
    pub time_unit: Option<TimeUnit>,
}

#[derive(Debug, Serialize)]
pub struct ModeInspection {
    pub name: String,
    pub size: usize,
    /// The first and last label.
    pub ends: Vec<String>,
    /// Labels without a non-zero entry.
    pub empty: usize,
    pub busiest: Vec<Busy>,
}

#[derive(Debug, Serialize)]
pub struct Busy {
    pub label: String,
    pub entries: u64,
}

/// Entries at each index. A mode that a stray index made very long is counted in a map.
enum Counts {
    Table(Vec<u64>),
    Map(BTreeMap<u32, u64>),
}

impl Counts {
    /// Each index that has entries, with their number.
    fn into_used(self) -> Vec<(u32, u64)> {
        match self {
            Self::Table(table) => (0..).zip(table).filter(|(_, entries)| *entries > 0).collect(),
            Self::Map(map) => map.into_iter().collect(),
        }
    }
}

pub fn inspect(tensor: &Tensor) -> Inspection {
    let data = tensor.data();
    let counter = |&size: &usize| {
        if size <= 4 * data.non_zeros() { Counts::Table(vec![0; size]) } else { Counts::Map(BTreeMap::new()) }
    };
    let mut counts: Vec<Counts> = data.shape().iter().map(counter).collect();
    let mut range: Option<(f64, f64)> = None;
    let mut sum = 0.0;
    let mut is_whole = true;
    data.for_each_entry(|index, value| {
        sum += value;
        is_whole &= value.fract() == 0.0;
        range = Some(range.map_or((value, value), |(least, greatest)| (least.min(value), greatest.max(value))));
        for (counts, &index) in counts.iter_mut().zip(index) {
            match counts {
                Counts::Table(table) => table[index as usize] += 1,
                Counts::Map(map) => *map.entry(index).or_default() += 1,
            }
        }
    });
    let (least_value, greatest_value) = range.unwrap_or_default();
    let used: Vec<Vec<(u32, u64)>> = counts.into_iter().map(Counts::into_used).collect();
    let activity = activity(tensor.last_axis(), &used[data.last_mode()]);
    let modes = tensor.axes().iter().zip(used).map(|(axis, used)| inspect_mode(axis, used)).collect();
    Inspection {
        density: data.non_zeros() as f64 / cell_count(data.shape()).max(1.0),
        least_value,
        greatest_value,
        counts: !data.has_gaps() && least_value > 0.0 && is_whole && !looks_like_ratings(data, sum, greatest_value),
        ratings: looks_like_ratings(data, sum, greatest_value),
        period: period_of(tensor),
        binning: binning_of(tensor.last_axis()),
        modes,
        activity,
        bins: tensor.last_axis().grid.map(Binned::from),
    }
}

fn binning_of(axis: &Axis) -> Option<Binning> {
    if axis.grid.is_some() || axis.calendar.is_some() || axis.is_empty() {
        return None;
    }
    let ends = [axis.labels.get(0), axis.labels.get(axis.len() - 1)];
    let [Some(least), Some(greatest)] = ends.each_ref().map(|label| plain_number(label)) else {
        let has_clock = |label: &Cow<'_, str>| label.contains(':') && parse_date(label).is_some();
        return ends.iter().all(has_clock).then_some(Binning { bin: "1d", time_unit: None });
    };
    let are_within = |range: Range<f64>| range.contains(&least) && range.contains(&greatest);
    if suggests_time(&axis.name) && axis.name.to_lowercase().contains("da") && are_within(DAY_NUMBERS) {
        return Some(Binning { bin: "1d", time_unit: Some(TimeUnit::Spreadsheet) });
    }
    let is_time = suggests_time(&axis.name) || plain_number(&axis.name).is_some() || axis.name.starts_with("mode");
    let units = [(None, 1.0), (Some(TimeUnit::Ms), 1e3), (Some(TimeUnit::Us), 1e6), (Some(TimeUnit::Ns), 1e9)];
    let is_unit = |(_, per_second): &(_, f64)| are_within(UNIX_TIMES.start * per_second..UNIX_TIMES.end * per_second);
    let (time_unit, per_second) = units.into_iter().find(is_unit).filter(|_| is_time)?;
    let bin = match (greatest - least) / per_second / HOUR as f64 {
        ..6.0 => "1m",
        ..168.0 => "1h",
        _ => "1d",
    };
    Some(Binning { bin, time_unit })
}

fn period_of(tensor: &Tensor) -> Option<Width> {
    let axis = tensor.last_axis();
    let last = tensor.data().last_mode();
    let grid = axis.grid?;
    let first_bin = grid.find(&axis.labels.iter().next()?)?;
    let mut totals = vec![0.0; axis.len()];
    tensor.data().for_each_entry(|index, value| totals[index[last] as usize] += value);
    find_period(grid, first_bin, &totals)
}

/// Sparse counts are mostly ones. Ratings crowd the top of a short scale.
fn looks_like_ratings(data: &Data, sum: f64, greatest: f64) -> bool {
    let entries = data.non_zeros() as f64;
    entries >= 100.0 && entries < 0.5 * cell_count(data.shape()) && greatest <= 10.0 && sum > 2.5 * entries
}

fn activity(axis: &Axis, used: &[(u32, u64)]) -> Vec<Busy> {
    let run = axis.len().div_ceil(ACTIVITY_POINTS).max(1);
    let mut peaks: Vec<(usize, u64)> = (0..axis.len()).step_by(run).map(|first| (first, 0)).collect();
    for &(index, entries) in used {
        if entries > peaks[index as usize / run].1 {
            peaks[index as usize / run] = (index as usize, entries);
        }
    }
    peaks.into_iter().map(|(index, entries)| Busy { label: axis.labels.get(index).into_owned(), entries }).collect()
}

fn inspect_mode(axis: &Axis, mut used: Vec<(u32, u64)>) -> ModeInspection {
    used.sort_by_key(|&(_, entries)| std::cmp::Reverse(entries));
    let label = |index: usize| axis.labels.get(index).into_owned();
    ModeInspection {
        name: axis.name.clone(),
        size: axis.len(),
        ends: axis.len().checked_sub(1).map_or(vec![], |last| vec![label(0), label(last)]),
        empty: axis.len() - used.len(),
        busiest: used
            .iter()
            .take(BUSIEST)
            .map(|&(index, entries)| Busy { label: label(index as usize), entries })
            .collect(),
    }
}
