//! Aptera (chapter 12 of the thesis): the rank of a PARAFAC2 model, at the corner of an L-curve.
//!
//! The curve comes from the HOSVD of the tensor [[H, V, W]] of a short fit at the largest rank. That spectrum follows
//! from R x R Gram matrices, so the tensor is never formed.

use std::cmp::Reverse;
use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use crate::decompose::parafac2::{
    Parafac2Model, Parts, Problem, Slices, Sweep, compressed, first_features, parafac2, seated,
};
use crate::fit::{
    ComponentOptions, Control, FitOptions, NonNegativeModes, Random, Step, Stopping, check_rank, descend,
};
use crate::kernel::Factor;
use crate::linalg::{leading_root, reciprocal, spectrum};
use crate::solve::{NonNegative, Rules};
use crate::tensor::{Axis, Irregular, cell_count};
use crate::{Result, ensure};

/// Longer fits let spare components split the true ones, which blurs the corner.
const SHORT_FIT: Stopping = Stopping::sweeps(8);
/// Added before the logarithm, so that steps among the faintest values do not look like corners.
const FLOOR: f64 = 0.1;
const WIDEST_CORNER: f64 = 7.0 * PI / 8.0;
/// A second corner counts only where the curve falls to this share in one step, from above `NEGLIGIBLE`.
const CLIFF: f64 = 0.4;
const NEGLIGIBLE: f64 = 0.02;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct ApteraOptions {
    pub max_rank: usize,
    /// Short fits, each with a vote.
    pub runs: usize,
    /// This and the fitting options are for the model at the chosen rank.
    pub non_negative: NonNegativeModes,
    #[serde(flatten)]
    pub fit: FitOptions,
}

impl Default for ApteraOptions {
    fn default() -> Self {
        Self { max_rank: 20, runs: 3, non_negative: NonNegativeModes::default(), fit: FitOptions::default() }
    }
}

/// The rank at the corner of Aptera's curve, with the evidence.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct CornerChoice {
    pub rank: usize,
    pub stands_out: bool,
    /// The singular values over the largest, in a run that voted for the rank. Keeping j leaves the one at place j.
    pub curve: Vec<f64>,
    pub votes: Vec<usize>,
    pub warnings: Vec<String>,
}

/// The runs at one largest rank.
struct Ballot {
    most: usize,
    curves: Vec<Vec<f64>>,
    votes: Vec<usize>,
}

impl Ballot {
    fn of(tensor: &Irregular, most: usize, runs: usize, options: &ApteraOptions, control: &Control) -> Result<Self> {
        let curves = curves(&Problem::new(tensor, &options.at_rank(most), control)?.slices(), runs, options.fit.seed)?;
        let votes = curves.iter().map(|curve| corner(curve).unwrap_or(most)).collect();
        Ok(Self { most, curves, votes })
    }

    fn support(&self, rank: usize) -> usize {
        self.votes.iter().filter(|&&vote| vote == rank).count()
    }

    /// The first run that voted for the rank with most votes; of equals, for the lowest.
    fn winner(&self) -> usize {
        let standing = |&run: &usize| (Reverse(self.support(self.votes[run])), self.votes[run]);
        (0..self.votes.len()).min_by_key(standing).expect("there is a run")
    }

    fn rank(&self) -> usize {
        self.votes[self.winner()]
    }

    fn curve(&self) -> &[f64] {
        &self.curves[self.winner()]
    }
}

impl ApteraOptions {
    fn at_rank(&self, rank: usize) -> ComponentOptions {
        ComponentOptions { rank, non_negative: self.non_negative.clone(), fit: self.fit.clone() }
    }
}

