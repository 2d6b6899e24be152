//! Chooses a rank by how well each predicts a fifth of the data, which it has not seen.

use serde::{Deserialize, Serialize};

use super::split_under;
use crate::decompose::Model;
use crate::decompose::cp::{CpModel, CpOptions, cp};
use crate::fit::{ComponentOptions, Control, FitOptions, NonNegativeModes, Random, Split, check_rank};
use crate::loss::{Loss, Quiz};
use crate::tensor::{Absent, Sparse, Tensor};
use crate::{Result, ensure};

const HELD_SHARE: f64 = 0.2;
/// What a model of the kept data is multiplied by, to be one of the held data.
const HELD_OVER_KEPT: f64 = HELD_SHARE / (1.0 - HELD_SHARE);
/// A rank is as good as the best, if it is within this many standard errors.
const MARGIN: f64 = 2.0;
/// Or within this share of the loss of the first rank, for data that is fitted exactly.
const NEGLIGIBLE: f64 = 1e-5;
/// Every rank is tried up to this one. From there each is a quarter higher than the last.
const EVERY_RANK_UP_TO: usize = 12;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct HeldOutOptions {
    pub max_rank: Option<usize>,
    pub loss: Loss,
    pub non_negative: NonNegativeModes,
    #[serde(flatten)]
    pub fit: FitOptions,
}

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct HeldOutCandidate {
    pub rank: usize,
    /// On the data that was fitted.
    pub relative_error: f64,
    /// For each held-out entry or event.
    pub held_out_loss: f64,
    /// Of its difference from the best rank's.
    pub standard_error: f64,
}

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct HeldOutChoice {
    pub rank: usize,
    pub stands_out: bool,
    pub candidates: Vec<HeldOutCandidate>,
    pub warnings: Vec<String>,
}

/// One model's loss on the held-out data.
struct Misses {
    of_entries: Vec<f64>,
    /// That of the cells without an entry.
    of_rest: f64,
}

impl Misses {
    fn total(&self) -> f64 {
        self.of_entries.iter().sum::<f64>() + self.of_rest
    }
}

