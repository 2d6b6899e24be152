//! CP for clicks, purchases and links (Hu, Koren and Volinsky 2008), for any order. A listed entry is a yes: target 1, with
//! weight 1 + c. Every other cell is a weak no: target 0, with weight 1. Each mode has a ridge.
//!
//! Start at [`Clicks`], for the sweep. `ridge` chooses its strength, by the score in `merit`.

mod merit;
mod ridge;
#[cfg(test)]
mod tests;

use ndarray::Array2;
use serde::{Deserialize, Serialize};

pub use merit::Quiz;
pub use ridge::Tuning;

use super::NewRows;
use super::prior::{Prior, others};
use crate::Result;
use crate::fit::{Control, Descent, Objective, Random, SquaredError, Stopping};
use crate::kernel::{Design, Factor, Kruskal, Operand, Row, SparseOperand, Weighing};
use crate::linalg::scaled;
use crate::solve::{RowSolver, Rules, Shared};
use crate::tensor::{Absent, Sparse};

/// The confidence c of an average entry.
const CONFIDENCE: f64 = 3.0;
/// Keeps every system solvable.
const LEAST_RIDGE: f64 = 1e-6;
/// A component of less weight is on its way to nothing.
const PUT_OUT: f64 = 1e-8;

/// How an entry's value gives its confidence.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub enum Confidence {
    Equal,
    /// This times ln(1 + value).
    Logarithmic(f64),
}

impl Confidence {
    /// None, if the values are all alike.
    fn logarithmic(data: &Sparse) -> Option<Self> {
        let values = data.by_slice().values();
        let logs: f64 = values.iter().map(|value| value.ln_1p()).sum();
        values
            .iter()
            .any(|value| *value != values[0])
            .then(|| Self::Logarithmic(CONFIDENCE * values.len() as f64 / logs))
    }

    /// The entries, each as the root of its confidence. No value is negative, and a zero is no entry.
    pub fn roots(self, data: &Sparse) -> Sparse {
        let of = |value: f64| match self {
            Self::Equal => CONFIDENCE,
            Self::Logarithmic(scale) => (scale * value.ln_1p()).max(1e-6),
        };
        data.filter_map(Absent::Zero, |_, value| (value > 0.0).then(|| of(value).sqrt()))
    }
}

/// The loss for clicks, on one tensor.
#[derive(Clone, Copy)]
pub struct Clicks<'a> {
    /// From [`Confidence::roots`].
    pub data: &'a SparseOperand<'a>,
    pub ridges: &'a [f64],
    pub rules: &'a Rules,
    /// For each mode, whether its factor is given.
    pub is_fixed: &'a [bool],
    pub control: &'a Control,
}

