//! Why a slice is unusual: its cells furthest from the model, present or absent.

use std::cell::OnceCell;

use super::Batch;
use crate::decompose::Outlier;
use crate::kernel::{Factor, Kruskal, dot};
use crate::loss::Loss;
use crate::solve::Leaders;
use crate::tensor::{ABSENT, Axis, Data, advance};

/// The most cells of a slice that are searched for entries which the model expects and the data lacks.
const CANDIDATES: usize = 1 << 16;

/// A cell by its rows in the factors, with its value and the model's.
type Cell = (Vec<u32>, f64, f64);

/// The rows of a factor among which absent entries are looked for.
pub struct Known<'a> {
    pub rows: &'a Factor,
    /// In rising order; none, for a whole factor.
    pub places: Option<&'a [u32]>,
}

/// How many cells are wanted, and the loss by which one is further from the model than another.
#[derive(Clone, Copy)]
pub struct Ranking {
    pub count: usize,
    pub loss: Loss,
}

impl Ranking {
    pub fn by_squares(count: usize) -> Self {
        Self { count, loss: Loss::Squares }
    }
}

impl Batch<'_> {
    /// The cells of a slice that are furthest from the model with these factors and this last-mode row.
    pub(crate) fn outliers(
        &self,
        slice: usize,
        factors: &[Factor],
        row: &[f64],
        axes: &[Axis],
        ranking: Ranking,
    ) -> Vec<Outlier> {
        let known: Vec<Known<'_>> = factors.iter().map(|rows| Known { rows, places: None }).collect();
        self.outliers_among(slice, (&self.gather(factors), &known), row, axes, ranking)
    }

    /// As `outliers`, where `own` begins with the factors' rows in this batch's order.
    pub(crate) fn outliers_among(
        &self,
        slice: usize,
        (folded, known): (&[Factor], &[Known<'_>]),
        row: &[f64],
        axes: &[Axis],
        ranking: Ranking,
    ) -> Vec<Outlier> {
        let data = self.data.slice_range(slice..slice + 1);
        let row = Factor::from_fn(1, row.len(), |_, r| row[r]);
        let mut furthest = Leaders::new(ranking.count);
        let mut product = row.values().to_vec();
        let (last, others) = folded.split_last().expect("there is a mode");
        data.for_each_entry(|index, value| {
            product.copy_from_slice(row.values());
            for (factor, &i) in others.iter().zip(index) {
                product
                    .iter_mut()
                    .zip(factor.padded_row(i as usize))
                    .for_each(|(product, loading)| *product *= loading);
            }
            let expected = dot(&product, last.padded_row(index[others.len()] as usize));
            let rows = || self.places.iter().zip(index).map(|(places, &i)| places[i as usize]).collect();
            furthest.offer(ranking.loss.distance(value, expected), || (rows(), value, expected));
        });
        if !data.has_gaps() {
            self.offer_zeros(&data, known, &row, &mut furthest);
        }
        let labelled = |(distance, (rows, value, expected)): (f64, Cell)| {
            let labels = rows.iter().zip(axes).map(|(&row, axis)| axis.labels.get(row as usize).into_owned());
            Outlier {
                labels: labels.collect(),
                value,
                expected,
                surprise: (ranking.loss == Loss::Poisson).then_some(distance),
            }
        };
        furthest.into_sorted().into_iter().filter(|(distance, _)| *distance > 0.0).map(labelled).collect()
    }

    /// Offers the zero cells among each mode's strongest rows. Under every loss, a zero is as far as the model's value.
    fn offer_zeros(&self, slice: &Data, known: &[Known<'_>], row: &Factor, furthest: &mut Leaders<Cell>) {
        let mut rows = strongest_rows(&known.iter().map(|known| known.rows).collect::<Vec<_>>(), row);
        let mut picked: Vec<Factor> = known.iter().zip(&rows).map(|(known, rows)| known.rows.gather(rows, 0)).collect();
        for (rows, places) in rows.iter_mut().zip(known).filter_map(|(rows, known)| Some((rows, known.places?))) {
            rows.iter_mut().for_each(|row| *row = places[*row as usize]);
        }
        let inner = std::mem::replace(&mut picked[known.len() - 1], row.clone());
        let expectations = Factor::khatri_rao(&picked, row.columns()).times(&inner.view().t().to_owned());
        let shape: Vec<usize> = rows.iter().map(Vec::len).collect();
        let in_batch = OnceCell::new();
        let last = rows.len() - 1;
        let mut cell = vec![0; rows.len()];
        for outer in 0..expectations.rows() {
            for (innermost, &expected) in expectations.row(outer).iter().enumerate() {
                if furthest.admits(expected.abs()) {
                    cell[last] = innermost as u32;
                    let through =
                        |maps: &[Vec<u32>]| maps.iter().zip(&cell).map(|(map, &i)| map[i as usize]).collect::<Vec<_>>();
                    let in_batch: &Vec<_> = in_batch.get_or_init(|| {
                        rows.iter().zip(&self.places).map(|(rows, places)| indices_in(places, rows)).collect()
                    });
                    let index = [through(in_batch), vec![0]].concat();
                    if index.contains(&ABSENT) || slice.get(&index) == 0.0 {
                        furthest.offer(expected.abs(), || (through(&rows), 0.0, expected));
                    }
                }
            }
            advance(&mut cell[..last], &shape[..last]);
        }
    }
}

/// For each mode, in rising order, the rows where this slice's model is largest: all of them, if the slice is small.
fn strongest_rows(factors: &[&Factor], row: &Factor) -> Vec<Vec<u32>> {
    let mut modes: Vec<usize> = (0..factors.len()).collect();
    modes.sort_by_key(|&mode| factors[mode].rows());
    let mut strongest = vec![vec![]; factors.len()];
    let mut budget = CANDIDATES as f64;
    for (done, mode) in modes.into_iter().enumerate() {
        let factor = factors[mode];
        let count = factor.rows().min(budget.powf(1.0 / (factors.len() - done) as f64).round() as usize);
        budget /= count.max(1) as f64;
        // The squared norm of the model at each of this mode's rows is f G f'.
        let others = factors.iter().enumerate().filter(|(other, _)| *other != mode).map(|(_, factor)| *factor);
        let fitted = factor.times(&Kruskal::gram_of(others.chain([row])));
        let mut leaders = Leaders::new(count);
        (0..factor.rows()).for_each(|i| leaders.offer(dot(factor.padded_row(i), fitted.padded_row(i)), || i as u32));
        strongest[mode] = leaders.into_sorted().into_iter().map(|(_, i)| i).collect();
        strongest[mode].sort_unstable();
    }
    strongest
}

/// Where each of the sorted `rows` stands in `places`, or [`ABSENT`].
fn indices_in(places: &[u32], rows: &[u32]) -> Vec<u32> {
    let mut indices = vec![ABSENT; rows.len()];
    for (index, place) in places.iter().enumerate() {
        if let Ok(found) = rows.binary_search(place) {
            indices[found] = index as u32;
        }
    }
    indices
}
