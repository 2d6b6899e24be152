//! A model's values at many cells, with intervals where it has them.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::decompose::Model;
use crate::decompose::cp::{CpModel, Terms};
use crate::fit::Control;
use crate::kernel::Factor;
use crate::tensor::{Axis, MAX_ORDER};
use crate::{Result, ensure, quoted};

const USUAL_INTERVAL: f64 = 0.9;

/// Both lists have an item for each mode.
pub struct Cells {
    /// Those that occur.
    pub labels: Vec<Vec<String>>,
    /// Each cell's place among them.
    pub places: Vec<Vec<u32>>,
}

/// What becomes of a label that the model lacks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Unknown {
    #[default]
    Error,
    /// It gets its mode's average row.
    Average,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct PredictOptions {
    /// The share of observations that should lie between `low` and `high`.
    pub interval: Option<f64>,
    pub unknown: Unknown,
}

pub struct Predictions {
    pub values: Vec<f64>,
    /// The lows and the highs.
    pub ends: Option<[Vec<f64>; 2]>,
    pub warnings: Vec<String>,
}

impl dyn Model {
    pub fn predict_many(&self, cells: &Cells, options: PredictOptions, control: &Control) -> Result<Predictions> {
        let order = self.axes().len();
        let count = cells.places[0].len();
        let cp = self.as_cp();
        let has_intervals = cp.is_some_and(|cp| cp.terms.has_intervals());
        ensure!(
            has_intervals || options.interval.is_none(),
            InvalidOption,
            "this model has no `interval`: a forecast has, and a fit with `absent` missing or `shrink`"
        );
        let _memory = control.reserve(48.0 * count as f64, || format!("{count} predictions"))?;
        let averages = options.unknown == Unknown::Average && cp.is_some();
        let rows_of = |(axis, labels): (&Axis, &Vec<String>)| -> Result<Vec<Option<usize>>> {
            let row_of = |label: &String| {
                if averages { Ok(axis.find(label).map(|row| row as usize)) } else { axis.index_of(label).map(Some) }
            };
            labels.iter().map(row_of).collect()
        };
        let rows = self.axes().iter().zip(&cells.labels).map(rows_of).collect::<Result<Vec<_>>>()?;
        let index_of = |cell: usize| -> [Option<usize>; MAX_ORDER] {
            std::array::from_fn(|mode| rows.get(mode).and_then(|rows| rows[cells.places[mode][cell] as usize]))
        };
        let each = || (0..count).into_par_iter().with_min_len(1024);
        let Some(cp) = cp else {
            let value = |cell| {
                control.check().and_then(|()| self.value_at(&index_of(cell).into_iter().flatten().collect::<Vec<_>>()))
            };
            return Ok(Predictions { values: each().map(value).collect::<Result<_>>()?, ends: None, warnings: vec![] });
        };

        let predictor = Predictor::new(cp);
        let reach = normal_reach(options.interval.unwrap_or(USUAL_INTERVAL));
        let means: Vec<f64> = each().map(|cell| predictor.mean(&index_of(cell)[..order])).collect();
        control.check()?;
        let bounds = cp.terms.bounds();
        let ends_of = |cell: usize| {
            let width = reach * predictor.variance(&index_of(cell)[..order], means[cell]).sqrt();
            (bounds.clip(means[cell] - width), bounds.clip(means[cell] + width))
        };
        let ends =
            has_intervals.then(|| <[Vec<f64>; 2]>::from(each().map(ends_of).unzip::<_, _, Vec<f64>, Vec<f64>>()));
        let warning_of =
            |mode: usize| unknown_warning(&self.axes()[mode], &cells.labels[mode], &cells.places[mode], &rows[mode]);
        let warnings = (0..order).filter_map(warning_of).collect();
        Ok(Predictions { values: means.into_iter().map(|mean| bounds.clip(mean)).collect(), ends, warnings })
    }
}

fn unknown_warning(axis: &Axis, labels: &[String], places: &[u32], rows: &[Option<usize>]) -> Option<String> {
    let first = quoted(&labels[rows.iter().position(Option::is_none)?]);
    let count = places.iter().filter(|&&place| rows[place as usize].is_none()).count();
    let name = quoted(&axis.name);
    Some(format!("in {name}, labels that the model lacks were taken as average: in {count} of the rows, first {first}"))
}

/// The standard deviations within which this share of a normal distribution lies.
fn normal_reach(share: f64) -> f64 {
    let mut low = 0.0;
    let mut high = 10.0_f64;
    for _ in 0..60 {
        let middle = high.midpoint(low);
        if libm::erf(middle / std::f64::consts::SQRT_2) < share { low = middle } else { high = middle }
    }
    high
}

/// A label that is none has the average row.
struct Predictor<'a> {
    model: &'a CpModel,
    averages: Vec<Vec<f64>>,
}

impl<'a> Predictor<'a> {
    fn new(model: &'a CpModel) -> Self {
        let average = |(mode, factor): (usize, &Factor)| match &model.terms {
            Terms::Gaps(posterior, _) => posterior.centre(mode).to_vec(),
            _ => (factor.column_sums() / factor.rows() as f64).to_vec(),
        };
        Self { model, averages: model.factors.iter().enumerate().map(average).collect() }
    }

    /// Component r's product of the rows of the first modes.
    fn product(&self, index: &[Option<usize>], r: usize) -> f64 {
        let rows = index.iter().zip(&self.model.factors).zip(&self.averages);
        rows.map(|((label, factor), average)| label.map_or(average[r], |row| factor.row(row)[r])).product()
    }

    fn mean(&self, index: &[Option<usize>]) -> f64 {
        self.model.weights.iter().enumerate().map(|(r, weight)| weight * self.product(index, r)).sum()
    }

    fn variance(&self, index: &[Option<usize>], mean: f64) -> f64 {
        let model = self.model;
        let last = index.len() - 1;
        match &model.terms {
            Terms::Gaps(posterior, _) => posterior.variance_at(&model.factors, &model.weights, index),
            Terms::Forecast(band, _) => {
                let loadings: Vec<f64> = (0..model.rank()).map(|r| self.product(&index[..last], r)).collect();
                band.variance(&loadings, index[last].unwrap_or(model.factors[last].rows() - 1), mean, 1.0)
            }
            _ => 0.0,
        }
    }
}
