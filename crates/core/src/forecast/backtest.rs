//! Forecasts the later half of the past, a horizon at a time, and holds that against repeating the last period.

use ndarray::{Array1, Array2, ArrayView1};

use super::seasons::Slots;
use crate::decompose::cp::CpModel;
use crate::kernel::{Factor, Kruskal, operand};
use crate::tensor::{Absent, Data, Tensor};
use crate::{Result, ensure};

/// An error below this share of the data's squares is rounding, and counts as a tie.
const ROUNDING: f64 = 1e-9;

struct Trial {
    slice: usize,
    origin: usize,
    repeated: usize,
    predicted: Array1<f64>,
}

/// In the order of their slices, which are the last of the past.
pub struct Trials(Vec<Trial>);

/// Squared sums over the trials.
#[derive(Default)]
struct Errors {
    ours: f64,
    repeating: f64,
    data: f64,
}

impl Errors {
    fn ratio(self) -> f64 {
        let floor = ROUNDING * self.data + f64::MIN_POSITIVE;
        ((self.ours.max(0.0) + floor) / (self.repeating.max(0.0) + floor)).sqrt().min(1e6)
    }
}

impl Trials {
    pub fn new(slots: &Slots, steps: usize, predict: impl Fn(usize, usize) -> Array1<f64>) -> Self {
        let first = slots.first_judged();
        let trial = |slice: usize| {
            let origin = slots.past.saturating_sub((slots.past - slice).next_multiple_of(steps)).max(first);
            Trial { slice, origin, repeated: slots.repeated(origin, slice), predicted: predict(origin, slice) }
        };
        Self((first..slots.past).map(trial).collect())
    }

    /// Of the errors, for each unit of `growth`.
    pub fn covariance(&self, series: &Array2<f64>, growth: impl Fn(usize, usize) -> f64) -> Array2<f64> {
        let error = |place: usize, r: usize| self.0[place].predicted[r] - series[[self.0[place].slice, r]];
        let growths: f64 = self.0.iter().map(|trial| growth(trial.origin, trial.slice)).sum();
        // Errors that are all rounding would be blown up by a growth that is too.
        Factor::from_fn(self.0.len(), series.ncols(), error).gram() / growths.max(1e-24)
    }

    /// Without the data. `losses` are what the model leaves of each slice, which is taken to be noise.
    pub fn estimated_skill(&self, series: &Array2<f64>, basis: &Array2<f64>, losses: &[f64]) -> f64 {
        let square = |row: ArrayView1<'_, f64>| row.dot(basis).pow2().sum();
        let mut errors = Errors::default();
        for Trial { slice, repeated, predicted, .. } in &self.0 {
            let truth = series.row(*slice);
            errors.ours += square((predicted - &truth).view()) + losses[*slice];
            errors.repeating += square((&series.row(*repeated) - &truth).view()) + losses[*slice] + losses[*repeated];
            errors.data += square(truth);
        }
        errors.ratio()
    }

    pub fn skill_on(&self, model: &CpModel, tensor: &Tensor) -> Result<f64> {
        let data = tensor.data();
        let last = tensor.data().last_mode();
        let mut predicted = model.matched_to(tensor.axes()).map_err(|fault| fault.at("`data`"))?;
        let is_in_order = model.axes[last].labels.iter().eq(tensor.last_axis().labels.iter());
        ensure!(is_in_order, ShapeMismatch, "`data` has its slices in another order than the model");
        let rows = &mut predicted.factors[last];
        self.0.iter().for_each(|trial| rows.view_mut().row_mut(trial.slice).assign(&trial.predicted));
        let has_gaps = data.has_gaps() || data.missing() > 0;
        Ok(if has_gaps { self.errors_where_observed(&predicted, data)? } else { self.errors_of_all(&predicted, data) }
            .ratio())
    }

    /// The value that repeating takes for a cell; none, if its slice is no trial's.
    fn repeated_value(&self, data: &Data, index: &[u32], earlier: &mut Vec<u32>) -> Option<f64> {
        let trial = self.0.get((index[data.last_mode()] as usize).checked_sub(self.0[0].slice)?)?;
        index.clone_into(earlier);
        earlier[data.last_mode()] = trial.repeated as u32;
        Some(data.get(earlier))
    }

    /// From sums of products, so that the zeros of sparse data cost nothing.
    fn errors_of_all(&self, predicted: &Kruskal, data: &Data) -> Errors {
        let last = data.last_mode();
        let mut errors = Errors::default();
        let mut earlier = vec![];
        let energies = data.energies(last);
        let gram = predicted.gram_without(last);
        let products = operand(data).mttkrp(&predicted.factors, last);
        for Trial { slice, repeated, predicted, .. } in &self.0 {
            errors.ours +=
                energies[*slice] + predicted.dot(&(gram.dot(predicted) - 2.0 * &products.view().row(*slice)));
            errors.repeating += energies[*slice] + energies[*repeated];
            errors.data += energies[*slice];
        }
        data.for_each_entry(|index, value| {
            errors.repeating -= 2.0 * value * self.repeated_value(data, index, &mut earlier).unwrap_or(0.0)
        });
        errors
    }

    /// Over the cells that are observed in the repeated slice too.
    fn errors_where_observed(&self, predicted: &Kruskal, data: &Data) -> Result<Errors> {
        let mut errors = Errors::default();
        let mut earlier = vec![];
        data.listed(Absent::Missing)?.for_each_entry(|index, value| {
            if let Some(repeated) = self.repeated_value(data, index, &mut earlier).filter(|repeat| !repeat.is_nan()) {
                errors.ours += (predicted.value_at(index) - value).powi(2);
                errors.repeating += (repeated - value).powi(2);
                errors.data += value * value;
            }
        });
        Ok(errors)
    }
}
