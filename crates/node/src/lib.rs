//! The Node bindings. They convert and schedule, and compute nothing; src/native.ts declares what they export.
//!
//! Options and small results cross as JSON, and numbers in bulk as typed arrays that are copied once.

mod convert;
pub mod executor;
pub mod files;
pub mod generate;
mod handle;
pub mod job;
pub mod metrics;
pub mod model;
pub mod monitor;
mod pool;
pub mod rank;
pub mod reader;
mod serve;
pub mod session;
pub mod similarity;
pub mod sketch;
pub mod spark;
pub mod store;
pub mod tensor;

#[global_allocator]
static ALLOCATOR: polyad_core::kernel::HugePages = polyad_core::kernel::HugePages;

/// The loader holds this against the package's own.
#[napi_derive::napi]
pub const VERSION: &str = env!("CARGO_PKG_VERSION");
