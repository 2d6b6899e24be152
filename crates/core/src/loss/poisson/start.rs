//! The moves of the search, under the Poisson loss.

use ndarray::{Array1, Array2};

use super::Poisson;
use crate::Result;
use crate::fit::{Control, Fit, Random, Stopping, best_of, descend};
use crate::kernel::{Factor, Kruskal};
use crate::linalg::reciprocal;
use crate::loss::{CpLoss, Plan};
use crate::solve::Rules;

const WIDE: Stopping = Stopping::sweeps(25);
const SETTLE: Stopping = Stopping::new(15, 1e-5);
/// Enough to tell which of two ways of pruning did less harm.
const TRIAL: Stopping = Stopping::sweeps(3);
/// Rounds, and steps of pruning, are bought from this much work.
const BUDGET: f64 = 1.2e7;

/// How many components to fit beyond `rank`.
pub fn spare(rank: usize) -> usize {
    (rank / 2).max(2)
}

impl CpLoss for Poisson<'_> {
    fn control(&self) -> &Control {
        self.control
    }

    fn under<'a>(&'a self, rules: &'a Rules) -> impl CpLoss {
        Poisson { rules, ..*self }
    }

    fn work(&self, _rank: usize) -> f64 {
        let rows = self.data.shape().iter().sum::<usize>() as f64;
        2.0 * (self.data.work() + rows) + self.mask.map_or(0.0, |mask| mask.work(1))
    }

    fn default_stopping(&self, rank: usize) -> Stopping {
        let work = self.work(rank);
        Stopping::new((1e9 / work).clamp(150.0, 1000.0) as usize, if work < 2e6 { 1e-7 } else { 1e-5 })
    }

    fn plan(&self, rank: usize) -> Plan {
        let rounds = (BUDGET / self.work(rank)).clamp(2.0, 8.0) as usize;
        let starts = (rounds / 2).min(2);
        Plan { spare: spare(rank), starts, swaps: rounds - starts, wide: WIDE, settle: SETTLE }
    }

    fn drawn(&self, rank: usize, random: &mut Random) -> Result<Kruskal> {
        Ok(self.feasible(self.draw(rank, self.events / rank as f64, random)))
    }

    fn widened(&self, model: &Kruskal, count: usize, random: &mut Random) -> Result<Kruskal> {
        Ok(model.joined(&self.draw(count, self.events / model.rank() as f64, random)))
    }

    /// In steps, each of which drops the least needed or merges the most alike, whichever is likelier. Without merging,
    /// a large component that has split would cost a small true one.
    fn pruned(&self, mut model: Kruskal, rank: usize) -> Result<Kruskal> {
        let most_steps = (BUDGET / self.work(rank)).clamp(2.0, 12.0) as usize;
        for steps_left in (1..=most_steps).rev() {
            let count = model.rank().saturating_sub(rank).div_ceil(steps_left);
            if count > 0 {
                let parts = Shares::of(model);
                let ways = [parts.without_least_needed(count), parts.with_likest_merged(count)];
                model = best_of(ways.iter().map(|groups| self.run(parts.pooled(groups), TRIAL)))?.model;
            }
        }
        Ok(model)
    }

    /// A column of zeros could never return, so it is spread evenly.
    fn feasible(&self, mut model: Kruskal) -> Kruskal {
        for factor in &mut model.factors {
            factor.map_in_place(f64::abs);
            let sums = factor.column_sums();
            let even = 1.0 / factor.rows() as f64;
            (0..sums.len()).filter(|&r| sums[r] == 0.0).for_each(|r| factor.view_mut().column_mut(r).fill(even));
        }
        self.rules.restrict(&mut model.factors);
        model
    }

    fn run_with(&self, start: Kruskal, stopping: Stopping, watch: impl FnMut(usize, f64)) -> Result<Fit<Kruskal>> {
        let mut fit = descend(self, start, stopping, watch)?;
        fit.end_at(self.loss_of(&fit.model));
        Ok(fit)
    }

    /// Takes the prior's events out again: labels without data get rows of zeros, and each component its share of the
    /// data's events.
    fn finish(&self, model: &mut Kruskal) {
        for mode in (self.first_learned..model.order()).filter(|&mode| self.rules.of(mode).is_plain()) {
            let (gains, _) = self.data.ratio_mttkrp(&model.factors, mode, false);
            model.factors[mode].scale_rows(|row| f64::from(gains.row(row).iter().any(|&gain| gain > 0.0)));
        }
        let last = model.order() - 1;
        let events = self.gains(model, last, false).0.column_dots(&model.factors[last]);
        let scales = events * model.component_sums().mapv(reciprocal);
        model.factors[last].scale_columns(&scales);
    }
}

