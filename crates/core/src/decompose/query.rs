//! Questions that any model answers, by label.

use serde::Serialize;

use super::Model;
use crate::solve::Leaders;
use crate::tensor::{ABSENT, AnyTensor, Axis};
use crate::{Result, ensure, error, quoted};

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
            let mut top =
                best(axis, count, column.into_iter().enumerate().filter(|(_, value)| *value != 0.0), f64::abs);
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

    /// The labels of `mode` with the highest values, given labels of other modes and summing over the rest.
    /// Labels that have an entry there in `known` are left out.
    pub fn recommend(
        &self,
        mode: usize,
        given: &[Option<String>],
        count: usize,
        known: Option<&AnyTensor>,
    ) -> Result<Vec<Scored>> {
        let (axes, axis) = (self.axes(), &self.axes()[mode]);
        ensure!(given.len() == axes.len(), InvalidOption, "{} labels were given for {} modes", given.len(), axes.len());
        let name = quoted(&axis.name);
        ensure!(given[mode].is_none(), InvalidOption, "mode {name} is the one to recommend, so it takes no label");
        let index = given.iter().zip(axes).map(|(label, axis)| label.as_ref().map(|label| axis.index_of(label)));
        let scores = self.values_along(mode, &index.map(Option::transpose).collect::<Result<Vec<_>>>()?)?;
        let mut seen = vec![false; axis.len()];
        if let Some(known) = known {
            Axis::check_same_modes(axes, known.axes())?;
            let find = |(label, axis): (&Option<String>, &Axis)| {
                label.as_ref().map(|label| axis.find(label).unwrap_or(ABSENT))
            };
            let fixed: Vec<Option<u32>> = given.iter().zip(known.axes()).map(find).collect();
            known.for_each_known(&fixed, |index| {
                if let Some(seen) = seen.get_mut(axis.labels.place_of(&known.axes()[mode].labels, index[mode]) as usize)
                {
                    *seen = true;
                }
            });
        }
        Ok(best(axis, count, scores.into_iter().enumerate().filter(|(row, _)| !seen[*row]), |score| score))
    }
}

fn best(
    axis: &Axis,
    count: usize,
    values: impl Iterator<Item = (usize, f64)>,
    score: impl Fn(f64) -> f64,
) -> Vec<Scored> {
    let mut leaders = Leaders::new(count);
    values.for_each(|(row, value)| leaders.offer(score(value), || (row, value)));
    let labelled = |(_, (row, value))| Scored { label: axis.labels.get(row).into_owned(), value, events: None };
    leaders.into_sorted().into_iter().map(labelled).collect()
}
