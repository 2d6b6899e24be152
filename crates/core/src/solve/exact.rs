//! Exact non-negative least squares: the x >= 0 that minimises x G x' - 2 x m'.
//!
//! Both methods search for the passive set, where x is positive. They begin at the set of the x given, which in an
//! alternating fit is nearly always right already.

use ndarray::Array2;
use rayon::prelude::*;

use super::{NonNegative, Rule, explained};
use crate::kernel::Factor;
use crate::linalg::{reciprocal, solve_in_place};

/// On a unit diagonal. It makes a singular problem's solution unique.
const RIDGE: f64 = 1e-12;
/// A slope this small beside the largest target is rounding error.
const FLAT: f64 = 1e-11;

/// The solver, with its working memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exact {
    /// Block principal pivoting (Kim and Park 2011): exchanges every misplaced variable at once.
    Pivoting,
    /// Lawson and Hanson (1974): frees one variable at a time, and never leaves the feasible set.
    ActiveSet,
}

/// Solves any number of rows for one G. All is held scaled to a unit diagonal.
pub struct ExactSolver {
    method: Exact,
    gram: Vec<f64>,
    shrink: Vec<f64>,
    target: Vec<f64>,
    passive: Vec<bool>,
    /// The least-squares solution on the passive set, and zero elsewhere.
    trial: Vec<f64>,
    chosen: Vec<usize>,
    system: Vec<f64>,
    values: Vec<f64>,
}

impl ExactSolver {
    pub fn new(method: Exact, size: usize) -> Self {
        let zeros = || vec![0.0; size];
        let gram = vec![0.0; size * size];
        let passive = vec![false; size];
        let chosen = vec![];
        let system = vec![];
        let values = vec![];
        Self { method, gram, shrink: zeros(), target: zeros(), passive, trial: zeros(), chosen, system, values }
    }

    pub fn set_gram(&mut self, gram: impl Fn(usize, usize) -> f64) {
        let size = self.shrink.len();
        (0..size).for_each(|r| self.shrink[r] = reciprocal(gram(r, r).sqrt()));
        for (r, row) in self.gram.chunks_exact_mut(size).enumerate() {
            (0..size).for_each(|s| row[s] = gram(r, s) * self.shrink[r] * self.shrink[s]);
            row[r] = 1.0 + RIDGE;
        }
    }

    /// Overwrites `x`. A variable that G does not see keeps its value.
    pub fn solve(&mut self, x: &mut [f64], target: impl Fn(usize) -> f64) {
        for (r, &shrink) in self.shrink.iter().enumerate() {
            (self.target[r], self.passive[r]) = (target(r) * shrink, x[r] > 0.0 && shrink > 0.0);
        }
        let flat = FLAT * self.target.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
        match self.method {
            Exact::Pivoting => self.pivot(flat),
            Exact::ActiveSet => self.walk(x, flat),
        }
        for r in (0..x.len()).filter(|&r| self.shrink[r] > 0.0) {
            x[r] = self.trial[r].max(0.0) * self.shrink[r];
        }
    }

    fn solve_passive(&mut self) {
        let size = self.passive.len();
        self.chosen.clear();
        self.chosen.extend((0..size).filter(|&r| self.passive[r]));
        self.system.clear();
        self.values.clear();
        for &r in &self.chosen {
            self.system.extend(self.chosen.iter().map(|&s| self.gram[r * size + s]));
            self.values.push(self.target[r]);
        }
        solve_in_place(&mut self.system, &mut self.values);
        self.trial.fill(0.0);
        self.chosen.iter().zip(&self.values).for_each(|(&r, &value)| self.trial[r] = value);
    }

    /// How fast the loss falls as variable r rises from the trial solution.
    fn pull(&self, r: usize) -> f64 {
        self.target[r] - self.gram[r * self.trial.len()..].iter().zip(&self.trial).map(|(g, x)| g * x).sum::<f64>()
    }

    /// Exact arithmetic would end sooner. With rounding, the search could go round in circles.
    fn patience(&self) -> usize {
        100 + 30 * self.passive.len()
    }

