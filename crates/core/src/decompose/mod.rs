//! Methods that fit a model to a whole tensor.
//!
//! Start at `methods`, which names them all, and at [`Model`], which is what each gives. A method is a folder; `blocks`
//! is shared by Tucker, BTD and cLL1, and `query` and `serve` answer questions of a finished model.

pub mod blocks;
pub mod btd;
pub mod caption;
pub mod cll1;
pub mod cp;
mod methods;
mod model;
pub mod parafac2;
pub mod poplar;
mod query;
#[cfg(test)]
mod ruled_tests;
pub mod serve;
pub mod tucker;

pub use methods::{Inputs, decompose};
pub use model::{Key, Model, Outlier, Projected, Table};
pub(crate) use model::{check_start_rank, component_order, heaviest_first};
pub use query::Scored;

use crate::Result;
use crate::fit::Record;

/// The model in a record of this kind; none, if no model is of that kind.
pub fn restore_model(kind: &str, record: Record) -> Option<Result<Box<dyn Model>>> {
    Some(match kind {
        cp::CpModel::KIND => cp::CpModel::from_record(record).map(Model::boxed),
        parafac2::Parafac2Model::KIND => parafac2::Parafac2Model::from_record(record).map(Model::boxed),
        blocks::BlockModel::KIND => blocks::BlockModel::from_record(record).map(Model::boxed),
        _ => return None,
    })
}
