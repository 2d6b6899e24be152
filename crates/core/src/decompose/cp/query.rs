//! Questions that a CP model answers.

use ndarray::Array1;
use serde::Serialize;

use super::{Batch, CpModel, Outlier, Projection, describe, fit_bytes};
use crate::fit::Control;
use crate::kernel::Factor;
use crate::linalg::reciprocal;
use crate::tensor::{ABSENT, Axis, Tensor};
use crate::{Result, ensure, quoted};

#[derive(Clone, Debug, Serialize)]
pub struct Scored {
    pub label: String,
    pub value: f64,
}

/// Keeps the `count` items with the highest scores; the earliest, of equals.
pub(super) struct Leaders<T> {
    count: usize,
    items: Vec<(f64, T)>,
    bar: f64,
}

impl<T> Leaders<T> {
    pub fn new(count: usize) -> Self {
        Self { count, items: vec![], bar: if count == 0 { f64::INFINITY } else { f64::NEG_INFINITY } }
    }

    pub fn admits(&self, score: f64) -> bool {
        score > self.bar
    }

    pub fn offer(&mut self, score: f64, item: impl FnOnce() -> T) {
        if self.admits(score) {
            self.items.push((score, item()));
            if self.items.len() / 2 >= self.count {
                self.cut();
                self.bar = self.items[self.count - 1].0;
            }
        }
    }

    fn cut(&mut self) {
        self.items.sort_by(|a, b| b.0.total_cmp(&a.0));
        self.items.truncate(self.count);
    }

    pub fn into_sorted(mut self) -> Vec<(f64, T)> {
        self.cut();
        self.items
    }
}

impl CpModel {
    /// For each mode, the labels that weigh most in a component, whatever their sign.
    pub fn top(&self, component: usize, count: usize) -> Result<Vec<Vec<Scored>>> {
        let rank = self.rank();
        ensure!(component < rank, InvalidOption, "there is no component {component}: they run from 0 to {}", rank - 1);
        let of_mode = |(factor, axis): (&Factor, &Axis)| {
            let column = factor.view().column(component).to_vec();
            best(axis, count, column.iter().copied().enumerate().filter(|(_, value)| *value != 0.0), f64::abs)
        };
        Ok(self.factors.iter().zip(&self.axes).map(of_mode).collect())
    }

    /// For each label of a mode, the component that contributes most to it; none, if its row is zero.
    pub fn clusters(&self, mode: usize) -> Vec<Option<usize>> {
        let of_row = |row: usize| {
            let shares =
                self.factors[mode].row(row).iter().zip(&self.weights).map(|(value, weight)| (value * weight).abs());
            shares.enumerate().filter(|(_, share)| *share > 0.0).min_by(|a, b| b.1.total_cmp(&a.1)).map(|(r, _)| r)
        };
        (0..self.axes[mode].len()).map(of_row).collect()
    }

    /// The model's value at one cell.
    pub fn predict(&self, labels: &[Option<String>]) -> Result<f64> {
        let rows = self.rows_of(labels)?;
        if let Some(mode) = rows.iter().position(Option::is_none) {
            return Err(crate::error!(InvalidOption, "a label is needed for mode {}", quoted(&self.axes[mode].name)));
        }
        Ok(self.profile(&rows, None).sum())
    }

    /// The labels of `mode` with the highest values, given labels of other modes and summing over the rest.
    /// Labels that have an entry there in `known` are left out.
    pub fn recommend(
        &self,
        mode: usize,
        given: &[Option<String>],
        count: usize,
        known: Option<&Tensor>,
    ) -> Result<Vec<Scored>> {
        let (rows, axis) = (self.rows_of(given)?, &self.axes[mode]);
        ensure!(
            rows[mode].is_none(),
            InvalidOption,
            "mode {} is the one to recommend, so it takes no label",
            quoted(&axis.name)
        );
        let mut seen = vec![false; axis.len()];
        if let Some(known) = known {
            Axis::check_same_modes(&self.axes, known.axes())?;
            let find = |(label, axis): (&Option<String>, &Axis)| {
                label.as_ref().map(|label| axis.labels.find(label).unwrap_or(ABSENT))
            };
            let fixed: Vec<Option<u32>> = given.iter().zip(known.axes()).map(find).collect();
            known.data().for_each_known(&fixed, |index| {
                if let Some(seen) = seen.get_mut(axis.labels.place_of(&known.axes()[mode].labels, index[mode]) as usize)
                {
                    *seen = true;
                }
            });
        }
        let scores = self.factors[mode].view().dot(&self.profile(&rows, Some(mode)));
        Ok(best(axis, count, scores.iter().copied().enumerate().filter(|(row, _)| !seen[*row]), |score| score))
    }

    fn rows_of(&self, labels: &[Option<String>]) -> Result<Vec<Option<usize>>> {
        let order = self.axes.len();
        ensure!(labels.len() == order, InvalidOption, "{} labels were given for {order} modes", labels.len());
        labels
            .iter()
            .zip(&self.axes)
            .map(|(label, axis)| label.as_ref().map(|label| axis.index_of(label)).transpose())
            .collect()
    }

    /// Each component's value at these rows, summed over the modes without one, and leaving out the mode `skip`.
    fn profile(&self, rows: &[Option<usize>], skip: Option<usize>) -> Array1<f64> {
        let modes = self.factors.iter().zip(rows).enumerate().filter(|(mode, _)| Some(*mode) != skip);
        modes.fold(Array1::from(self.weights.clone()), |profile, (_, (factor, row))| match row {
            Some(row) => profile * factor.view().row(*row),
            None => profile * factor.view().sum_axis(ndarray::Axis(0)),
        })
    }

    /// Runs `then` on new slices, their projection, and the axes that hold their labels.
    fn with_projection<T>(
        &self,
        tensor: &Tensor,
        control: &Control,
        then: impl FnOnce(&Batch<'_>, Projection, &[Axis]) -> T,
    ) -> Result<T> {
        let (data, last) = (tensor.data(), self.axes.len() - 1);
        let _memory =
            control.reserve(fit_bytes(data, data.shape(), self.rank()), || describe(data.shape(), self.rank()))?;
        let axes = Batch::grown_axes(&self.axes, tensor)?;
        let batch = Batch::new(tensor, &axes);
        Ok(then(&batch, batch.project(&self.factors[..last], self.signs.of(last))?, &axes))
    }

    /// For new slices: their rows of the last factor, on the scale of the model's own, and their relative errors.
    pub fn project(&self, tensor: &Tensor, control: &Control) -> Result<(Factor, Vec<f64>)> {
        self.with_projection(tensor, control, |_, projection, _| {
            let (errors, mut rows) = (projection.slice_errors(), projection.rows);
            rows.scale_columns(&self.weights.iter().map(|&weight| reciprocal(weight)).collect());
            (rows, errors)
        })
    }

    /// The cells of one slice of `tensor` that are furthest from its projection on the model.
    pub fn explain(&self, tensor: &Tensor, slice: &str, count: usize, control: &Control) -> Result<Vec<Outlier>> {
        let slice = tensor.last_axis().index_of(slice)?;
        self.with_projection(&tensor.slice_range(slice..slice + 1), control, |batch, projection, axes| {
            batch.outliers(0, &self.factors[..axes.len()], projection.rows.row(0), axes, count)
        })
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
    let labelled = |(_, (row, value))| Scored { label: axis.labels.get(row).into_owned(), value };
    leaders.into_sorted().into_iter().map(labelled).collect()
}
