//! SamBaTen (Gujral, Pasricha and Papalexakis 2018): decomposes small samples of old slices and the batch, matches
//! their components to the model's, and averages them in.
//!
//! Start at `propose`. `reservoir` keeps the old slices, and `sample` draws from them.

mod reservoir;
mod sample;

use rayon::prelude::*;
pub use reservoir::Reservoir;

use super::update::Update;
use crate::Result;
use crate::fit::{Random, Stopping};
use crate::kernel::{Factor, Kruskal, operand};
use crate::linalg::distinct_columns;
use crate::loss::{Als, CpLoss, model_bytes, project, prune, spare};
use crate::rank::core_consistency;
use crate::solve::pair_components;
use crate::tensor::Data;

const SAMPLE_FIT: Stopping = Stopping::new(10, 1e-4);
/// The least CORCONDIA of a sample's model.
const CONSISTENT: f64 = 50.0;
/// The least score at which a sample's component is one of the model's.
const SAME: f64 = 0.9;

/// What one repetition found, on the rows that it drew.
struct Finding {
    rows: Vec<Vec<u32>>,
    /// The model's own factors at those rows.
    anchors: Vec<Factor>,
    factors: Vec<Factor>,
}

impl Reservoir {
    /// The model's factors with the matches averaged in; and, when refining, the components that matched nothing.
    pub fn propose(&self, update: &Update<'_>, random: &mut Random) -> Result<Vec<Factor>> {
        let options = update.options;
        let known = update.grown_factors();
        let _memory = update
            .control
            .reserve(self.proposal_bytes(update), || format!("{} `repetitions`", self.options.repetitions))?;
        let seeds: Vec<u64> = (0..self.options.repetitions).map(|_| random.next_seed()).collect();
        let repetition = |seed: u64| {
            let random = &mut Random::new(seed);
            let (rows, sample) = self.draw(update, random)?;
            let anchors: Vec<Factor> = known.iter().zip(&rows).map(|(factor, rows)| factor.gather(rows, 0)).collect();
            let factors =
                sample.norm2().is_normal().then(|| decompose(&sample, &anchors, update, random)).transpose()?;
            Ok(factors.map(|factors| Finding { rows, anchors, factors }))
        };
        let findings: Vec<Option<Finding>> = seeds.into_par_iter().map(repetition).collect::<Result<_>>()?;

        let mut votes: Vec<Factor> =
            known.iter().map(|factor| Factor::from_fn(factor.rows(), factor.columns(), |_, _| 1.0)).collect();
        let mut sums = known;
        let mut unmatched = vec![];
        for finding in findings.iter().flatten() {
            unmatched.push(finding.vote(&mut sums, &mut votes));
        }
        sums.iter_mut()
            .zip(&votes)
            .for_each(|(sum, votes)| sum.view_mut().zip_mut_with(&votes.view(), |sum, votes| *sum /= votes));
        let mut proposal = Kruskal { factors: sums };
        if options.refine {
            proposal = with_newcomers(proposal, &unmatched);
        }
        proposal.factors.iter_mut().for_each(|factor| _ = factor.normalize());
        Ok(proposal.factors)
    }

    /// The samples in the making, and the widest proposal that they could add up to.
    fn proposal_bytes(&self, update: &Update<'_>) -> f64 {
        let rank = update.options.rank;
        let repetitions = self.options.repetitions;
        let samples = repetitions.min(rayon::current_num_threads())
            * (update.sizes.len() + 3)
            * (self.bytes() + update.batch.data.bytes());
        samples as f64 + model_bytes(update.sizes, update.options.width() + repetitions * (rank + spare(rank)))
    }
}

/// Adds the samples' unmatched components, each pattern once. Samples often find the same one, and least squares would
/// give its copies huge weights that cancel, in which the past is lost.
fn with_newcomers(known: Kruskal, unmatched: &[Kruskal]) -> Kruskal {
    let known_rank = known.rank();
    let all = unmatched.iter().fold(known, |all, newcomers| all.joined(newcomers));
    let distinct = distinct_columns(&Kruskal::gram_of(&all.factors), known_rank, 1.0 - SAME * SAME);
    all.factors.iter().map(|factor| factor.select_columns(&distinct)).collect()
}

/// Fits a sample from the model's strongest components and some new ones. Then GetRank's quality control, from
/// above: a batch may lack some components, so the rank is lowered while the core is inconsistent.
fn decompose(sample: &Data, anchors: &[Factor], update: &Update<'_>, random: &mut Random) -> Result<Vec<Factor>> {
    let data = operand(sample);
    let rank = update.options.rank;
    let als = Als::free(&*data, update.control);
    let strongest = prune(project(&*data, anchors.to_vec()), rank, update.control)?;
    let start = match update.options.refine {
        true => als.widened(&strongest, spare(rank), random)?,
        false => strongest,
    };
    let mut model = als.run(start, SAMPLE_FIT)?.model;
    while model.rank() > 1 && core_consistency(sample, &model, update.control)? < CONSISTENT {
        let lower = model.rank() * 3 / 4;
        model = als.run(prune(model, lower, update.control)?, Stopping::sweeps(3))?.model;
    }
    Ok(model.without_last())
}

impl Finding {
    /// Adds each matched column, at the model's scale and sign, to the sums. Returns the other columns, at full length.
    fn vote(&self, sums: &mut [Factor], votes: &mut [Factor]) -> Kruskal {
        let mut pairs = pair_components(&self.factors, &self.anchors);
        pairs.retain(|pair| pair.score >= SAME);
        let unmatched: Vec<usize> =
            (0..self.factors[0].columns()).filter(|&r| pairs.iter().all(|pair| pair.found != r)).collect();
        let of_mode = |mode: usize| {
            let found = &self.factors[mode];
            let scales = self.factors[mode].cross(&self.anchors[mode]);
            for (drawn, &row) in self.rows[mode].iter().enumerate() {
                let sums = sums[mode].row_mut(row as usize);
                let votes = votes[mode].row_mut(row as usize);
                for pair in &pairs {
                    sums[pair.known] += found.row(drawn)[pair.found] * scales[[pair.found, pair.known]];
                    votes[pair.known] += 1.0;
                }
            }
            let mut newcomers = Factor::zeros(sums[mode].rows(), unmatched.len());
            newcomers.scatter(&self.rows[mode], &found.select_columns(&unmatched));
            newcomers
        };
        (0..self.factors.len()).map(of_mode).collect()
    }
}
