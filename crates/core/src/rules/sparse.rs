//! Small entries are exactly zero. Each other entry pays a toll, so those keep their full size.
//!
//! The strength is the threshold, as a share of the column's largest entry.

use std::sync::Arc;

use ndarray::Array2;

use super::{Evidence, Kind, Setting, Strength};
use crate::kernel::Factor;
use crate::linalg::reciprocal;
use crate::solve::{Penalty, Rule, Scaling, by_columns, keeping_the_better};

/// The median of the absolute value of a standard normal variable.
const NORMAL_MEDIAN: f64 = 0.6745;
/// A threshold that keeps less than this share of a column's squares took its signal for noise.
const LEAST_KEPT: f64 = 0.6;
/// Whatever the noise, rounding error goes, and a component keeps its largest entries.
const LEAST_CHOSEN: f64 = 1e-9;
const MOST_CHOSEN: f64 = 0.5;

pub(super) const KIND: Kind = Kind {
    joins: &["nonNegative", "unimodal", "monotone"],
    strength: Some(Strength { most: 0.9, choose }),
    ..Kind::new("sparse", build)
};

fn build(Setting { inner, strengths, columns, .. }: Setting<'_>) -> Arc<dyn Rule> {
    let thresholds = strengths.iter().zip(columns).map(|(strength, column)| strength * peak(column)).collect();
    Arc::new(Sparse { inner, thresholds })
}

fn peak(column: &[f64]) -> f64 {
    column.iter().fold(0.0, |most, value| value.abs().max(most))
}

/// What noise would hardly reach (Donoho and Johnstone 1994). The fit's residual shows that noise. Where some rows are
/// noisier than others it shows too little, so the median entry is heeded too, if most entries are nothing but noise.
fn choose(evidence: &Evidence, r: usize) -> f64 {
    let mut sizes: Vec<f64> = evidence.columns[r].iter().map(|value| value.abs()).collect();
    let middle = sizes.len() / 2;
    let reach = (2.0 * (sizes.len() as f64).ln()).sqrt();
    let by_median = reach * *sizes.select_nth_unstable_by(middle, f64::total_cmp).1 / NORMAL_MEDIAN;
    let squares_above = |least: f64| sizes.iter().filter(|&&size| size > least).map(|size| size * size).sum::<f64>();
    let is_mostly_noise = squares_above(by_median) >= LEAST_KEPT * squares_above(0.0);
    let threshold = f64::max(reach * evidence.noise, if is_mostly_noise { by_median } else { 0.0 });
    (threshold * reciprocal(peak(&sizes))).clamp(LEAST_CHOSEN, MOST_CHOSEN)
}

#[derive(Debug)]
struct Sparse {
    inner: Arc<dyn Rule>,
    /// For each column, at the scale of its whole component.
    thresholds: Vec<f64>,
}

impl Rule for Sparse {
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        by_columns(self, factor, target, gram)
    }

    /// A threshold keeps the order of the entries, so the inner rule still holds.
    fn nearest_column(&self, r: usize, point: &[f64], rho: f64, column: &mut [f64]) {
        keeping_the_better(self, r, point, rho, column, |column| {
            self.inner.nearest_column(r, point, rho, column);
            let least = self.thresholds[r] / rho.sqrt();
            column.iter_mut().filter(|value| value.abs() < least).for_each(|value| *value = 0.0);
        });
    }

    fn restrict(&self, factor: &mut Factor) {
        self.inner.restrict(factor);
    }

    fn penalty(&self, r: usize, column: &[f64]) -> Penalty {
        let count = column.iter().filter(|&&value| value != 0.0).count();
        Penalty { squares: 0.0, toll: self.thresholds[r].powi(2) * count as f64 }
    }

    fn scaling(&self) -> Scaling {
        self.inner.scaling()
    }

    fn is_non_negative(&self) -> bool {
        self.inner.is_non_negative()
    }
}