/// The choice, and the model at that rank.
pub fn aptera(tensor: &Irregular, options: &ApteraOptions, control: &Control) -> Result<(CornerChoice, Parafac2Model)> {
    check_rank(options.max_rank)?;
    ensure!(options.runs > 0, InvalidOption, "`runs` must be at least 1");
    tensor.stacked().refuse_missing("aptera")?;
    let ballot = Ballot::of(tensor, feature_count(tensor).min(options.max_rank), options.runs, options, control)?;
    let rank = ballot.rank();
    let curve = ballot.curve().to_vec();
    let warnings: Vec<String> = doubt(&ballot, tensor, options, control)?.into_iter().collect();
    let choice = CornerChoice { rank, stands_out: warnings.is_empty(), curve, votes: ballot.votes, warnings };
    Ok((choice, parafac2(tensor, &options.at_rank(rank).into(), None, control)?))
}

fn feature_count(tensor: &Irregular) -> usize {
    (cell_count(&Axis::shape_of(tensor.feature_axes())) as usize).max(1)
}

/// The first reason why the winner does not stand out.
fn doubt(ballot: &Ballot, tensor: &Irregular, options: &ApteraOptions, control: &Control) -> Result<Option<String>> {
    let Ballot { most, votes, .. } = ballot;
    let rank = ballot.rank();
    if rank == *most {
        let advice = if *most == options.max_rank {
            "a higher `maxRank` may show one"
        } else {
            "there are too few features to show one"
        };
        return Ok(Some(format!("the curve has no corner, so {rank} is only the largest rank tried; {advice}")));
    }
    if 2 * ballot.support(rank) <= votes.len() {
        return Ok(Some(format!("the runs disagree, with votes for {votes:?}; more `runs` may settle it")));
    }
    if !control.takes(Step::SecondLook) {
        return Ok(None);
    }
    if let Some(next) = corner_beneath(ballot.curve(), rank) {
        return Ok(Some(format!(
            "the curve has a second corner at {next}, so weaker components lie beneath the first {rank}"
        )));
    }
    if rank == 1 && has_no_floor(&ballot.curve()[1..]) {
        let advice = "it may be only the mean level, so centre the features or choose by `curve`";
        return Ok(Some(format!("one component dominates, and the rest fall away too fast to be noise; {advice}")));
    }
    let Some(limit) = other_limit(*most, rank, feature_count(tensor)) else { return Ok(None) };
    // One run that agrees is enough. One that does not may be a fluke, so then they all vote.
    let rank_by = |runs: usize| Ballot::of(tensor, limit, runs, options, control).map(|other| other.rank());
    let other = if rank_by(1)? == rank { rank } else { rank_by(options.runs)? };
    Ok((other != rank)
        .then(|| format!("the answer depends on `maxRank`: it is {rank} at {most}, and {other} at {limit}")))
}

/// Noise gives values that fall slowly, to well over half of their first by their middle.
fn has_no_floor(rest: &[f64]) -> bool {
    rest[0] > NEGLIGIBLE && rest[rest.len() / 2] < CLIFF * rest[0]
}

/// Another largest rank that should give the same answer: twice this one if the features allow it, or else half.
fn other_limit(most: usize, rank: usize, features: usize) -> Option<usize> {
    let higher = Some(features.min(2 * most)).filter(|&higher| 2 * higher >= 3 * most && check_rank(higher).is_ok());
    higher.or(Some(most / 2).filter(|&lower| lower >= 2 * rank + 2))
}

/// A cliff in what follows the first `rank` values, which dominant components flatten in the whole curve.
fn corner_beneath(curve: &[f64], rank: usize) -> Option<usize> {
    let rest: Vec<f64> = curve[rank..].iter().map(|value| value * reciprocal(curve[rank])).collect();
    let place = corner(&rest).filter(|_| curve[rank] > NEGLIGIBLE)?;
    (rest[place] < CLIFF * rest[place - 1]).then_some(rank + place)
}

