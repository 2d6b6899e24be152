//! Puts parsed rows together: as one tensor, or as batches of slices.

mod batcher;
mod collector;
mod labels;
mod slicer;
mod span;
mod suspicions;
mod twins;

pub use batcher::Batcher;
pub use collector::Collector;
pub use labels::{Arranged, Found, numbers_in_order};
pub use slicer::Slicer;
pub use span::Span;
pub use twins::Twins;