    fn pivot(&mut self, flat: f64) {
        let size = self.passive.len();
        let mut fewest = usize::MAX;
        let mut chances = 0;
        for _ in 0..self.patience() {
            self.solve_passive();
            let mut misplaced = std::mem::take(&mut self.chosen);
            misplaced.clear();
            misplaced
                .extend((0..size).filter(|&r| if self.passive[r] { self.trial[r] < 0.0 } else { self.pull(r) > flat }));
            let count = misplaced.len();
            (fewest, chances) = if count < fewest { (count, 4) } else { (fewest, i32::max(chances - 1, 0)) };
            // Whole exchanges can cycle. After three without progress, only the last moves, which always ends.
            let moving = if chances > 0 { 0 } else { count - 1 };
            misplaced[moving..].iter().for_each(|&r| self.passive[r] = !self.passive[r]);
            self.chosen = misplaced;
            if count == 0 {
                return;
            }
        }
    }

    /// `x` is used as the feasible point, on the unit scale.
    fn walk(&mut self, x: &mut [f64], flat: f64) {
        let size = x.len();
        for r in (0..size).filter(|&r| self.shrink[r] > 0.0) {
            x[r] = x[r].max(0.0) / self.shrink[r];
        }
        for _ in 0..self.patience() {
            self.solve_passive();
            let blocking = self.chosen.iter().filter(|&&r| self.trial[r] < 0.0);
            let nearest = blocking.map(|&r| (r, x[r] / (x[r] - self.trial[r]))).min_by(|a, b| a.1.total_cmp(&b.1));
            // Towards the trial solution, as far as the first bound on the way.
            let share = nearest.map_or(1.0, |(_, share)| share);
            self.chosen.iter().for_each(|&r| x[r] = (x[r] + share * (self.trial[r] - x[r])).max(0.0));
            if let Some((bound, _)) = nearest {
                (x[bound], self.passive[bound]) = (0.0, false);
                continue;
            }
            let pulls = (0..size).filter(|&r| !self.passive[r]).map(|r| (r, self.pull(r)));
            match pulls.max_by(|a, b| a.1.total_cmp(&b.1)) {
                Some((freed, pull)) if pull > flat => self.passive[freed] = true,
                _ => return,
            }
        }
    }
}

impl Rule for Exact {
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        let rank = factor.columns();
        let stride = factor.stride();
        let solver = || {
            let mut solver = ExactSolver::new(*self, rank);
            solver.set_gram(|r, s| gram[[r, s]]);
            solver
        };
        let rows = factor.values_mut().par_chunks_mut(stride).with_min_len(128).enumerate();
        rows.for_each_init(solver, |solver, (row, values)| solver.solve(&mut values[..rank], |r| target.row(row)[r]));
        explained(factor, target, gram)
    }

    fn nearest(&self, point: &Factor, rho: f64, z: &mut Factor) {
        NonNegative.nearest(point, rho, z);
    }

    fn is_non_negative(&self) -> bool {
        true
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::fit::Random;
    use crate::testing::seeded_cases;

    proptest! {
        #![proptest_config(seeded_cases(300))]

        #[test]
        fn both_meet_the_optimality_conditions(
            seed: u64,
            rank in 1usize..25,
            equations in 1usize..40,
            shared in prop_oneof![Just(0.0), Just(3.0), Just(100.0)],
            warm: bool,
        ) {
            // Columns of very different lengths, nearly collinear if much is shared, and often too many for the rows.
            let random = &mut Random::new(seed);
            let draws = random.normal_factor(equations, rank + 1);
            let lengths = random.normal_factor(1, rank);
            let design = Factor::from_fn(equations, rank, |i, r| {
                (draws.row(i)[r] + shared * draws.row(i)[rank]) * (10.0 * lengths.row(0)[r]).exp()
            });
            let observed = random.normal_factor(equations, 8);
            let gram = design.gram();
            let target = Factor::from_matrix(&observed.cross(&design));
            for method in [Exact::Pivoting, Exact::ActiveSet] {
                let mut x = Factor::from_fn(8, rank, |_, _| f64::from(warm) * (random.uniform() - 0.5).max(0.0));
                method.update(&mut x, &target, gram);
                let slopes = (x.view().dot(gram) - target.view()) / design.lengths();
                for (&value, &slope) in x.view().iter().zip(&slopes) {
                    prop_assert!(value >= 0.0 && slope > -1e-6 && (value == 0.0 || slope < 1e-6), "{method:?} {slope}");
                }
            }
        }
    }
}
