//! How a PARAFAC2 model answers what every model is asked.

use std::borrow::Cow;

use ndarray::Array1;
use serde_json::json;

use super::{Parafac2Model, Parts, Slices, Sweep, as_irregular, reserve};
use crate::decompose::cp::{Batch, Ranking, product_of_rows};
use crate::decompose::{Key, Model, Outlier, Projected, Table};
use crate::fit::{Control, Record, Reservation, Stopping, Summary, relative_error};
use crate::kernel::Factor;
use crate::solve::Rules;
use crate::tensor::{AnyTensor, Axis, Data, Entries, Irregular, Sparse};
use crate::{Result, error};

const PROJECTION: Stopping = Stopping::new(200, 1e-9);

impl Model for Parafac2Model {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    fn summary(&self) -> &Summary {
        &self.summary
    }

    fn weights(&self) -> &[f64] {
        &self.weights
    }

    fn slice_errors(&self) -> &[f64] {
        &self.slice_errors
    }

    fn details(&self) -> serde_json::Value {
        let side = self.side.as_ref().map(|side| {
            let modes: Vec<&str> = self.axes[self.last()..].iter().chain(&side.axes).map(|axis| &*axis.name).collect();
            let coupling = side.coupling;
            let error = side.relative_error;
            json!({ "modes": modes, "solver": side.solver, "coupling": coupling, "relativeError": error, "rmse": side.rmse })
        });
        json!({ "rowCounts": self.ragged.sizes(), "views": self.views, "side": side, "constraints": self.imposed.applied })
    }

    fn tables(&self) -> Vec<Table<'_>> {
        let key = |mode: usize, indices| Key { axis: Cow::Borrowed(&self.axes[mode]), indices: Some(indices) };
        let keys = vec![key(self.last(), self.ragged.owners().into()), key(0, (&self.ragged.rows).into())];
        let mut tables = vec![Table { keys, ..Table::factor(0, &self.axes[0], &self.parts.u) }];
        tables.extend((1..=self.last()).map(|mode| Table::factor(mode, &self.axes[mode], self.factor(mode))));
        for (mode, (axis, factor)) in (1..).zip(self.side.iter().flat_map(|side| side.axes.iter().zip(&side.factors))) {
            tables.push(Table { name: format!("side-factor-{}", mode + 1), ..Table::factor(mode, axis, factor) });
        }
        tables
    }

    fn loadings(&self, mode: usize) -> Option<Cow<'_, Factor>> {
        let mut factor = Cow::Borrowed(self.factor(mode));
        if mode == self.last() && self.imposed.rules.can_scale(mode) {
            factor.to_mut().normalize();
        }
        (mode > 0).then_some(factor)
    }

    fn loading_worths(&self, mode: usize) -> Vec<f64> {
        if self.imposed.rules.can_scale(mode) { self.weights.clone() } else { vec![1.0; self.weights.len()] }
    }

    fn value_at(&self, index: &[usize]) -> Result<f64> {
        let row = Irregular::find_row(&self.axes, &self.ragged, index[self.last()], index[0])?;
        let others = (1..=self.last()).map(|mode| (self.factor(mode), Some(index[mode])));
        Ok(product_of_rows(self.parts.u.view().row(row).to_owned(), others).sum())
    }

    fn values_along(&self, mode: usize, index: &[Option<usize>]) -> Result<Vec<f64>> {
        let last = self.last();
        let rank = self.parts.rank();
        if let (Some(subject), Some(label)) = (index[last], index[0]) {
            Irregular::find_row(&self.axes, &self.ragged, subject, label)?;
        }
        let features = (1..last).filter(|&other| other != mode).map(|other| (self.factor(other), index[other]));
        let features = product_of_rows(Array1::ones(rank), features);
        // A label that none of the rows in question bears is never recommended.
        let mut values = vec![f64::NAN; self.axes[mode].len()];
        let mut total = Array1::zeros(rank);
        for subject in index[last].map_or(0..self.ragged.subjects(), |subject| subject..subject + 1) {
            let scales = &features * &self.parts.w.view().row(subject);
            for row in self.ragged.matching(Some(subject), index[0]) {
                let terms = &scales * &self.parts.u.view().row(row);
                if mode == 0 || mode == last {
                    let value = &mut values[if mode == 0 { self.ragged.rows[row] as usize } else { subject }];
                    *value = terms.sum() + if value.is_nan() { 0.0 } else { *value };
                }
                total += &terms;
            }
        }
        Ok(if mode == 0 || mode == last { values } else { self.factor(mode).view().dot(&total).to_vec() })
    }

    fn project(&self, tensor: &AnyTensor, control: &Control) -> Result<Projected> {
        self.with_projection(tensor, control, |_, parts, errors| Ok(Projected { rows: parts.w, errors }))
    }

    fn explain(&self, slice: &AnyTensor, count: usize, control: &Control) -> Result<Vec<Outlier>> {
        self.with_projection(slice, control, |arrivals, parts, _| arrivals.outliers(&parts, 0, count))
    }

    fn to_record(&self) -> Record {
        self.record()
    }
}

impl Parafac2Model {
    fn last(&self) -> usize {
        self.axes.len() - 1
    }

    fn factor(&self, mode: usize) -> &Factor {
        match mode {
            0 => &self.parts.u,
            _ => self.parts.v.get(mode - 1).unwrap_or(&self.parts.w),
        }
    }

