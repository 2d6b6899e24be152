//! The CP decomposition (Carroll and Chang 1970; Harshman 1970), under a loss and a rule for each mode.

mod batch;
mod fit;
mod model;
mod outliers;
mod query;
#[cfg(test)]
mod tests;

pub(crate) use batch::{Batch, Projection};
pub use model::CpModel;
pub(crate) use model::degeneracy_warnings;
pub(crate) use outliers::{Known, Ranking};
pub(crate) use query::product_of_rows;

pub(crate) use fit::{Request, Source};

use serde::{Deserialize, Serialize};

use crate::Result;
use crate::fit::{ComponentOptions, Control};
use crate::kernel::{Entrywise, Operand, entrywise, entrywise_bytes, operand};
use crate::loss::{Loss, describe, fit_bytes};
use crate::rules::ConstraintOptions;
use crate::solve::{Holed, Mask};
use crate::tensor::{Data, Tensor};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct CpOptions {
    pub loss: Loss,
    pub constraints: ConstraintOptions,
    #[serde(flatten)]
    pub components: ComponentOptions,
}

/// Fits a CP model. With `init`, the first of the restarts begins at that model.
pub fn cp(tensor: &Tensor, options: &CpOptions, init: Option<&CpModel>, control: &Control) -> Result<CpModel> {
    let (data, request) = (tensor.data(), Request::new(tensor.axes(), options, init)?);
    if options.loss == Loss::Squares && options.constraints.is_empty() {
        data.refuse_empty()?;
    }
    let rank = options.components.rank;
    let _memory =
        control.reserve(local_bytes(data, options.loss, options.loss.widest(rank)), || describe(data.shape(), rank))?;
    request.fit(&Local { tensor, holed: Holed::of(data)? }, control)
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
        entrywise(self.tensor.data())
    }

    fn mask(&self) -> Option<Mask<'_>> {
        self.holed.as_ref().map(Holed::mask)
    }
}
