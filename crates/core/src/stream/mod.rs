//! Sessions that keep a CP model current as slices arrive, without keeping the slices.

mod fold;
mod history;
mod options;
mod read_out;
mod session;
#[cfg(test)]
mod tests;
mod update;

pub use options::{Method, StreamOptions};
pub use session::{BatchReport, Session, UnusualSlice};
