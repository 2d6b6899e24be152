//! The two exact solvers. Every factor is non-negative, U_k too, which is therefore only drawn to Q_k H, by a
//! penalty mu ||U_k - Q_k H||² (the flexible coupling of Cohen and Bro 2018).

use rayon::prelude::*;

use super::{Coupled, Joint};
use crate::Result;
use crate::decompose::parafac2::{Parts, keep_alive};
use crate::fit::{Descent, Fit, Objective, Stopping, descend_watched};
use crate::kernel::{Factor, Squares};
use crate::linalg::polar;
use crate::solve::{Exact, ExactSolver, Rule};

pub(super) struct Flexible<'a> {
    coupled: Coupled<'a>,
    exact: Exact,
    mu: f64,
}

impl<'a> Flexible<'a> {
    /// Goes on from a model of the ALS solver.
    pub fn run(coupled: Coupled<'a>, exact: Exact, mut model: Joint, stopping: Stopping) -> Result<Fit<Joint>> {
        let Parts { w, .. } = &model.parts;
        let mu = w.inner(w) / (w.rows() * w.columns()) as f64;
        coupled.slices.finish(&mut model.parts)?;
        clip(&mut model.parts);
        // Q_k absorbs any rotation of H. The symmetric one is close to non-negative, as H'H is.
        let h = model.parts.h.view();
        model.parts.h = Factor::from_matrix(&polar(h).t().dot(&h));
        descend_watched(&Self { coupled, exact, mu }, model, stopping, coupled.slices.control)
    }

    /// Sets H to the mean of Q_k' U_k with non-negative unit columns, and returns Q H for the real rows and the phantom ones.
    fn update_h(&self, parts: &mut Parts) -> (Factor, Factor) {
        let slices = self.coupled.slices;
        let ones = Factor::from_fn(parts.w.rows(), parts.rank(), |_, _| 1.0);
        let turns = slices.crosses(&parts.u, &parts.phantom).procrustes(&parts.h, &ones);
        parts.h = turns.projected.scaled_sum(&ones);
        keep_non_negative(&mut parts.h);
        slices.apply(&turns.mix.times(&parts.h), [&parts.u, &parts.phantom])
    }

    /// Each row solves (S V'V S + mu I) u = S z + mu (Q H).
    fn update_u(&self, parts: &mut Parts, z: &Factor, drawn_to: &Factor) {
        let starts = self.coupled.slices.starts;
        let rank = parts.rank();
        let stride = z.stride();
        let gram = parts.feature_gram();
        parts.u.for_each_group(
            starts,
            || ExactSolver::new(self.exact, rank),
            |solver, subject, rows| {
                let w = parts.w.row(subject);
                solver.set_gram(|r, s| gram[[r, s]] * w[r] * w[s] + if r == s { self.mu } else { 0.0 });
                for (row, values) in (starts[subject]..).zip(rows.chunks_exact_mut(stride)) {
                    solver.solve(&mut values[..rank], |r| z.row(row)[r] * w[r] + self.mu * drawn_to.row(row)[r]);
                }
            },
        );
    }

    /// Each subject has a Gram matrix of its own, since U_k'U_k is no longer shared.
    fn update_w(&self, model: &mut Joint, z: &Factor) {
        let Coupled { slices, side, lambda, .. } = self.coupled;
        let Joint { parts, side: factors } = model;
        let rank = parts.rank();
        let stride = z.stride();
        let gram = parts.feature_gram();
        let (side_target, side_gram) = side.subject_system(factors);
        let grams = Squares::crosses(slices.starts, &parts.u, &parts.u);
        let mut target = Squares::crosses(slices.starts, &parts.u, z).diagonals(&Factor::identity(rank));
        target.add_scaled(lambda, &side_target);
        let rows = parts.w.values_mut().par_chunks_mut(stride).with_min_len(64).enumerate();
        rows.for_each_init(
            || (ExactSolver::new(self.exact, rank), vec![0.0; rank * rank]),
            |(solver, subject_gram), (subject, row)| {
                let lambda = if side.knows(subject) { lambda } else { 0.0 };
                grams.read(subject, subject_gram, rank);
                solver.set_gram(|r, s| gram[[r, s]] * subject_gram[r * rank + s] + lambda * side_gram[[r, s]]);
                solver.solve(&mut row[..rank], |r| target.row(subject)[r]);
            },
        );
    }
}

/// The nearest non-negative columns of unit length. One with nothing above zero becomes that of the identity.
fn keep_non_negative(h: &mut Factor) {
    h.map_in_place(|value| value.max(0.0));
    for (column, _) in h.lengths().iter().enumerate().filter(|&(_, &length)| length == 0.0) {
        h.row_mut(column)[column] = 1.0;
    }
    h.normalize();
}

fn clip(parts: &mut Parts) {
    [&mut parts.u, &mut parts.phantom].into_iter().for_each(|rows| rows.map_in_place(|value| value.max(0.0)));
}

impl Descent for Flexible<'_> {
    type Model = Joint;

    fn objective(&self) -> impl Objective {
        self.coupled.objective()
    }

    fn sweep(&self, model: &mut Joint) -> Result<f64> {
        let Coupled { slices, side, lambda, .. } = self.coupled;
        slices.control.check()?;
        let (drawn_to, phantom) = self.update_h(&mut model.parts);
        let filled = slices.fill(None);
        let z = filled.times_features(&model.parts.v);
        self.update_u(&mut model.parts, &z, &drawn_to);
        model.parts.phantom.clone_from(&phantom);
        clip(&mut model.parts);
        self.update_w(model, &z);

        let parts = &mut model.parts;
        // The squared norm of Q_k H is the rank, whatever Q_k lacks.
        let varying_part = |rows: &Factor, drawn_to: &Factor| rows.inner(rows) - 2.0 * rows.inner(drawn_to);
        let distance = varying_part(&parts.u, &drawn_to)
            + varying_part(&parts.phantom, &phantom)
            + (parts.w.rows() * parts.rank()) as f64;
        let heights = slices.heights(parts.u.clone(), &parts.w);
        let gram = heights.gram().clone();
        let loss = filled.update_features(&mut parts.v, (heights, gram), |_, factor, target, gram| {
            self.exact.update(factor, target, gram);
            keep_alive(factor);
            Ok(())
        })?;
        model.balance();
        Ok(loss + lambda * side.refit(&model.parts.w, &mut model.side, &self.exact)? + self.mu * distance)
    }

    fn extrapolate(&self, new: &Joint, old: &mut Joint, step: f64) {
        self.coupled.extrapolate(new, old, step);
        clip(&mut old.parts);
    }
}
