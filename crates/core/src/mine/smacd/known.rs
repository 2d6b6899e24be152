//! The labels that were given, and rows of scores for nodes and communities.

use ndarray::Array2;

use crate::kernel::{Factor, dot};
use crate::linalg::reciprocal;
use crate::mine::kmeans::{largest, unit_rows};

/// How strongly D is drawn to the identity.
const PRIOR: f64 = 0.2;

/// Y, the matrix of nodes by labels. An unlabelled row is missing, not zero.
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

    /// The non-negative D of Y = A D' on the labelled rows. It has a row for each label.
    pub fn label_matrix(&self, a: &Factor) -> Factor {
        let rows = unit_rows(a.gather(&self.rows, 0));
        let prior = Array2::<f64>::eye(a.columns()) * PRIOR;
        let right = Factor::from_matrix(&(self.y.gather(&self.rows, 0).cross(&rows) + &prior));
        let gram = Factor::from_matrix(&(rows.gram() + &prior));
        let mut d = Factor::identity(a.columns());
        d.for_each_row(|label, row| descend_row(row, right.padded_row(label), &gram, 20, 0.0));
        d
    }

    /// How many labelled nodes have their highest score in one of their labels.
    pub fn agreeing(&self, scores: &Factor) -> usize {
        let agrees = |node: usize| has_score(scores.row(node)) && self.y.row(node)[largest(scores.row(node))] > 0.0;
        self.rows.iter().filter(|&&node| agrees(node as usize)).count()
    }
}

/// Non-negative coordinate descent on one padded row. The penalty takes `threshold` off each coordinate.
#[inline(always)]
pub fn descend_row(row: &mut [f64], right: &[f64], gram: &Factor, sweeps: usize, threshold: f64) {
    for r in (0..sweeps).flat_map(|_| 0..gram.rows()) {
        let step = reciprocal(gram.row(r)[r]);
        let free = if step > 0.0 { row[r] + (right[r] - dot(row, gram.padded_row(r))) * step } else { 0.0 };
        row[r] = (free - threshold).max(0.0);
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

/// Scales each row to a sum of 1.
pub fn shares(mut scores: Factor) -> Factor {
    scores.for_each_row(|_, row| scale_to(row, 1.0));
    scores
}

/// A 1 at each row's highest score. A row with none above zero stays zero.
pub fn winners(mut scores: Factor) -> Factor {
    scores.for_each_row(|_, row| {
        let best = largest(row);
        let wins = has_score(row);
        row.fill(0.0);
        row[best] = f64::from(wins);
    });
    scores
}
