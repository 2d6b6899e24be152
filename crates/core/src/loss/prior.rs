//! What is believed of a row before its entries are seen.

use ndarray::Array1;
use serde::{Deserialize, Serialize};

use crate::kernel::Factor;
use crate::linalg::reciprocal;

/// A normal distribution for each component. A ridge is one whose centre is zero.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Prior {
    pub centre: Vec<f64>,
    /// One over the variance.
    pub pull: Vec<f64>,
}

/// How a finished model's columns came from those that were fitted.
pub struct Arrangement {
    /// For each mode, what the fitted columns were divided by.
    pub divisors: Vec<Array1<f64>>,
    /// The fitted column that each finished one was.
    pub order: Vec<usize>,
}

impl Prior {
    pub fn ridge(strength: f64, rank: usize) -> Self {
        Self { centre: vec![0.0; rank], pull: vec![strength; rank] }
    }

    /// The likeliest for these rows, which have these variances, if any.
    pub fn of(rows: &[u32], means: &Factor, variances: Option<&Factor>) -> Self {
        let mut centre = vec![0.0; means.columns()];
        let mut spread = vec![0.0; means.columns()];
        let share = reciprocal(rows.len() as f64);
        for &row in rows {
            centre.iter_mut().zip(means.row(row as usize)).for_each(|(sum, mean)| *sum += share * mean);
        }
        for row in rows.iter().map(|&row| row as usize) {
            for ((sum, mean), centre) in spread.iter_mut().zip(means.row(row)).zip(&centre) {
                *sum += share * (mean - centre).powi(2);
            }
            if let Some(variances) = variances {
                spread.iter_mut().zip(variances.row(row)).for_each(|(sum, variance)| *sum += share * variance);
            }
        }
        Self { centre, pull: spread.into_iter().map(|spread| 1.0 / spread.max(1e-30)).collect() }
    }

    /// The same belief, about a finished model's rows.
    pub fn arranged(&self, mode: usize, Arrangement { divisors, order }: &Arrangement) -> Self {
        let divisor = |r: usize| divisors[mode][r];
        let pull = |r: usize| if divisor(r) == 0.0 { 1.0 } else { self.pull[r] * divisor(r).powi(2) };
        Self {
            centre: order.iter().map(|&r| self.centre[r] * reciprocal(divisor(r))).collect(),
            pull: order.iter().map(|&r| pull(r)).collect(),
        }
    }

    pub fn has_rank(&self, rank: usize) -> bool {
        self.centre.len() == rank && self.pull.len() == rank
    }
}

/// All items but that of one mode.
pub fn others<Item>(items: &[Item], mode: usize) -> Vec<&Item> {
    items.iter().enumerate().filter(|(other, _)| *other != mode).map(|(_, item)| item).collect()
}
