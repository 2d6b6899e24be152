//! The default start. A random one usually ties the wrong columns, so plain CP is fitted first, and its components
//! are then grouped by their third columns.

use ndarray::{Array1, Array2, Axis};

use super::{AoAdmm, Terms};
use crate::Result;
use crate::loss::{Als, CpLoss, Search};

use crate::fit::{Random, Start, Stopping, best_of, descend, run_all};
use crate::kernel::{Factor, Kruskal};
use crate::solve::assign;

const UNTIED: Stopping = Stopping::new(50, 1e-5);
const TIED: Stopping = Stopping::new(30, 1e-5);
/// Starts are bought from this much work, and eight at most.
const BUDGET: f64 = 1.2e7;

/// Peaked random columns, which overlap little, and no weight yet.
pub fn random_terms(shape: &[usize], widths: &[usize], random: &mut Random) -> Terms {
    let columns = [widths.iter().sum(), widths.iter().sum(), widths.len()];
    let factors = shape
        .iter()
        .zip(columns)
        .map(|(&rows, columns)| Factor::from_fn(rows, columns, |_, _| random.uniform().powi(4)));
    Terms::new(factors.collect(), Array1::zeros(columns[0]), widths)
}

/// A start from a CP model, whose columns are tied into blocks.
pub fn tied_start(method: AoAdmm<'_>, widths: &[usize], stopping: Stopping, random: &mut Random) -> Result<Terms> {
    let als = Als { data: method.data, mask: None, rules: method.rules, control: method.control };
    let columns = widths.iter().sum();
    let count = (BUDGET / als.work(columns)).clamp(2.0, 8.0) as usize;
    let seeds: Vec<(usize, u64)> = (0..count).map(|number| (number, random.next_seed())).collect();
    let run = |&(number, seed): &(usize, u64)| {
        let random = &mut Random::new(seed);
        let kind = if number % 4 == 0 { Start::Auto } else { Start::Random };
        let untied =
            als.run(Search::new(als, columns, stopping).with_starts(1).start(kind, random)?, UNTIED.within(stopping))?;
        descend(&method, tied(untied.model, widths, random), TIED.within(stopping), |_, _| {
            method.control.report_start(number, count, None)
        })
    };
    Ok(best_of(run_all(&seeds, als.work(columns), run))?.model)
}

/// Weighted k-means on the third columns, with each cluster's size fixed at its block's width.
fn tied(mut model: Kruskal, widths: &[usize], random: &mut Random) -> Terms {
    let weights = model.factors[2].normalize();
    let third = &model.factors[2];
    let shares = &weights * crate::linalg::reciprocal(weights.sum());
    let owners: Vec<usize> = widths.iter().enumerate().flat_map(|(block, &width)| vec![block; width]).collect();
    let attempt = |_| {
        let first: Vec<usize> =
            random.distinct(owners.len(), widths.len()).into_iter().map(|column| column as usize).collect();
        let mut centres = third.select_columns(&first);
        let mut order = vec![];
        let mut total = 0.0;
        for _ in 0..10 {
            let cosines = centres.cross(third).select(Axis(0), &owners);
            let scores = (&cosines * &shares).pow2();
            let before = std::mem::replace(&mut order, assign(scores.view()));
            total = order.iter().enumerate().map(|(slot, &column)| scores[[slot, column]]).sum();
            let mut mix = Array2::zeros((owners.len(), widths.len()));
            (0..owners.len()).for_each(|slot| {
                mix[[order[slot], owners[slot]]] = shares[order[slot]].powi(2).copysign(cosines[[slot, order[slot]]])
            });
            centres = third.times(&mix);
            centres.normalize();
            if before == order {
                break;
            }
        }
        (total, order, centres)
    };
    let (_, order, centres) = (0..10).map(attempt).max_by(|a, b| a.0.total_cmp(&b.0)).expect("there are attempts");
    let cosines = centres.cross(third);
    let mut first = model.factors[0].select_columns(&order);
    first.scale_columns(&(0..owners.len()).map(|slot| cosines[[owners[slot], order[slot]]]).collect());
    Terms::new(vec![first, model.factors[1].select_columns(&order), centres], weights.select(Axis(0), &order), widths)
}
