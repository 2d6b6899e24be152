//! Components pay for their size: the strength times their squared norm. That stops two from cancelling each other.

use std::sync::Arc;

use ndarray::{Array1, Array2};

use super::{Kind, Setting, Strength};
use crate::kernel::Factor;
use crate::solve::{Penalty, Rule, Scaling, explained};

pub(super) const KIND: Kind = Kind {
    joins: &["nonNegative", "unimodal", "monotone", "sparse", "smooth", "simplex", "orthogonal"],
    // The ratio of noise to signal among the parameters, as Hoerl, Kennard and Baldwin (1975) choose it.
    strength: Some(Strength { most: 1e6, choose: |evidence, _| evidence.chance }),
    ..Kind::new("ridge", |Setting { inner, strengths, .. }| Arc::new(Ridge { inner, strength: strengths[0] }))
};

/// Its penalty is strength ||F||² + (1 + strength) times that of the inner rule, whose own problem then remains.
#[derive(Debug)]
struct Ridge {
    inner: Arc<dyn Rule>,
    strength: f64,
}

impl Rule for Ridge {
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        let shrink = 1.0 / (1.0 + self.strength);
        let mut shrunk_target = target.clone();
        let mut shrunk_gram = gram * shrink;
        shrunk_target.map_in_place(|value| shrink * value);
        shrunk_gram.diag_mut().assign(&gram.diag());
        self.inner.update(factor, &shrunk_target, &shrunk_gram);
        explained(factor, target, gram)
    }

    fn nearest(&self, point: &Factor, rho: f64, z: &mut Factor) {
        let mut shrunk = point.clone();
        shrunk.map_in_place(|value| value * rho / (rho + self.strength));
        self.inner.nearest(&shrunk, (rho + self.strength) / (1.0 + self.strength), z);
    }

    fn restrict(&self, factor: &mut Factor) {
        self.inner.restrict(factor);
    }

    fn penalty(&self, r: usize, column: &[f64]) -> Penalty {
        let inner = self.inner.penalty(r, column);
        let growth = 1.0 + self.strength;
        let norm2: f64 = column.iter().map(|value| value * value).sum();
        Penalty { squares: self.strength * norm2 + growth * inner.squares, toll: growth * inner.toll }
    }

    fn suiting_scales(&self, factor: &Factor) -> Array1<f64> {
        self.inner.suiting_scales(factor)
    }

    fn scaling(&self) -> Scaling {
        self.inner.scaling()
    }

    fn is_non_negative(&self) -> bool {
        self.inner.is_non_negative()
    }
}
