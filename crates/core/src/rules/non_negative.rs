//! No entry is below zero.

use std::sync::Arc;

use super::Kind;
use crate::solve::NonNegative;

pub(super) const KIND: Kind = Kind { is_of_rows: true, ..Kind::new("nonNegative", |_| Arc::new(NonNegative)) };
