//! CP of the observed entries alone, by variational Bayes (Lim and Teh 2007; Zhao, Zhang and Cichocki 2015).
//!
//! Each value of a factor has a mean and a variance. Each mode's columns have a prior whose centre and spread are learned,
//! so there is no penalty to tune: a component that is not needed loses its spread, and a label without data gets the centre.
//! Each label also has a level of noise of its own.
//!
//! Start at [`Gaps`], for the sweep, and at `beliefs` for what it updates. `search` picks the start, and `posterior` is
//! what a model keeps.

mod beliefs;
mod posterior;
mod search;
mod smooth;
#[cfg(test)]
mod tests;

pub use beliefs::Beliefs;
pub use posterior::Posterior;

use super::prior::{Prior, others};
use crate::Result;
use crate::fit::{Control, Descent, Objective, Progress, Random, Stage, Stopping, relative_error};
use crate::kernel::{Design, Factor, Kruskal, Row, SparseOperand, Weighing};
use crate::linalg::reciprocal;
use crate::solve::{RowSolver, Rules};
use crate::tensor::Sparse;
use beliefs::ModeBeliefs;

/// At first the priors stay weak and the noise is held low, or components would die before they fit anything.
const FIRST_SWEEPS: usize = 10;
const FIRST_PRECISION: f64 = 10.0;
/// For data that the model fits exactly.
const MOST_PRECISION: f64 = 1e12;
/// A label's noise is drawn towards the common level by this many entries' worth.
const COMMON_ENTRIES: f64 = 60.0;

/// The loss for observed entries alone, on one tensor.
pub struct Gaps<'a> {
    data: SparseOperand<'a>,
    rules: &'a Rules,
    /// For each mode.
    pub roles: Vec<Role>,
    control: &'a Control,
    /// The fit sees the values over this, so that its constants suit any data.
    unit: f64,
    mean: f64,
    count: f64,
    norm2: f64,
}

/// How a mode is treated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Plain,
    /// Its prior ties each row to its neighbours.
    Smooth,
    Fixed,
}

/// A row's weighted squared error: at its means, and what the variances add on average.
#[derive(Clone, Copy, Default)]
struct Error {
    misfit: f64,
    doubt: f64,
}

impl<'a> Gaps<'a> {
    pub const RULES: [&'static str; 3] = ["nonNegative", "smooth", "fixed"];

    /// `data` has an entry. `rules` give the signs.
    pub fn new(data: &'a Sparse, rules: &'a Rules, roles: Vec<Role>, control: &'a Control) -> Self {
        let values = data.by_slice().values();
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let deviation = (values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / count).sqrt();
        let unit = Some(deviation.max(1e-4 * mean.abs())).filter(|&unit| unit > 0.0).unwrap_or(1.0);
        let norm2 = data.norm2() / (unit * unit);
        Self { data: SparseOperand::new(data), rules, roles, control, unit, mean: mean / unit, count, norm2 }
    }

    pub fn default_stopping(&self, rank: usize) -> Stopping {
        Stopping::new((2e12 / self.work(rank)).clamp(50.0, 500.0) as usize, 1e-4)
    }

    /// Of one sweep.
    fn work(&self, rank: usize) -> f64 {
        self.count * (self.roles.len() * rank * (rank + 32)) as f64
    }

    /// A start with the given factors in the fixed modes.
    pub fn started<'f>(
        &self,
        rank: usize,
        fixed: impl IntoIterator<Item = (&'f usize, &'f Factor)>,
        random: &mut Random,
    ) -> Result<Beliefs> {
        if !self.roles.contains(&Role::Fixed) {
            return self.searched(rank, random);
        }
        let mut start = self.drawn(rank, random);
        fixed.into_iter().for_each(|(&mode, given)| self.fix(&mut start, mode, given));
        self.warmed(start)
    }

