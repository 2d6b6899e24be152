//! New slices, matched by label to the rows of existing factors and projected on them.

use std::borrow::{Borrow, Cow};

use ndarray::{Array1, Array2};

use crate::Result;
use crate::fit::{Control, relative_error};
use crate::kernel::{Factor, Kruskal, entrywise, operand};
use crate::linalg::scaled;
use crate::loss::Poisson;
use crate::solve::{Free, Holed, Rule, Rules, explained_by_row};
use crate::tensor::{Axis, Data, Tensor};

/// Slices that keep their own numbering, with a map to a model's rows. Sparse ones keep only the indices they use.
#[derive(Clone, Debug)]
pub struct Batch<'a> {
    pub data: Cow<'a, Data>,
    /// For every mode but the last, each index's row.
    pub places: Vec<Vec<u32>>,
}

/// Slices fitted on fixed factors.
pub struct Projection {
    pub rows: Factor,
    pub energies: Vec<f64>,
    pub explained: Vec<f64>,
}

impl Projection {
    pub fn slice_errors(&self) -> Vec<f64> {
        self.energies.iter().zip(&self.explained).map(|(&energy, part)| relative_error(energy - part, energy)).collect()
    }

    pub fn relative_error(&self) -> f64 {
        let energy: f64 = self.energies.iter().sum();
        relative_error(energy - self.explained.iter().sum::<f64>(), energy)
    }
}

impl<'a> Batch<'a> {
    /// `axes` come from [`Axis::grown`].
    pub fn new(tensor: &'a Tensor, axes: &[Axis]) -> Self {
        let (data, mut places): (_, Vec<Vec<u32>>) = match tensor.data() {
            Data::Sparse(sparse) => {
                let (compact, kept) = sparse.compacted();
                (Cow::Owned(Data::Sparse(compact)), kept)
            }
            dense => (
                Cow::Borrowed(dense),
                dense.shape()[..axes.len()].iter().map(|&size| (0..size as u32).collect()).collect(),
            ),
        };
        for ((places, known), given) in places.iter_mut().zip(axes).zip(tensor.axes()) {
            places.iter_mut().for_each(|index| *index = known.labels.place_of(&given.labels, *index));
        }
        Self { data, places }
    }

    /// The rows of each factor in this batch's order; zeros for labels that the factors lack.
    pub fn gather(&self, factors: &[impl Borrow<Factor>]) -> Vec<Factor> {
        factors.iter().zip(&self.places).map(|(factor, places)| factor.borrow().gather(places, 0)).collect()
    }

    /// As `gather`, with the weights in the first factor.
    fn gather_weighted(&self, factors: &[impl Borrow<Factor>], weights: &Array1<f64>) -> Vec<Factor> {
        let mut gathered = self.gather(factors);
        gathered[0].scale_columns(weights);
        gathered
    }

    /// The least-squares rows of the last mode, given the factors of the others and the weights.
    pub fn project(
        &self,
        factors: &[impl Borrow<Factor>],
        weights: &Array1<f64>,
        rule: &dyn Rule,
    ) -> Result<Projection> {
        let last = self.places.len();
        let gathered = self.gather_weighted(factors, weights);
        let holed = Holed::of(&self.data)?;
        let target = operand(Holed::filled(&holed, &self.data)).mttkrp(&gathered, last);
        let Some(mask) = holed.as_ref().map(Holed::mask) else {
            return Ok(self.solve(
                &target,
                &scaled(&Kruskal::gram_of(factors.iter().map(Borrow::borrow)), weights),
                rule,
            ));
        };
        let (rows, explained) = mask.systems(&gathered, last, &Kruskal::gram_of(&gathered)).solve(&target, rule);
        Ok(Projection { rows, energies: self.data.energies(last), explained })
    }

    /// As `project`, for the likeliest rows under the Poisson loss.
    pub fn project_counts(&self, factors: &[&Factor], weights: &Array1<f64>, control: &Control) -> Result<Projection> {
        let holed = Holed::of(&self.data)?;
        let data = entrywise(Holed::filled(&holed, &self.data))?;
        let mask = holed.as_ref().map(Holed::mask);
        // One more row stands for all the labels that the batch lacks, where the model expects events too.
        let with_rest = |(factor, places): (&&Factor, &Vec<u32>)| {
            let mut gathered = factor.gather(places, 1);
            let rest = factor.column_sums() - gathered.column_sums();
            gathered.view_mut().row_mut(places.len()).assign(&rest.mapv(|sum| sum.max(0.0)));
            gathered
        };
        let mut folded: Vec<Factor> = factors.iter().zip(&self.places).map(with_rest).collect();
        folded[0].scale_columns(weights);
        let rows = Poisson::new(&*data, mask.as_ref(), Rules::FREE, weights.len(), control).project(folded)?;
        self.judged(rows, factors, weights)
    }

    /// Rows that were found in another way, with what they explain of the data's squares.
    pub fn judged(&self, rows: Factor, factors: &[&Factor], weights: &Array1<f64>) -> Result<Projection> {
        let last = self.places.len();
        let gathered = self.gather_weighted(factors, weights);
        let holed = Holed::of(&self.data)?;
        let target = operand(Holed::filled(&holed, &self.data)).mttkrp(&gathered, last);
        let explained = match holed.as_ref().map(Holed::mask) {
            Some(mask) => mask.systems(&gathered, last, &Kruskal::gram_of(&gathered)).explained(&rows, &target),
            None => explained_by_row(&rows, &target, &scaled(&Kruskal::gram_of(factors.iter().copied()), weights)),
        };
        Ok(Projection { rows, energies: self.data.energies(last), explained })
    }

    /// Free rows, for data with nothing missing. Each factor has this batch's rows, then stand-ins for all others.
    pub fn project_folded(&self, folded: &[Factor]) -> Projection {
        self.solve(&operand(&self.data).mttkrp(folded, folded.len()), &Kruskal::gram_of(folded), &Free)
    }

    fn solve(&self, target: &Factor, gram: &Array2<f64>, rule: &dyn Rule) -> Projection {
        let rows = rule.solve(target, gram);
        let explained = explained_by_row(&rows, target, gram);
        Projection { rows, energies: self.data.energies(self.places.len()), explained }
    }
}