impl Poisson<'_> {
    /// Nearly even components, each with this many events.
    fn draw(&self, count: usize, events: f64, random: &mut Random) -> Kruskal {
        let of_mode = |&rows: &usize| Factor::from_fn(rows, count, |_, _| 0.1 + random.uniform());
        let mut model: Kruskal = self.data.shape().iter().map(of_mode).collect();
        let scales = model.component_sums().mapv(|sum| events / sum);
        model.factors[0].scale_columns(&scales);
        model
    }
}

/// Components as their events, and how they spread those over each mode.
struct Shares {
    events: Array1<f64>,
    /// Each column sums to one.
    factors: Vec<Factor>,
    /// From 0 to 1, how much two components overlap: the product of their Bhattacharyya coefficients.
    likeness: Array2<f64>,
}

/// The components of a smaller model, each as those that it is pooled from.
type Groups = Vec<Vec<usize>>;

impl Shares {
    fn of(mut model: Kruskal) -> Self {
        let events = model.component_sums();
        let mut likeness = Array2::ones((events.len(), events.len()));
        for factor in &mut model.factors {
            factor.scale_columns(&factor.column_sums().mapv(reciprocal));
            let mut roots = factor.clone();
            roots.map_in_place(f64::sqrt);
            likeness *= roots.gram();
        }
        Self { events, factors: model.factors, likeness }
    }

    fn without_least_needed(&self, count: usize) -> Groups {
        let mut kept: Vec<usize> = (0..self.events.len()).collect();
        for _ in 0..count {
            let needs = kept.iter().map(|&r| self.need(r, &kept)).enumerate();
            let (least, _) = needs.min_by(|a, b| a.1.total_cmp(&b.1)).expect("there is a component");
            kept.remove(least);
        }
        kept.into_iter().map(|r| vec![r]).collect()
    }

    /// Roughly what the likelihood would lose without a component, whose events the others would have to explain.
    fn need(&self, r: usize, kept: &[usize]) -> f64 {
        let at_its_cells: f64 = kept.iter().map(|&s| self.events[s] * self.likeness[[r, s]].powi(2)).sum();
        let own_share = f64::min(0.999, self.events[r] * reciprocal(at_its_cells));
        at_its_cells * (-(1.0 - own_share).ln() - own_share)
    }

    fn with_likest_merged(&self, count: usize) -> Groups {
        let width = self.events.len();
        let mut pairs: Vec<(usize, usize)> = (0..width).flat_map(|s| (0..s).map(move |r| (r, s))).collect();
        pairs.sort_by(|a, b| self.likeness[*b].total_cmp(&self.likeness[*a]));
        let mut groups: Groups = (0..width).map(|r| vec![r]).collect();
        for (r, s) in pairs {
            let [first, second] = [r, s].map(|member| groups.iter().position(|group| group.contains(&member)));
            if let (Some(first), Some(second)) = (first, second)
                && first != second
            {
                let joined = groups[second].clone();
                groups[first].extend(joined);
                groups.remove(second);
            }
            if groups.len() + count == width {
                break;
            }
        }
        groups
    }

    fn pooled(&self, groups: &Groups) -> Kruskal {
        let events: Array1<f64> = groups.iter().map(|group| group.iter().map(|&r| self.events[r]).sum()).collect();
        let mut mix = Array2::zeros((self.events.len(), groups.len()));
        for (new, group) in groups.iter().enumerate() {
            group.iter().for_each(|&r| mix[[r, new]] = self.events[r] * reciprocal(events[new]));
        }
        let mut model: Kruskal = self.factors.iter().map(|factor| factor.times(&mix)).collect();
        model.factors[0].scale_columns(&events);
        model
    }
}
