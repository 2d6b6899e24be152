//! From the replicas back to full factors.

use ndarray::s;
use rayon::prelude::*;

use super::{Compression, Replicas, compress};
use crate::Result;
use crate::loss::{Als, CpLoss, project, prune, spare};

use crate::fit::{Random, Stopping};
use crate::kernel::{Factor, Kruskal, Operand, Plus, operand};
use crate::linalg::reciprocal;
use crate::solve::{Free, Rule, pair_components};
use crate::stream::cp::update::Update;

const LEADER_FIT: Stopping = Stopping::new(15, 1e-4);
const FOLLOWER_FIT: Stopping = Stopping::new(5, 1e-4);
/// The least score at which a recovered component is one that the model has already.
const SAME: f64 = 0.99;

impl Replicas {
    /// The recovered factors; or, when refining, the model's factors and the recovered components that are new.
    pub fn propose(&self, update: &Update<'_>, random: &mut Random) -> Result<Vec<Factor>> {
        let compression = self.compression.as_ref().expect("a batch has been absorbed");
        let fits = self.decompose(compression, update, random)?;
        let recovered: Vec<Factor> =
            update.sizes.iter().enumerate().map(|(mode, &rows)| self.recover(compression, &fits, mode, rows)).collect();
        if !update.options.refine {
            return Ok(recovered);
        }
        let known = update.grown_factors();
        let all = 0..recovered[0].columns();
        let pairs = pair_components(&recovered, &known);
        let new: Vec<usize> =
            all.filter(|&r| !pairs.iter().any(|pair| pair.found == r && pair.score >= SAME)).collect();
        Ok(known
            .iter()
            .zip(&recovered)
            .map(|(known, recovered)| known.beside(&recovered.select_columns(&new)))
            .collect())
    }

    /// A model of each replica, with its components in the order of the first one's.
    fn decompose(&self, compression: &Compression, update: &Update<'_>, random: &mut Random) -> Result<Vec<Kruskal>> {
        let rank = update.options.rank;
        let refine = update.options.refine;
        let strongest =
            prune(Kruskal::with_last(update.grown_factors(), update.pseudo_slices.clone()), rank, update.control)?
                .without_last();
        let start_of =
            |number: usize, data: &dyn Operand| project(data, compress(compression.of_replica(number), &strongest));

        let data = operand(&self.replicas[0]);
        let als = Als::free(&*data, update.control);
        let start = start_of(0, &*data);
        let leader = als.run(if refine { als.widened(&start, spare(rank), random)? } else { start }, LEADER_FIT)?.model;
        let seed = random.next_seed();
        let anchor = self.anchor(&leader);
        let follower = |number: usize| {
            let data = operand(&self.replicas[number]);
            let mut start = start_of(number, &*data);
            if refine {
                start = start.joined(&follow(&*data, &start, &leader, &mut Random::branch(seed, &[number as u64])));
            }
            let model = Als::free(&*data, update.control).run(start, FOLLOWER_FIT)?.model;
            let order: Vec<usize> =
                pair_components(&anchor, &self.anchor(&model)).iter().map(|pair| pair.known).collect();
            Ok(model.factors.iter().map(|factor| factor.select_columns(&order)).collect())
        };
        let followers: Vec<Kruskal> = (1..self.replicas.len()).into_par_iter().map(follower).collect::<Result<_>>()?;
        Ok([leader].into_iter().chain(followers).collect())
    }

    /// What all replicas have in common: the shared rows, and the whole of the last mode.
    fn anchor(&self, model: &Kruskal) -> Vec<Factor> {
        let (last, others) = model.factors.split_last().expect("a model has modes");
        others.iter().map(|factor| factor.row_range(0..self.options.shared)).chain([last.clone()]).collect()
    }

    /// Brings each replica's columns to the scale and sign of the first's, and solves their stacked equations.
    fn recover(&self, compression: &Compression, fits: &[Kruskal], mode: usize, rows: usize) -> Factor {
        let shared = self.options.shared;
        let head = fits[0].factors[mode].row_range(0..shared);
        let mut right = Factor::zeros(compression.of_replica(0)[mode].rows(), head.columns());
        for (number, fit) in fits.iter().enumerate() {
            let own_head = fit.factors[mode].row_range(0..shared);
            let scales = head.lengths() * own_head.lengths().mapv(reciprocal) * head.cross(&own_head).diag().signum();
            let mut columns = &fit.factors[mode].view() * &scales;
            // The shared rows are one set of equations, whose right side is the replicas' mean.
            columns.slice_mut(s![..shared, ..]).mapv_inplace(|value| value / fits.len() as f64);
            right.add_times(&compression.of_replica(number)[mode], &columns);
        }
        let mut factor =
            Factor::from_view(compression.systems[mode].solve(right.view().slice_move(s![..rows, ..])).view());
        factor.normalize();
        factor
    }
}

/// The leader's new components, found in another replica by holding their last-mode columns, which all share.
fn follow(replica: &dyn Operand, known: &Kruskal, leader: &Kruskal, random: &mut Random) -> Kruskal {
    let last: usize = leader.order() - 1;
    let new: Vec<usize> = (known.rank()..leader.rank()).collect();
    let start = replica.shape()[..last].iter().map(|&rows| random.normal_factor(rows, new.len())).collect();
    let mut found = Kruskal::with_last(start, leader.factors[last].select_columns(&new));
    let rest = Plus::residual(replica, known);
    for mode in (0..4).flat_map(|_| 0..last) {
        let target = rest.mttkrp(&found.factors, mode);
        let gram = found.gram_without(mode);
        Free.update(&mut found.factors[mode], &target, &gram);
    }
    found
}
