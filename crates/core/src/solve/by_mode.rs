//! A rule for each mode of a model.

use std::sync::Arc;

use super::{Free, NonNegative, Rule, Scaling};
use crate::kernel::Factor;

/// A mode past the end is free.
#[derive(Clone, Debug, Default)]
pub struct Rules(Vec<Arc<dyn Rule>>);

impl Rules {
    pub const FREE: &'static Self = &Self(Vec::new());

    pub fn non_negative(modes: impl IntoIterator<Item = usize>) -> Self {
        modes.into_iter().fold(Self::default(), |rules, mode| rules.with(mode, Arc::new(NonNegative)))
    }

    pub fn of(&self, mode: usize) -> &dyn Rule {
        self.0.get(mode).map_or(&Free, |rule| &**rule)
    }

    pub fn shared(&self, mode: usize) -> Arc<dyn Rule> {
        self.0.get(mode).map_or_else(|| Arc::new(Free) as _, Arc::clone)
    }

    pub fn with(&self, mode: usize, rule: Arc<dyn Rule>) -> Self {
        let mut rules: Vec<_> = (0..self.0.len().max(mode + 1)).map(|mode| self.shared(mode)).collect();
        rules[mode] = rule;
        Self(rules)
    }

    pub fn with_non_negative(&self, mode: usize) -> Self {
        self.with(mode, Arc::new(NonNegative))
    }

    pub fn is_free(&self, mode: usize) -> bool {
        self.of(mode).is_free()
    }

    pub fn are_free(&self) -> bool {
        self.0.iter().all(|rule| rule.is_free())
    }

    pub fn are_plain(&self) -> bool {
        self.0.iter().all(|rule| rule.is_plain())
    }

    /// Whether a mode's columns may take any length.
    pub fn can_scale(&self, mode: usize) -> bool {
        self.of(mode).scaling() != Scaling::None
    }

    /// Whether they may also be negated.
    pub fn can_flip(&self, mode: usize) -> bool {
        self.of(mode).scaling() == Scaling::Any
    }

    pub fn non_negative_modes(&self) -> impl Iterator<Item = usize> {
        (0..self.0.len()).filter(|&mode| self.0[mode].is_non_negative())
    }

    /// After a step of momentum, which keeps only to the floor.
    pub fn restrict_beyond_floor(&self, mode: usize, factor: &mut Factor) {
        if !self.of(mode).is_plain() {
            self.of(mode).restrict(factor);
        }
    }

    /// Moves each factor to the nearest that its mode allows.
    pub fn restrict(&self, factors: &mut [Factor]) {
        self.0.iter().zip(factors).for_each(|(rule, factor)| rule.restrict(factor));
    }
}
