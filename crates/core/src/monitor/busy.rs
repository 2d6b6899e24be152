//! A key with so many events that its silence would tell. It has a recent level, and may be in a lasting deficit.

use serde::{Deserialize, Serialize};

use super::surprise::Expectation;

/// The half-life of the level, by which a lasting change becomes the new normal.
const LEVEL_BINS: f64 = 48.0;
/// Events' worth of belief that the level is 1.
const LEVEL_PRIOR: f64 = 30.0;
/// The standard deviations by which a bin must fall short to add to a lasting deficit.
const SLACK: f64 = 1.0;

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Busy {
    /// Its recent events, and what its long record expected of them.
    lately: f64,
    lately_usual: f64,
    /// Page's cumulative sum (1954) of the deviations below what was expected.
    shortfall: f64,
    run: Run,
}

/// Some bins in a row, together.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Run {
    pub bins: u64,
    pub value: f64,
    pub expected: f64,
}

impl Busy {
    pub fn level(&self) -> f64 {
        (LEVEL_PRIOR + self.lately) / (LEVEL_PRIOR + self.lately_usual)
    }

    /// One wild bin moves the level only so far.
    pub fn follow_level(&mut self, count: f64, usual: f64) {
        let fade = f64::exp2(-1.0 / LEVEL_BINS);
        let most = 3.0 * usual * self.level() + 3.0;
        self.lately = fade * self.lately + count.min(most);
        self.lately_usual = fade * self.lately_usual + usual;
    }

    /// The bins of its deficit, if that has lasted more than one.
    pub fn run(&self) -> Option<Run> {
        Some(self.run).filter(|run| run.bins > 1)
    }

    /// The surprise of the deficit that this bin continues; 0, if it does not.
    pub fn follow_deficit(&mut self, count: f64, expected: Expectation, surprise: f64) -> f64 {
        let deviations = (2.0 * surprise).sqrt();
        self.shortfall = if count < expected.mean { self.shortfall + deviations - SLACK } else { 0.0 };
        if self.shortfall <= 0.0 {
            (self.shortfall, self.run) = (0.0, Run::default());
            return 0.0;
        }
        let Run { bins, value, expected: sum } = self.run;
        self.run = Run { bins: bins + 1, value: value + count, expected: sum + expected.mean };
        // A bin that is nearer to the usual than to the deficit so far looks like its end.
        let goes_on = bins > 0 && deviations > SLACK && 2.0 * count / expected.mean < 1.0 + value / sum;
        // Noise reaches a sum of s with a chance of about exp(-2 SLACK s).
        if goes_on { 2.0 * SLACK * self.shortfall } else { 0.0 }
    }
}