impl Clicks<'_> {
    pub const RULES: [&'static str; 3] = ["nonNegative", "ridge", "fixed"];

    pub fn default_stopping(&self, rank: usize) -> Stopping {
        let work =
            self.data.work() * rank as f64 + (self.data.shape().iter().sum::<usize>() * rank * rank) as f64 / 2.0;
        Stopping::new((1e11 / work).clamp(30.0, 200.0) as usize, 1e-4)
    }

    /// The loss of a model of zeros.
    fn whole(&self) -> f64 {
        self.data.norm2() + self.data.grouped_by(self.ridges.len() - 1).len() as f64
    }

    pub fn drawn(&self, rank: usize, random: &mut Random) -> Kruskal {
        // A product of more modes needs larger values, or the first ridge would put it out for good.
        let size = 0.1 * self.ridges.len() as f64;
        let of_mode = |(mode, &rows): (usize, &usize)| {
            let mut factor = random.normal_factor(rows, rank);
            let is_signed = self.rules.is_free(mode);
            factor.map_in_place(|value| size * if is_signed { value } else { value.abs() });
            factor
        };
        self.data.shape().iter().enumerate().map(of_mode).collect()
    }

    /// Any model as a start: with the signs allowed, and each component's size shared among the modes so that the ridges cost least.
    pub fn feasible(&self, mut model: Kruskal) -> Kruskal {
        self.rules.restrict(&mut model.factors);
        let costs: Vec<_> = model
            .factors
            .iter()
            .zip(self.ridges)
            .map(|(factor, ridge)| factor.lengths() * ridge.max(LEAST_RIDGE).sqrt())
            .collect();
        let even =
            costs.iter().map(|cost| cost.powf(1.0 / costs.len() as f64)).reduce(|a, b| a * b).expect("there is a mode");
        for (factor, cost) in model.factors.iter_mut().zip(&costs) {
            factor.scale_columns(
                &ndarray::Zip::from(&even)
                    .and(cost)
                    .map_collect(|even, cost| if *even > 0.0 { even / cost } else { 1.0 }),
            );
        }
        model
    }

    /// Zeroes the components that the ridge has put out, so that the model warns of them.
    pub fn finish(&self, model: &mut Kruskal) {
        let weights = Kruskal::gram_of(&model.factors).diag().sqrt();
        let mode = self.is_fixed.iter().position(|is_fixed| !is_fixed).expect("a mode is learned");
        model.factors[mode].scale_columns(&weights.mapv(|weight| f64::from(weight > PUT_OUT)));
    }

    pub fn priors(&self, rank: usize) -> Vec<Prior> {
        self.ridges.iter().map(|ridge| Prior::ridge(ridge.max(LEAST_RIDGE), rank)).collect()
    }

    /// New rows under a finished model's ridge. The entries are from [`Confidence::roots`].
    pub fn fold_in(new: &NewRows<'_>, prior: &Prior, is_non_negative: bool) -> Factor {
        let gram = scaled(&Kruskal::gram_of(new.factors.iter().copied()), new.weights);
        let gathered = new.gathered(1.0);
        let mut rows = Factor::zeros(new.count, new.weights.len());
        let means: Vec<&Factor> = gathered.iter().collect();
        let design = Design { entries: new.entries, means: &means, variances: &[], weighing: Weighing::ByConfidence };
        let shared = Shared::new(&(gram + Array2::from_diag(&ndarray::arr1(&prior.pull))));
        for _ in 0..NewRows::passes(true) {
            improve_rows(&design, &shared, is_non_negative, &mut rows);
        }
        rows
    }
}

/// Gives what the rows explain.
fn improve_rows(design: &Design<'_>, shared: &Shared, is_non_negative: bool, rows: &mut Factor) -> f64 {
    let of_row = |row: Row<'_>, solver: &mut RowSolver| solver.improve(design, shared, is_non_negative, row);
    design.for_each_row((rows, None), || RowSolver::new(design.rank()), of_row).into_iter().sum()
}

impl Descent for Clicks<'_> {
    type Model = Kruskal;

    fn objective(&self) -> impl Objective {
        WeightedError(self.whole())
    }

    fn sweep(&self, model: &mut Kruskal) -> Result<f64> {
        let rank = model.rank();
        let ridge = |mode: usize| self.ridges[mode].max(LEAST_RIDGE);
        let mut loss = 0.0;
        for mode in (0..model.order()).filter(|&mode| !self.is_fixed[mode]) {
            self.control.check()?;
            let shared = Shared::new(&(model.gram_without(mode) + Array2::<f64>::eye(rank) * ridge(mode)));
            let mut rows = std::mem::replace(&mut model.factors[mode], Factor::zeros(0, rank));
            let means = others(&model.factors, mode);
            let design = Design {
                entries: self.data.grouped_by(mode),
                means: &means,
                variances: &[],
                weighing: Weighing::ByConfidence,
            };
            let explained = improve_rows(&design, &shared, self.rules.of(mode).is_non_negative(), &mut rows);
            let penalty = |other: usize| ridge(other) * model.factors[other].gram().diag().sum();
            loss =
                self.whole() - explained + (0..model.order()).filter(|&other| other != mode).map(penalty).sum::<f64>();
            model.factors[mode] = rows;
        }
        Ok(loss)
    }

    fn extrapolate(&self, new: &Kruskal, old: &mut Kruskal, step: f64) {
        for (mode, (old, new)) in old.factors.iter_mut().zip(&new.factors).enumerate() {
            old.extrapolate(new, step, self.rules.of(mode).floor());
        }
    }
}

/// The weighted squared error with the ridges, where a model of zeros has this much.
#[derive(Clone, Copy)]
struct WeightedError(f64);

impl Objective for WeightedError {
    fn whole(self) -> f64 {
        self.0
    }

    fn scale(self, loss: f64) -> f64 {
        SquaredError(self.0).scale(loss)
    }

    fn figure(self, loss: f64) -> f64 {
        SquaredError(self.0).figure(loss)
    }

    fn relative_error(self, _loss: f64) -> Option<f64> {
        None
    }
}
