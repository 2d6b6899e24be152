//! Sessions that keep a model current as slices arrive, without keeping the slices.
//!
//! Start at [`Session`], the shell, and at `learner` for what a method supplies. The methods are `cp`, `spade` and
//! `online_btd`.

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
