//! A finished CP model: labelled, with fixed signs, and where its rules allow, sorted by weight with unit columns.

use ndarray::{Array1, Array2};

use super::Terms;
use crate::Result;
use crate::decompose::component_order;
use crate::fit::{Record, Summary, check_rank, relative_error};
use crate::kernel::{Factor, Kruskal};
use crate::linalg::cosines;
use crate::loss::{Als, Arrangement, Loss};
use crate::rules::Imposed;
use crate::solve::Rules;
use crate::tensor::{Axis, check_shape};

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
    pub(crate) loss: Loss,
    pub(crate) imposed: Imposed,
    pub(crate) terms: Terms,
}

impl CpModel {
    pub const KIND: &str = "cp-model";

    /// `energies` are the squared norms of the slices.
    pub(crate) fn of_fit(als: Als<'_>, axes: &[Axis], energies: Vec<f64>, model: Kruskal, summary: Summary) -> Self {
        let explained = als.explained_by_slice(&model);
        Self::new(axes.to_vec(), model, als.rules.clone().into(), summary, energies, &explained)
    }

    /// `explained` is the part of each slice's energy that `model` accounts for.
    pub(crate) fn new(
        axes: Vec<Axis>,
        model: Kruskal,
        imposed: Imposed,
        summary: Summary,
        slice_energies: Vec<f64>,
        explained: &[f64],
    ) -> Self {
        let (mut model, _) = Self::arranged(axes, model, imposed, summary, slice_energies, explained);
        let warnings = degeneracy_warnings(&cosines(&Kruskal::gram_of(&model.factors)), &model.weights);
        model.summary.warnings.extend(warnings);
        model
    }

    /// As `new`, for a fit that shrinks: it has more to keep in step with the columns, and its components may cancel or
    /// vanish without harm.
    pub(crate) fn arranged(
        axes: Vec<Axis>,
        mut model: Kruskal,
        imposed: Imposed,
        summary: Summary,
        slice_energies: Vec<f64>,
        explained: &[f64],
    ) -> (Self, Arrangement) {
        let rules = &imposed.rules;
        let standardise = |(mode, factor): (usize, &mut Factor)| rules.of(mode).standardise(factor);
        let mut divisors: Vec<Array1<f64>> = model.factors.iter_mut().enumerate().map(standardise).collect();
        let weights = divisors.iter().fold(Array1::ones(model.rank()), |weights, divisor| weights * divisor);
        if let Some(sink) = (0..model.order()).rfind(|&mode| rules.can_flip(mode)) {
            let flips = model.turn_positive(|mode| mode != sink && rules.can_flip(mode), Some(sink));
            divisors.iter_mut().zip(&flips).for_each(|(divisor, flips)| *divisor *= flips);
        }
        let alive = weights.mapv(|weight: f64| f64::from(weight > 0.0));
        for (_, factor) in model.factors.iter_mut().enumerate().filter(|(mode, _)| rules.of(*mode).is_plain()) {
            factor.scale_columns(&alive);
        }
        let order = component_order(&weights.to_vec(), &imposed);
        let factors: Vec<Factor> = model.factors.into_iter().map(|factor| factor.select_columns(&order)).collect();
        let weights: Vec<f64> = order.iter().map(|&r| weights[r]).collect();
        let errors = slice_energies.iter().zip(explained).map(|(&energy, part)| relative_error(energy - part, energy));
        let slice_errors = errors.collect();
        let imposed = imposed.finished(&axes, &order);
        let loss = Loss::Squares;
        let terms = Terms::Plain;
        let model = Self { slice_errors, axes, weights, factors, summary, slice_energies, loss, imposed, terms };
        (model, Arrangement { divisors, order })
    }

    pub(crate) fn under(self, loss: Loss) -> Self {
        Self { loss, ..self }
    }

    /// The same patterns over other slices. `rows` carry the weights. The components keep their order.
    pub(crate) fn continued(&self, axis: Axis, mut rows: Factor, summary: Summary, terms: Terms) -> Self {
        let last = self.axes.len() - 1;
        let weights = rows.normalize().to_vec();
        let unknown = vec![0.0; axis.len()];
        Self {
            axes: [&self.axes[..last], &[axis]].concat(),
            factors: self.factors[..last].iter().cloned().chain([rows]).collect(),
            slice_errors: unknown.clone(),
            slice_energies: unknown,
            // The rules of the last mode, and any ridge, were for the past.
            imposed: Rules::non_negative(self.imposed.rules.non_negative_modes()).into(),
            loss: self.loss,
            weights,
            summary,
            terms,
        }
    }

    pub fn rank(&self) -> usize {
        self.weights.len()
    }

    /// The factors with the weights in the last mode.
    pub(crate) fn components(&self) -> Kruskal {
        let mut factors = self.factors.clone();
        factors[self.axes.len() - 1].scale_columns(&self.weights.clone().into());
        Kruskal { factors }
    }

    /// The components, with their rows matched by label to `axes`.
    pub(crate) fn matched_to(&self, axes: &[Axis]) -> Result<Kruskal> {
        let places = Axis::match_all(&self.axes, axes)?;
        Ok(self.components().factors.iter().zip(&places).map(|(factor, places)| factor.gather(places, 0)).collect())
    }

    pub(super) fn record(&self) -> Record {
        let mut record = Record::default();
        record.put("axes", &self.axes);
        record.put("summary", &self.summary);
        self.imposed.save(&mut record);
        self.terms.save(&mut record);
        if self.loss != Loss::Squares {
            record.put("loss", &self.loss);
            record.needs_format(2);
        }
        record.put_factors(&self.factors);
        record.put_values("weights", &self.weights);
        record.put_values("slice_errors", &self.slice_errors);
        record.put_values("slice_energies", &self.slice_energies);
        record
    }

    pub fn from_record(mut record: Record) -> Result<Self> {
        let axes: Vec<Axis> = record.take("axes")?;
        let shape = Axis::shape_of(&axes);
        let weights = record.take_values("weights", None)?;
        check_shape(&shape)?;
        check_rank(weights.len())?;
        Ok(Self {
            factors: record.take_factors(&shape, weights.len())?,
            summary: record.take("summary")?,
            slice_errors: record.take_values("slice_errors", shape.last().copied())?,
            slice_energies: record.take_values("slice_energies", shape.last().copied())?,
            loss: record.take::<Option<Loss>>("loss")?.unwrap_or_default(),
            imposed: Imposed::restore(&mut record, &axes, weights.len())?,
            terms: Terms::restore(&mut record, &shape, weights.len())?,
            weights,
            axes,
        })
    }
}

/// `cosines` are those of the components, as tensors.
pub(crate) fn degeneracy_warnings(cosines: &Array2<f64>, weights: &[f64]) -> Vec<String> {
    let mut warnings = vec![];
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
