//! Least squares under a constraint or a penalty, by ADMM (Huang, Sidiropoulos and Liavas 2016).

use ndarray::Array2;

use super::{Sign, update_rows};
use crate::Result;
use crate::kernel::Factor;
use crate::linalg::gram_inverse;

/// A penalty p, which may be infinite, known by its proximal step.
pub trait Constraint {
    /// Sets `z` to the minimiser of p(z) + rho ||z - point||². It holds the previous one, to start from.
    fn step(&self, point: &Factor, rho: f64, z: &mut Factor) -> Result<()>;
}

/// A factor that meets its constraint, and the scaled dual variable that goes with it.
#[derive(Clone, Debug)]
pub struct Split {
    pub factor: Factor,
    pub dual: Factor,
}

impl Split {
    /// Takes `steps` steps towards the least <F'F, G> - 2 <F, M> + p(F).
    /// Returns the last least-squares iterate, which has the sign asked for.
    pub fn improve(
        &mut self,
        (target, gram): (&Factor, &Array2<f64>),
        constraint: &dyn Constraint,
        sign: Sign,
        steps: usize,
    ) -> Result<Factor> {
        let rho = step_size(gram);
        let (ridged, mut fitted) = (gram + Array2::<f64>::eye(gram.nrows()) * rho, self.factor.clone());
        let inverse = (sign == Sign::Free).then(|| gram_inverse(&ridged));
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
                None => _ = update_rows(&mut fitted, &point, &ridged, sign),
            }
            self.dual.combine(&fitted, |dual, fitted| fitted - dual);
            constraint.step(&self.dual, rho, &mut self.factor)?;
            self.dual.combine(&self.factor, |point, z| z - point);
        }
        Ok(fitted)
    }
}

/// rho = trace(G) / columns, which follows the scale of the data.
pub fn step_size(gram: &Array2<f64>) -> f64 {
    gram.diag().mean().filter(|rho| rho.is_normal()).unwrap_or(1.0)
}
