//! GetRank (Gujral et al. 2018): fits each rank in turn, and judges it by CORCONDIA and by what it gains.
//!
//! The paper's rule takes the highest score, and rank 1 always scores 100; docs/rank.md gives the rule used here.

use serde::{Deserialize, Serialize};

use super::core_consistency;
use crate::Result;
use crate::decompose::cp::CpModel;
use crate::fit::{
    Control, Fit, FitOptions, NonNegativeModes, Stage, Start, Stopping, Summary, check_rank, relative_error,
};
use crate::kernel::{Kruskal, mode_products_bytes, operand};
use crate::loss::{Als, CpLoss, Search, describe, fit_bytes, model_bytes, spare};
use crate::tensor::{Tensor, cell_count};

const CANDIDATE: Stopping = Stopping::new(200, 1e-6);
/// The least CORCONDIA of a sound rank.
const CONSISTENT: f64 = 50.0;
/// A gain stands out if it is this many times every later one.
const CLIFF: f64 = 2.0;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct RankOptions {
    #[serde(default = "default_max_rank")]
    pub max_rank: usize,
    #[serde(default)]
    pub non_negative: NonNegativeModes,
    #[serde(flatten)]
    pub fit: FitOptions,
}

fn default_max_rank() -> usize {
    10
}

/// One rank that was tried.
#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Candidate {
    pub rank: usize,
    pub relative_error: f64,
    pub corcondia: f64,
    /// The share of the squared norm that this rank explains beyond the one before.
    pub gain: f64,
    /// Consistent, and gaining more than noise would.
    pub sound: bool,
}

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct RankChoice {
    pub rank: usize,
    pub stands_out: bool,
    /// One past the largest rank, whose gain shows whether the largest stands out.
    pub candidates: Vec<Candidate>,
    pub warnings: Vec<String>,
}

/// The choice, and the model at that rank.
pub fn get_rank(tensor: &Tensor, options: &RankOptions, control: &Control) -> Result<(RankChoice, CpModel)> {
    let data = tensor.data();
    let most = options.max_rank + 1;
    let stopping = options.fit.stopping(CANDIDATE);
    check_rank(options.max_rank)?;
    options.fit.check()?;
    data.refuse_missing("getRank")?;
    data.refuse_empty()?;
    let kept_models = most as f64 / 8.0 * model_bytes(data.shape(), most);
    let bytes = fit_bytes(data, data.shape(), most + spare(most)) + kept_models + mode_products_bytes(data, most);
    let _memory = control.reserve(bytes, || format!("trying up to {}", describe(data.shape(), most)))?;

    let als = Als { data: &*operand(data), mask: None, rules: &options.non_negative.resolve(tensor.axes())?, control };
    let mut fits: Vec<Fit<Kruskal>> = vec![];
    let mut scores: Vec<f64> = vec![];
    for rank in 1..=most {
        let fit = options.fit.best_restart_at(&[rank as u64], |random| {
            let search = Search::new(als, rank, stopping).with_starts(1);
            let start = match fits.last().filter(|_| options.fit.init == Start::Auto) {
                Some(lower) => search.run(Some(als.widened(&lower.model, spare(rank), random)?), random)?,
                None => search.start(options.fit.init, random)?,
            };
            als.run_with(start, stopping, |iteration, loss| {
                als.report(Stage::Fit, rank as f64 / most as f64, iteration, loss)
            })
        })?;
        scores.push(core_consistency(data, &fit.model, control)?);
        fits.push(fit);
    }

    let errors: Vec<f64> = fits.iter().map(|fit| relative_error(fit.loss, data.norm2())).collect();
    let choice = choose(candidates(data.shape(), &errors, &scores));
    let fit = fits.swap_remove(choice.rank - 1);
    let summary = Summary::of("cp", &fit, stopping, |loss| relative_error(loss, data.norm2()));
    Ok((choice, CpModel::of_fit(als, tensor.axes(), data.energies(data.last_mode()), fit.model, summary)))
}

fn candidates(shape: &[usize], errors: &[f64], scores: &[f64]) -> Vec<Candidate> {
    // One component takes this many times the variance from pure noise.
    let noise_gain = shape.iter().map(|&size| (size as f64).sqrt()).sum::<f64>().powi(2);
    let mut least_loss: f64 = 1.0;
    let candidate = |(rank, (&relative_error, &corcondia)): (usize, (&f64, &f64))| {
        let loss = relative_error * relative_error;
        let gain = (least_loss - loss).max(0.0);
        least_loss = least_loss.min(loss);
        // A model with as many parameters as cells fits anything, and leaves nothing to judge the noise by.
        let freedom = cell_count(shape) - parameters(shape, rank);
        let above_noise = freedom > 0.0 && gain > f64::max(noise_gain * loss / freedom, ROUNDING);
        let sound = rank == 1 || (corcondia >= CONSISTENT && above_noise);
        Candidate { rank, relative_error, corcondia, gain, sound }
    };
    (1..).zip(errors.iter().zip(scores)).map(candidate).collect()
}

/// The free parameters of a CP model. A matrix has fewer, since any rotation of its components fits as well.
fn parameters(shape: &[usize], rank: usize) -> f64 {
    let rows: usize = shape.iter().sum();
    match shape.iter().filter(|&&size| size > 1).collect::<Vec<_>>()[..] {
        [&a, &b] => (rank.min(a).min(b) * (a + b - rank.min(a).min(b))) as f64,
        _ => (rank * (rows + 1 - shape.len())) as f64,
    }
}

/// A smaller gain may be rounding error.
const ROUNDING: f64 = 1e-9;

/// Of the sound ranks: the last before a cliff in the gains, or else the one with the steepest drop.
fn choose(candidates: Vec<Candidate>) -> RankChoice {
    let (beyond, allowed) = candidates.split_last().expect("there are two candidates or more");
    let drop = |candidate: &Candidate| {
        candidate.gain / candidates[candidate.rank..].iter().fold(ROUNDING, |most, later| most.max(later.gain))
    };
    let sound = || allowed.iter().filter(|candidate| candidate.sound);
    let cliff = sound().rfind(|candidate| drop(candidate) >= CLIFF);
    let rank = cliff.or_else(|| sound().max_by(|a, b| drop(a).total_cmp(&drop(b)))).expect("rank 1 is sound").rank;
    let warnings = [
        (
            cliff.is_none(),
            format!("no rank stands out: none gains twice what every later one does, and {rank} only comes closest"),
        ),
        (
            beyond.sound,
            format!("rank {} is still sound, so the data may hold more components than `maxRank`", beyond.rank),
        ),
    ];
    let warnings = warnings.into_iter().filter(|(applies, _)| *applies).map(|(_, warning)| warning).collect();
    RankChoice { rank, stands_out: cliff.is_some(), candidates, warnings }
}