fn curves(slices: &Slices<'_>, runs: usize, seed: u64) -> Result<Vec<Vec<f64>>> {
    let short = compressed(slices)?;
    let control = slices.control;
    let short = short.as_ref().map(|(data, starts)| Slices::new(data, starts, slices.rank, control));
    let slices = short.as_ref().unwrap_or(slices);
    let rules = Rules::non_negative([slices.feature_shape().len() + 1]);
    let sweep = Sweep::new(slices, &rules);
    let of_run = |run: usize| {
        let v = first_features(slices, Rules::FREE, &mut Random::branch(seed, &[u64::MAX, run as u64]))?;
        let start = seated(slices, Factor::identity(slices.rank), v, &NonNegative)?;
        let sweeps = SHORT_FIT.max_iterations;
        let fit = descend(&sweep, start, SHORT_FIT, |done, _| {
            control.report_start(run * sweeps + done, runs * sweeps, None)
        })?;
        Ok(feature_spectrum(&fit.model))
    };
    (0..runs).map(of_run).collect()
}

/// The singular values of [[H, V, W]] unfolded along the features, over the largest.
fn feature_spectrum(parts: &Parts) -> Vec<f64> {
    let root = leading_root(&parts.feature_gram(), parts.rank());
    let (squares, _) = spectrum(&root.dot(&(parts.h.gram() * parts.w.gram())).dot(&root.t()));
    squares.iter().map(|square| (square * reciprocal(squares[0])).sqrt()).collect()
}

/// The corner of the curve's Pareto front, by the triangle method (Castellanos, Gómez and Guerra 2002).
fn corner(curve: &[f64]) -> Option<usize> {
    let heights: Vec<f64> = curve.iter().map(|value| (value + FLOOR).ln()).collect();
    let last = curve.len() - 1;
    let front: Vec<usize> = (0..last).filter(|&j| j == 0 || heights[j] < heights[j - 1]).collect();
    // Both axes run from 0 to 1.
    let point =
        |j: usize| (j as f64 / last as f64, (heights[j] - heights[last]) * reciprocal(heights[0] - heights[last]));
    let bearing = |from: usize, to: usize| f64::atan2(point(to).1 - point(from).1, point(to).0 - point(from).0);
    let sharpest = |place: usize| {
        let angle = |&earlier: &usize| (bearing(front[place], earlier) - bearing(front[place], last)).rem_euclid(TAU);
        (front[place], front[..place].iter().map(angle).fold(TAU, f64::min))
    };
    let best = (1..front.len()).map(sharpest).min_by(|a, b| a.1.total_cmp(&b.1));
    best.filter(|&(_, angle)| angle < WIDEST_CORNER).map(|(rank, _)| rank)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cliff_is_a_corner_and_a_straight_line_has_none() {
        assert_eq!(corner(&[1.0, 0.8, 0.7, 0.05, 0.04, 0.04, 0.03]), Some(3));
        assert_eq!(corner(&(0..8).map(|j| 1.1 * 0.8f64.powi(j) - FLOOR).collect::<Vec<_>>()), None);
        assert_eq!((corner(&[1.0]), corner(&[1.0, 0.0]), corner(&[1.0, 0.0, 0.0])), (None, None, Some(1)));
    }

    #[test]
    fn a_steep_slope_is_no_floor_of_noise() {
        assert!(has_no_floor(&[0.4, 0.31, 0.25, 0.18, 0.14, 0.1, 0.07, 0.06, 0.03]));
        assert!(!has_no_floor(&[0.23, 0.22, 0.2, 0.18, 0.16, 0.15, 0.13, 0.11, 0.1]));
    }

    #[test]
    fn a_cliff_beneath_a_dominant_value_is_seen_and_a_slope_of_noise_is_not() {
        assert_eq!(corner_beneath(&[1.0, 0.1, 0.09, 0.08, 0.001, 0.001, 0.0, 0.0], 1), Some(4));
        assert_eq!(corner_beneath(&[1.0, 0.1, 0.08, 0.07, 0.06, 0.055, 0.05, 0.04], 1), None);
        assert_eq!(corner_beneath(&[1.0, 1e-8, 1e-8, 0.0, 0.0], 1), None);
    }
}
