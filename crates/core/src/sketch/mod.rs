//! Small pictures of large things, for a report. Their size depends on what is asked for, never on the data.
//!
//! Start at [`sketch`], which draws a model. `loadings` has the numbers that it draws, and `pool` does the same for a tensor.

mod loadings;
mod model;
mod pool;

pub use loadings::{GroupTotals, total_by_group};
pub use model::{Limits, Sketch, sketch};
pub use pool::{Bins, pool};
