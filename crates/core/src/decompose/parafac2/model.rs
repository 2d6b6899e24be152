//! A finished PARAFAC2 model: labelled and sorted, with its scale in W.

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use super::{Parts, Problem, Slices, turn_subjects, with_sign_of};
use crate::decompose::component_order;
use crate::decompose::cp::degeneracy_warnings;
use crate::fit::{Fit, Record, Stopping, Summary, check_rank, relative_error};
use crate::kernel::{Factor, Kruskal};
use crate::linalg::cosines;
use crate::rules::Imposed;
use crate::solve::Rules;
use crate::tensor::{Axis, Irregular, Ragged, check_shape};
use crate::{Result, ensure, quoted};

#[derive(Debug)]
pub struct Parafac2Model {
    /// The row, the features and the subject.
    pub(crate) axes: Vec<Axis>,
    pub(crate) ragged: Ragged,
    /// H and V have unit columns, unless a rule says otherwise.
    pub(crate) parts: Parts,
    pub(crate) weights: Vec<f64>,
    pub(crate) summary: Summary,
    pub(crate) slice_errors: Vec<f64>,
    pub(crate) slice_energies: Vec<f64>,
    pub(crate) imposed: Imposed,
    /// POPLAR's similarity views.
    pub(crate) views: Vec<ViewWeight>,
    /// CAPTION's side tensor.
    pub(crate) side: Option<SideModel>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ViewWeight {
    /// The mode whose labels it joins.
    pub mode: String,
    pub view: String,
    pub weight: f64,
}

/// A CP model whose first factor is W.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SideModel {
    /// Of the modes after the subject.
    pub axes: Vec<Axis>,
    #[serde(skip)]
    pub factors: Vec<Factor>,
    pub solver: String,
    pub coupling: f64,
    pub relative_error: f64,
    /// Over the cells of both tensors.
    pub rmse: f64,
}

impl Parafac2Model {
    pub const KIND: &str = "parafac2-model";

    /// `fit.model` has its U. Its loss may hold more than the data's error, which is worked out afresh.
    pub(crate) fn of_fit(
        tensor: &Irregular,
        slices: &Slices<'_>,
        method: &str,
        mut fit: Fit<Parts>,
        (imposed, stopping): (Imposed, Stopping),
        side: Option<SideModel>,
    ) -> Self {
        let losses = slices.losses(&fit.model);
        let energies = slices.energies();
        let errors = losses.iter().zip(&energies).map(|(&loss, &energy)| relative_error(loss, energy)).collect();
        fit.end_at(losses.iter().sum());
        let summary = Summary::of(method, &fit, stopping, |loss| relative_error(loss, slices.data.norm2()));
        Self::new(
            (tensor.axes().to_vec(), tensor.ragged().clone()),
            fit.model,
            imposed,
            summary,
            (energies, errors),
            side,
        )
    }

    pub(crate) fn new(
        (axes, ragged): (Vec<Axis>, Ragged),
        mut parts: Parts,
        imposed: Imposed,
        mut summary: Summary,
        (slice_energies, slice_errors): (Vec<f64>, Vec<f64>),
        mut side: Option<SideModel>,
    ) -> Self {
        parts.phantom = Factor::zeros(0, parts.rank());
        let rules = &imposed.rules;
        let lengths = parts.balance_under(rules);
        for mode in (1..=parts.v.len()).filter(|&mode| !rules.of(mode).is_plain()) {
            let scales = rules.of(mode).standardise(&mut parts.v[mode - 1]);
            parts.carry(&scales, rules);
        }
        fix_signs(&mut parts, &ragged, rules);
        let order = component_order(&norms(&parts, rules), &imposed);
        let side_factors = side.as_mut().map_or(&mut [][..], |side| &mut side.factors);
        side_factors.last_mut().into_iter().for_each(|factor| factor.scale_columns(&lengths.recip()));
        for factor in [&mut parts.h, &mut parts.u, &mut parts.w].into_iter().chain(&mut parts.v).chain(side_factors) {
            *factor = factor.select_columns(&order);
        }
        let weights = norms(&parts, rules);
        summary.warnings.extend(degeneracy_warnings(&cosines(&Kruskal::gram_of(parts.factors())), &weights));
        let imposed = imposed.finished(&axes, &order);
        let mut empty = (0..slice_energies.len()).filter(|&subject| slice_energies[subject] == 0.0);
        if let Some(first) = empty.next() {
            let first = quoted(&axes[axes.len() - 1].labels.get(first));
            let count = 1 + empty.count();
            summary.warnings.push(format!(
                "{count} of the subjects are empty, with no non-zero entry to fit; the first is {first}"
            ));
        }
        Self { axes, ragged, parts, weights, summary, slice_errors, slice_energies, imposed, views: vec![], side }
    }

