//! Choosing the rank of a model.
//!
//! Start at `get_rank` for CP, which rests on `corcondia`, or at `aptera` for PARAFAC2.

mod aptera;
mod corcondia;
mod get_rank;
#[cfg(test)]
mod tests;

pub use aptera::{ApteraOptions, CornerChoice, aptera};
pub use corcondia::corcondia;
pub(crate) use corcondia::core_consistency;
pub use get_rank::{Candidate, RankChoice, RankOptions, get_rank};
