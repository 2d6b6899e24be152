//! The sessions of CP: OnlineCP, SamBaTen and OCTen. They share a working model that is wider than the rank asked for.

mod fold;
mod layered;
mod learner;
mod method;
mod octen;
mod read_out;
mod sambaten;
mod strategy;
#[cfg(test)]
mod tests;
mod update;

pub use learner::CpLearner;
use method::{Method, StreamOptions};
use octen::OctenOptions;
use sambaten::SambatenOptions;
