//! Fits from each start, and keeps the best.

use super::SmacdOptions;
use super::fit::{Coupled, Fitted};
use super::known::{has_score, winners};
use super::modular::Groups;
use crate::Result;
use crate::fit::{Outcome, Progress, Random, Stage, Start, Step, Stopping, best_of};
use crate::kernel::Factor;
use crate::linalg::reciprocal;
use crate::mine::kmeans::largest;
use crate::solve::assign;

const DEFAULT: Stopping = Stopping::new(100, 1e-3);
/// Spectral starts are bought from this many edges' worth of work, and three at most.
const BUDGET: usize = 300_000;

/// The smooth start is dearer, and is tried unless the other two agree on this share of the nodes.
const AGREED: f64 = 0.9;
/// How near ties are broken between the spectral, modular and smooth starts.
const FAVOUR: [f64; 3] = [1.0, 0.98, 1.03];

/// A fit, and what it led to.
pub struct Attempt {
    pub start: Factor,
    pub penalty: f64,
    pub fitted: Fitted,
    pub scores: Factor,
}

impl Outcome for Attempt {
    fn loss(&self) -> f64 {
        -self.fitted.explained
    }
}

impl Coupled<'_> {
    /// An attempt from each kind of start, the best first. `groups` are found if not given.
    pub fn search(
        &self,
        options: &SmacdOptions,
        all_labelled: bool,
        is_wanted: &[bool],
        groups: Option<Groups>,
        random: &mut Random,
    ) -> Result<Vec<Attempt>> {
        let restarts = options.fit.restarts;
        // SelSPF chooses on the first start, for them all.
        let mut penalty = options.sparsity;
        let mut attempt = |start: Factor, progress: (usize, usize)| {
            let chosen = penalty.map_or_else(|| self.select_penalty(&start), Ok)?;
            penalty = Some(chosen);
            self.attempt(start, chosen, options, progress)
        };
        if options.fit.init == Start::Random || !self.control.takes(Step::InformedStart) {
            let attempts = (0..restarts).map(|done| attempt(self.random_start(random), (done, restarts)));
            return Ok(vec![best_of(attempts)?]);
        }
        if all_labelled {
            return Ok(vec![attempt(self.label_start()?, (0, 1))?]);
        }
        let count = self.known.y.columns();
        let starts = restarts * (BUDGET / self.graph.edges()).clamp(1, 3);
        let all = starts + 2;
        let (spectral, weights) = best_of((0..starts).map(|done| {
            let embedding = self.embed(count, random)?;
            let start = self.spectral_start(&embedding, random)?;
            Ok((attempt(start, (done, all))?, layer_weights(&embedding.1)))
        }))?;
        let groups = groups.map_or_else(|| Groups::find(self.graph, &weights, random, self.control), Ok)?;
        let modular = attempt(self.named(&groups.reduced(count, self.control)?), (starts, all))?;
        let mut attempts = vec![spectral, modular];
        if agreement(&attempts[0].scores, &attempts[1].scores) < AGREED {
            attempts.push(attempt(self.smooth_start(&weights, is_wanted, random)?, (starts + 1, all))?);
        }

        // A fit explains most on small, tight knots, so starts are judged by what they tell about all the edges.
        let merit = |(attempt, favour): (&Attempt, f64)| {
            let placed = (0..is_wanted.len()).filter(|&node| is_wanted[node] && has_score(attempt.scores.row(node)));
            favour * placed.count() as f64 * self.information(&attempt.scores)
        };
        let merits: Vec<f64> = attempts.iter().zip(FAVOUR).map(merit).collect();
        attempts.swap(0, largest(&merits));
        Ok(attempts)
    }

    fn attempt(
        &self,
        start: Factor,
        penalty: f64,
        options: &SmacdOptions,
        (done, attempts): (usize, usize),
    ) -> Result<Attempt> {
        let stopping = options.fit.stopping(DEFAULT);
        let fitted = self.fit(&start, penalty, stopping, |iteration| {
            let fraction = (done as f64 + iteration as f64 / stopping.max_iterations as f64) / attempts as f64;
            self.control.report(Progress { stage: Stage::Fit, fraction, iteration, relative_error: None });
        })?;
        let scores = if self.control.takes(Step::SparseFit) { self.scores(&fitted)? } else { start.clone() };
        Ok(Attempt { scores, start, penalty, fitted })
    }
}

/// The share of the nodes that two results put in the same community, once those are paired.
fn agreement(first: &Factor, second: &Factor) -> f64 {
    let shared = winners(first.clone()).cross(&winners(second.clone()));
    let paired: f64 = assign(shared.view()).into_iter().enumerate().map(|(row, column)| shared[[row, column]]).sum();
    paired * reciprocal(shared.sum())
}

/// Each layer's weight, from those that an embedding's columns gave it.
pub fn layer_weights(by_column: &Factor) -> Vec<f64> {
    (0..by_column.rows()).map(|layer| by_column.row_dot(layer, by_column)).collect()
}
