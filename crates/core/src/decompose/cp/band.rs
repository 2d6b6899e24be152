//! How far a forecast may be off, and how it fared on the past.

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::CpModel;
use crate::Result;
use crate::fit::Record;
use crate::kernel::{Factor, Kruskal};
use crate::tensor::cell_count;

/// What a forecast's intervals are computed from.
#[derive(Clone, Debug)]
pub struct Band {
    pub backtest: Backtest,
    /// Of the errors of the last factor's rows, times the weights.
    pub covariance: Factor,
    /// For each new slice: what that is multiplied by, and the variance of the noise.
    pub growths: Vec<f64>,
    pub noises: Vec<f64>,
}

/// How a forecast fared on the later half of the past.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Backtest {
    /// In slices; 1, if there is none.
    pub period: usize,
    /// The error over that of repeating the last period.
    pub skill: f64,
    /// The data was not at hand, so what the model leaves of it was taken for noise.
    pub skill_is_estimate: bool,
    /// The noise's variance is for each unit expected, as that of counts is.
    pub noise_is_proportional: bool,
    /// The last slices of the past: each one's label, and the sum of its cells in the model.
    pub past: Vec<(String, f64)>,
}

impl Band {
    /// Of a sum of so many cells of a slice. `loadings` are their products of rows in the other modes, summed.
    pub fn variance(&self, loadings: &[f64], slice: usize, mean: f64, cells: f64) -> f64 {
        let times = |r: usize| {
            self.covariance.row(r).iter().zip(loadings).map(|(covariance, other)| covariance * other).sum::<f64>()
        };
        let doubt: f64 = loadings.iter().enumerate().map(|(r, loading)| loading * times(r)).sum();
        let noisy = if self.backtest.noise_is_proportional { mean.max(0.0) } else { cells };
        self.growths[slice] * doubt.max(0.0) + self.noises[slice] * noisy
    }

    /// The backtest, and each new slice's total with its standard deviation.
    pub(super) fn details(&self, model: &CpModel) -> Value {
        let (last, others) = model.factors.split_last().expect("a model has modes");
        let sums = Kruskal::sums_of(others);
        let cells = cell_count(&others.iter().map(Factor::rows).collect::<Vec<_>>());
        let totals = last.view().dot(&(&sums * &ndarray::arr1(&model.weights)));
        let of_slice =
            |(slice, &total): (usize, &f64)| (total, self.variance(&sums.to_vec(), slice, total, cells).sqrt());
        json!({ "backtest": self.backtest, "totals": totals.iter().enumerate().map(of_slice).collect::<Vec<_>>() })
    }

    pub(super) fn save(&self, record: &mut Record) {
        record.put("forecast", &self.backtest);
        record.put_factor("band_covariance", &self.covariance);
        record.put_values("band_growths", &self.growths);
        record.put_values("band_noises", &self.noises);
    }

    pub(super) fn restore(record: &mut Record, slices: usize, rank: usize) -> Result<Self> {
        Ok(Self {
            backtest: record.take("forecast")?,
            covariance: record.take_factor("band_covariance", rank, rank)?,
            growths: record.take_values("band_growths", Some(slices))?,
            noises: record.take_values("band_noises", Some(slices))?,
        })
    }
}
