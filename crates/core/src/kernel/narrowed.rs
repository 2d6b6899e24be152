//! Data as the kernels see it in f32: in a unit that suits that type's short range.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::simd::{LINE, vectorized};

/// f32 holds every whole number up to this.
const WHOLE: f64 = (1 << 24) as f64;
/// Values in one task.
const TASK: usize = 1 << 16;

/// The same data over `unit`, for factors in f32.
pub struct Narrowed<Data: ?Sized> {
    pub unit: f64,
    pub data: Box<Data>,
}

/// The least and the greatest magnitude among values that are not zero.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Magnitudes {
    least: f64,
    most: f64,
}

impl Magnitudes {
    pub const NONE: Self = Self { least: f64::MAX, most: 0.0 };

    pub fn of(values: &[f64]) -> Self {
        let of_task = |values: &[f64]| {
            let (lines, rest) = values.as_chunks::<LINE>();
            let mut least = [Self::NONE.least; LINE];
            let mut most = [Self::NONE.most; LINE];
            let mut include = |lane: usize, size: f64| {
                least[lane] = if size > 0.0 && size < least[lane] { size } else { least[lane] };
                most[lane] = if size > most[lane] { size } else { most[lane] };
            };
            vectorized(
                #[inline(always)]
                || lines.iter().for_each(|line| (0..LINE).for_each(|lane| include(lane, line[lane].abs()))),
            );
            rest.iter().for_each(|value| include(0, value.abs()));
            (0..LINE).map(|lane| Self { least: least[lane], most: most[lane] }).fold(Self::NONE, Self::joined)
        };
        values.par_chunks(TASK).map(of_task).reduce(|| Self::NONE, Self::joined)
    }

    pub fn joined(self, other: Self) -> Self {
        Self { least: self.least.min(other.least), most: self.most.max(other.most) }
    }

    /// It scales with the data, so data at any scale gives the same values in f32. Counts keep their own unit.
    pub fn unit(self) -> f64 {
        self.least.max(self.most / WHOLE)
    }
}
