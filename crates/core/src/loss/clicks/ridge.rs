//! The ridge decides the result, so it is chosen on entries that are held out.

use super::{Clicks, Confidence, Quiz};
use crate::Result;
use crate::fit::{Control, Progress, Random, Split, SplitBy, Splitter, Stage, Stopping, descend};
use crate::kernel::{Kruskal, SparseOperand};
use crate::solve::Rules;
use crate::tensor::Sparse;

/// The share that is held out: the lower, unless that gives fewer entries than are wanted.
const HELD_SHARES: (f64, f64) = (0.1, 0.25);
const HELD_WANTED: f64 = 2000.0;
/// With fewer entries, a part of them tells nothing.
const FEWEST_ENTRIES: usize = 200;
/// A trial's sweeps for each mode after the first: from a random start, and from the last trial's model.
const COLD_SWEEPS: usize = 6;
const WARM_SWEEPS: usize = 4;
/// The most doublings of one walk, and how far below the last a walk begins if that began too high.
const MOST_STEPS: usize = 10;
const RETREAT: f64 = 8.0;
const MOST_WALKS: usize = 3;

/// What is chosen from the data, and what that needs.
pub struct Tuning<'a> {
    pub data: &'a Sparse,
    pub rules: &'a Rules,
    pub is_fixed: &'a [bool],
    /// Draws a start, with any fixed factors in place.
    pub start: &'a dyn Fn(&Clicks<'_>, &mut Random) -> Kruskal,
    pub rank: usize,
    pub seed: u64,
    pub control: &'a Control,
}

struct Trial {
    ridge: f64,
    /// For each held-out entry.
    gains: Vec<f64>,
    model: Kruskal,
}

impl Trial {
    fn merit(&self) -> f64 {
        self.gains.iter().sum()
    }

    /// By two standard errors, paired by entry.
    fn is_clearly_worse_than(&self, other: &Self) -> bool {
        let variance: f64 = self.gains.iter().zip(&other.gains).map(|(gain, other)| (gain - other).powi(2)).sum();
        other.merit() - self.merit() > 2.0 * variance.sqrt()
    }
}

impl Tuning<'_> {
    /// The ridge of every mode, and the confidence.
    pub fn choose(&self) -> Result<(f64, Confidence)> {
        if self.data.by_slice().len() < FEWEST_ENTRIES {
            return Ok((self.low_ridge(), Confidence::Equal));
        }
        let random = &mut Random::branch(self.seed, &[u64::MAX]);
        let share = (HELD_WANTED / self.data.by_slice().len() as f64).clamp(HELD_SHARES.0, HELD_SHARES.1);
        let splitter = Splitter { share, by: SplitBy::Entries, seed: random.next_seed() };
        let Split { train, test } = splitter.split_sparse(self.data);
        let quiz = Quiz::new(&test, self.data, self.rank, random);
        if quiz.is_empty() {
            return Ok((self.low_ridge(), Confidence::Equal));
        }
        let (ridge, best) = self.search(&SparseOperand::owning(Confidence::Equal.roots(&train)), &quiz)?;
        let Some(counted) = Confidence::logarithmic(self.data) else { return Ok((ridge, Confidence::Equal)) };
        let merit = best.merit();
        let rival = self.trial(&SparseOperand::owning(counted.roots(&train)), &quiz, best.ridge, Some(best.model))?;
        Ok((ridge, if rival.merit() > merit { counted } else { Confidence::Equal }))
    }

    /// A guess from below. The ridge must outweigh noise, whose size goes with the root of a label's entries.
    fn low_ridge(&self) -> f64 {
        let shape = self.data.shape();
        let each = (self.data.by_slice().len() * shape.len()) as f64 / shape.iter().sum::<usize>() as f64;
        each.sqrt() / if shape.len() == 2 { 1.0 } else { 8.0 }
    }

    /// Walks upwards only: a model shrinks at once under a higher ridge, but what that has put out does not come back.
    fn search(&self, train: &SparseOperand<'_>, quiz: &Quiz) -> Result<(f64, Trial)> {
        let mut first = self.low_ridge();
        let mut found: Option<(f64, Trial)> = None;
        for _ in 0..MOST_WALKS {
            let (ridge, best) = self.walk(train, quiz, first)?;
            let began_low_enough = best.ridge > first;
            match &found {
                Some((_, earlier)) if earlier.merit() >= best.merit() => break,
                _ => found = Some((ridge, best)),
            }
            if began_low_enough {
                break;
            }
            first /= RETREAT;
        }
        Ok(found.expect("there was a walk"))
    }

    /// Doubles the ridge until the result is clearly worse than the best. Gives the peak of the parabola through the best
    /// trial and its neighbours, and that trial.
    fn walk(&self, train: &SparseOperand<'_>, quiz: &Quiz, first: f64) -> Result<(f64, Trial)> {
        let mut best = self.trial(train, quiz, first, None)?;
        let mut latest = best.model.clone();
        let mut merits = vec![best.merit()];
        let mut best_step = 0;
        for step in 1..=MOST_STEPS {
            let fraction = step as f64 / MOST_STEPS as f64;
            self.control.report(Progress { stage: Stage::Start, fraction, iteration: step, relative_error: None });
            let next = self.trial(train, quiz, first * (step as f64).exp2(), Some(latest))?;
            merits.push(next.merit());
            if next.is_clearly_worse_than(&best) {
                break;
            }
            latest = next.model.clone();
            if next.merit() > best.merit() {
                (best, best_step) = (next, step);
            }
        }
        let doublings = match merits[best_step.saturating_sub(1)..] {
            [below, peak, above, ..] if best_step > 0 => 0.5 * (above - below) / (2.0 * peak - above - below),
            _ => 0.0,
        };
        Ok((best.ridge * doublings.exp2(), best))
    }

    fn trial(&self, train: &SparseOperand<'_>, quiz: &Quiz, ridge: f64, from: Option<Kruskal>) -> Result<Trial> {
        let Self { rules, is_fixed, control, .. } = *self;
        let clicks = Clicks { data: train, ridges: &vec![ridge; is_fixed.len()], rules, is_fixed, control };
        let sweeps = (is_fixed.len() - 1) * if from.is_some() { WARM_SWEEPS } else { COLD_SWEEPS };
        let start = from.unwrap_or_else(|| (self.start)(&clicks, &mut Random::new(self.seed)));
        let model = descend(&clicks, start, Stopping::sweeps(sweeps), |_, _| {})?.model;
        Ok(Trial { ridge, gains: quiz.gains(&model), model })
    }
}
