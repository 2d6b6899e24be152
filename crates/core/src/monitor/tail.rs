//! Turns a test's worst surprise in a bin into the rate at which ordinary bins are as bad (after Siffer et al. 2017).
//! Real data is far burstier than any formula, so that rate comes from the stream's own past.

use serde::{Deserialize, Serialize};

/// Surprises are shifted by this, so that the tail has a scale even where they are mostly 0.
const SHIFT: f64 = 3.0;

/// Real tails are rarely lighter.
const LEAST_SPREAD: f64 = 0.1;

/// The bonus of a surprise is this many times its logarithm, from the surprise that gets none.
const BONUS: f64 = 2.0;
const NEUTRAL_SURPRISE: f64 = 20.0;

/// A Pareto tail.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Tail {
    knee: f64,
    rarity_at_knee: f64,
    spread: f64,
}

impl Tail {
    /// The worst bin of each `block` is taken, so that a holiday counts once or twice. The top quarter of those is fitted
    /// by one quantile, which true incidents barely move. It needs 11 blocks or more.
    pub fn of(surprises: &[f64], block: usize) -> Self {
        let mut worst: Vec<f64> =
            surprises.rchunks_exact(block).map(|bins| SHIFT + bins.iter().copied().fold(0.0, f64::max)).collect();
        worst.sort_unstable_by(|a, b| b.total_cmp(a));
        let top = (worst.len() / 4).max(10);
        // The further quantile sees a tail that most blocks lack, but needs more of them.
        let knee = worst[top];
        let halvings = if top >= 16 { 2 } else { 1 };
        let spread = f64::max((worst[top >> halvings] / knee).log2() / f64::from(halvings), LEAST_SPREAD);
        Self { knee, rarity_at_knee: ((worst.len() * block) as f64 / top as f64).ln(), spread }
    }

    /// -ln of the rate, and a bonus for strong evidence: a test that meets true incidents often has a heavy tail, and
    /// would else lose them to the trifles of a quiet test. Data is never tamer than the formula says, so it is at most the surprise itself.
    pub fn rarity(&self, surprise: f64) -> f64 {
        let rarity = self.rarity_at_knee + ((surprise + SHIFT) / self.knee).ln() / self.spread;
        (rarity + BONUS * ((surprise + SHIFT) / NEUTRAL_SURPRISE).ln()).clamp(0.0, surprise)
    }

    /// The rarity that is gained as the rate falls by a factor of e.
    pub fn slope(&self) -> f64 {
        1.0 + BONUS * self.spread
    }
}
