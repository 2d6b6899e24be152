//! The labels of a mode that are most like one of them.

use super::recommend::Shortlist;
use crate::decompose::cp::Terms;
use crate::decompose::{Model, Scored};
use crate::linalg::reciprocal;
use crate::{Result, error, quoted};

impl dyn Model {
    /// By the cosine of their rows, where each mode carries an equal share of a component's weight. With gaps it is that of
    /// their departures from the average row, which all labels have in common.
    pub fn similar(&self, mode: usize, label: &str, count: usize) -> Result<Vec<Scored>> {
        let axis = &self.axes()[mode];
        let weights = self.weights();
        let loadings = self.loadings(mode).ok_or_else(|| {
            error!(
                InvalidOption,
                "mode {} has no labels to compare, since each subject has rows of its own",
                quoted(&axis.name)
            )
        })?;
        let centre = match self.as_cp().map(|cp| &cp.terms) {
            Some(Terms::Gaps(posterior, _)) => posterior.centre(mode).to_vec(),
            _ => vec![0.0; weights.len()],
        };
        let shares: Vec<f64> = weights.iter().map(|weight| weight.powf(1.0 / self.axes().len() as f64)).collect();
        let row_of = |row: usize| {
            loadings
                .row(row)
                .iter()
                .zip(&centre)
                .zip(&shares)
                .map(|((loading, centre), share)| (loading - centre) * share)
        };
        let length = |row: usize| row_of(row).map(|value| value * value).sum::<f64>().sqrt();
        let asked = axis.index_of(label)?;
        let own_length = length(asked);
        let cosine = |row: usize| {
            row_of(row).zip(row_of(asked)).map(|(a, b)| a * b).sum::<f64>() * reciprocal(length(row) * own_length)
        };
        let mut shortlist = Shortlist::new(count, &[], vec![asked as u32]);
        shortlist.see_all((0..loadings.rows()).map(|row| cosine(row).clamp(-1.0, 1.0)).collect());
        Ok(shortlist.labelled(self, mode, false))
    }
}
