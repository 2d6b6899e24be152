//! CP for counts (Chi and Kolda 2012), by expectation and maximisation: each count is shared among the components, in
//! proportion to their rates at its cell, and a label's row follows its shares.
//!
//! The loss is the sum over all cells of x ln(x / m) - x + m, and a weak prior.
//!
//! Start at [`Poisson`], for the sweep. `start` has its moves in the search.

mod start;
#[cfg(test)]
mod tests;

use ndarray::Array1;

pub(super) use start::spare;

use super::CpLoss;
use crate::Result;
use crate::fit::{BLUR, Control, Descent, Objective, Stopping};
use crate::kernel::{Entrywise, Factor, Kruskal, Narrowed};
use crate::linalg::reciprocal;
use crate::solve::{Mask, Rule, Rules};
use crate::tensor::cell_count;

/// Each component is credited with this many events more, spread evenly over the labels of a mode. That keeps every rate
/// above zero, where a product could never leave it, and a new cell would be impossible.
const PRIOR_EVENTS: f64 = 2.0;
/// But all those together are at most this share of the data's.
const MOST_PRIOR_SHARE: f64 = 1e-3;
/// Momentum carries a value on by at most this many times itself.
const MOST_GROWTH: f64 = 15.0;
const PROJECTION: Stopping = Stopping::new(1000, 1e-10);

/// The loss for counts, on one tensor.
#[derive(Clone, Copy)]
pub struct Poisson<'a> {
    data: &'a dyn Entrywise,
    /// The same data, where the passes over it are in f32.
    narrowed: Option<&'a Narrowed<dyn Entrywise<f32> + 'a>>,
    mask: Option<&'a Mask<'a>>,
    rules: &'a Rules,
    control: &'a Control,
    events: f64,
    prior_events: f64,
    /// The modes before this one stay as they are.
    first_learned: usize,
}

impl<'a> Poisson<'a> {
    /// The others need a squared error, or would make a rate zero.
    pub const RULES: [&'static str; 4] = ["nonNegative", "unimodal", "monotone", "fixed"];

    /// `data` has no negative value.
    pub fn new(
        data: &'a dyn Entrywise,
        mask: Option<&'a Mask<'a>>,
        rules: &'a Rules,
        rank: usize,
        control: &'a Control,
    ) -> Self {
        let events = data.total();
        let prior_events = PRIOR_EVENTS.min(MOST_PRIOR_SHARE * events / rank as f64);
        Self { data, narrowed: None, mask, rules, control, events, prior_events, first_learned: 0 }
    }

    pub(super) fn data(&self) -> &'a dyn Entrywise {
        self.data
    }

    pub(super) fn passing_over(self, narrowed: &'a Narrowed<dyn Entrywise<f32> + 'a>) -> Self {
        Self { narrowed: Some(narrowed), ..self }
    }

    /// The likeliest rows of the last mode, given the factors of the others.
    pub fn project(self, factors: Vec<Factor>) -> Result<Factor> {
        let last = factors.len();
        let slices = self.data.shape()[factors.len()];
        let mut rows = Factor::from_fn(slices, factors[0].columns(), |_, _| 1.0);
        rows.scale_columns(&Kruskal::sums_of(&factors).mapv(reciprocal));
        // With next to no prior, a slice's row does not depend on the slices that come with it.
        let alone = Self { first_learned: last, prior_events: 1e-12 * self.events, ..self };
        let mut model = alone.run(Kruskal::with_last(factors, rows), PROJECTION)?.model;
        alone.finish(&mut model);
        Ok(model.factors.swap_remove(last))
    }

    /// Plain sweeps, which hold no second model and never work out the loss: for keeping a good model current.
    pub fn refresh(&self, model: &mut Kruskal, sweeps: usize) -> Result<()> {
        (0..sweeps).try_for_each(|_| self.update_each_mode(model, false).map(drop))
    }

    /// Gives the loss as it stood before the final update, if that is wanted.
    fn update_each_mode(&self, model: &mut Kruskal, wants_loss: bool) -> Result<f64> {
        let mut loss = 0.0;
        for mode in (self.first_learned..model.order()).rev() {
            self.control.check()?;
            let gives_loss = wants_loss && mode == self.first_learned;
            let (gains, partial_loss) = self.gains(model, mode, gives_loss);
            let exposures = Kruskal::sums_of(model.factors[..mode].iter().chain(&model.factors[mode + 1..]));
            if gives_loss {
                loss = partial_loss + model.component_sums().sum() + self.prior_loss(model);
            }
            self.maximise(&mut model.factors[mode], gains, &exposures, self.rules.of(mode));
        }
        Ok(loss)
    }

    /// What each entry of a factor is multiplied by to give the events that fall to it. A missing cell has the events
    /// that the model expects of it. The loss, if wanted, lacks the model's sum over all cells.
    fn gains(&self, model: &Kruskal, mode: usize, wants_loss: bool) -> (Factor, f64) {
        let (mut gains, logs) = match self.narrowed {
            Some(narrowed) => narrowed.ratio_mttkrp(&model.factors, mode, wants_loss),
            None => self.data.ratio_mttkrp(&model.factors, mode, wants_loss),
        };
        let mut loss = logs - self.events;
        if let Some(holes) = self.mask.map(|mask| mask.holes_mttkrp(&model.factors, mode)) {
            // The prior's share of the holes is charged for, or it would raise a rate without end where nothing is seen.
            let excused = 1.0 - self.prior_events * model.rank() as f64 * reciprocal(self.events);
            loss -= excused * holes.inner(&model.factors[mode]);
            gains.add_scaled(excused, &holes);
        }
        (gains, loss)
    }

