//! What a fit with gaps knows beyond its factors: how sure it is of each, and what to expect of a new row.

use ndarray::Array1;

use super::{Beliefs, Gaps, RowProblem};
use crate::fit::Record;
use crate::kernel::{Design, Factor, Kruskal, Row, Weighing};
use crate::linalg::reciprocal;
use crate::loss::NewRows;
use crate::loss::prior::{Arrangement, Prior, others};
use crate::solve::RowSolver;
use crate::{Result, ensure};

/// A component whose cells are this small beside the noise is taken to be gone.
const VANISHED: f64 = 1e-4;

/// The lists have an item for each mode.
#[derive(Clone, Debug)]
pub struct Posterior {
    /// The common variance of the noise.
    noise: f64,
    priors: Vec<Prior>,
    variances: Vec<Factor>,
    /// For each label, the root of what it divides the noise's variance by.
    roots: Vec<Vec<f64>>,
}

impl Gaps<'_> {
    /// The strengths of a smooth mode's columns.
    pub fn strengths(beliefs: &Beliefs, mode: usize) -> Vec<f64> {
        beliefs.modes[mode].strengths()
    }

    /// The model, and what is known of it, still in the fit's own unit. Then that unit.
    pub fn finish(&self, beliefs: Beliefs) -> (Kruskal, Posterior, f64) {
        let noise = 1.0 / beliefs.precision;
        let mean_squares =
            beliefs.modes.iter().map(|believed| believed.means.gram().diag().to_owned() / believed.means.rows() as f64);
        let sizes = mean_squares.reduce(|a, b| a * b).expect("there is a mode");
        let alive = sizes.mapv(|size| f64::from(size > VANISHED * VANISHED * noise));
        let mut posterior =
            Posterior { noise: noise * self.unit.powi(2), priors: vec![], variances: vec![], roots: vec![] };
        let mut factors = vec![];
        for (mode, mut believed) in beliefs.modes.into_iter().enumerate() {
            posterior.priors.push(Prior::of(self.seen(mode), &believed.means, Some(&believed.variances)));
            posterior.variances.push(believed.variances);
            posterior.roots.push(believed.roots);
            if self.roles[mode] != super::Role::Fixed {
                believed.means.scale_columns(&alive);
            }
            factors.push(believed.means);
        }
        (Kruskal { factors }, posterior, self.unit)
    }
}

impl Posterior {
    /// For a finished model that has no variances, from the spread of its own rows.
    pub fn around(factors: &[Factor], noise: f64) -> Self {
        let prior_of = |factor: &Factor| Prior::of(&(0..factor.rows() as u32).collect::<Vec<_>>(), factor, None);
        Self {
            noise,
            priors: factors.iter().map(prior_of).collect(),
            variances: factors.iter().map(|factor| Factor::zeros(0, factor.columns())).collect(),
            roots: vec![vec![]; factors.len()],
        }
    }

    pub fn arranged(self, arrangement: &Arrangement) -> Self {
        let variances_of = |(mut variances, divisors): (Factor, &Array1<f64>)| {
            variances.scale_columns(&divisors.mapv(|divisor| reciprocal(divisor * divisor)));
            variances.select_columns(&arrangement.order)
        };
        Self {
            priors: self.priors.iter().enumerate().map(|(mode, prior)| prior.arranged(mode, arrangement)).collect(),
            variances: self.variances.into_iter().zip(&arrangement.divisors).map(variances_of).collect(),
            ..self
        }
    }

    pub fn bytes(&self) -> usize {
        self.variances.iter().map(Factor::bytes).sum()
    }

    /// The row of a label that has no data.
    pub fn centre(&self, mode: usize) -> &[f64] {
        &self.priors[mode].centre
    }

    /// The variance of the noise at a slice, on average over the other modes' labels.
    pub fn noise_of(&self, mode: usize, label: usize) -> f64 {
        self.noise / self.roots[mode][label].powi(2)
    }

