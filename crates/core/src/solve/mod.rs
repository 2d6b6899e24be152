//! Least squares, free or constrained; subspaces; assignment and selection.

mod admm;
mod assignment;
mod by_mode;
mod conjugate;
mod exact;
mod leaders;
mod masked;
mod rows;
mod rule;
mod subspace;

pub use admm::{Split, by_admm, step_size};
pub use assignment::{assign, pair_components};
pub use by_mode::Rules;
pub use conjugate::conjugate_gradients;
pub use exact::{Exact, ExactSolver};
pub use leaders::Leaders;
pub use masked::{Holed, Mask};
pub use rows::{Free, NonNegative, explained, explained_by_row};
pub use rule::{AddRows, Rule};
pub use subspace::{SPARE_COLUMNS, leading_subspace, orthonormal, powered};
