//! Each column bends little from label to label. The strength multiplies its squared second differences.

use std::sync::Arc;

use ndarray::Array2;

use super::{Evidence, Kind, Setting, Strength};
use crate::kernel::Factor;
use crate::linalg::{Whittaker, second_differences};
use crate::solve::{Penalty, Rule, Scaling, by_columns, keeping_the_better};

/// Beyond this, the banded system loses its digits.
const MOST: f64 = 1e10;
/// Plain cross-validation now and then smooths far too little, so a degree of freedom counts for more than one.
const FREEDOM_COST: f64 = 1.2;
const ADMM_STEPS: usize = 40;

pub(super) const KIND: Kind = Kind {
    joins: &["nonNegative", "unimodal", "monotone", "sparse"],
    strength: Some(Strength { most: MOST, choose }),
    ..Kind::new("smooth", |Setting { inner, strengths, .. }| Arc::new(Smooth { inner, strengths: strengths.into() }))
};

/// By generalised cross-validation (Craven and Wahba 1979), over half powers of ten.
fn choose(evidence: &Evidence, r: usize) -> f64 {
    let column = &evidence.columns[r];
    let size = evidence.columns[r].len() as f64;
    let score = |strength: f64| {
        let smoother = Whittaker::new(column.len(), strength);
        let mut smoothed = column.clone();
        smoother.smooth(&mut smoothed);
        let misfit: f64 = smoothed.iter().zip(column).map(|(smoothed, raw)| (smoothed - raw).powi(2)).sum();
        let left = size - FREEDOM_COST * smoother.degrees_of_freedom();
        (left > 0.0).then(|| (misfit / (left * left), strength))
    };
    // At size⁴, a column is a straight line already.
    let strengths =
        (-4..).map(|half| 10f64.powf(f64::from(half) / 2.0)).take_while(|&strength| strength <= MOST.min(size.powi(4)));
    strengths.filter_map(score).min_by(|a, b| a.0.total_cmp(&b.0)).map_or(0.0, |(_, strength)| strength)
}

#[derive(Debug)]
struct Smooth {
    inner: Arc<dyn Rule>,
    strengths: Vec<f64>,
}

impl Smooth {
    /// ADMM between the smoother and the inner rule.
    fn alternate(&self, r: usize, point: &[f64], rho: f64, column: &mut [f64]) {
        let strength = self.strengths[r];
        // Between the least curvature of the problem, rho, and the greatest.
        let pull = (rho * (rho + strength)).sqrt();
        let smoother = Whittaker::new(point.len(), strength / (rho + pull));
        let mut dual = self.slopes(r, point, rho, column);
        let mut smoothed = point.to_vec();
        dual.iter_mut().for_each(|slope| *slope /= pull);
        for _ in 0..ADMM_STEPS {
            for i in 0..point.len() {
                smoothed[i] = (rho * point[i] + pull * (column[i] + dual[i])) / (rho + pull);
            }
            smoother.smooth(&mut smoothed);
            dual.iter_mut().zip(&smoothed).for_each(|(dual, smoothed)| *dual = smoothed - *dual);
            self.inner.nearest_column(r, &dual, pull, column);
            dual.iter_mut().zip(&*column).for_each(|(dual, value)| *dual = value - *dual);
        }
    }

    /// Half the gradient of the distance and the roughness. As the dual, it makes a solution a fixed point.
    fn slopes(&self, r: usize, point: &[f64], rho: f64, column: &[f64]) -> Vec<f64> {
        let mut slopes: Vec<f64> = column.iter().zip(point).map(|(value, point)| rho * (value - point)).collect();
        for (first, bend) in second_differences(column).enumerate() {
            for (slope, weight) in slopes[first..].iter_mut().zip([1.0, -2.0, 1.0]) {
                *slope += self.strengths[r] * weight * bend;
            }
        }
        slopes
    }
}

impl Rule for Smooth {
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        by_columns(self, factor, target, gram)
    }

    fn nearest_column(&self, r: usize, point: &[f64], rho: f64, column: &mut [f64]) {
        let mut smoothed = point.to_vec();
        Whittaker::new(point.len(), self.strengths[r] / rho).smooth(&mut smoothed);
        if self.inner.is_free() {
            return column.copy_from_slice(&smoothed);
        }
        keeping_the_better(self, r, point, rho, column, |column| self.inner.nearest_column(r, &smoothed, rho, column));
        // If the inner rule had nothing to change, that was exact.
        if *column != smoothed {
            keeping_the_better(self, r, point, rho, column, |column| self.alternate(r, point, rho, column));
        }
    }

    fn restrict(&self, factor: &mut Factor) {
        self.inner.restrict(factor);
    }

    fn penalty(&self, r: usize, column: &[f64]) -> Penalty {
        let roughness: f64 = second_differences(column).map(|bend| bend * bend).sum();
        let inner = self.inner.penalty(r, column);
        Penalty { squares: inner.squares + self.strengths[r] * roughness, ..inner }
    }

    fn scaling(&self) -> Scaling {
        self.inner.scaling()
    }

    fn is_non_negative(&self) -> bool {
        self.inner.is_non_negative()
    }
}
