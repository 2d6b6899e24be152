//! Least squares under a constraint or a penalty, by ADMM (Huang, Sidiropoulos and Liavas 2016).

use ndarray::Array2;

use super::{Free, Rule, explained};
use crate::kernel::Factor;
use crate::linalg::gram_inverse;

/// Steps in one round of [`by_admm`].
const STEPS: usize = 10;
/// ADMM need not descend, so it goes on, for this many rounds at most, while it has not.
const PATIENCE: usize = 8;

/// [`Rule::update`], for a rule that is known by its `nearest`. `penalty` is its p.
pub fn by_admm(
    rule: &dyn Rule,
    factor: &mut Factor,
    target: &Factor,
    gram: &Array2<f64>,
    penalty: impl Fn(&Factor) -> f64,
) -> f64 {
    let worth = |factor: &Factor| explained(factor, target, gram) - penalty(factor);
    // The dual that would make the present factor a fixed point.
    let mut dual = factor.times(gram);
    let rho = step_size(gram);
    dual.combine(target, |fitted, target| (fitted - target) / rho);
    let mut split = Split { factor: factor.clone(), dual };
    let before = worth(factor);
    for _ in 0..PATIENCE {
        split.improve((target, gram), rule, &Free, STEPS);
        if worth(&split.factor) >= before {
            *factor = split.factor;
            break;
        }
    }
    explained(factor, target, gram)
}

/// A factor that meets its rule, and the scaled dual variable that goes with it.
#[derive(Clone, Debug)]
pub struct Split {
    pub factor: Factor,
    pub dual: Factor,
}

impl Split {
    /// Takes `steps` steps towards the solution under `rule`.
    /// Returns the last least-squares iterate, which meets the rule `within`.
    pub fn improve(
        &mut self,
        (target, gram): (&Factor, &Array2<f64>),
        rule: &dyn Rule,
        within: &dyn Rule,
        steps: usize,
    ) -> Factor {
        let rho = step_size(gram);
        let ridged = gram + Array2::<f64>::eye(gram.nrows()) * rho;
        let mut fitted = self.factor.clone();
        let inverse = within.is_free().then(|| gram_inverse(&ridged));
        let mut point = Factor::zeros(target.rows(), target.columns());
        for _ in 0..steps {
            point.for_each_row(
                #[inline(always)]
                |row, values| {
                    let pulls = self.factor.padded_row(row).iter().zip(self.dual.padded_row(row));
                    for ((value, target), (z, dual)) in values.iter_mut().zip(target.padded_row(row)).zip(pulls) {
                        *value = target + rho * (z + dual);
                    }
                },
            );
            match &inverse {
                Some(inverse) => {
                    fitted.map_in_place(|_| 0.0);
                    fitted.add_times(&point, inverse);
                }
                None => _ = within.update(&mut fitted, &point, &ridged),
            }
            self.dual.combine(&fitted, |dual, fitted| fitted - dual);
            rule.nearest(&self.dual, rho, &mut self.factor);
            self.dual.combine(&self.factor, |point, z| z - point);
        }
        fitted
    }
}

/// rho = trace(G) / columns, which follows the scale of the data.
pub fn step_size(gram: &Array2<f64>) -> f64 {
    gram.diag().mean().filter(|rho| rho.is_normal()).unwrap_or(1.0)
}
