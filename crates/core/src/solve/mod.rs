//! Least squares, free or non-negative; and assignment.

mod assignment;
mod masked;
mod rows;

pub use assignment::pair_components;
pub use masked::{Holed, Mask};
pub use rows::{Sign, explained_by_row, solve_rows, update_rows};
