//! A prior for an ordered mode, under which second differences are small. A label without data then lies between its neighbours.

use super::beliefs::ModeBeliefs;
use super::{Error, RowProblem};
use crate::kernel::{Factor, Row};
use crate::linalg::second_differences;
use crate::loss::prior::Prior;
use crate::solve::RowSolver;

const STENCIL: [f64; 3] = [1.0, -2.0, 1.0];

/// The second differences that a row is part of: each one's first row, and this row's weight in it.
fn bends_of(row: usize, rows: usize) -> impl Iterator<Item = (usize, f64)> {
    (0..3).filter(move |&place| place <= row && row - place + 2 < rows).map(move |place| (row - place, STENCIL[place]))
}

fn tightness(row: usize, rows: usize) -> f64 {
    bends_of(row, rows).map(|(_, weight)| weight * weight).sum()
}

/// What its neighbours say of a row.
fn prior_of(row: usize, means: &Factor, stiffness: &[f64]) -> Prior {
    let rows = means.rows();
    let tightness = tightness(row, means.rows());
    let centre = |r: usize| {
        let bend = |first: usize| (0..3).map(|place| STENCIL[place] * means.row(first + place)[r]).sum::<f64>();
        means.row(row)[r] - bends_of(row, rows).map(|(first, weight)| weight * bend(first)).sum::<f64>() / tightness
    };
    Prior {
        centre: (0..stiffness.len()).map(centre).collect(),
        pull: stiffness.iter().map(|of_column| of_column * tightness).collect(),
    }
}

impl RowProblem<'_> {
    /// Rows three apart share no second difference, so each third is solved at once.
    pub(super) fn update_smooth(&self, believed: &mut ModeBeliefs) -> Vec<Error> {
        let ModeBeliefs { means, variances, stiffness, roots, .. } = believed;
        let mut errors = vec![Error::default(); means.rows()];
        for third in 0..3 {
            let before = means.clone();
            let of_row = |row: Row<'_>, solver: &mut RowSolver| {
                let index = row.index;
                (index % 3 == third)
                    .then(|| self.solve(roots[index].powi(2), &prior_of(index, &before, stiffness), row, solver))
            };
            let found = self.design.for_each_row((means, Some(variances)), || RowSolver::new(stiffness.len()), of_row);
            errors.iter_mut().zip(found).for_each(|(error, found)| *error = found.unwrap_or(*error));
        }
        errors
    }
}

impl ModeBeliefs {
    /// As `learn_prior`. The mode has three labels or more.
    pub fn learn_stiffness(&mut self) -> f64 {
        let rows = self.means.rows();
        let of_column = |r: usize| {
            let bends: f64 = second_differences(&self.means.column(r)).map(|bend| bend * bend).sum();
            let doubt: f64 = (0..rows).map(|row| tightness(row, rows) * self.variances.row(row)[r]).sum();
            rows as f64 / (bends + doubt).max(1e-30)
        };
        self.stiffness = (0..self.means.columns()).map(of_column).collect();
        self.divergence(&self.stiffness)
    }

    /// Each column's stiffness over the weight of an average row's data, which is what `smooth` calls its strength.
    pub fn strengths(&self) -> Vec<f64> {
        let rows = self.means.rows();
        let of_column = |(r, &stiffness): (usize, &f64)| {
            let of_data = |row: usize| 1.0 / self.variances.row(row)[r] - stiffness * tightness(row, rows);
            stiffness / ((0..rows).map(of_data).sum::<f64>() / rows as f64).max(1e-10 * stiffness)
        };
        self.stiffness.iter().enumerate().map(of_column).collect()
    }
}
