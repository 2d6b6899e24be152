//! What every step of one update is given.

use super::layered::Layered;
use super::options::StreamOptions;
use crate::decompose::cp::Batch;
use crate::fit::Control;
use crate::kernel::Factor;

/// One batch on its way into a session.
pub struct Update<'a> {
    pub options: &'a StreamOptions,
    /// The working model's, for every mode but the last.
    pub factors: &'a [Layered],
    /// A few rows of the last mode with the same sums of products as all the real ones, faded.
    pub pseudo_slices: Factor,
    /// The batch, with its older slices faded.
    pub batch: &'a Batch<'a>,
    /// The weight that the past keeps.
    pub fade: f64,
    /// The sizes of every mode but the last, with the batch's new labels.
    pub sizes: &'a [usize],
    /// The updates before this one.
    pub number: u64,
    pub control: &'a Control,
}

impl Update<'_> {
    /// The whole factors, with zeros for the new labels.
    pub fn grown_factors(&self) -> Vec<Factor> {
        self.factors.iter().zip(self.sizes).map(|(factor, &rows)| factor.whole(rows)).collect()
    }
}
