//! The hot loops, and the only module with `unsafe`.
//!
//! Work is cut at places that depend on the data's shape alone, and partial sums are added in a fixed order,
//! so the bits do not depend on the number of threads.
//!
//! Start at `factor`, the matrix that all of them work on, and at `operand`, which is what a fit asks of its data. Then:
//!
//! - sums over sparse entries: `sparse`, `ratios` and `design`, which `row_tasks` shares among the threads
//! - sums over dense data: `dense`, `product`, `mode_products` and `projector`
//! - many small matrices at once: `squares`, `procrustes` and `symmetric`
//! - the instruction set and the precision: `simd` and `real`

#![allow(unsafe_code)]

mod arithmetic;
mod blockwise;
mod catalogue;
mod chain;
mod data_product;
mod dense;
mod design;
mod factor;
mod huge_pages;
mod kruskal;
mod lanes;
mod logarithm;
mod mode_products;
mod narrowed;
mod operand;
mod paired;
mod parallel_product;
mod partial;
mod procrustes;
mod product;
mod projector;
mod ratios;
mod real;
mod row_tasks;
#[cfg(test)]
mod row_tests;
mod simd;
mod sparse;
mod squares;
mod symmetric;
#[cfg(test)]
mod tests;
mod unfolding;

pub(crate) use catalogue::{Catalogue, Seeker};
pub(crate) use design::{Design, Row, Sums, Weighing};
pub use factor::{Factor, FactorOf, padded};
pub use huge_pages::{HugePages, return_freed_memory};
pub use kruskal::{Kruskal, KruskalOf};
pub(crate) use mode_products::{mode_products, mode_products_bytes};
pub use narrowed::Magnitudes;
pub(crate) use narrowed::Narrowed;
pub(crate) use operand::{Operand, Plus, RowAdder, entrywise, entrywise_bytes, of_sparse, operand, operand_bytes};
pub(crate) use procrustes::Turns;
pub(crate) use product::{Strided, add_block_product};
pub(crate) use projector::{Projector, projection_bytes};
pub(crate) use ratios::Entrywise;
pub use real::Real;
pub(crate) use simd::{add_products, add_scaled, dot, prefetch, vectorized};
pub(crate) use sparse::SparseOperand;
pub(crate) use squares::Squares;
pub(crate) use symmetric::{combine_rows, quadratic, solve_symmetric};
pub(crate) use unfolding::Unfolding;
