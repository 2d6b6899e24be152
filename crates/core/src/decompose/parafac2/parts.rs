//! The numbers of a PARAFAC2 model: X_k = U_k diag(W[k]) V', with U_k = Q_k H and Q_k orthonormal.

use ndarray::{Array1, Array2};

use crate::kernel::{Factor, Kruskal};
use crate::solve::{Rule, Rules};

/// H, V and W, and once they are needed the subjects' own rows U.
#[derive(Clone, Debug)]
pub struct Parts {
    pub h: Factor,
    /// One for each feature mode. V is their Khatri-Rao product, which is never formed.
    pub v: Vec<Factor>,
    pub w: Factor,
    /// The U_k, stacked. Sweeps keep it only to guess missing values; otherwise it has no rows until the end.
    pub u: Factor,
    /// The rows of U that subjects with fewer rows than the rank lack. With none, those subjects are padded with zeros.
    pub phantom: Factor,
}

impl Parts {
    pub fn new(h: Factor, v: Vec<Factor>, w: Factor) -> Self {
        Self { u: Factor::zeros(0, h.columns()), phantom: Factor::zeros(0, h.columns()), h, v, w }
    }

    pub fn rank(&self) -> usize {
        self.h.columns()
    }

    /// V'V
    pub fn feature_gram(&self) -> Array2<f64> {
        Kruskal::gram_of(&self.v)
    }

    /// The matrix of the normal equations for H.
    pub fn h_gram(&self) -> Array2<f64> {
        self.feature_gram() * self.w.gram()
    }

    /// The matrix of the normal equations for W.
    pub fn w_gram(&self) -> Array2<f64> {
        self.feature_gram() * self.h.gram()
    }

    /// `rules` go by the tensor's modes: the row, the features, the subject.
    pub fn w_rule<'a>(&self, rules: &'a Rules) -> &'a dyn Rule {
        rules.of(self.v.len() + 1)
    }

    /// By the tensor's modes, with H for the rows.
    pub fn factors(&self) -> impl Iterator<Item = &Factor> {
        [&self.h].into_iter().chain(&self.v).chain([&self.w])
    }

    /// Gives H and V unit columns, and W their lengths, which it also returns. A column of zeros is left alone.
    pub fn balance(&mut self) -> Array1<f64> {
        self.balance_under(Rules::FREE)
    }

    /// As `balance`, but a factor whose rule forbids it is not scaled.
    pub fn balance_under(&mut self, rules: &Rules) -> Array1<f64> {
        let nonzero_lengths = |factor: &Factor| factor.lengths().mapv(|length| if length > 0.0 { length } else { 1.0 });
        let mut lengths = nonzero_lengths(&self.h);
        self.scale_profiles(&lengths.recip());
        for (_, factor) in (1..).zip(&mut self.v).filter(|(mode, _)| rules.can_scale(*mode)) {
            let of_mode = nonzero_lengths(factor);
            factor.scale_columns(&of_mode.recip());
            lengths *= &of_mode;
        }
        self.carry(&lengths, rules);
        lengths
    }

    /// Scales the components: through W, or through the profiles if W is a mixture.
    pub fn carry(&mut self, scales: &Array1<f64>, rules: &Rules) {
        if rules.can_scale(self.v.len() + 1) { self.w.scale_columns(scales) } else { self.scale_profiles(scales) }
    }

    pub fn scale_profiles(&mut self, scales: &Array1<f64>) {
        [&mut self.h, &mut self.u, &mut self.phantom].into_iter().for_each(|rows| rows.scale_columns(scales));
    }

    /// Overwrites an older model with new + step (new - self). Both are balanced.
    pub fn extrapolate(&mut self, new: &Self, step: f64, rules: &Rules) {
        self.w.extrapolate(&new.w, step, new.w_rule(rules).floor());
        for (mode, (old, new)) in self.v.iter_mut().zip(&new.v).enumerate() {
            old.extrapolate(new, step, rules.of(mode + 1).floor());
        }
        (1..)
            .zip(self.v.iter_mut().chain([&mut self.w]))
            .for_each(|(mode, old)| rules.restrict_beyond_floor(mode, old));
        for (old, new) in [(&mut self.h, &new.h), (&mut self.u, &new.u), (&mut self.phantom, &new.phantom)] {
            old.extrapolate(new, step, f64::NEG_INFINITY);
        }
    }
}

/// A column of V that a constraint has emptied leaves Q nothing to turn to, and would never return.
pub fn keep_alive(factor: &mut Factor) {
    let lengths = factor.lengths();
    let rows = factor.rows() as f64;
    let faint = 1e-9 * lengths.fold(0.0, |most: f64, &length| most.max(length)) / rows.sqrt();
    for dead in (0..lengths.len()).filter(|&r| lengths[r] == 0.0) {
        factor.view_mut().column_mut(dead).fill(faint);
    }
}
