//! The CP decomposition (Carroll and Chang 1970; Harshman 1970), under a loss and a rule for each mode.
//!
//! Start at [`cp`]. It hands over to `fit`, or for gaps and clicks to `by_rows`; the sweeps are in `crate::loss`.
//! `model` and `terms` are the result, and `batch`, `fold_in` and `outliers` hold new data against it.

mod band;
mod batch;
mod by_rows;
mod fit;
mod fold_in;
mod model;
mod outliers;
mod query;
mod terms;
#[cfg(test)]
mod tests;

pub(crate) use batch::{Batch, Projection};
pub use model::CpModel;
pub(crate) use model::degeneracy_warnings;
pub(crate) use outliers::{Known, Ranking};
pub(crate) use query::product_of_rows;

pub(crate) use band::{Backtest, Band};
pub(crate) use fit::{Request, Source};
pub(crate) use terms::{Bounds, Terms};

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::fit::{ComponentOptions, Control};
use crate::kernel::{Entrywise, Operand, entrywise, entrywise_bytes, operand};
use crate::loss::{Loss, Precision, describe, fit_bytes};
use crate::rules::ConstraintOptions;
use crate::solve::{Holed, Mask};
use crate::tensor::{Data, Tensor};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct CpOptions {
    pub loss: Loss,
    pub constraints: ConstraintOptions,
    /// Whether to fit by variational Bayes. By default, where least squares would not be safe.
    pub shrink: Option<bool>,
    pub precision: Precision,
    #[serde(flatten)]
    pub components: ComponentOptions,
}

/// Fits a CP model. With `init`, the first of the restarts begins at that model.
pub fn cp(tensor: &Tensor, options: &CpOptions, init: Option<&CpModel>, control: &Control) -> Result<CpModel> {
    let data = tensor.data();
    let request = Request::new(tensor.axes(), options, init)?;
    match request.shrinks(data)? {
        (true, warning) => {
            let mut model = request.fit_gaps(data, control)?;
            model.summary.warnings.splice(0..0, warning);
            Ok(model)
        }
        _ if options.loss == Loss::Implicit => request.fit_clicks(tensor, control),
        _ => fit_shared(tensor, request, control),
    }
}

/// Under a loss whose rows share one system, or need none.
fn fit_shared(tensor: &Tensor, request: Request<'_>, control: &Control) -> Result<CpModel> {
    let data = tensor.data();
    let CpOptions { loss, constraints, components, .. } = request.options;
    if *loss == Loss::Squares && constraints.is_empty() {
        data.refuse_empty()?;
    }
    let bytes = local_bytes(data, *loss, loss.widest(components.rank));
    let _memory = control.reserve(bytes, || describe(data.shape(), components.rank))?;
    let mut model = request.fit(&Local { tensor, holed: Holed::of(data)? }, control)?;
    if *loss == Loss::Squares && data.missing() > 0 {
        model.terms =
            Terms::Holes(model.summary.relative_error.max(1e-6).powi(2) * data.norm2() / data.observed().max(1.0));
    }
    Ok(model)
}

fn local_bytes(data: &Data, loss: Loss, width: usize) -> f64 {
    fit_bytes(data, data.shape(), width) + if loss == Loss::Squares { 0.0 } else { entrywise_bytes(data) }
}

/// A tensor in this process.
struct Local<'a> {
    tensor: &'a Tensor,
    holed: Option<Holed>,
}

impl Source for Local<'_> {
    fn energies(&self) -> Vec<f64> {
        self.tensor.data().energies(self.tensor.data().last_mode())
    }

    fn operand(&self) -> Box<dyn Operand + '_> {
        operand(Holed::filled(&self.holed, self.tensor.data()))
    }

    fn counts(&self, user: &str) -> Result<Box<dyn Entrywise + '_>> {
        self.tensor.refuse_negative(user)?;
        entrywise(Holed::filled(&self.holed, self.tensor.data()))
    }

    fn mask(&self) -> Option<Mask<'_>> {
        self.holed.as_ref().map(Holed::mask)
    }
}
