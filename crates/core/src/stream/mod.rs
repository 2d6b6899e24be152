//! Sessions that keep a model current as slices arrive, without keeping the slices.

mod admission;
mod cp;
mod history;
mod learner;
mod online_btd;
mod options;
mod report;
mod session;
mod spade;
mod usual;

pub use report::{BatchReport, UnusualSlice};
pub use session::Session;
