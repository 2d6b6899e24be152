//! Least squares, free or non-negative.

mod masked;
mod rows;

pub use masked::{Holed, Mask};
pub use rows::{Sign, explained_by_row, solve_rows, update_rows};
