//! What there is to see in a model.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::decompose::{Model, Table};
use crate::kernel::Factor;
use crate::solve::Leaders;
use crate::tensor::Axis;

#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Limits {
    pub components: usize,
    /// Of a component's strongest labels, of the points on a curve, and of a mode's labels to search.
    pub strongest: usize,
    pub points: usize,
    pub searched: usize,
    /// For each component, the subjects whose profiles are shown.
    pub subjects: usize,
}

/// A label and its value.
type Point = (String, f64);

#[derive(Debug, Serialize)]
pub struct Sketch {
    /// None for a mode without loadings.
    pub modes: Vec<Option<ModeSketch>>,
    /// For each component of a model with rows for each subject: some subjects, each with its curve.
    pub profiles: Vec<Vec<(String, Vec<Point>)>>,
}

#[derive(Debug, Serialize)]
pub struct ModeSketch {
    /// These two have a list for each component.
    pub strongest: Vec<Vec<Point>>,
    pub curves: Vec<Vec<Point>>,
    /// The labels that matter most, each with the components that contribute most to it.
    pub searched: Vec<(String, Vec<usize>)>,
}

pub fn sketch(model: &dyn Model, limits: Limits) -> Sketch {
    let limits = Limits { components: limits.components.min(model.weights().len()), ..limits };
    let of_mode = |(mode, axis)| {
        let (mut loadings, mut worths) = (model.loadings(mode)?, model.loading_worths(mode));
        // A model of counts is shown in events.
        if model.events().is_some() {
            loadings.to_mut().scale_columns(&worths.clone().into());
            worths.fill(1.0);
        }
        Some(sketch_mode(&loadings, axis, &worths, limits))
    };
    let modes: Vec<_> = model.axes().par_iter().enumerate().map(of_mode).collect();
    let profiles = match &modes[..] {
        [None, .., Some(subjects)] => profiles(&model.tables()[0], subjects, limits),
        _ => vec![],
    };
    Sketch { modes, profiles }
}

fn sketch_mode(loadings: &Factor, axis: &Axis, worths: &[f64], limits: Limits) -> ModeSketch {
    let label = |row: usize| axis.labels.get(row).into_owned();
    let of_component = |component: usize| {
        let column = loadings.view().column(component).to_vec();
        let labelled = |rows: Vec<usize>| rows.into_iter().map(|row| (label(row), column[row])).collect::<Vec<_>>();
        (labelled(largest(column.iter().copied(), limits.strongest)), labelled(peaks(&column, limits.points)))
    };
    let (strongest, curves) = (0..limits.components).into_par_iter().map(of_component).unzip();
    let shares = |row: usize| loadings.row(row).iter().zip(worths).map(|(value, worth)| (value * worth).abs());
    let with_components = |row: usize| {
        let most = shares(row).fold(0.0, f64::max);
        (label(row), largest(shares(row).map(|share| if share > 0.2 * most { share } else { 0.0 }), 3))
    };
    let searched = largest((0..loadings.rows()).map(|row| shares(row).sum()), limits.searched);
    ModeSketch { strongest, curves, searched: searched.into_iter().map(with_components).collect() }
}

/// `stacked` has the subjects' rows, one subject after another.
fn profiles(stacked: &Table<'_>, subjects: &ModeSketch, limits: Limits) -> Vec<Vec<(String, Vec<Point>)>> {
    let [subject_key, row_key] = &stacked.keys[..] else { return vec![] };
    let owners = subject_key.indices.as_deref().unwrap_or_default();
    let curve = |component: usize, subject: &str| {
        let own = subject_key.axis.labels.find(subject).expect("the label came from this mode");
        let rows = owners.partition_point(|&owner| owner < own)..owners.partition_point(|&owner| owner <= own);
        let column: Vec<f64> = rows.clone().map(|row| stacked.values.row(row)[component]).collect();
        let points = peaks(&column, limits.points / limits.subjects).into_iter();
        points.map(|row| (row_key.label(rows.start + row).into_owned(), column[row])).collect()
    };
    let of_component = |(component, strongest): (usize, &Vec<Point>)| {
        strongest
            .iter()
            .take(limits.subjects)
            .map(|(subject, _)| (subject.clone(), curve(component, subject)))
            .collect()
    };
    subjects.strongest.iter().enumerate().map(of_component).collect()
}

/// The places of the values furthest from zero, furthest first.
pub(super) fn largest(values: impl Iterator<Item = f64>, count: usize) -> Vec<usize> {
    let mut leaders = Leaders::new(count);
    values
        .enumerate()
        .filter(|(_, value)| *value != 0.0)
        .for_each(|(place, value)| leaders.offer(value.abs(), || place));
    leaders.into_sorted().into_iter().map(|(_, place)| place).collect()
}

/// The place of the peak of each of at most `count` runs. So every point is a true one, and no spike is lost.
fn peaks(values: &[f64], count: usize) -> Vec<usize> {
    let run = values.len().div_ceil(count.max(1)).max(1);
    let peak = |(number, values): (usize, &[f64])| number * run + largest(values.iter().copied(), 1).pop().unwrap_or(0);
    values.chunks(run).enumerate().map(peak).collect()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::testing::generated;

    const LIMITS: Limits = Limits { components: 2, strongest: 4, points: 12, searched: 7, subjects: 2 };

    #[test]
    fn a_long_curve_keeps_its_peak_and_agrees_with_the_model() {
        let (_, model) = generated("cp", json!({ "shape": [9, 8, 500], "rank": 3 }));
        let ModeSketch { strongest, curves, searched } = sketch(&*model, LIMITS).modes.remove(2).unwrap();
        let top = model.top(1, 4).unwrap().remove(2).unwrap();
        assert_eq!(strongest[1], top.into_iter().map(|own| (own.label, own.value)).collect::<Vec<_>>());
        assert!(curves.len() == 2 && curves[1].len() == 12 && curves[1].contains(&strongest[1][0]));
        let clusters = model.clusters(2).unwrap();
        assert!(
            searched.len() == 7
                && searched.iter().all(|(label, own)| clusters[label.parse::<usize>().unwrap()] == Some(own[0]))
        );
    }

    #[test]
    fn a_profile_has_the_rows_of_its_subject() {
        let (_, model) = generated("parafac2", json!({ "shape": [6, 8, 20], "rank": 2, "minRows": 3 }));
        let (stacked, (subject, curve)) = (model.tables().remove(0), sketch(&*model, LIMITS).profiles[1].remove(1));
        let rows = (0..stacked.values.rows()).filter(|&row| stacked.keys[0].label(row) == subject);
        let wanted: Vec<Point> =
            rows.map(|row| (stacked.keys[1].label(row).into(), stacked.values.row(row)[1])).collect();
        assert_eq!(curve, wanted);
    }
}
