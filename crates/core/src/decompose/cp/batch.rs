//! New slices, matched by label to the rows of existing factors and projected on them.

use std::borrow::Cow;

use ndarray::Array2;

use crate::Result;
use crate::fit::relative_error;
use crate::kernel::{Factor, Kruskal, operand};
use crate::solve::{Free, Holed, Rule, explained_by_row};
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
    pub fn gather(&self, factors: &[Factor]) -> Vec<Factor> {
        factors.iter().zip(&self.places).map(|(factor, places)| factor.gather(places, 0)).collect()
    }

    /// The least-squares rows of the last mode, given the factors of the others.
    pub fn project(&self, factors: &[Factor], rule: &dyn Rule) -> Result<Projection> {
        let (last, gathered, holed) = (self.places.len(), self.gather(factors), Holed::of(&self.data)?);
        let (operand, mask) = Holed::operands(&holed, &self.data);
        let target = operand.mttkrp(&gathered, last);
        let Some(mask) = mask else { return Ok(self.solve(&target, &Kruskal::gram_of(factors), rule)) };
        let (rows, explained) = mask.systems(&gathered, last, &Kruskal::gram_of(&gathered)).solve(&target, rule);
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
