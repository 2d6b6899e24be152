//! The early part of a large fit, in f32: the search for a start, and the sweeps that are far from the end.
//! The kernels wait for rows of the factors, so half the bytes take little more than half the time.

use serde::{Deserialize, Serialize};

use super::squares::RoughAls;
use super::{Als, CpLoss, Poisson, Search};
use crate::fit::{Control, Fit, Random, Reservation, Stage, Start, StopReason, Stopping};
use crate::kernel::{Kruskal, KruskalOf, Narrowed, Real, of_sparse, return_freed_memory};
use crate::tensor::{Reordered, Sparse, cell_count};
use crate::{Code, Result};

/// With less work than this in a sweep, the factors stay in the nearest caches in any type.
const LEAST_WORK: f64 = 5e5;
/// With more cells than this, the values of a random start could fall out of the range of f32.
const MOST_CELLS: f64 = 1e20;
/// A Poisson pass rounds every factor first, which pays only with this much work for each of their rows.
const WORK_A_ROW: f64 = 64.0;
/// One in this many of the iterations allowed is kept for f64, and never fewer than `LEAST_FINISH`.
const FINISH_EVERY: usize = 20;
const LEAST_FINISH: usize = 2;
/// A graph is put in a better order only if both its factors have this many bytes, its labels this many entries on
/// average, and the fit this many sweeps to earn the cost back.
const FAR_BYTES: usize = 1 << 22;
const LEAST_DEGREE: usize = 8;
const SWEEPS_TO_REORDER: usize = 30;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Precision {
    /// Large data begins in f32, and ends in f64.
    #[default]
    Mixed,
    Double,
}

/// What the part of a fit in f32 is asked for.
#[derive(Clone, Copy)]
pub struct Draft {
    pub rank: usize,
    pub init: Start,
    /// The limits of the whole fit.
    pub stopping: Stopping,
    /// Whether the sweeps after the search are wanted too.
    pub descends: bool,
}

/// A loss whose fit can begin in f32. Its rules must be plain.
pub trait Drafted: CpLoss {
    /// A model, and the losses of the sweeps that led to it from the search's. None, where f32 would gain nothing.
    fn draft(&self, draft: Draft, random: &mut Random) -> Result<Option<Fit<Kruskal>>>;
}

impl Drafted for Als<'_> {
    fn draft(&self, draft: Draft, random: &mut Random) -> Result<Option<Fit<Kruskal>>> {
        let gains = self.mask.is_none() && self.data.gains_by_narrowing(draft.rank);
        if !gains || !draft.suits(self.data.work(), self.data.shape()) {
            return Ok(None);
        }
        let fit = match self.data.entries().and_then(|entries| draft.reordered(entries, self.control)) {
            None => draft.of_squares(*self, random)?,
            Some((Reordered { tensor, places }, _memory)) => {
                let mut fit = draft.of_squares(Als { data: &*of_sparse(&tensor), ..*self }, random)?;
                let factors = fit.iter_mut().flat_map(|fit| &mut fit.model.factors);
                factors.zip(&places).for_each(|(factor, places)| *factor = factor.gather(places, 0));
                fit
            }
        };
        return_freed_memory();
        Ok(fit)
    }
}

impl Drafted for Poisson<'_> {
    fn draft(&self, draft: Draft, random: &mut Random) -> Result<Option<Fit<Kruskal>>> {
        let data = self.data();
        let rows = self.data().shape().iter().sum::<usize>();
        let suits = draft.suits(data.work(), data.shape()) && data.work() >= WORK_A_ROW * rows as f64;
        if suits { draft.run(self.passing_over(&data.narrowed_counts()), random) } else { Ok(None) }
    }
}

impl Draft {
    fn suits(self, work: f64, shape: &[usize]) -> bool {
        let has_rough_part = self.init == Start::Auto || self.rough_iterations() > 0;
        has_rough_part && work >= LEAST_WORK && cell_count(shape) <= MOST_CELLS
    }

    fn rough_iterations(self) -> usize {
        let most = self.stopping.max_iterations;
        if self.descends { most.saturating_sub(LEAST_FINISH.max(most / FINISH_EVERY)) } else { 0 }
    }

    /// A graph whose factors outgrow the cache, with its neighbours together; if there are sweeps and memory enough.
    fn reordered(self, graph: &Sparse, control: &Control) -> Option<(Reordered, Reservation)> {
        let (&[sources, targets, _, ..], entries) = (graph.shape(), graph.by_slice()) else { return None };
        let is_far = sources.min(targets) * f32::padded(self.rank) * size_of::<f32>() >= FAR_BYTES;
        let is_long = self.init == Start::Auto || self.rough_iterations() >= SWEEPS_TO_REORDER;
        if !is_far || !is_long || entries.len() < LEAST_DEGREE * sources.max(targets) {
            return None;
        }
        let memory = control.reserve(entries.bytes() as f64, String::new).ok()?;
        Some((graph.with_neighbours_together()?, memory))
    }

    fn of_squares(self, exact: Als<'_>, random: &mut Random) -> Result<Option<Fit<Kruskal>>> {
        let Some(Narrowed { unit, data }) = exact.data.narrowed() else { return Ok(None) };
        let Some(fit) = self.run(RoughAls { exact, data: &*data }, random)? else { return Ok(None) };
        // The search's models are gone, and their memory must not stay beside the model in f64.
        return_freed_memory();
        let mut model: Kruskal = fit.model.factors.into_iter().map(|factor| factor.converted(factor.rows())).collect();
        model.factors[data.shape().len() - 1].scale_columns(&vec![unit; self.rank].into());
        let history = fit.history.iter().map(|loss| loss * unit * unit).collect();
        Ok(Some(Fit { model, loss: fit.loss * unit * unit, history, stop_reason: fit.stop_reason }))
    }

    /// None if f32 overflowed or had too few digits for the search, which leaves the whole fit, and the same random
    /// numbers, to f64.
    fn run<T: Real>(self, loss: impl CpLoss<T>, random: &mut Random) -> Result<Option<Fit<KruskalOf<T>>>> {
        let descended = |start| match self.rough_iterations() {
            0 => Ok(Fit { model: start, loss: f64::INFINITY, history: vec![], stop_reason: StopReason::MaxIterations }),
            most => loss.run_with(start, Stopping::new(most, self.stopping.tolerance), |iteration, found| {
                loss.report(Stage::Fit, iteration as f64 / self.stopping.max_iterations as f64, iteration, found);
            }),
        };
        let unused = random.clone();
        match Search::new(loss, self.rank, self.stopping).start(self.init, random).and_then(descended) {
            Err(fault) if fault.code == Code::Internal => {
                *random = unused;
                Ok(None)
            }
            fit => fit.map(Some),
        }
    }
}

/// Goes on in f64 after sweeps with the losses `earlier`, which count as iterations of the same fit.
pub fn finish(loss: impl CpLoss, start: Kruskal, earlier: &[f64], stopping: Stopping) -> Result<Fit<Kruskal>> {
    let rest = Stopping::new(stopping.max_iterations - earlier.len(), stopping.tolerance);
    let mut fit = loss.run_with(start, rest, |later, found| {
        let iteration = earlier.len() + later;
        loss.report(Stage::Fit, iteration as f64 / stopping.max_iterations as f64, iteration, found);
    })?;
    // Rounding may have put an earlier loss below what the model really had.
    let first = fit.history[0];
    fit.history.splice(0..0, earlier.iter().map(|loss| loss.max(first)));
    Ok(fit)
}
