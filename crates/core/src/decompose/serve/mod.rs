//! Answers for a model's users: many predictions at once, recommendations, and labels that are alike.

mod known;
mod newcomer;
mod predict;
mod recommend;
mod similar;

pub use known::{put_known, take_known};
pub use newcomer::Newcomer;
pub use predict::{Cells, PredictOptions, Predictions, Unknown};
pub use recommend::Asking;
