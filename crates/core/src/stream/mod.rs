//! Sessions that keep a CP model current as slices arrive, without keeping the slices.

mod fold;
mod history;
mod octen;
mod options;
mod read_out;
mod sambaten;
mod session;
mod strategy;
#[cfg(test)]
mod tests;
mod update;

pub use octen::OctenOptions;
pub use options::{Method, StreamOptions};
pub use sambaten::SambatenOptions;
pub use session::{BatchReport, Session, UnusualSlice};
