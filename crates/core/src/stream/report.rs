//! What a session says of a batch.

use serde::Serialize;

use super::learner::Arrival;
use super::usual::{SliceFacts, Usual};
use crate::Result;
use crate::decompose::{Outlier, heaviest_first};

/// The cells listed for an unusual slice.
const OUTLIERS: usize = 5;
/// A slice that the model fits exactly, such as an empty one, is listed only from this score.
const NOTABLE: f64 = 3.0;

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct BatchReport {
    /// Slices so far.
    pub slices: usize,
    pub labels: Vec<String>,
    /// Against the model after the update.
    pub relative_error: f64,
    /// Against the model before the update, which has not yet learned what is new in them.
    pub slice_errors: Vec<f64>,
    pub unusual: Vec<UnusualSlice>,
    pub warnings: Vec<String>,
}

#[derive(Clone, Debug, Serialize)]
pub struct UnusualSlice {
    pub slice: String,
    pub score: f64,
    pub error: f64,
    /// Its norm, over the median of the recent slices that had data.
    pub volume: f64,
    pub entries: Vec<Outlier>,
}

impl Arrival<'_> {
    /// The slices to explain, given each one's squared norm and error on arrival. `outliers` gives so many of a slice's cells.
    pub fn unusual(
        &self,
        energies: &[f64],
        errors: &[f64],
        outliers: impl Fn(usize, usize) -> Result<Vec<Outlier>>,
    ) -> Result<Vec<UnusualSlice>> {
        if self.explain == 0 {
            return Ok(vec![]);
        }
        let slices: Vec<SliceFacts> = SliceFacts::of(energies, errors).collect();
        let usual = Usual::before(self.history.recent(Usual::WINDOW), &slices);
        let scores: Vec<f64> = slices.iter().map(|&slice| usual.score(slice)).collect();
        let explained = |slice: usize| {
            self.control.check()?;
            Ok(UnusualSlice {
                slice: self.labels.get(slice).into_owned(),
                score: scores[slice],
                error: errors[slice],
                volume: usual.volume_of(slices[slice]),
                entries: outliers(slice, OUTLIERS)?,
            })
        };
        let worst =
            heaviest_first(&scores).into_iter().filter(|&slice| errors[slice] > 0.0 || scores[slice] >= NOTABLE);
        worst.take(self.explain).map(explained).collect()
    }
}
