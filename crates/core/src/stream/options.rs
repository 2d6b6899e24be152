//! The options that every session takes.

use serde::{Deserialize, Serialize};

use crate::fit::{FitOptions, NonNegativeModes, check_rank};
use crate::{Result, ensure};

/// `Method` holds the method's name, under the key `method`, and its own options.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct SessionOptions<Method: Default> {
    #[serde(flatten)]
    pub method: Method,
    pub rank: usize,
    pub non_negative: NonNegativeModes,
    /// The weight that a slice keeps with each newer one.
    pub forget: f64,
    /// False runs the published update alone.
    pub refine: bool,
    #[serde(flatten)]
    pub fit: FitOptions,
}

impl<Method: Default> Default for SessionOptions<Method> {
    fn default() -> Self {
        let (method, non_negative, fit) = Default::default();
        Self { method, rank: 0, non_negative, forget: 1.0, refine: true, fit }
    }
}

impl<Method: Default> SessionOptions<Method> {
    pub(super) fn check(&self) -> Result<()> {
        check_rank(self.rank)?;
        ensure!(self.forget > 0.0 && self.forget <= 1.0, InvalidOption, "`forget` must be above 0 and at most 1");
        self.fit.check()
    }

    /// The weight that the past keeps after this many new slices.
    pub(super) fn fade(&self, slices: usize) -> f64 {
        self.forget.powf(slices as f64)
    }

    /// What the values of each of `count` slices are multiplied by, the newest by 1.
    pub(super) fn fading(&self, count: usize) -> Vec<f64> {
        (0..count).rev().map(|age| self.forget.powf(age as f64 / 2.0)).collect()
    }
}