    /// Beliefs that the descent can begin from, after the first sweeps.
    pub fn warmed(&self, mut beliefs: Beliefs) -> Result<Beliefs> {
        for iteration in 1..=FIRST_SWEEPS {
            let mut misfit = 0.0;
            for mode in self.learned_modes() {
                misfit = self.update_rows(&mut beliefs, mode)?.iter().map(|error| error.misfit).sum();
            }
            beliefs.precision = (self.count / misfit.max(0.0)).clamp(FIRST_PRECISION, MOST_PRECISION);
            let fraction = iteration as f64 / FIRST_SWEEPS as f64;
            let relative_error = Some(relative_error(misfit, self.norm2));
            self.control.report(Progress { stage: Stage::Start, fraction, iteration, relative_error });
        }
        Ok(beliefs)
    }

    /// The squared error of each slice, in the data's unit.
    pub fn slice_losses(&self, model: &Kruskal) -> Vec<f64> {
        let last = model.order() - 1;
        let means = others(&model.factors, model.order() - 1);
        let weighing = Weighing::ByLabels { scale: 1.0, roots: &[] };
        let design = Design { entries: self.data.grouped_by(last), means: &means, variances: &[], weighing };
        misfits(&design, &mut model.factors[last].clone())
    }

    /// The labels of a mode that have data.
    pub fn seen(&self, mode: usize) -> &[u32] {
        self.data.grouped_by(mode).keys()
    }

    fn learned_modes(&self) -> impl Iterator<Item = usize> {
        (0..self.roles.len()).filter(|&mode| self.roles[mode] != Role::Fixed)
    }

    fn update_rows(&self, beliefs: &mut Beliefs, mode: usize) -> Result<Vec<Error>> {
        self.control.check()?;
        let precision = beliefs.precision;
        let mut believed = beliefs.modes.remove(mode);
        let rest = || beliefs.modes.iter();
        let means: Vec<&Factor> = rest().map(|other| &other.means).collect();
        let variances: Vec<&Factor> = rest().map(|other| &other.variances).collect();
        let roots: Vec<&[f64]> = rest().map(|other| &other.roots[..]).collect();
        let weighing = Weighing::ByLabels { scale: 1.0 / self.unit, roots: &roots };
        let design = Design { entries: self.data.grouped_by(mode), means: &means, variances: &variances, weighing };
        let problem = RowProblem { design, precision, is_non_negative: self.rules.of(mode).is_non_negative() };
        let errors = match believed.stiffness.is_empty() {
            true => problem.update(&mut believed),
            false => problem.update_smooth(&mut believed),
        };
        beliefs.modes.insert(mode, believed);
        Ok(errors)
    }

    /// Learns each label's noise and the common one. Gives the weighted squared error of all entries.
    fn learn_noise(&self, beliefs: &mut Beliefs, mode: usize, errors: &[Error]) -> f64 {
        let roots = &mut beliefs.modes[mode].roots;
        let mut total = 0.0;
        for (label, entries) in self.data.grouped_by(mode).groups() {
            let Error { misfit, doubt } = errors[label as usize];
            let error = misfit.max(0.0) + doubt;
            let trust = (COMMON_ENTRIES + entries.len() as f64) / (COMMON_ENTRIES + beliefs.precision * error);
            roots[label as usize] = trust.sqrt();
            total += trust * error;
        }
        beliefs.precision = (self.count / total).min(MOST_PRECISION);
        total
    }

    /// Twice the free energy's terms for one mode's noise levels.
    fn noise_cost(&self, mode: usize, roots: &[f64]) -> f64 {
        let of_label = |(label, entries): (u32, std::ops::Range<usize>)| {
            let trust = roots[label as usize].powi(2);
            COMMON_ENTRIES * (trust - 1.0) - (COMMON_ENTRIES + entries.len() as f64) * trust.ln()
        };
        self.data.grouped_by(mode).groups().map(of_label).sum()
    }
}

