//! Aptera (chapter 12 of the thesis): the rank of a PARAFAC2 model, at the corner of an L-curve.
//!
//! The curve comes from the HOSVD of the tensor [[H, V, W]] of a short fit at the largest rank. That spectrum follows
//! from R x R Gram matrices, so the tensor is never formed.

use std::f64::consts::{PI, TAU};

use serde::{Deserialize, Serialize};

use crate::decompose::parafac2::{
    Parafac2Model, Parts, Problem, Slices, Sweep, compressed, first_features, parafac2, seated,
};
use crate::fit::{ComponentOptions, Control, FitOptions, NonNegativeModes, Random, Stopping, check_rank, descend};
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

/// The choice, and the model at that rank.
pub fn aptera(tensor: &Irregular, options: &ApteraOptions, control: &Control) -> Result<(CornerChoice, Parafac2Model)> {
    check_rank(options.max_rank)?;
    ensure!(options.runs > 0, InvalidOption, "`runs` must be at least 1");
    tensor.stacked().refuse_missing("aptera")?;
    let most = (cell_count(&Axis::shape_of(tensor.feature_axes())) as usize).clamp(1, options.max_rank);
    let plain = ComponentOptions { rank: most, non_negative: options.non_negative.clone(), fit: options.fit.clone() };
    let curves = curves(&Problem::new(tensor, &plain, control)?.slices(), options)?;
    let corners: Vec<Option<usize>> = curves.iter().map(|curve| corner(curve)).collect();
    let votes: Vec<usize> = corners.iter().map(|corner| corner.unwrap_or(most)).collect();
    let support = |run: usize| votes.iter().filter(|&&vote| vote == votes[run]).count();
    let winner =
        (0..votes.len()).min_by_key(|&run| (std::cmp::Reverse(support(run)), votes[run])).expect("there is a run");

    let (rank, mut warnings) = (votes[winner], vec![]);
    if corners[winner].is_none() {
        let advice = if most == options.max_rank {
            "a higher `maxRank` may show one"
        } else {
            "there are too few features to show one"
        };
        warnings.push(format!("the curve has no corner, so {rank} is only the largest rank tried; {advice}"));
    } else if 2 * support(winner) <= votes.len() {
        warnings.push(format!("the runs disagree, with votes for {votes:?}; more `runs` may settle it"));
    }
    let choice = CornerChoice { rank, stands_out: warnings.is_empty(), curve: curves[winner].clone(), votes, warnings };
    Ok((choice, parafac2(tensor, &ComponentOptions { rank, ..plain }.into(), None, control)?))
}

fn curves(slices: &Slices<'_>, options: &ApteraOptions) -> Result<Vec<Vec<f64>>> {
    let (short, control) = (compressed(slices)?, slices.control);
    let short = short.as_ref().map(|(data, starts)| Slices::new(data, starts, slices.rank, control));
    let slices = short.as_ref().unwrap_or(slices);
    let rules = Rules::non_negative([slices.feature_shape().len() + 1]);
    let sweep = Sweep::new(slices, &rules);
    let of_run = |run: usize| {
        let v = first_features(slices, Rules::FREE, &mut Random::branch(options.fit.seed, &[u64::MAX, run as u64]))?;
        let start = seated(slices, Factor::identity(slices.rank), v, &NonNegative)?;
        let sweeps = SHORT_FIT.max_iterations;
        let fit = descend(&sweep, start, SHORT_FIT, |done, _| {
            control.report_start(run * sweeps + done, options.runs * sweeps, None)
        })?;
        Ok(feature_spectrum(&fit.model))
    };
    (0..options.runs).map(of_run).collect()
}

/// The singular values of [[H, V, W]] unfolded along the features, over the largest.
fn feature_spectrum(parts: &Parts) -> Vec<f64> {
    let root = leading_root(&parts.feature_gram(), parts.rank());
    let (squares, _) = spectrum(&root.dot(&(parts.h.gram() * parts.w.gram())).dot(&root.t()));
    squares.iter().map(|square| (square * reciprocal(squares[0])).sqrt()).collect()
}

/// The corner of the curve's Pareto front, by the triangle method (Castellanos, Gómez and Guerra 2002).
fn corner(curve: &[f64]) -> Option<usize> {
    let (heights, last): (Vec<f64>, _) = (curve.iter().map(|value| (value + FLOOR).ln()).collect(), curve.len() - 1);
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
}
