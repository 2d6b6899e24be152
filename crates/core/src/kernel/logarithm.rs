//! Sums of logarithms, in loops that vectorise. A call to the system's would cost more than the rest of a sweep.

use rayon::prelude::*;

use super::simd::{LINE, vectorized};
use super::{Factor, Real};

/// Values in one task.
const TASK: usize = 1 << 14;

/// The natural logarithm of a positive normal number, to 1e-13. Of zero it is finite.
#[inline(always)]
fn ln(x: f64) -> f64 {
    const ROOT_HALF: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    const TWO_TO_52: f64 = (1u64 << 52) as f64;
    // x = 2^exponent mantissa, with the mantissa between the root of a half and that of two.
    let shifted = x.to_bits().wrapping_add(1f64.to_bits() - ROOT_HALF);
    let exponent = f64::from_bits(shifted >> 52 | TWO_TO_52.to_bits()) - (TWO_TO_52 + 1023.0);
    let mantissa = f64::from_bits((shifted & ((1 << 52) - 1)) + ROOT_HALF);
    // ln(mantissa) = 2 atanh(s) = 2 (s + s³ / 3 + ...)
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let s2 = s * s;
    let s4 = s * s * (s * s);
    let even = 2.0 + s4 * (2.0 / 5.0 + s4 * (2.0 / 9.0 + s4 * (2.0 / 13.0)));
    let odd = 2.0 / 3.0 + s4 * (2.0 / 7.0 + s4 * (2.0 / 11.0 + s4 * (2.0 / 15.0)));
    exponent * std::f64::consts::LN_2 + s * (even + s2 * odd)
}

/// The sum of weight ln(value).
#[inline(always)]
pub fn weighted_logs<T: Real>(weights: &[T], values: &[T]) -> f64 {
    let (weight_lines, last_weights) = weights.as_chunks::<LINE>();
    let (lines, last) = values.as_chunks::<LINE>();
    let mut sums = [0.0; LINE];
    for (weights, values) in weight_lines.iter().zip(lines) {
        for lane in 0..LINE {
            sums[lane] += weights[lane].into() * ln(values[lane].into());
        }
    }
    sums.iter().sum::<f64>()
        + last_weights.iter().zip(last).map(|(&weight, &value)| weight.into() * ln(value.into())).sum::<f64>()
}

impl Factor {
    /// The sum of the logarithms of the positive values.
    pub(crate) fn sum_of_logs(&self) -> f64 {
        let of_task = |values: &[f64]| {
            let mut sums = [0.0; LINE];
            vectorized(
                #[inline(always)]
                || {
                    for line in values.as_chunks::<LINE>().0 {
                        for lane in 0..LINE {
                            sums[lane] += ln(if line[lane] > 0.0 { line[lane] } else { 1.0 });
                        }
                    }
                },
            );
            sums.iter().sum::<f64>()
        };
        self.values().par_chunks(TASK).map(of_task).collect::<Vec<f64>>().iter().sum()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use crate::testing::seeded_cases;

    proptest! {
        #![proptest_config(seeded_cases(2000))]

        #[test]
        fn agrees_with_the_system(power in prop_oneof![-700.0..700.0, -1.0..1.0]) {
            let x = f64::exp(power);
            prop_assert!((super::ln(x) - x.ln()).abs() <= 1e-13 * x.ln().abs());
        }
    }
}