/// The weighted squared error of each row as it stands.
fn misfits(design: &Design<'_>, rows: &mut Factor) -> Vec<f64> {
    let of_row = |row: Row<'_>, solver: &mut RowSolver| {
        design.sum(row.entries, &mut solver.sums);
        solver.misfit(row.values).max(0.0)
    };
    design.for_each_row((rows, None), || RowSolver::new(design.rank()), of_row)
}

/// The rows of one mode, given all the others.
struct RowProblem<'a> {
    design: Design<'a>,
    precision: f64,
    is_non_negative: bool,
}

impl RowProblem<'_> {
    fn update(&self, believed: &mut ModeBeliefs) -> Vec<Error> {
        let ModeBeliefs { means, variances, prior, roots, .. } = believed;
        let of_row = |row: Row<'_>, solver: &mut RowSolver| self.solve(roots[row.index].powi(2), prior, row, solver);
        self.design.for_each_row((means, Some(variances)), || RowSolver::new(self.design.rank()), of_row)
    }

    fn solve(&self, trust: f64, prior: &Prior, row: Row<'_>, solver: &mut RowSolver) -> Error {
        let rank = self.design.rank();
        let precision = trust * self.precision;
        self.design.sum(row.entries, &mut solver.sums);
        // What the other modes' variances add to the diagonal.
        let unsure = |solver: &RowSolver, r: usize| (solver.sums.diagonal[r] - solver.sums.gram.row(r)[r]).max(0.0);
        for r in 0..rank {
            solver.added_diagonal[r] = precision * unsure(solver, r) + prior.pull[r];
            solver.added_target[r] = prior.pull[r] * prior.centre[r];
            row.beside[r] = 1.0 / (precision * solver.sums.diagonal[r] + prior.pull[r]);
        }
        solver.solve(precision, None, self.is_non_negative, row.values);
        let doubt = |r: usize| row.values[r].powi(2) * unsure(solver, r) + row.beside[r] * solver.sums.diagonal[r];
        Error { misfit: solver.misfit(row.values), doubt: (0..rank).map(doubt).sum() }
    }
}

impl Descent for Gaps<'_> {
    type Model = Beliefs;

    fn objective(&self) -> impl Objective {
        ChargedError(self.norm2)
    }

    fn sweep(&self, beliefs: &mut Beliefs) -> Result<f64> {
        let mut error = 0.0;
        let mut cost = 0.0;
        for mode in self.learned_modes() {
            let errors = self.update_rows(beliefs, mode)?;
            error = self.learn_noise(beliefs, mode, &errors);
            let believed = &mut beliefs.modes[mode];
            let seen = self.seen(mode);
            cost +=
                if self.roles[mode] == Role::Smooth { believed.learn_stiffness() } else { believed.learn_prior(seen) };
            cost += self.noise_cost(mode, &believed.roots);
        }
        // Twice the free energy is this times the entries, less their number times ln(precision).
        let charge = (beliefs.precision * error + cost) / self.count - 1.0;
        Ok(self.count / beliefs.precision * charge.min(100.0).exp())
    }

    fn extrapolate(&self, new: &Beliefs, old: &mut Beliefs, step: f64) {
        old.precision = new.precision;
        for (mode, (old, new)) in old.modes.iter_mut().zip(&new.modes).enumerate() {
            old.extrapolate(new, step, self.rules.of(mode).floor());
        }
    }
}

/// The squared error that a model with nothing to learn would need, to have the same free energy. So it is the
/// model's own error, raised by the cost of its parameters. It holds the data's squared norm.
#[derive(Clone, Copy)]
struct ChargedError(f64);

impl Objective for ChargedError {
    fn whole(self) -> f64 {
        self.0
    }

    fn scale(self, loss: f64) -> f64 {
        loss
    }

    fn figure(self, loss: f64) -> f64 {
        (loss * reciprocal(self.0)).sqrt()
    }

    fn relative_error(self, _loss: f64) -> Option<f64> {
        None
    }
}
