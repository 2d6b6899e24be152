//! The mathematics of polyad. No files, no printing, no bindings.
//!
//! A module uses only those declared above it.

mod error;

pub mod time;

pub mod tensor;

mod linalg;

pub mod kernel;

mod solve;

pub mod fit;

pub mod rules;

pub mod loss;

pub mod decompose;

pub mod parted;

pub mod forecast;

pub mod rank;

pub mod validate;

pub mod stream;

pub mod monitor;

pub mod mine;

pub mod generate;

pub mod sketch;

#[cfg(test)]
mod testing;

pub use error::{Code, Error, Result, quoted};
pub use solve::assign;
