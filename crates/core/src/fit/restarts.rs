//! Runs a method from several starts, and keeps the best.

use rayon::prelude::*;

use super::{Fit, FitOptions, Random};
use crate::Result;

/// What a run found, as far as choosing among runs needs it.
pub trait Outcome {
    /// The lower, the better.
    fn loss(&self) -> f64;
}

impl<Model> Outcome for Fit<Model> {
    fn loss(&self) -> f64 {
        self.loss
    }
}

/// An outcome, and what else its run decided.
impl<Found: Outcome, More> Outcome for (Found, More) {
    fn loss(&self) -> f64 {
        self.0.loss()
    }
}

impl FitOptions {
    /// The best of the restarts. Only the first is handed `given`, and each has random numbers of its own.
    pub(crate) fn best_restart<Given, Found: Outcome>(
        &self,
        mut given: Option<Given>,
        mut run: impl FnMut(Option<Given>, &mut Random) -> Result<Found>,
    ) -> Result<Found> {
        self.best_restart_at(&[], |random| run(given.take(), random))
    }

    /// For a method that fits more than once. `path` tells its fits apart; see [`Random::branch`].
    pub(crate) fn best_restart_at<Found: Outcome>(
        &self,
        path: &[u64],
        mut run: impl FnMut(&mut Random) -> Result<Found>,
    ) -> Result<Found> {
        let random_of = |restart: u64| Random::branch(self.seed, &[path, &[restart]].concat());
        best_of((0..self.restarts as u64).map(|restart| run(&mut random_of(restart))))
    }
}

/// The outcome with the least loss; the earliest, of equals.
pub fn best_of<Found: Outcome>(runs: impl IntoIterator<Item = Result<Found>>) -> Result<Found> {
    let mut best: Option<Found> = None;
    for found in runs {
        let found = found?;
        if best.as_ref().is_none_or(|best| found.loss() < best.loss()) {
            best = Some(found);
        }
    }
    Ok(best.expect("there is at least one start"))
}

/// Runs several starts. Where a sweep is too little `work` to share among threads, they run side by side.
pub fn run_all<Start: Sync, Found: Send>(
    starts: &[Start],
    work: f64,
    run: impl Fn(&Start) -> Found + Sync,
) -> Vec<Found> {
    if work < 2e6 { starts.par_iter().with_max_len(1).map(&run).collect() } else { starts.iter().map(run).collect() }
}
