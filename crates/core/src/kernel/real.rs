//! The two types that the kernels compute in. Each kernel is written once, over this trait; its results are always f64.

use std::any::TypeId;
use std::fmt::Debug;
use std::ops::{Div, Mul};

use pulp::Simd;
use pulp::bytemuck::{Pod, cast_slice, cast_slice_mut};

use super::simd::vectorized;
use crate::tensor::Stored;

/// f32 or f64.
pub trait Real: Stored + Pod + Debug + PartialOrd + Mul<Output = Self> + Div<Output = Self> {
    /// Values in a cache line, and in the widest vector.
    const LINE: usize = 64 / size_of::<Self>();
    /// The most terms that are summed in this type, before the sum goes on in f64.
    const LONGEST_SUM: usize;
    /// Large, but safe to multiply by a few ordinary numbers.
    const HUGE: Self;

    type Vector<S: Simd>: Pod;

    fn rounded(value: f64) -> Self;

    fn splat<S: Simd>(simd: S, value: Self) -> Self::Vector<S>;

    fn times<S: Simd>(simd: S, left: Self::Vector<S>, right: Self::Vector<S>) -> Self::Vector<S>;

    /// left * right + sum
    fn times_plus<S: Simd>(
        simd: S,
        left: Self::Vector<S>,
        right: Self::Vector<S>,
        sum: Self::Vector<S>,
    ) -> Self::Vector<S>;

    fn sum_of_lanes<S: Simd>(simd: S, vector: Self::Vector<S>) -> Self;

    #[inline(always)]
    fn lanes<S: Simd>() -> usize {
        size_of::<Self::Vector<S>>() / size_of::<Self>()
    }

    /// The distance between rows of this many columns.
    #[inline(always)]
    fn padded(columns: usize) -> usize {
        columns.max(1).next_multiple_of(Self::LINE)
    }
}

macro_rules! vector_operations {
    ($vector:ident, $splat:ident, $times:ident, $times_plus:ident, $sum:ident) => {
        type Vector<S: Simd> = S::$vector;

        #[inline(always)]
        fn splat<S: Simd>(simd: S, value: Self) -> S::$vector {
            simd.$splat(value)
        }

        #[inline(always)]
        fn times<S: Simd>(simd: S, left: S::$vector, right: S::$vector) -> S::$vector {
            simd.$times(left, right)
        }

        #[inline(always)]
        fn times_plus<S: Simd>(simd: S, left: S::$vector, right: S::$vector, sum: S::$vector) -> S::$vector {
            simd.$times_plus(left, right, sum)
        }

        #[inline(always)]
        fn sum_of_lanes<S: Simd>(simd: S, vector: S::$vector) -> Self {
            simd.$sum(vector)
        }
    };
}

impl Real for f64 {
    const LONGEST_SUM: usize = 1 << 30;
    const HUGE: Self = 1e100;

    #[inline(always)]
    fn rounded(value: f64) -> Self {
        value
    }

    vector_operations!(f64s, splat_f64s, mul_f64s, mul_add_e_f64s, reduce_sum_f64s);
}

/// Products of smaller values would be subnormal in f32, and a hundred times as slow.
const FAINTEST: f32 = 1e-11;

/// For values that were first brought near 1; see [`Magnitudes::unit`](super::Magnitudes::unit).
impl Real for f32 {
    const LONGEST_SUM: usize = 256;
    const HUGE: Self = 1e20;

    #[inline(always)]
    fn rounded(value: f64) -> Self {
        let single = value as f32;
        if single.abs() < FAINTEST { 0.0 } else { single }
    }

    vector_operations!(f32s, splat_f32s, mul_f32s, mul_add_e_f32s, reduce_sum_f32s);
}

/// The values themselves, if in this `unit` and type they need no change.
#[inline(always)]
pub fn unchanged<From: Real, To: Real>(values: &[From], unit: f64) -> Option<&[To]> {
    (TypeId::of::<From>() == TypeId::of::<To>() && unit == 1.0).then(|| cast_slice(values))
}

/// The values themselves, if they are f64.
#[inline(always)]
pub fn unchanged_mut<T: Real>(values: &mut [T]) -> Option<&mut [f64]> {
    (TypeId::of::<T>() == TypeId::of::<f64>()).then(|| cast_slice_mut(values))
}

/// Writes `scale` times each value, as far as both slices reach.
#[inline(always)]
pub fn convert<From: Real, To: Real>(values: &[From], scale: f64, out: &mut [To]) {
    out.iter_mut().zip(values).for_each(|(out, &value)| *out = To::rounded(scale * value.into()));
}

/// The values as multiples of `unit`.
pub fn converted<From: Real, To: Real>(values: &[From], unit: f64) -> Vec<To> {
    let scale = 1.0 / unit;
    let mut out = Vec::with_capacity(values.len());
    vectorized(
        #[inline(always)]
        || {
            for (out, &value) in out.spare_capacity_mut().iter_mut().zip(values) {
                out.write(To::rounded(scale * value.into()));
            }
        },
    );
    // SAFETY: there is room for all the values, and each was written.
    unsafe { out.set_len(values.len()) };
    out
}