/// The held-out data, under a loss.
enum Judge<'a> {
    /// The listed cells alone are known.
    Observed(&'a Sparse),
    Squares(&'a Sparse),
    Counts(&'a Sparse),
    Ranking(Quiz),
}

impl Judge<'_> {
    fn misses(&self, model: &CpModel) -> Misses {
        let components = model.components();
        let mut of_entries = vec![];
        let mut each = |held: &Sparse, miss: &dyn Fn(f64, f64) -> f64| {
            held.for_each_entry(|index, value| of_entries.push(miss(value, components.value_at(index))));
        };
        let of_rest = match self {
            Self::Observed(held) => {
                each(held, &|value, fitted| (value - model.terms.bounds().clip(fitted)).powi(2));
                0.0
            }
            Self::Squares(held) => {
                each(held, &|value, fitted| -2.0 * value * HELD_OVER_KEPT * fitted);
                held.norm2() + HELD_OVER_KEPT.powi(2) * components.norm2()
            }
            Self::Counts(held) if held.absent() == Absent::Missing => {
                each(held, &|count, rate| Loss::Poisson.distance(count, HELD_OVER_KEPT * rate));
                0.0
            }
            Self::Counts(held) => {
                each(held, &|count, rate| Loss::Poisson.distance(count, HELD_OVER_KEPT * rate) - HELD_OVER_KEPT * rate);
                HELD_OVER_KEPT * components.component_sums().sum()
            }
            Self::Ranking(quiz) => {
                of_entries = quiz.gains(&components).into_iter().map(|gain| 1.0 - gain).collect();
                0.0
            }
        };
        Misses { of_entries, of_rest }
    }

    /// How many independent observations an entry stands for.
    fn observations(&self, entry: usize) -> f64 {
        if let Self::Counts(held) = self { held.by_slice().values()[entry].max(1.0) } else { 1.0 }
    }

    /// Of the difference between two totals, paired by entry.
    fn standard_error(&self, tried: &Misses, best: &Misses) -> f64 {
        let differences = tried.of_entries.iter().zip(&best.of_entries).map(|(tried, best)| tried - best);
        // Scaled first, as the square of a squared error may overflow.
        let unit = differences.clone().fold(f64::MIN_POSITIVE, |most, difference| most.max(difference.abs()));
        let variance = |(entry, difference): (usize, f64)| (difference / unit).powi(2) / self.observations(entry);
        unit * differences.enumerate().map(variance).sum::<f64>().sqrt()
    }
}

/// The least rank that is as good as the best, and the model of all the data at that rank.
pub fn rank_by_held_out(
    tensor: &Tensor,
    options: &HeldOutOptions,
    control: &Control,
) -> Result<(HeldOutChoice, CpModel)> {
    let HeldOutOptions { loss, non_negative, fit, .. } = options;
    let most = options.max_rank.unwrap_or(if *loss == Loss::Implicit { 64 } else { 10 });
    check_rank(most)?;
    let at_rank = |rank: usize| CpOptions {
        loss: *loss,
        components: ComponentOptions { rank, non_negative: non_negative.clone(), fit: fit.clone() },
        ..CpOptions::default()
    };
    let data = tensor.data();
    let random = &mut Random::branch(fit.seed, &[u64::MAX]);
    let Split { train, test } = split_under(*loss, tensor, HELD_SHARE, random, control)?;
    let has_gaps = test.data().has_gaps() || test.data().missing() > 0;
    let bytes = 8.0 * ranks_up_to(most).count() as f64 * HELD_SHARE * data.bytes() as f64;
    let _memory = control.reserve(bytes, || format!("the held-out losses of ranks up to {most}"))?;
    let held = test.data().listed(if has_gaps { Absent::Missing } else { Absent::Zero })?;
    let is_enough = !held.by_slice().is_empty() && train.data().non_zeros() > 0;
    ensure!(is_enough, InvalidData, "the data has too few entries to hold a fifth of them out");
    let judge = match loss {
        Loss::Poisson => Judge::Counts(&held),
        Loss::Implicit => Judge::Ranking(Quiz::new(&held, &*data.listed(Absent::Zero)?, most, random)),
        Loss::Squares if has_gaps => Judge::Observed(&held),
        Loss::Squares => Judge::Squares(&held),
    };

    let tried = |rank: usize| {
        let model = cp(&train, &at_rank(rank), None, control)?;
        Ok((rank, model.summary().relative_error, judge.misses(&model)))
    };
    let choice = choose(&judge, ranks_up_to(most).map(tried).collect::<Result<_>>()?);
    let model = cp(tensor, &at_rank(choice.rank), None, control)?;
    Ok((choice, model))
}

fn ranks_up_to(most: usize) -> impl Iterator<Item = usize> {
    let next = move |&rank: &usize| {
        (rank < most).then(|| most.min(if rank < EVERY_RANK_UP_TO { rank + 1 } else { rank + rank / 4 }))
    };
    std::iter::successors(Some(1), next)
}

/// From each rank with its relative error and its misses.
fn choose(judge: &Judge<'_>, tried: Vec<(usize, f64, Misses)>) -> HeldOutChoice {
    let best = tried
        .iter()
        .map(|(_, _, misses)| misses)
        .min_by(|a, b| a.total().total_cmp(&b.total()))
        .expect("a rank was tried");
    let count: f64 = (0..best.of_entries.len()).map(|entry| judge.observations(entry)).sum();
    let candidate = |&(rank, relative_error, ref misses): &(usize, f64, Misses)| HeldOutCandidate {
        rank,
        relative_error,
        held_out_loss: misses.total() / count,
        standard_error: judge.standard_error(misses, best) / count,
    };
    let candidates: Vec<HeldOutCandidate> = tried.iter().map(candidate).collect();
    let rounding = if let Judge::Observed(held) = judge { 1e-10 * held.norm2() / count } else { 0.0 };
    let bar = best.total() / count + NEGLIGIBLE * candidates[0].held_out_loss.abs() + rounding;
    let chosen = candidates
        .iter()
        .position(|candidate| candidate.held_out_loss <= bar + MARGIN * candidate.standard_error)
        .unwrap_or(0);
    let rank = candidates[chosen].rank;
    let stands_out = chosen + 1 < candidates.len();
    let warning =
        format!("rank {rank} is the highest that was tried, so the data may hold more components than `maxRank`");
    HeldOutChoice { rank, stands_out, candidates, warnings: if stands_out { vec![] } else { vec![warning] } }
}
