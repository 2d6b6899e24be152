//! The labels that were given, and rows of scores for nodes and communities.

use crate::kernel::Factor;
use crate::linalg::reciprocal;
use crate::mine::kmeans::largest;

/// The chapter's Y. An unlabelled row is missing, not zero.
pub struct Known {
    /// Each labelled row sums to 1. A community without a label has a column of zeros.
    pub y: Factor,
    pub rows: Vec<u32>,
}

impl Known {
    pub fn new(nodes: usize, communities: usize, pairs: &[(u32, u32, f64)]) -> Self {
        let mut y = Factor::zeros(nodes, communities);
        pairs.iter().for_each(|&(node, label, _)| y.row_mut(node as usize)[label as usize] = 1.0);
        Self { rows: (0..nodes as u32).filter(|&node| has_score(y.row(node as usize))).collect(), y: shares(y) }
    }

    /// The scores, with the labels in place of the labelled rows.
    pub fn pinned(&self, mut scores: Factor) -> Factor {
        scores.scatter(&self.rows, &self.y.gather(&self.rows, 0));
        scores
    }
}

pub fn has_score(row: &[f64]) -> bool {
    row.iter().any(|&score| score > 0.0)
}

/// Scales a row to this sum.
#[inline(always)]
pub fn scale_to(row: &mut [f64], sum: f64) {
    let scale = sum * reciprocal(row.iter().sum());
    row.iter_mut().for_each(|value| *value *= scale);
}

pub fn shares(mut scores: Factor) -> Factor {
    scores.for_each_row(|_, row| scale_to(row, 1.0));
    scores
}

/// A 1 at each row's highest score. A row with none above zero stays zero.
pub fn winners(mut scores: Factor) -> Factor {
    scores.for_each_row(|_, row| {
        let (best, wins) = (largest(row), has_score(row));
        row.fill(0.0);
        row[best] = f64::from(wins);
    });
    scores
}