    /// The side tensor's value at a subject and a label of each other mode, even for a subject that it never mentions.
    pub fn predict_side(&self, labels: &[String]) -> Result<f64> {
        let side = self.side.as_ref().ok_or_else(|| error!(InvalidOption, "the model has no side tensor"))?;
        let index = Axis::index_at(&[&self.axes[self.last()..], &side.axes].concat(), labels)?;
        let factors = [&self.parts.w].into_iter().chain(&side.factors);
        Ok(product_of_rows(Array1::ones(self.parts.rank()), factors.zip(index.into_iter().map(Some))).sum())
    }

    fn with_projection<T>(
        &self,
        tensor: &AnyTensor,
        control: &Control,
        then: impl FnOnce(&Arrivals<'_>, Parts, Vec<f64>) -> Result<T>,
    ) -> Result<T> {
        let tensor = as_irregular(tensor, control)?;
        let arrivals = Arrivals::new(&tensor, &self.axes, self.parts.rank(), control)?;
        let (parts, errors) =
            arrivals.project(&arrivals.slices(control), &self.parts, &self.imposed.rules, PROJECTION)?;
        then(&arrivals, parts, errors)
    }
}

/// New subjects, with their features matched by label to a model's, and its unknown ones after those.
pub struct Arrivals<'a> {
    tensor: &'a Irregular,
    pub features: Vec<Axis>,
    data: Cow<'a, Data>,
    rank: usize,
    _memory: Reservation,
}

impl<'a> Arrivals<'a> {
    /// `known` are all the axes of the model.
    pub fn new(tensor: &'a Irregular, known: &[Axis], rank: usize, control: &Control) -> Result<Self> {
        // Rows are not matched, so their labels cannot clash.
        let known = [&[known[0].emptied()], &known[1..]].concat();
        let _memory = reserve(tensor, rank, known[1..known.len() - 1].iter().map(Axis::len).sum(), control)?;
        let features = Axis::grown(&known, tensor.axes())?.split_off(1);
        let places = Axis::places_of(&features, tensor.feature_axes());
        let sizes = Axis::shape_of(&features);
        let cells = crate::tensor::cell_count(&sizes) * tensor.stacked().slices() as f64;
        let _dense = control
            .reserve(if tensor.stacked().missing() > 0 { 40.0 * cells } else { 0.0 }, || format!("{cells} cells"))?;
        let data = match tensor.stacked().placed(&places, &sizes)? {
            Cow::Borrowed(data) => data.dense_if_full(),
            placed => placed,
        };
        Ok(Self { tensor, features, data, rank, _memory })
    }

    pub fn slices<'s>(&'s self, control: &'s Control) -> Slices<'s> {
        Slices::new(&self.data, &self.tensor.ragged().starts, self.rank, control)
    }

    /// With zeros for the new features.
    pub fn grown(&self, factors: &[Factor]) -> Vec<Factor> {
        factors.iter().zip(&self.features).map(|(factor, axis)| factor.grown(axis.len())).collect()
    }

    /// The subjects on the H and V of `model`, with their U; and their relative errors.
    pub fn project(
        &self,
        slices: &Slices<'_>,
        model: &Parts,
        rules: &Rules,
        stopping: Stopping,
    ) -> Result<(Parts, Vec<f64>)> {
        let mut parts = Sweep::project(slices, (&model.h, &self.grown(&model.v)), rules, stopping)?;
        slices.finish(&mut parts)?;
        let errors =
            slices.losses(&parts).into_iter().zip(slices.energies()).map(|(loss, energy)| relative_error(loss, energy));
        Ok((parts, errors.collect()))
    }

    /// One subject is a CP slice whose first factor is its own U.
    pub fn outliers(&self, parts: &Parts, subject: usize, count: usize) -> Result<Vec<Outlier>> {
        let alone = self.tensor.ragged().range(subject..subject + 1);
        let rows = self.tensor.ragged().rows_of(subject);
        let labels =
            alone.rows.iter().map(|&row| alone.labels.get(row as usize)).collect::<crate::tensor::Dictionary>();
        let axes = [&[Axis::new("", labels.into())], &self.features[..]].concat();
        let last = self.features.len();
        let data = self.data.slice_range(rows.clone());
        let mut entries = Entries::new(last + 2);
        let factors = [&[parts.u.row_range(rows)], &parts.v[..]].concat();
        let mut put = |index: &[u32], value: f64| entries.push(&[&index[last..], &index[..last], &[0]].concat(), value);
        data.for_each_entry(&mut put);
        let batch = Batch {
            data: Cow::Owned(Data::Sparse(Sparse::new([Axis::shape_of(&axes), vec![1]].concat(), entries)?)),
            places: axes.iter().map(|axis| (0..axis.len() as u32).collect()).collect(),
        };
        // A missing value is no surprise, and the sparse form would show it as an absent entry.
        let is_missing = |cell: &Outlier| {
            let index = Axis::index_at(&axes, &cell.labels).expect("the labels are those of the axes");
            data.get(&index[1..].iter().chain(&index[..1]).map(|&i| i as u32).collect::<Vec<_>>()).is_nan()
        };
        let found = batch.outliers(
            0,
            &factors,
            parts.w.row(subject),
            &axes,
            Ranking::by_squares(count.saturating_add(data.missing())),
        );
        Ok(found.into_iter().filter(|cell| !is_missing(cell)).take(count).collect())
    }
}
