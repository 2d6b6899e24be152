//! The CP decomposition (Carroll and Chang 1970; Harshman 1970), by alternating least squares.

mod als;
mod batch;
mod model;
mod outliers;
mod prune;
mod query;
mod search;
#[cfg(test)]
mod tests;

use serde::Deserialize;

pub(crate) use als::{Als, project};
pub(crate) use batch::{Batch, Projection};
pub use model::CpModel;
pub(crate) use model::degeneracy_warnings;
pub(crate) use outliers::Known;
pub(crate) use prune::prune;
pub(crate) use query::product_of_rows;
pub(crate) use search::{Search, spare, turn_positive};

use super::check_start_rank;
use crate::fit::{Control, FitOptions, NonNegativeModes, Reservation, Stage, Stopping, Summary, relative_error};
use crate::kernel::{Kruskal, operand_bytes, padded};
use crate::solve::{Holed, Rules};
use crate::tensor::{Axis, Data, Tensor};
use crate::{Result, ensure};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct CpOptions {
    pub rank: usize,
    pub non_negative: NonNegativeModes,
    #[serde(flatten)]
    pub fit: FitOptions,
}

impl CpOptions {
    /// Returns the sign of each mode.
    pub(crate) fn checked(&self, axes: &[Axis]) -> Result<Rules> {
        check_rank(self.rank)?;
        self.fit.check()?;
        self.non_negative.resolve(axes)
    }

    /// `bytes` is the memory for a number of components.
    pub(crate) fn reserve(
        &self,
        shape: &[usize],
        control: &Control,
        bytes: impl Fn(usize) -> f64,
    ) -> Result<Reservation> {
        control.reserve(bytes(self.rank + spare(self.rank)), || describe(shape, self.rank))
    }
}

/// Fits a CP model. With `init`, the first of the restarts begins at that model.
pub fn cp(tensor: &Tensor, options: &CpOptions, init: Option<&CpModel>, control: &Control) -> Result<CpModel> {
    let (data, rules) = (tensor.data(), options.checked(tensor.axes())?);
    data.refuse_empty()?;
    let _memory = options.reserve(data.shape(), control, |width| fit_bytes(data, data.shape(), width))?;
    let holed = Holed::of(data)?;
    let (operand, mask) = Holed::operands(&holed, data);
    Als { data: &*operand, mask: mask.as_ref(), rules: &rules, control }.fit(
        tensor.axes(),
        data.energies(data.last_mode()),
        options,
        init,
    )
}

impl Als<'_> {
    /// The whole of a fit, wherever its data lies. `energies` are the squared norms of the slices.
    pub fn fit(
        self,
        axes: &[Axis],
        energies: Vec<f64>,
        options: &CpOptions,
        init: Option<&CpModel>,
    ) -> Result<CpModel> {
        let rank = options.rank;
        let given =
            init.map(|model| check_start_rank(model, rank).and_then(|()| model.matched_to(axes))).transpose()?;
        let stopping = options.fit.stopping(default_stopping(self.work(rank)));
        let fit = options.fit.best_restart(given, |given, random| {
            let start = match given {
                Some(model) => self.feasible(model),
                None => Search::new(self, rank, stopping).start(options.fit.init, random)?,
            };
            self.run_watched(start, stopping, Stage::Fit)
        })?;
        let summary = Summary::of("cp", &fit, stopping, |loss| relative_error(loss, self.data.norm2()));
        Ok(self.finish(axes, energies, fit.model, summary))
    }
}

/// Far beyond any memory, and small enough that sizes made from it cannot overflow.
const MAX_RANK: usize = 1 << 24;

pub(crate) fn check_rank(rank: usize) -> Result<()> {
    ensure!((1..=MAX_RANK).contains(&rank), InvalidOption, "`rank` must be from 1 to {MAX_RANK}, not {rank}");
    Ok(())
}

/// Large data gets fewer iterations and a looser tolerance, by a count of work, so that results repeat.
fn default_stopping(work: f64) -> Stopping {
    Stopping::new((1e9 / work).clamp(150.0, 1000.0) as usize, if work < 2e6 { 1e-8 } else { 1e-5 })
}

/// The most memory that fitting `width` components to `data`, within a model of this shape, can take.
pub(crate) fn fit_bytes(data: &Data, shape: &[usize], width: usize) -> f64 {
    model_bytes(shape, width) + operand_bytes(data, width) + Holed::bytes(data, width)
}

/// The best model so far, the two of a descent, a target and the search's newcomers; and the square matrices.
pub(crate) fn model_bytes(shape: &[usize], width: usize) -> f64 {
    let (rows, squares) = (shape.iter().sum::<usize>(), 8 * shape.len() + 8 * rayon::current_num_threads());
    8.0 * padded(width) as f64 * (5.0 * rows as f64 + (squares * width) as f64)
}

pub(crate) fn describe(shape: &[usize], rank: usize) -> String {
    let sizes: Vec<String> = shape.iter().map(usize::to_string).collect();
    format!("rank {rank} on a tensor of shape {}", sizes.join(" x "))
}

/// Zero components of the same shape.
pub(crate) fn zero_model(shape: &[usize], rank: usize) -> Kruskal {
    shape.iter().map(|&rows| crate::kernel::Factor::zeros(rows, rank)).collect()
}
