//! What there is to see in a model.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::loadings::{is_undirected, shown_loadings};
use crate::decompose::{Model, Table};
use crate::kernel::Factor;
use crate::linalg::reciprocal;
use crate::solve::Leaders;
use crate::tensor::Axis;
use crate::time::Binned;

/// The least strength at which a label is said to be in a component, and the most components that it is said to be in.
const NOTABLE: f64 = 0.05;
const MOST_PARTS: usize = 24;

/// How much of a model is wanted.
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

/// A component, a label's value in it, and its strength: that value over the component's largest in the mode.
type Part = (usize, f64, f64);

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Sketch {
    /// None for a mode without loadings, and for the second mode of an undirected graph.
    pub modes: Vec<Option<ModeSketch>>,
    pub is_undirected: bool,
    /// For each component of a model with rows for each subject: some subjects, each with its curve.
    pub profiles: Vec<Vec<(String, Vec<Point>)>>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct ModeSketch {
    /// These two have a list for each component.
    pub strongest: Vec<Vec<Point>>,
    pub curves: Vec<Vec<Point>>,
    /// The labels that matter most, each with the components that it is in, strongest first.
    pub searched: Vec<(String, Vec<Part>)>,
    pub is_of_nodes: bool,
    pub bins: Option<Binned>,
}

pub fn sketch(model: &dyn Model, limits: Limits) -> Sketch {
    let limits = Limits { components: limits.components.min(model.weights().len()), ..limits };
    let is_undirected = is_undirected(model);
    let of_mode = |(mode, axis)| Some(sketch_mode(&*shown_loadings(model, mode, is_undirected)?, axis, limits));
    let modes: Vec<_> = model.axes().par_iter().enumerate().map(of_mode).collect();
    let profiles = match &modes[..] {
        [None, .., Some(subjects)] => profiles(&model.tables()[0], subjects, limits),
        _ => vec![],
    };
    Sketch { modes, is_undirected, profiles }
}

fn sketch_mode(loadings: &Factor, axis: &Axis, limits: Limits) -> ModeSketch {
    let label = |row: usize| axis.labels.get(row).into_owned();
    let rows_of_component = |component: usize| {
        let column = loadings.view().column(component).to_vec();
        (largest(column.iter().copied(), limits.strongest), peaks(&column, limits.points))
    };
    let (strongest, curves): (Vec<_>, Vec<_>) = (0..limits.components).into_par_iter().map(rows_of_component).unzip();
    let as_points = |rows_by_component: &[Vec<usize>]| -> Vec<Vec<Point>> {
        let of_component = |(component, rows): (usize, &Vec<usize>)| {
            rows.iter().map(|&row| (label(row), loadings.row(row)[component])).collect()
        };
        rows_by_component.iter().enumerate().map(of_component).collect()
    };
    let searched = searched_rows(loadings, &strongest.concat(), limits.searched);
    ModeSketch {
        strongest: as_points(&strongest),
        curves: as_points(&curves),
        searched: searched.into_iter().map(|(row, parts)| (label(row), parts)).collect(),
        is_of_nodes: axis.nodes || axis.undirected,
        bins: axis.grid.map(Binned::from),
    }
}

/// The rows that are `drawn` come first, and then those that are strongest in some component.
fn searched_rows(loadings: &Factor, drawn: &[usize], count: usize) -> Vec<(usize, Vec<Part>)> {
    let greatest = loadings.view().fold_axis(ndarray::Axis(0), 0.0, |&most, value: &f64| value.abs().max(most));
    let scales = greatest.mapv(reciprocal);
    let strengths = |row: usize| loadings.row(row).iter().zip(&scales).map(|(value, scale)| value.abs() * scale);
    let mut priorities: Vec<f64> = (0..loadings.rows()).map(|row| strengths(row).fold(0.0, f64::max)).collect();
    for &row in drawn {
        priorities[row] += 1.0;
    }
    let parts_of = |row: usize| {
        let part = |component: usize| {
            let value = loadings.row(row)[component];
            (component, value, value.abs() * scales[component])
        };
        let mut parts: Vec<Part> = largest(strengths(row), MOST_PARTS).into_iter().map(part).collect();
        let notable = parts.partition_point(|&(_, _, strength)| strength >= NOTABLE);
        parts.truncate(notable.max(1));
        parts
    };
    largest(priorities.into_iter(), count).into_iter().map(|row| (row, parts_of(row))).collect()
}

/// `stacked` has the subjects' rows, one subject after another.
fn profiles(stacked: &Table<'_>, subjects: &ModeSketch, limits: Limits) -> Vec<Vec<(String, Vec<Point>)>> {
    let [subject_key, row_key] = &stacked.keys[..] else { return vec![] };
    let owners = subject_key.indices.as_deref().unwrap_or_default();
    let curve = |component: usize, subject: &str| {
        let number = subject_key.axis.labels.find(subject).expect("the label came from this mode");
        let rows = owners.partition_point(|&owner| owner < number)..owners.partition_point(|&owner| owner <= number);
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
        let ModeSketch { strongest, curves, searched, .. } = sketch(&*model, LIMITS).modes.remove(2).unwrap();
        let top = model.top(1, 4).unwrap().remove(2).unwrap();
        assert_eq!(strongest[1], top.into_iter().map(|scored| (scored.label, scored.value)).collect::<Vec<_>>());
        assert!(curves.len() == 2 && curves[1].len() == 12 && curves[1].contains(&strongest[1][0]));
        assert_eq!(searched.len(), LIMITS.searched);
    }

    #[test]
    fn a_label_is_in_each_component_that_it_leads_and_in_none_where_it_is_faint() {
        let loadings = Factor::from_row_major(&[9.0, 0.001, 0.002, 0.0002, 3.0, 0.0], 2);
        let found = searched_rows(&loadings, &[1], 3);
        let components: Vec<_> =
            found.iter().map(|(row, parts)| (*row, parts.iter().map(|part| part.0).collect::<Vec<_>>())).collect();
        assert_eq!(components, [(1, vec![1]), (0, vec![0, 1]), (2, vec![0])]);
    }

    #[test]
    fn totals_by_group_are_those_of_a_plain_loop() {
        let (_, model) = generated("cp", json!({ "shape": [5, 8, 7], "rank": 3 }));
        let totals = crate::sketch::total_by_group(&*model, 0, &[1, 0, 1, 0, 0], 2).unwrap();
        let loadings = model.loadings(0).unwrap();
        let [a, b] = [0, 2].map(|row| loadings.row(row)[1]);
        assert_eq!((totals.sums.len(), totals.sums[1][1], totals.squares[1][1]), (2, a + b, a * a + b * b));
        assert!(crate::sketch::total_by_group(&*model, 0, &[0], 2).is_err());
    }

    #[test]
    fn a_profile_has_the_rows_of_its_subject() {
        let (_, model) = generated("parafac2", json!({ "shape": [6, 8, 20], "rank": 2, "minRows": 3 }));
        let stacked = model.tables().remove(0);
        let (subject, curve) = sketch(&*model, LIMITS).profiles[1].remove(1);
        let rows = (0..stacked.values.rows()).filter(|&row| stacked.keys[0].label(row) == subject);
        let wanted: Vec<Point> =
            rows.map(|row| (stacked.keys[1].label(row).into(), stacked.values.row(row)[1])).collect();
        assert_eq!(curve, wanted);
    }
}
