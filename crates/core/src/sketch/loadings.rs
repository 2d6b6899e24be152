//! A model's loadings as a report shows them.

use std::borrow::Cow;

use ndarray::Array1;
use serde::Serialize;

use crate::decompose::Model;
use crate::kernel::Factor;
use crate::{Result, ensure, error};

/// From this cosine, two columns look the same.
const ALIKE: f64 = 0.99;

/// Whether the first two modes are the nodes of an undirected graph: it was read as one, or every component says so.
pub fn is_undirected(model: &dyn Model) -> bool {
    let [sources, targets, ..] = model.axes() else { return false };
    let has_same_labels = sources.len() == targets.len() && sources.labels.iter().eq(targets.labels.iter());
    let Some((from, to)) = model.loadings(0).zip(model.loadings(1)).filter(|_| has_same_labels) else { return false };
    if sources.nodes || sources.undirected {
        return sources.undirected;
    }
    let lengths = from.lengths() * to.lengths();
    from.cross(&to).diag().iter().zip(lengths).all(|(product, length)| product.abs() >= ALIKE * length)
}

/// An undirected graph's nodes stand once, in the first mode, with the mean of their two loadings.
pub fn shown_loadings(model: &dyn Model, mode: usize, is_undirected: bool) -> Option<Cow<'_, Factor>> {
    match mode {
        0 if is_undirected => {
            let mut from = in_events_if_counts(model, 0)?.into_owned();
            let mut to = in_events_if_counts(model, 1)?.into_owned();
            to.scale_columns(&from.cross(&to).diag().mapv(f64::signum));
            from.combine(&to, |from, to| (from + to) / 2.0);
            Some(Cow::Owned(from))
        }
        1 if is_undirected => None,
        _ => in_events_if_counts(model, mode),
    }
}

fn in_events_if_counts(model: &dyn Model, mode: usize) -> Option<Cow<'_, Factor>> {
    let mut loadings = model.loadings(mode)?;
    if model.events().is_some() {
        loadings.to_mut().scale_columns(&Array1::from(model.loading_worths(mode)));
    }
    Some(loadings)
}

/// Each has a list for each component, with a number for each group.
#[derive(Debug, Serialize)]
pub struct GroupTotals {
    pub sums: Vec<Vec<f64>>,
    pub squares: Vec<Vec<f64>>,
}

/// Adds up the first components' loadings by group. `groups` has the group of each label of the mode.
pub fn total_by_group(model: &dyn Model, mode: usize, groups: &[u16], components: usize) -> Result<GroupTotals> {
    let labels = model.axes().get(mode).map(|axis| axis.len());
    ensure!(labels == Some(groups.len()), ShapeMismatch, "each label of mode {mode} needs a group");
    let loadings = shown_loadings(model, mode, is_undirected(model))
        .ok_or_else(|| error!(InvalidOption, "mode {mode} has no loadings to show"))?;
    let group_count = groups.iter().max().map_or(0, |&last| usize::from(last) + 1);
    let zeros = vec![vec![0.0; group_count]; components.min(loadings.columns())];
    let mut totals = GroupTotals { sums: zeros.clone(), squares: zeros };
    for (row, &group) in groups.iter().enumerate() {
        for (component, value) in loadings.row(row).iter().enumerate().take(components) {
            totals.sums[component][usize::from(group)] += value;
            totals.squares[component][usize::from(group)] += value * value;
        }
    }
    Ok(totals)
}