    /// The prior's part of the loss: for each component, how far its mean logarithm falls below that of an even spread of
    /// all the events.
    fn prior_loss(&self, model: &Kruskal) -> f64 {
        if self.events == 0.0 {
            return 0.0;
        }
        let of_mode = |(mode, factor): (usize, &Factor)| match self.rules.of(mode).is_plain() {
            true => factor.sum_of_logs() / factor.rows() as f64,
            false => (0..factor.columns()).map(|r| mean_log(&factor.column(r))).sum(),
        };
        let mean_logs: f64 = model.factors.iter().enumerate().map(of_mode).sum();
        let rank = model.rank() as f64;
        let even = (self.events + rank * self.prior_events) / cell_count(self.data.shape());
        self.prior_events * (rank * even.ln() - mean_logs)
    }

    fn loss_of(&self, model: &Kruskal) -> f64 {
        self.gains(model, model.order() - 1, true).1 + model.component_sums().sum() + self.prior_loss(model)
    }

    /// `exposures` are the products of the other modes' column sums.
    fn maximise(&self, factor: &mut Factor, mut gains: Factor, exposures: &Array1<f64>, rule: &dyn Rule) {
        let credit = self.prior_events / factor.rows() as f64;
        let shrink = Factor::from_fn(1, exposures.len(), |_, r| reciprocal(exposures[r]));
        gains.for_each_row(
            #[inline(always)]
            |row, gains| {
                for ((gain, value), shrink) in gains.iter_mut().zip(factor.padded_row(row)).zip(shrink.values()) {
                    *gain = (*gain * value + credit) * shrink;
                }
            },
        );
        if rule.is_plain() {
            *factor = gains;
        } else {
            factor.change_columns(|r, column| follow_rule(rule, r, &gains.column(r), column));
        }
    }
}

/// Over the positive entries. A fixed column may have zeros, and counting those would reward a drift of its scale.
fn mean_log(column: &[f64]) -> f64 {
    let positive = || column.iter().filter(|&&value| value > 0.0);
    positive().map(|value| value.ln()).sum::<f64>() * reciprocal(positive().count() as f64)
}

/// Sets a column to its rule's nearest to `best`, unless its present shape is likelier. For an order, the nearest is
/// also the likeliest, once the place of a peak is given.
fn follow_rule(rule: &dyn Rule, r: usize, best: &[f64], column: &mut [f64]) {
    let mut nearest = column.to_vec();
    rule.nearest_column(r, best, 1.0, &mut nearest);
    for shape in [&mut *column, &mut nearest] {
        let scale = best.iter().sum::<f64>() * reciprocal(shape.iter().sum());
        shape.iter_mut().for_each(|value| *value *= scale);
    }
    let likelihood = |shape: &[f64]| -> f64 {
        best.iter().zip(shape).map(|(best, value)| best * value.max(f64::MIN_POSITIVE).ln()).sum()
    };
    if likelihood(&nearest) > likelihood(column) {
        column.copy_from_slice(&nearest);
    }
}

impl Descent for Poisson<'_> {
    type Model = Kruskal;

    fn objective(&self) -> impl Objective {
        Divergence { events: self.events, is_rounded: self.narrowed.is_some() }
    }

    /// Returns the loss as it stood before the final update, whose pass gives that for little. The update only lowers it.
    fn sweep(&self, model: &mut Kruskal) -> Result<f64> {
        self.update_each_mode(model, true)
    }

    /// Momentum in the logarithms, to first order: a value that grew by a share grows by `step` of that share again, and
    /// the reciprocal of one that shrank does.
    fn extrapolate(&self, new: &Kruskal, old: &mut Kruskal, step: f64) {
        for mode in self.first_learned..new.order() {
            old.factors[mode].combine(&new.factors[mode], |old, new| {
                let (low, high) = if old < new { (old, new) } else { (new, old) };
                let ahead = low + step * f64::min(high - low, MOST_GROWTH * low);
                let (above, below) = if old < new { (ahead, low) } else { (low, ahead) };
                if low > 0.0 { new * (above / below) } else { new }
            });
            self.rules.restrict_beyond_floor(mode, &mut old.factors[mode]);
        }
    }
}

/// The Kullback-Leibler divergence of the model from data with this many events.
#[derive(Clone, Copy)]
struct Divergence {
    events: f64,
    /// Whether its sums are made in f32.
    is_rounded: bool,
}

impl Objective for Divergence {
    fn whole(self) -> f64 {
        self.events
    }

    /// Sparse data has a loss of several for each event, most of which no model could remove.
    fn scale(self, loss: f64) -> f64 {
        loss.clamp(0.0, self.events)
    }

    fn figure(self, loss: f64) -> f64 {
        loss * reciprocal(self.events)
    }

    fn relative_error(self, _loss: f64) -> Option<f64> {
        None
    }

    fn blur(self, _loss: f64) -> f64 {
        if self.is_rounded { BLUR * self.events } else { 0.0 }
    }
}

/// One cell's part of the loss: the logarithm of how much likelier its count would be, were that the rate.
pub fn surprise(count: f64, expected: f64) -> f64 {
    // A label that the model never saw has no rate at all.
    let rate = expected.max(1e-12 * count);
    if count > 0.0 { (count * (count / rate).ln() - count + rate).max(0.0) } else { rate }
}
