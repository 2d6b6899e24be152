//! Planted data, with the truth that it was made from.
//!
//! Start at [`generate`], which picks a kind by name. Each other file plants one family.

mod graphs;
mod niches;
mod subjects;
mod terms;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::decompose::Model;
use crate::decompose::blocks::Sizes;
use crate::fit::{Control, Random, StopReason, Summary, check_rank, parse_options};
use crate::kernel::Factor;
use crate::tensor::{AnyTensor, Axis, Data, Dense, Entries, Labels, Sparse, Tensor, cell_count, check_shape};
use crate::{Result, ensure, error, quoted};

pub use graphs::hops;

/// Made-up data, and its truth.
pub struct Planted {
    pub data: AnyTensor,
    /// The truth, if that is a model.
    pub model: Option<Box<dyn Model>>,
    /// Any other truth.
    pub facts: Value,
}

/// `kind` is as the command line names it.
pub fn generate(kind: &str, options: Value, control: &Control) -> Result<Planted> {
    let of_model =
        |(data, model): (AnyTensor, Box<dyn Model>)| Planted { data, model: Some(model), facts: Value::Null };
    match kind {
        "cp" => terms::cp(&parse_options(options)?, control).map(of_model),
        "tucker" | "btd" => terms::blocks(kind, &parse_options(options)?, control).map(of_model),
        "communities" => parse_options::<graphs::GraphOptions>(options)?.communities(control),
        "structures" => parse_options::<graphs::GraphOptions>(options)?.structures(control),
        "niches" => parse_options::<niches::NicheOptions>(options)?.plant(control),
        "parafac2" => subjects::parafac2(&parse_options(options)?, control).map(of_model),
        _ => Err(error!(InvalidOption, "there is no planted kind {}", quoted(kind))),
    }
}

/// The options of the kinds whose truth is a model.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct ModelOptions {
    shape: Vec<usize>,
    rank: usize,
    /// The norm of the noise over that of the model.
    noise: f64,
    non_negative: bool,
    /// About this many non-zeros, in a sparse tensor.
    entries: Option<f64>,
    min_rows: Option<usize>,
    block: Option<Sizes>,
    seed: u64,
}

impl Default for ModelOptions {
    fn default() -> Self {
        Self {
            shape: vec![30, 40, 50],
            rank: 3,
            noise: 0.1,
            non_negative: false,
            entries: None,
            min_rows: None,
            block: None,
            seed: 0,
        }
    }
}

impl ModelOptions {
    /// Also claims the memory, for factors of `columns` columns and these rows beyond the shape's.
    fn check(&self, columns: usize, more_rows: f64, control: &Control) -> Result<crate::fit::Reservation> {
        check_rank(self.rank)?;
        check_shape(&self.shape).map_err(|fault| error!(InvalidOption, "`shape`: {fault}"))?;
        ensure!(!self.shape.contains(&0), InvalidOption, "`shape` must have no mode of size 0");
        let cells = cell_count(&self.shape);
        let rows = self.shape.iter().sum::<usize>() as f64 + more_rows;
        ensure!(
            self.entries.is_none_or(|entries| entries <= cells),
            InvalidOption,
            "`entries` must not pass the {cells} cells"
        );
        let values = self.entries.map_or(24.0 * cells, |entries| entries * (16 * self.shape.len() + 32) as f64);
        let bytes = values + 32.0 * crate::kernel::padded(columns) as f64 * (rows + columns as f64);
        control.reserve(bytes, || format!("planting {} values", self.entries.unwrap_or(cells)))
    }

    /// Of a sparse tensor's entries, those that the model makes. With noise, the other half are strays.
    fn planted_entries(&self) -> Option<f64> {
        self.entries.map(|entries| if self.noise > 0.0 { entries / 2.0 } else { entries })
    }

    fn draw(&self, rows: usize, columns: usize, random: &mut Random) -> Factor {
        if !self.non_negative {
            return random.normal_factor(rows, columns);
        }
        // Squares, since columns of plain uniform values are nearly parallel.
        Factor::from_fn(rows, columns, |_, _| 0.01 + random.uniform().powi(2))
    }

    fn with_dense_noise(&self, clean: Dense, random: &mut Random) -> Data {
        let deviation = self.noise * (clean.norm2() / clean.values().len() as f64).sqrt();
        let shape = clean.shape().to_vec();
        let mut values = clean.into_values();
        random.add_normal(&mut values, deviation);
        Data::Dense(Dense::trusted(shape, values))
    }

    fn with_strays(&self, shape: &[usize], mut entries: Entries, random: &mut Random) -> Result<Data> {
        let count = if self.noise > 0.0 { entries.values.len() } else { 0 };
        // Values uniform in [0.5, 1.5] have a mean square of 13 / 12.
        let size = self.noise
            * (entries.values.iter().map(|value| value * value).sum::<f64>() / count as f64 * 12.0 / 13.0).sqrt();
        let mut index = vec![0; shape.len()];
        for _ in 0..count {
            index.iter_mut().zip(shape).for_each(|(index, &size)| *index = random.below(size) as u32);
            let sign = if self.non_negative || random.uniform() < 0.5 { 1.0 } else { -1.0 };
            entries.push(&index, sign * size * (0.5 + random.uniform()));
        }
        Sparse::new(shape.to_vec(), entries).map(Data::Sparse)
    }
}

/// How many labels of each mode a term touches, so that it has about `cells` cells.
fn support_sizes(shape: &[usize], least: &[usize], mut cells: f64) -> Vec<usize> {
    let mut sizes = shape.to_vec();
    let mut modes: Vec<usize> = (0..shape.len()).collect();
    modes.sort_by_key(|&mode| shape[mode]);
    for (done, &mode) in modes.iter().enumerate() {
        let rest: Vec<usize> = modes[done..].iter().map(|&mode| shape[mode]).collect();
        let share = (cells / cell_count(&rest)).powf(1.0 / rest.len() as f64);
        sizes[mode] = ((share * shape[mode] as f64).round() as usize).max(least[mode]).max(2).min(shape[mode]);
        cells /= sizes[mode] as f64;
    }
    sizes
}

/// Adds the cells of a small dense term, whose indices stand for `rows`.
fn scatter_cells(term: &Dense, rows: &[Vec<u32>], entries: &mut Entries) {
    let mut placed = vec![0; rows.len()];
    term.for_each_cell(|index, value| {
        (0..rows.len()).for_each(|mode| placed[mode] = rows[mode][index[mode] as usize]);
        entries.push(&placed, value);
    });
}

fn named_tensor<const ORDER: usize>(modes: [(&str, Labels); ORDER], entries: Entries) -> Result<Tensor> {
    let axes = modes.map(|(name, labels)| Axis::new(name, labels)).to_vec();
    let data = Sparse::new(Axis::shape_of(&axes), entries)?;
    Tensor::new(axes, Data::Sparse(data))
}

fn summary(relative_error: f64) -> Summary {
    let method = "planted".into();
    let stop_reason = StopReason::Converged;
    Summary {
        method,
        relative_error,
        iterations: 0,
        stop_reason,
        history: vec![],
        warnings: vec![],
        max_iterations: 0,
        tolerance: 0.0,
    }
}
