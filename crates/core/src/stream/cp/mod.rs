//! The sessions of CP: OnlineCP, SamBaTen and OCTen. They share a working model that is wider than the rank asked for.
//!
//! Start at [`CpLearner`], the state. It hands an `update` to `refit`, where the method's `strategy` may propose
//! factors. `layered` and `fold` keep the cost to the rows that a batch touches, and `read_out` gives the model.

mod fold;
mod layered;
mod learner;
mod octen;
mod options;
mod read_out;
mod refit;
mod sambaten;
mod strategy;
#[cfg(test)]
mod tests;
mod update;

pub use learner::CpLearner;
