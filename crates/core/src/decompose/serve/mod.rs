//! Answers for a model's users: many predictions at once, recommendations, and labels that are alike.
//!
//! Start at `predict` or `recommend`. `newcomer` serves a user whom the model has not seen, and `known` keeps what to
//! leave out.

mod known;
mod newcomer;
mod predict;
mod recommend;
mod similar;

pub use known::{put_known, take_known};
pub use newcomer::Newcomer;
pub use predict::{Cells, PredictOptions, Predictions, Unknown};
pub use recommend::Asking;
