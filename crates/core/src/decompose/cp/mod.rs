//! The CP decomposition (Carroll and Chang 1970; Harshman 1970), by alternating least squares.

mod batch;
mod model;
mod outliers;
mod query;
#[cfg(test)]
mod tests;

pub(crate) use batch::{Batch, Projection};
pub use model::CpModel;
pub(crate) use model::degeneracy_warnings;
pub(crate) use outliers::Known;
pub(crate) use query::product_of_rows;

use super::check_start_rank;
use crate::Result;
use crate::fit::{ComponentOptions, Control, Descent, Objective, Stage, Summary};
use crate::loss::{Als, CpLoss, Search, describe, fit_bytes, spare};
use crate::solve::Holed;
use crate::tensor::{Axis, Tensor};

/// Fits a CP model. With `init`, the first of the restarts begins at that model.
pub fn cp(tensor: &Tensor, options: &ComponentOptions, init: Option<&CpModel>, control: &Control) -> Result<CpModel> {
    let (data, rank, rules) = (tensor.data(), options.rank, options.checked(tensor.axes())?);
    data.refuse_empty()?;
    let _memory =
        control.reserve(fit_bytes(data, data.shape(), rank + spare(rank)), || describe(data.shape(), rank))?;
    let holed = Holed::of(data)?;
    let (operand, mask) = Holed::operands(&holed, data);
    let als = Als { data: &*operand, mask: mask.as_ref(), rules: &rules, control };
    fit(als, tensor.axes(), data.energies(data.last_mode()), options, init)
}

/// The whole of a fit, wherever its data lies. `energies` are the squared norms of the slices.
pub(crate) fn fit(
    als: Als<'_>,
    axes: &[Axis],
    energies: Vec<f64>,
    options: &ComponentOptions,
    init: Option<&CpModel>,
) -> Result<CpModel> {
    let rank = options.rank;
    let given = init.map(|model| check_start_rank(model, rank).and_then(|()| model.matched_to(axes))).transpose()?;
    let stopping = options.fit.stopping(als.default_stopping(rank));
    let fit = options.fit.best_restart(given, |given, random| {
        let start = match given {
            Some(model) => als.feasible(model),
            None => Search::new(als, rank, stopping).start(options.fit.init, random)?,
        };
        als.run_watched(start, stopping, Stage::Fit)
    })?;
    let summary = Summary::of("cp", &fit, stopping, |loss| als.objective().figure(loss));
    Ok(CpModel::of_fit(als, axes, energies, fit.model, summary))
}
