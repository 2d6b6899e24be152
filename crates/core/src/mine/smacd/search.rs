//! Fits from each start, and keeps the best.

use super::fit::{Coupled, Fitted};
use super::known::has_score;
use super::modular::Groups;
use super::{SmacdOptions, layer_weights};
use crate::Result;
use crate::fit::{Outcome, Progress, Random, Stage, Start, Stopping, best_of};
use crate::kernel::Factor;

const DEFAULT: Stopping = Stopping::new(100, 1e-3);
/// Spectral starts are bought from this many edges' worth of work, and three at most.
const BUDGET: usize = 300_000;

/// A fit, and what it led to.
pub struct Attempt {
    pub start: Factor,
    pub penalty: f64,
    pub fitted: Fitted,
    pub scores: Factor,
}

impl Attempt {
    fn placed(&self) -> usize {
        (0..self.scores.rows()).filter(|&node| has_score(self.scores.row(node))).count()
    }
}

impl Outcome for Attempt {
    fn loss(&self) -> f64 {
        -self.fitted.explained
    }
}

impl Coupled<'_> {
    /// The best attempt; and the start of the other kind, if two kinds were tried. `groups` are found if not given.
    pub fn search(
        &self,
        options: &SmacdOptions,
        all_labelled: bool,
        groups: Option<Groups>,
        random: &mut Random,
    ) -> Result<(Attempt, Option<Factor>)> {
        let is_random = options.fit.init == Start::Random;
        if all_labelled && !is_random {
            return Ok((self.attempt(self.label_start()?, options, (0, 1))?, None));
        }
        let count = self.known.y.columns();
        let starts = options.fit.restarts * if is_random { 1 } else { (BUDGET / self.graph.edges()).clamp(1, 3) };
        let attempts = starts + usize::from(!is_random);
        let (best, weights) = best_of((0..starts).map(|done| {
            let (start, weights) = if is_random {
                (self.random_start(random), vec![])
            } else {
                let embedding = self.embed(count, random)?;
                (self.spectral_start(&embedding, random)?, layer_weights(&embedding.1))
            };
            Ok((self.attempt(start, options, (done, attempts))?, weights))
        }))?;
        if is_random {
            return Ok((best, None));
        }
        // A fit explains most on small, tight knots, so the other start is judged by what it tells about all the edges.
        let groups = groups.map_or_else(|| Groups::find(self.graph, &weights, random, self.control), Ok)?;
        let rival = self.attempt(self.named(&groups.reduced(count, self.control)?), options, (starts, attempts))?;
        // A near tie goes to the one that places more nodes.
        let toll = if rival.placed() > best.placed() { 0.98 } else { 1.02 };
        Ok(if self.information(&rival.scores) > toll * self.information(&best.scores) {
            (rival, Some(best.start))
        } else {
            (best, Some(rival.start))
        })
    }

    fn attempt(&self, start: Factor, options: &SmacdOptions, (done, attempts): (usize, usize)) -> Result<Attempt> {
        let penalty = options.sparsity.map_or_else(|| self.select_penalty(&start), Ok)?;
        let stopping = options.fit.stopping(DEFAULT);
        let fitted = self.fit(&start, penalty, stopping, |iteration| {
            let fraction = (done as f64 + iteration as f64 / stopping.max_iterations as f64) / attempts as f64;
            self.control.report(Progress { stage: Stage::Fit, fraction, iteration, relative_error: None });
        })?;
        Ok(Attempt { scores: self.scores(&fitted)?, start, penalty, fitted })
    }
}
