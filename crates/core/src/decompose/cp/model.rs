//! A finished CP model: labelled, sorted by weight, with unit columns and fixed signs.

use ndarray::Array1;

use super::search::turn_positive;
use crate::fit::{NonNegative, Record, Signs, Summary, relative_error};
use crate::kernel::{Factor, Kruskal};
use crate::tensor::{ABSENT, Axis, check_shape};
use crate::{Result, ensure, quoted};

/// Two components whose cosines multiply to less than this cancel each other.
const CANCELLING: f64 = -0.85;

#[derive(Debug)]
pub struct CpModel {
    pub axes: Vec<Axis>,
    pub weights: Vec<f64>,
    pub factors: Vec<Factor>,
    pub summary: Summary,
    /// The relative error of each slice that the model was fitted to.
    pub slice_errors: Vec<f64>,
    /// The squared norm of each of those slices.
    pub(crate) slice_energies: Vec<f64>,
    pub(crate) signs: Signs,
}

impl CpModel {
    /// `explained` is the part of each slice's energy that `model` accounts for.
    pub(crate) fn new(
        axes: Vec<Axis>,
        mut model: Kruskal,
        signs: Signs,
        mut summary: Summary,
        slice_energies: Vec<f64>,
        explained: &[f64],
    ) -> Self {
        let weights = model.factors.iter_mut().fold(Array1::ones(0), |weights: Array1<f64>, factor| {
            let lengths = factor.normalize();
            if weights.is_empty() { lengths } else { weights * lengths }
        });
        if let Some(sink) = (0..model.order()).rfind(|&mode| signs.is_free(mode)) {
            turn_positive(&mut model, |mode| mode != sink && signs.is_free(mode), Some(sink));
        }
        let alive = weights.mapv(|weight| f64::from(weight > 0.0));
        let mut order: Vec<usize> = (0..weights.len()).collect();
        order.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
        let sorted = |mut factor: Factor| {
            factor.scale_columns(&alive);
            factor.select_columns(&order)
        };
        let factors: Vec<Factor> = model.factors.into_iter().map(sorted).collect();
        let weights: Vec<f64> = order.iter().map(|&r| weights[r]).collect();
        summary.warnings.extend(warnings(&factors, &weights));
        let errors = slice_energies.iter().zip(explained).map(|(&energy, part)| relative_error(energy - part, energy));
        Self { slice_errors: errors.collect(), axes, weights, factors, summary, slice_energies, signs }
    }

    pub fn rank(&self) -> usize {
        self.weights.len()
    }

    pub fn bytes(&self) -> usize {
        self.factors.iter().map(Factor::bytes).sum()
    }

    /// The factors with the weights in the last mode.
    pub(crate) fn components(&self) -> Kruskal {
        let mut factors = self.factors.clone();
        factors[self.axes.len() - 1].scale_columns(&self.weights.clone().into());
        Kruskal { factors }
    }

    pub(crate) fn check_rank_as_start(&self, rank: usize) -> Result<()> {
        ensure!(self.rank() == rank, ShapeMismatch, "the `init` model has rank {}, not {rank}", self.rank());
        Ok(())
    }

    /// The components, with their rows matched by label to `axes`.
    pub(crate) fn matched_to(&self, axes: &[Axis]) -> Result<Kruskal> {
        let (ours, theirs) = (shape_of(&self.axes), shape_of(axes));
        ensure!(ours == theirs, ShapeMismatch, "the model has shape {ours:?}, and the tensor {theirs:?}");
        Axis::check_same_modes(&self.axes, axes)?;
        let matched = |((factor, known), axis): ((Factor, &Axis), &Axis)| {
            let places: Vec<u32> = (0..axis.len() as u32).map(|i| known.labels.place_of(&axis.labels, i)).collect();
            if let Some(lost) = places.iter().position(|&place| place == ABSENT) {
                let (label, mode) = (quoted(&axis.labels.get(lost)), quoted(&axis.name));
                return Err(crate::error!(ShapeMismatch, "the model has no label {label} in mode {mode}"));
            }
            Ok(factor.gather(&places, 0))
        };
        self.components().factors.into_iter().zip(&self.axes).zip(axes).map(matched).collect()
    }

    pub fn to_record(&self) -> Record {
        let mut record = Record::default();
        record.put("axes", &self.axes);
        record.put("summary", &self.summary);
        record.put("nonNegative", &self.signs.as_option());
        record.put_factors(&self.factors);
        record.put_values("weights", &self.weights);
        record.put_values("slice_errors", &self.slice_errors);
        record.put_values("slice_energies", &self.slice_energies);
        record
    }

    pub fn from_record(mut record: Record) -> Result<Self> {
        let axes: Vec<Axis> = record.take("axes")?;
        let (shape, weights) = (shape_of(&axes), record.take_values("weights", None)?);
        check_shape(&shape)?;
        super::check_rank(weights.len())?;
        Ok(Self {
            factors: record.take_factors(&shape, weights.len())?,
            summary: record.take("summary")?,
            slice_errors: record.take_values("slice_errors", shape.last().copied())?,
            slice_energies: record.take_values("slice_energies", shape.last().copied())?,
            signs: record.take::<NonNegative>("nonNegative")?.resolve(&axes)?,
            weights,
            axes,
        })
    }
}

fn shape_of(axes: &[Axis]) -> Vec<usize> {
    axes.iter().map(Axis::len).collect()
}

fn warnings(factors: &[Factor], weights: &[f64]) -> Vec<String> {
    let (cosines, mut warnings) = (Kruskal::gram_of(factors), vec![]);
    let pairs = (0..weights.len()).flat_map(|s| (0..s).map(move |r| (r, s)));
    if let Some((r, s)) = pairs.min_by(|a, b| cosines[*a].total_cmp(&cosines[*b]))
        && cosines[[r, s]] < CANCELLING
    {
        warnings.push(format!(
            "components {r} and {s} cancel each other (their cosines multiply to {:.2}), so neither means anything alone; \
             try a lower `rank`, or `nonNegative`",
            cosines[[r, s]]
        ));
    }
    let empty = weights.iter().filter(|&&weight| weight == 0.0).count();
    if empty > 0 {
        warnings.push(format!("the data gave nothing to {empty} of the {} components, which are zero", weights.len()));
    }
    warnings
}
