//! The rules that a caller may put on a mode, by name.
//!
//! Start at `KINDS`, which lists them, a file for each. `constraints` reads the option, and `impose` applies it.

mod constraints;
mod fixed;
mod impose;
mod isotonic;
mod monotone;
mod non_negative;
mod orthogonal;
mod ridge;
mod simplex;
mod smooth;
mod sparse;
#[cfg(test)]
pub(crate) mod tests;
mod unimodal;

use std::sync::Arc;

pub use constraints::ConstraintOptions;
pub(crate) use constraints::{Constraints, Earlier, constrained_mode};
pub(crate) use impose::{Applied, Evidence, Imposed, Misfit, Ruled};

use crate::kernel::Factor;
use crate::solve::Rule;

/// A mode's rules are laid one over another, in this order.
const KINDS: &[Kind] = &[
    non_negative::KIND,
    unimodal::KIND,
    monotone::KIND,
    sparse::KIND,
    smooth::KIND,
    simplex::KIND,
    orthogonal::KIND,
    ridge::KIND,
    fixed::KIND,
];

#[derive(Debug)]
struct Kind {
    name: &'static str,
    build: fn(Setting<'_>) -> Arc<dyn Rule>,
    /// The earlier kinds that it can be laid over.
    joins: &'static [&'static str],
    strength: Option<Strength>,
    /// Whether it is about each row alone, and so holds for the rows of new slices too.
    is_of_rows: bool,
    /// Whether a mode needs as many labels as there are components.
    needs_full_rank: bool,
}

impl Kind {
    const fn new(name: &'static str, build: fn(Setting<'_>) -> Arc<dyn Rule>) -> Self {
        Self { name, build, joins: &[], strength: None, is_of_rows: false, needs_full_rank: false }
    }
}

#[derive(Debug)]
struct Strength {
    /// The least is 0.
    most: f64,
    /// The strength for a column, where none is given.
    choose: fn(&Evidence, usize) -> f64,
}

/// What a rule is built from.
struct Setting<'a> {
    /// The mode's earlier rules.
    inner: Arc<dyn Rule>,
    /// For a kind that has a strength: each column's, and the columns of [`Evidence`].
    strengths: &'a [f64],
    columns: &'a [Vec<f64>],
    /// For `fixed`: the factor of `init`.
    given: Option<&'a Factor>,
}
