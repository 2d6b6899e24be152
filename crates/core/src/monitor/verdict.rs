//! What a view finds in a bin.

use super::busy::Run;
use super::subject::Test;

/// The key that did worst in a test.
#[derive(Clone, Copy, Debug, Default)]
pub struct Suspect {
    pub surprise: f64,
    pub key: u32,
    pub value: f64,
    pub expected: f64,
    pub run: Option<Run>,
}

/// A view's judgement of a bin.
#[derive(Debug, Default)]
pub struct Verdict {
    /// For each [`Test`].
    pub suspects: [Suspect; 3],
    /// For each key of the tally, the share of its count that is to be learned.
    pub learned_shares: Vec<f64>,
}

impl Verdict {
    pub fn accuse(&mut self, test: Test, suspect: Suspect) {
        if suspect.surprise > self.suspects[test as usize].surprise {
            self.suspects[test as usize] = suspect;
        }
    }
}
