//! The penalties of all the modes, during a sweep.
//!
//! A penalty on one factor could be scaled away, by shrinking that factor and growing another. So a component counts as
//! the product, over its columns, of the squared length plus the penalty (Huang, Shen and Buja 2009). One mode's penalty
//! is then a ridge on the others.

use ndarray::{Array1, Array2};

use super::{AddRows, Rules};
use crate::kernel::Factor;
use crate::linalg::reciprocal;

pub struct Penalties<'a> {
    rules: &'a Rules,
    rank: usize,
    /// Of the modes whose rules are not plain.
    modes: Vec<ModePenalty>,
}

struct ModePenalty {
    mode: usize,
    /// Each column's, over its squared length.
    shares: Array1<f64>,
    toll: f64,
}

impl<'a> Penalties<'a> {
    pub fn of<'f>(rules: &'a Rules, factors: impl IntoIterator<Item = &'f Factor>) -> Self {
        let mut penalties = Self { rules, rank: 0, modes: vec![] };
        for (mode, factor) in factors.into_iter().enumerate() {
            penalties.rank = factor.columns();
            penalties.refresh(mode, factor);
        }
        penalties
    }

    /// After a factor has changed.
    pub fn refresh(&mut self, mode: usize, factor: &Factor) {
        let rule = self.rules.of(mode);
        if rule.is_plain() {
            return;
        }
        let mut of_mode = ModePenalty { mode, shares: Array1::zeros(self.rank), toll: 0.0 };
        for r in 0..self.rank {
            let penalty = rule.penalty(r, &factor.column(r));
            of_mode.shares[r] = penalty.squares * reciprocal(factor.gram()[[r, r]]);
            of_mode.toll += penalty.toll;
        }
        self.modes.retain(|known| known.mode != mode);
        self.modes.push(of_mode);
    }

    /// What the penalties of the modes other than `skipped` add to each component, as a share of its squared norm.
    pub fn ridge(&self, skipped: Option<usize>) -> Array1<f64> {
        let others = self.modes.iter().filter(|of_mode| Some(of_mode.mode) != skipped);
        others.fold(Array1::zeros(self.rank), |ridge, of_mode| &ridge * &of_mode.shares + ridge + &of_mode.shares)
    }

    /// Updates one mode by its rule. Returns the squared norm explained, which leaves the penalties out.
    pub fn update(&mut self, mode: usize, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        self.update_by(mode, factor, &|first_row, out| target.add_rows_to(first_row, out), gram)
    }

    pub fn update_by(&mut self, mode: usize, factor: &mut Factor, add_target: &AddRows<'_>, gram: &Array2<f64>) -> f64 {
        let rule = self.rules.of(mode);
        if self.modes.is_empty() {
            return rule.update_by(factor, add_target, gram);
        }
        let added = self.ridge(Some(mode)) * gram.diag();
        let explained = rule.update_by(factor, add_target, &(gram + Array2::from_diag(&added)));
        self.refresh(mode, factor);
        explained + factor.gram().diag().dot(&added)
    }

    /// What they add to the loss.
    pub fn total<'f>(&self, factors: impl IntoIterator<Item = &'f Factor>) -> f64 {
        if self.modes.is_empty() {
            return 0.0;
        }
        let by_component = factors.into_iter().fold(self.ridge(None), |product, factor| product * factor.gram().diag());
        by_component.sum() + self.modes.iter().map(|of_mode| of_mode.toll).sum::<f64>()
    }
}