    /// The model with its rows matched by label to a tensor of the same subjects, rows and features.
    pub(super) fn as_start(&self, problem: &Problem<'_>, slices: &Slices<'_>) -> Result<(Parts, Rules)> {
        let axes = problem.tensor.axes();
        let ragged = problem.tensor.ragged();
        let last = self.axes.len() - 1;
        let places = Axis::match_all(&self.axes, axes)?;
        let mut rows = vec![];
        let mut row_of_label = vec![0; self.axes[0].len()];
        for (subject, &earlier) in places[last].iter().enumerate() {
            let earlier = self.ragged.rows_of(earlier as usize);
            earlier.clone().for_each(|row| row_of_label[self.ragged.rows[row] as usize] = row);
            for label in ragged.rows_of(subject).map(|row| places[0][ragged.rows[row] as usize]) {
                let row = row_of_label[label as usize];
                let held = earlier.contains(&row) && self.ragged.rows[row] == label;
                ensure!(
                    held,
                    ShapeMismatch,
                    "the model has other rows for the subject {}",
                    quoted(&axes[last].labels.get(subject))
                );
                rows.push(row as u32);
            }
        }
        let rules = with_sign_of(&problem.rules, &self.imposed.rules, last);
        let matched = |factor: &Factor, mode: usize| {
            let mut factor = factor.gather(&places[mode], 0);
            rules.of(mode).restrict(&mut factor);
            factor
        };
        let v = (1..last).map(|mode| matched(&self.parts.v[mode - 1], mode)).collect();
        let mut parts = Parts::new(self.parts.h.clone(), v, matched(&self.parts.w, last));
        let u = self.parts.u.gather(&rows, 0);
        slices.add_phantoms(&mut parts, &u);
        parts.u = u;
        Ok((parts, rules))
    }

    pub(super) fn record(&self) -> Record {
        let mut record = Record::default();
        record.put("axes", &self.axes);
        record.put("summary", &self.summary);
        self.imposed.save(&mut record);
        record.put("views", &self.views);
        record.put("side", &self.side);
        record.put_ragged("rows", &self.ragged);
        record.put_factors([&self.parts.u].into_iter().chain(&self.parts.v).chain([&self.parts.w]));
        record.put_factor("h", &self.parts.h);
        record.put_values("weights", &self.weights);
        record.put_values("slice_errors", &self.slice_errors);
        record.put_values("slice_energies", &self.slice_energies);
        for (mode, factor) in (2..).zip(self.side.iter().flat_map(|side| &side.factors)) {
            record.put_factor(&format!("side_factor_{mode}"), factor);
        }
        record
    }

    pub fn from_record(mut record: Record) -> Result<Self> {
        let mut axes: Vec<Axis> = record.take("axes")?;
        let weights = record.take_values("weights", None)?;
        let mut shape = Axis::shape_of(&axes);
        let rank = weights.len();
        check_shape(&shape)?;
        check_rank(rank)?;
        ensure!(shape.len() >= 3, DamagedFile, "it has too few modes");
        let subjects = shape[shape.len() - 1];
        let ragged = record.take_ragged("rows", subjects)?;
        (shape[0], axes[0].labels) = (ragged.row_count(), ragged.labels.clone());
        let mut v = record.take_factors(&shape, rank)?;
        let u = v.remove(0);
        let w = v.remove(shape.len() - 2);
        let mut side: Option<SideModel> = record.take("side")?;
        if let Some(SideModel { axes, factors, .. }) = &mut side {
            let taken = (2..)
                .zip(&*axes)
                .map(|(mode, axis)| record.take_factor(&format!("side_factor_{mode}"), axis.len(), rank));
            *factors = taken.collect::<Result<_>>()?;
        }
        Ok(Self {
            parts: Parts { u, ..Parts::new(record.take_factor("h", rank, rank)?, v, w) },
            summary: record.take("summary")?,
            slice_errors: record.take_values("slice_errors", Some(subjects))?,
            slice_energies: record.take_values("slice_energies", Some(subjects))?,
            imposed: Imposed::restore(&mut record, &axes, rank)?,
            views: record.take("views")?,
            axes,
            ragged,
            weights,
            side,
        })
    }
}

/// Of the components of a balanced model.
fn norms(parts: &Parts, rules: &Rules) -> Vec<f64> {
    if rules.are_plain() { parts.w.lengths() } else { crate::linalg::lengths(&Kruskal::gram_of(parts.factors())) }
        .to_vec()
}

/// The large entries of V and W become positive, and U takes the opposite flips.
fn fix_signs(parts: &mut Parts, ragged: &Ragged, rules: &Rules) {
    if parts.w_rule(rules).is_free() {
        turn_subjects(parts, &ragged.starts, &[]);
    }
    let mut parity = Array1::ones(parts.rank());
    for (_, factor) in (1..).zip(parts.v.iter_mut().chain([&mut parts.w])).filter(|(mode, _)| rules.can_flip(*mode)) {
        let flips = factor.positive_flips();
        factor.scale_columns(&flips);
        parity *= &flips;
    }
    parts.scale_profiles(&parity);
}
