//! Constraints that act on each value alone. Another is its proximal step, and no more.

use super::Constraint;
use crate::Result;
use crate::kernel::Factor;

/// Non-negative, with an l1 penalty of its own for each column. A row of zeros gives plain non-negativity.
pub struct Lasso(pub Factor);

impl Constraint for Lasso {
    fn step(&self, point: &Factor, rho: f64, z: &mut Factor) -> Result<()> {
        z.zip_rows(point, |_, r, value| (value - self.0.values()[r] / rho).max(0.0));
        Ok(())
    }
}

pub struct NonNegative;

impl Constraint for NonNegative {
    fn step(&self, point: &Factor, _rho: f64, z: &mut Factor) -> Result<()> {
        z.combine(point, |_, value| value.max(0.0));
        Ok(())
    }
}

/// Non-negative, and zero wherever this factor is.
pub struct Support(pub Factor);

impl Constraint for Support {
    fn step(&self, point: &Factor, _rho: f64, z: &mut Factor) -> Result<()> {
        z.zip_rows(point, |row, r, value| if self.0.padded_row(row)[r] > 0.0 { value.max(0.0) } else { 0.0 });
        Ok(())
    }
}