    /// The variance of an observation: the model's doubt, and the noise. A label that is none has no data.
    pub fn variance_at(&self, factors: &[Factor], weights: &[f64], index: &[Option<usize>]) -> f64 {
        let of_component = |(r, weight): (usize, &f64)| {
            let mut square = weight * weight;
            let mut doubt = 0.0;
            for (mode, label) in index.iter().enumerate() {
                let (mean, variance) = match *label {
                    Some(row) => (factors[mode].row(row)[r], self.variances[mode].row(row)[r]),
                    None => (self.priors[mode].centre[r], 1.0 / self.priors[mode].pull[r]),
                };
                doubt = doubt * (mean * mean + variance) + square * variance;
                square *= mean * mean;
            }
            doubt
        };
        let root: f64 =
            index.iter().zip(&self.roots).map(|(label, roots)| label.map_or(1.0, |row| roots[row])).product();
        weights.iter().enumerate().map(of_component).sum::<f64>() + self.noise / (root * root)
    }

    /// New rows of `mode`, from their entries. Those index `places`, which has rows of each other mode's factor.
    pub fn fold_in(&self, new: &NewRows<'_>, is_non_negative: bool) -> Factor {
        let NewRows { mode, places, weights, .. } = *new;
        // In the unit of the noise, so that data of any size stays within range.
        let unit = self.noise.sqrt();
        let means = new.gathered(1.0 / unit);
        let mut variances: Vec<Factor> =
            others(&self.variances, mode).into_iter().zip(places).map(|(all, places)| all.gather(places, 0)).collect();
        variances[0].scale_columns(&(weights / unit).pow2());
        let roots_of = |(all, places): (&Vec<f64>, &Vec<u32>)| -> Vec<f64> {
            places.iter().map(|&place| all.get(place as usize).copied().unwrap_or(1.0)).collect()
        };
        let roots: Vec<Vec<f64>> = others(&self.roots, mode).into_iter().zip(places).map(roots_of).collect();
        let roots: Vec<&[f64]> = roots.iter().map(Vec::as_slice).collect();
        let design = Design {
            entries: new.entries,
            means: &means.iter().collect::<Vec<_>>(),
            variances: &variances.iter().collect::<Vec<_>>(),
            weighing: Weighing::ByLabels { scale: 1.0 / unit, roots: &roots },
        };
        let problem = RowProblem { design, precision: 1.0, is_non_negative };
        let of_row = |row: Row<'_>, solver: &mut RowSolver| problem.solve(1.0, &self.priors[mode], row, solver);
        let mut rows = Factor::zeros(new.count, weights.len());
        let mut spare = Factor::zeros(new.count, weights.len());
        for _ in 0..NewRows::passes(is_non_negative) {
            design.for_each_row((&mut rows, Some(&mut spare)), || RowSolver::new(weights.len()), of_row);
        }
        rows
    }

    pub fn save(&self, record: &mut Record) {
        record.put("noise", &self.noise);
        record.put("priors", &self.priors);
        for (mode, (variances, roots)) in (1..).zip(self.variances.iter().zip(&self.roots)) {
            record.put_factor(&format!("variances_{mode}"), variances);
            record.put_values(&format!("trust_{mode}"), roots);
        }
    }

    pub fn restore(record: &mut Record, shape: &[usize], rank: usize) -> Result<Self> {
        let noise: f64 = record.take("noise")?;
        let priors: Vec<Prior> = record.take("priors")?;
        let fits = priors.len() == shape.len() && priors.iter().all(|prior| prior.has_rank(rank));
        ensure!(fits && noise > 0.0, DamagedFile, "its priors do not match its factors");
        let mut posterior = Self { noise, priors, variances: vec![], roots: vec![] };
        for (mode, &rows) in (1..).zip(shape) {
            posterior.variances.push(record.take_factor(&format!("variances_{mode}"), rows, rank)?);
            posterior.roots.push(record.take_values(&format!("trust_{mode}"), Some(rows))?);
        }
        Ok(posterior)
    }
}
