//! Least squares, free or constrained; subspaces; assignment and selection.
//!
//! Start at [`Rule`], which solves for one factor. `rows`, `columns`, `exact` and `admm` are its ways to do that.
//! `masked` and `row_solver` serve rows that each have a system of their own.

mod admm;
mod assignment;
mod by_mode;
mod columns;
mod conjugate;
mod exact;
mod leaders;
mod masked;
mod penalties;
mod row_solver;
mod rows;
mod rule;
mod subspace;

pub use admm::{Split, by_admm, step_size};
pub use assignment::{assign, pair_components};
pub use by_mode::Rules;
pub use columns::{by_columns, free_columns, keeping_the_better};
pub use conjugate::conjugate_gradients;
pub use exact::{Exact, ExactSolver};
pub use leaders::Leaders;
pub use masked::{Holed, Mask};
pub use penalties::Penalties;
pub use row_solver::{RowSolver, Shared};
pub use rows::{Free, NonNegative, explained, explained_by_row, update_plainly};
pub use rule::{AddRows, Penalty, Rule, Scaling};
pub use subspace::{SPARE_COLUMNS, leading_subspace, nearest_orthonormal, orthonormal, powered};
