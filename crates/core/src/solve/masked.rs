//! Least squares around missing values, where each row has its own Gram matrix: the MTTKRP of the 0/1 mask with the
//! row-wise outer products of the factors.

use ndarray::{Array1, Array2};
use rayon::prelude::*;

use super::Rule;
use super::rows::{PASSES, repeat_until_settled};
use crate::Result;
use crate::kernel::{Factor, Operand, operand, padded};
use crate::linalg::{reciprocal, solve_in_place};
use crate::tensor::{Absent, Data, Dense, Entries, Sparse, cell_count};

/// Relative to the diagonal. It keeps a row with too few observations solvable.
const RIDGE: f64 = 1e-10;
/// Below this share of missing cells, listing the holes is cheaper than a dense mask.
const FEW_HOLES: f64 = 0.05;
/// Under a rule that ties the rows together, an update guesses the missing values afresh this many times.
const GUESSES: usize = 5;

/// Data with missing values, split into its observed values and the pattern of its holes.
pub struct Holed {
    filled: Data,
    /// Ones at the holes, or at the observed cells.
    pattern: Data,
    is_of_holes: bool,
    observed_share: f64,
}

impl Holed {
    /// Nothing, if no value is missing.
    pub fn of(data: &Data) -> Result<Option<Self>> {
        let dense = match data {
            Data::Sparse(sparse) => return Ok(data.has_gaps().then(|| Self::of_gaps(sparse))),
            Data::Dense(dense) => dense,
        };
        if dense.missing() == 0 {
            return Ok(None);
        }
        let missing_share = dense.missing() as f64 / dense.values().len() as f64;
        let is_of_holes = missing_share < FEW_HOLES;
        let pattern = if is_of_holes {
            Data::Sparse(holes_of(dense)?)
        } else {
            Data::Dense(dense.map(|value| f64::from(!value.is_nan())))
        };
        let filled = Data::Dense(dense.map(|value| if value.is_nan() { 0.0 } else { value }));
        Ok(Some(Self { filled, pattern, is_of_holes, observed_share: 1.0 - missing_share }))
    }

    fn of_gaps(sparse: &Sparse) -> Self {
        Self {
            filled: Data::Sparse(sparse.filter_map(Absent::Zero, |_, value| Some(value))),
            pattern: Data::Sparse(sparse.filter_map(Absent::Zero, |_, _| Some(1.0))),
            is_of_holes: false,
            observed_share: sparse.by_slice().len() as f64 * reciprocal(cell_count(sparse.shape())),
        }
    }

    /// The memory that fitting around the holes of `data` adds.
    pub fn bytes(data: &Data, rank: usize) -> f64 {
        if data.missing() == 0 && !data.has_gaps() {
            return 0.0;
        }
        let rows = data.shape().iter().sum::<usize>() as f64;
        let pairs = rank * (rank + 1) / 2;
        2.0 * data.bytes() as f64 + 16.0 * rows * padded(pairs) as f64 + crate::kernel::operand_bytes(data, pairs)
    }

    /// `data` with zeros in its holes. `holed` is `Holed::of(data)`.
    pub fn filled<'a>(holed: &'a Option<Self>, data: &'a Data) -> &'a Data {
        holed.as_ref().map_or(data, |holed| &holed.filled)
    }

    pub fn mask(&self) -> Mask<'_> {
        Mask { holed: self, pattern: operand(&self.pattern) }
    }
}

fn holes_of(dense: &Dense) -> Result<Sparse> {
    let mut holes = Entries::new(dense.shape().len());
    dense.for_each_cell(|index, value| {
        if value.is_nan() {
            holes.push(index, 1.0);
        }
    });
    Sparse::new(dense.shape().to_vec(), holes)
}

/// Which cells are observed.
pub struct Mask<'a> {
    holed: &'a Holed,
    pattern: Box<dyn Operand + 'a>,
}

impl Mask<'_> {
    pub fn work(&self, rank: usize) -> f64 {
        self.pattern.work() * (rank + 1) as f64 / 2.0
    }

    pub fn observed_share(&self) -> f64 {
        self.holed.observed_share
    }

    /// The MTTKRP of ones at the holes.
    pub fn holes_mttkrp(&self, factors: &[Factor], mode: usize) -> Factor {
        let mut sums = self.pattern.mttkrp(factors, mode);
        if !self.holed.is_of_holes {
            let others = factors.iter().zip(self.pattern.shape()).enumerate().filter(|(other, _)| *other != mode);
            let own_sums = others.map(|(_, (factor, &rows))| factor.row_range(0..rows).column_sums());
            let whole = own_sums.reduce(|a, b| a * b).expect("there is another mode");
            sums.for_each_row(|_, row| {
                row.iter_mut().zip(&whole).for_each(|(sum, whole)| *sum = (whole - *sum).max(0.0))
            });
        }
        sums
    }

    /// The systems of one mode. `full` is the Gram matrix that they would share if nothing were missing.
    pub fn systems<'a>(&self, factors: &[Factor], mode: usize, full: &'a Array2<f64>) -> RowSystems<'a> {
        let products: Vec<Factor> = factors.iter().map(outer_products).collect();
        RowSystems { triangles: self.pattern.mttkrp(&products, mode), of_holes: self.holed.is_of_holes, full }
    }
}

