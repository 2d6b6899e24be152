//! Questions that any model answers, by label.

use serde::Serialize;

use super::Model;
use crate::solve::Leaders;
use crate::tensor::Axis;
use crate::{Result, ensure, error, quoted};

/// A label with its loading or its score.
#[derive(Clone, Debug, Serialize)]
pub struct Scored {
    pub label: String,
    pub value: f64,
    /// From `top`, of a model of counts: the label's events in the component.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub events: Option<f64>,
}

impl dyn Model {
    /// For each mode that has loadings, the labels that weigh most in a component, whatever their sign.
    pub fn top(&self, component: usize, count: usize) -> Result<Vec<Option<Vec<Scored>>>> {
        let rank = self.weights().len();
        ensure!(component < rank, InvalidOption, "there is no component {component}: they run from 0 to {}", rank - 1);
        let is_of_counts = self.events().is_some();
        let of_mode = |(mode, axis): (usize, &Axis)| {
            let column = self.loadings(mode)?.view().column(component).to_vec();
            let mut top = strongest(axis, count, column.into_iter().enumerate().filter(|(_, value)| *value != 0.0));
            if is_of_counts {
                let worth = self.loading_worths(mode)[component];
                top.iter_mut().for_each(|scored| scored.events = Some(scored.value * worth));
            }
            Some(top)
        };
        Ok(self.axes().iter().enumerate().map(of_mode).collect())
    }

    /// For each label of a mode, the component that contributes most to it; none, if its row is zero.
    pub fn clusters(&self, mode: usize) -> Result<Vec<Option<usize>>> {
        let name = quoted(&self.axes()[mode].name);
        let loadings = self.loadings(mode).ok_or_else(|| {
            error!(InvalidOption, "mode {name} has no clusters, since each subject has rows of its own")
        })?;
        let worths = self.loading_worths(mode);
        let of_row = |row: usize| {
            let shares = loadings.row(row).iter().zip(&worths).map(|(value, worth)| (value * worth).abs());
            shares.enumerate().filter(|(_, share)| *share > 0.0).min_by(|a, b| b.1.total_cmp(&a.1)).map(|(r, _)| r)
        };
        Ok((0..loadings.rows()).map(of_row).collect())
    }

    /// The model's value at one cell.
    pub fn predict(&self, labels: &[String]) -> Result<f64> {
        self.value_at(&Axis::index_at(self.axes(), labels)?)
    }
}

fn strongest(axis: &Axis, count: usize, values: impl Iterator<Item = (usize, f64)>) -> Vec<Scored> {
    let mut leaders = Leaders::new(count);
    values.for_each(|(row, value)| leaders.offer(value.abs(), || (row, value)));
    let labelled = |(_, (row, value))| Scored { label: axis.labels.get(row).into_owned(), value, events: None };
    leaders.into_sorted().into_iter().map(labelled).collect()
}
