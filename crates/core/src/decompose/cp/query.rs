//! How a CP model answers what every model is asked.

use std::borrow::Cow;

use ndarray::Array1;

use super::{Batch, CpModel, Projection, Ranking, Terms, local_bytes};
use crate::Result;
use crate::decompose::{Key, Model, Outlier, Projected, Table};
use crate::fit::{Control, Record, Summary};
use crate::kernel::{Factor, Kruskal};
use crate::linalg::reciprocal;
use crate::loss::{Loss, describe};
use crate::tensor::{AnyTensor, Axis, Labels};

impl Model for CpModel {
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
        serde_json::json!({
            "loss": self.loss,
            "constraints": self.imposed.applied,
            "events": self.events(),
            "hasIntervals": self.terms.has_intervals(),
            "forecast": if let Terms::Forecast(band, _) = &self.terms { Some(band.details(self)) } else { None },
        })
    }

    fn tables(&self) -> Vec<Table<'_>> {
        let components = Axis::new("component", Labels::Numbered { first: 0, len: self.rank() });
        let weights = Table {
            name: "weights".into(),
            keys: vec![Key { axis: Cow::Owned(components), indices: None }],
            columns: Some(vec!["weight".into()]),
            values: Cow::Owned(Factor::from_fn(self.rank(), 1, |r, _| self.weights[r])),
        };
        (0..self.axes.len())
            .map(|mode| Table::factor(mode, &self.axes[mode], &self.factors[mode]))
            .chain([weights])
            .collect()
    }

    fn loadings(&self, mode: usize) -> Option<Cow<'_, Factor>> {
        Some(Cow::Borrowed(&self.factors[mode]))
    }

    fn loading_worths(&self, mode: usize) -> Vec<f64> {
        match self.events() {
            Some(events) => (self.factors[mode].column_sums().mapv(reciprocal) * Array1::from(events)).to_vec(),
            // A mixture's shares speak for themselves.
            None if !self.imposed.rules.can_scale(mode) => vec![1.0; self.rank()],
            None => self.weights.clone(),
        }
    }

    fn events(&self) -> Option<Vec<f64>> {
        (self.loss == Loss::Poisson)
            .then(|| (Kruskal::sums_of(&self.factors) * Array1::from(self.weights.clone())).to_vec())
    }

    fn value_at(&self, index: &[usize]) -> Result<f64> {
        let rows = self.factors.iter().zip(index.iter().copied().map(Some));
        Ok(self.terms.bounds().clip(product_of_rows(self.weights.clone().into(), rows).sum()))
    }

    fn values_along(&self, mode: usize, index: &[Option<usize>]) -> Result<Vec<f64>> {
        let others = (0..index.len()).filter(|&other| other != mode).map(|other| (&self.factors[other], index[other]));
        Ok(self.factors[mode].view().dot(&product_of_rows(self.weights.clone().into(), others)).to_vec())
    }

    fn project(&self, tensor: &AnyTensor, control: &Control) -> Result<Projected> {
        self.with_projection(tensor, control, |_, projection, _| Projected {
            errors: projection.slice_errors(),
            rows: projection.rows,
        })
    }

    fn explain(&self, slice: &AnyTensor, count: usize, control: &Control) -> Result<Vec<Outlier>> {
        self.with_projection(slice, control, |batch, projection, axes| {
            let row: Vec<f64> =
                projection.rows.row(0).iter().zip(&self.weights).map(|(loading, weight)| loading * weight).collect();
            batch.outliers(0, &self.factors[..axes.len()], &row, axes, Ranking { count, loss: self.loss })
        })
    }

    fn to_record(&self) -> Record {
        self.record()
    }
}

impl CpModel {
    /// Runs `then` on new slices, their projection, and the axes that hold their labels.
    fn with_projection<T>(
        &self,
        tensor: &AnyTensor,
        control: &Control,
        then: impl FnOnce(&Batch<'_>, Projection, &[Axis]) -> T,
    ) -> Result<T> {
        let tensor = tensor.regular("a CP model")?;
        let data = tensor.data();
        let last = self.axes.len() - 1;
        let _memory =
            control.reserve(local_bytes(data, self.loss, self.rank()), || describe(data.shape(), self.rank()))?;
        let axes = Axis::grown(&self.axes, tensor.axes())?;
        let batch = Batch::new(tensor, &axes);
        let projection = self.fold_in(last, tensor, &batch, control)?;
        Ok(then(&batch, projection, &axes))
    }
}

/// `start` times one row of each factor, component by component. No row stands for the sum of them all.
pub(crate) fn product_of_rows<'a>(
    start: Array1<f64>,
    rows: impl Iterator<Item = (&'a Factor, Option<usize>)>,
) -> Array1<f64> {
    rows.fold(start, |product, (factor, row)| match row {
        Some(row) => product * factor.view().row(row),
        None => product * factor.column_sums(),
    })
}
