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
    /// False keeps no spare components, and takes only the method's own step at each update.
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
}

/// What forgetting leaves of the past, and of each new slice.
#[derive(Clone, Debug)]
pub struct Ages {
    /// The weight that the past keeps.
    pub past: f64,
    /// What the values of each slice are multiplied by, the newest by 1.
    pub slices: Vec<f64>,
}

impl Ages {
    /// For `count` slices in a row, which follow `pause` empty bins.
    pub fn of_batch(forget: f64, pause: f64, count: usize) -> Self {
        Self { past: forget.powf(pause + count as f64), slices: fading(forget, &vec![0.0; count]) }
    }
}

/// What the values of each slice are multiplied by, given the empty bins before each.
pub fn fading(forget: f64, pauses: &[f64]) -> Vec<f64> {
    let mut scales = vec![1.0; pauses.len()];
    let mut age = 0.0;
    for (scale, pause) in scales.iter_mut().zip(pauses).rev() {
        *scale = forget.powf(age / 2.0);
        age += 1.0 + pause;
    }
    scales
}