/// Each row's outer product with itself, as a packed lower triangle.
fn outer_products(factor: &Factor) -> Factor {
    let rank = factor.columns();
    let mut products = Factor::zeros(factor.rows(), rank * (rank + 1) / 2);
    products.for_each_row(|row, packed| {
        let row = factor.row(row);
        let pairs = (0..rank).flat_map(|r| (0..=r).map(move |s| row[r] * row[s]));
        packed.iter_mut().zip(pairs).for_each(|(cell, product)| *cell = product);
    });
    products
}

/// The Gram matrix of each row of one mode.
pub struct RowSystems<'a> {
    triangles: Factor,
    /// Whether `triangles` is the holes' share of `full`, or the observed cells'.
    of_holes: bool,
    full: &'a Array2<f64>,
}

impl RowSystems<'_> {
    /// Updates every row, and returns the squared norm that each explains.
    /// `ridge` is added to every system, as a share of the diagonal of the full Gram matrix.
    pub fn update(&self, factor: &mut Factor, target: &Factor, rule: &dyn Rule, ridge: &Array1<f64>) -> Vec<f64> {
        if rule.is_plain() {
            return self.update_each(factor, target, rule, ridge);
        }
        let ridged = self.full + Array2::from_diag(&(ridge * &self.full.diag()));
        for _ in 0..GUESSES {
            rule.update(factor, &self.guessed_target(factor, target), &ridged);
        }
        self.explained(factor, target)
    }

    /// The target with the model's own values in the holes, which goes with the full Gram matrix.
    pub fn guessed_target(&self, factor: &Factor, target: &Factor) -> Factor {
        let rank = factor.columns();
        let mut guessed = factor.times(self.full);
        guessed.for_each_weighed_row(
            rank,
            || vec![0.0; rank * rank],
            |gram, row, values| {
                self.unpack(row, gram);
                (0..rank).for_each(|r| values[r] += target.row(row)[r] - times_row(gram, r, factor.row(row)));
            },
        );
        guessed
    }

    fn update_each(&self, factor: &mut Factor, target: &Factor, rule: &dyn Rule, ridge: &Array1<f64>) -> Vec<f64> {
        let rank = factor.columns();
        let stride = factor.stride();
        let rows = factor.values_mut().par_chunks_mut(stride).with_min_len(16).enumerate();
        let buffers = || (vec![0.0; rank * rank], vec![0.0; rank * rank]);
        rows.map_init(buffers, |(gram, ridged), (index, row)| {
            let row = &mut row[..rank];
            let target = target.row(index);
            self.unpack(index, gram);
            ridged.copy_from_slice(gram);
            (0..rank).for_each(|r| ridged[r * rank + r] += (RIDGE + ridge[r]) * self.full[[r, r]]);
            if rule.is_free() {
                row.copy_from_slice(target);
                solve_in_place(ridged, row);
            } else {
                for r in (0..PASSES).flat_map(|_| 0..rank) {
                    row[r] =
                        (row[r] + (target[r] - times_row(ridged, r, row)) * reciprocal(ridged[r * rank + r])).max(0.0);
                }
            }
            explained(gram, row, target)
        })
        .collect()
    }

    /// The squared norm that each row explains as it stands.
    pub fn explained(&self, factor: &Factor, target: &Factor) -> Vec<f64> {
        let mut gram = vec![0.0; self.full.len()];
        let of_row = |row| {
            self.unpack(row, &mut gram);
            explained(&gram, factor.row(row), target.row(row))
        };
        (0..factor.rows()).map(of_row).collect()
    }

    /// The solution with no start to build on, and what each row explains.
    pub fn solve(&self, target: &Factor, rule: &dyn Rule) -> (Factor, Vec<f64>) {
        let mut factor = Factor::zeros(target.rows(), target.columns());
        let mut explained = vec![];
        let no_ridge = Array1::zeros(target.columns());
        repeat_until_settled(|| {
            explained = self.update(&mut factor, target, rule, &no_ridge);
            explained.iter().sum()
        });
        (factor, explained)
    }

    fn unpack(&self, row: usize, gram: &mut [f64]) {
        let rank = self.full.nrows();
        let pairs = (0..rank).flat_map(|r| (0..=r).map(move |s| (r, s)));
        for ((r, s), &sum) in pairs.zip(self.triangles.row(row)) {
            let value = if self.of_holes { self.full[[r, s]] - sum } else { sum };
            (gram[r * rank + s], gram[s * rank + r]) = (value, value);
        }
    }
}

/// Element r of G f'.
fn times_row(gram: &[f64], r: usize, row: &[f64]) -> f64 {
    gram[r * row.len()..].iter().zip(row).map(|(g, f)| g * f).sum()
}

/// 2 f m' - f G f'
fn explained(gram: &[f64], row: &[f64], target: &[f64]) -> f64 {
    (0..row.len()).map(|r| row[r] * (2.0 * target[r] - times_row(gram, r, row))).sum()
}
