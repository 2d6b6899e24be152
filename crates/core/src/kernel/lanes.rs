//! One number from each of eight subjects. Small matrices waste most of a vector when they are handled one at a
//! time, and none when eight go through the same steps side by side.

use std::ops::{Add, Div, Mul, Sub};

use super::simd::LINE;

/// Eight numbers that are computed on together.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub struct Lanes(pub [f64; LINE]);

impl Lanes {
    pub const ZERO: Self = Self::splat(0.0);

    #[inline(always)]
    pub const fn splat(value: f64) -> Self {
        Self([value; LINE])
    }

    #[inline(always)]
    pub fn from_fn(value: impl Fn(usize) -> f64) -> Self {
        let mut lanes = Self::ZERO;
        for lane in 0..LINE {
            lanes.0[lane] = value(lane);
        }
        lanes
    }

    #[inline(always)]
    pub fn map(self, change: impl Fn(f64) -> f64) -> Self {
        Self::from_fn(
            #[inline(always)]
            |lane| change(self.0[lane]),
        )
    }

    #[inline(always)]
    pub fn zip(self, other: Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        Self::from_fn(
            #[inline(always)]
            |lane| combine(self.0[lane], other.0[lane]),
        )
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        self.zip(other, |a, b| if a > b { a } else { b })
    }

    /// This where `gate` is positive, and otherwise zero.
    #[inline(always)]
    pub fn when(self, gate: Self) -> Self {
        self.zip(gate, |value, gate| if gate > 0.0 { value } else { 0.0 })
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        self.map(f64::sqrt)
    }

    /// 1 / x; finite even for zero, so that zero times it is zero.
    #[inline(always)]
    pub fn reciprocal(self) -> Self {
        Self::splat(1.0) / self.max(Self::splat(f64::MIN_POSITIVE))
    }

    #[inline(always)]
    pub fn dot(left: &[Self], right: &[Self]) -> Self {
        let mut sum = Self::ZERO;
        for (&left, &right) in left.iter().zip(right) {
            sum = sum + left * right;
        }
        sum
    }

    /// sum += scale * row
    #[inline(always)]
    pub fn add_scaled(sum: &mut [Self], scale: Self, row: &[Self]) {
        for (sum, &value) in sum.iter_mut().zip(row) {
            *sum = *sum + scale * value;
        }
    }
}

macro_rules! lane_by_lane {
    ($($operator:ident $method:ident),+) => {$(
        impl $operator for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, f64::$method)
            }
        }
    )+};
}

lane_by_lane!(Add add, Sub sub, Mul mul, Div div);
