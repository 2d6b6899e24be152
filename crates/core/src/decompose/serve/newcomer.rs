//! Recommendations for a user whom the model has not seen, from their entries and with no refit.

use ndarray::{Array1, ArrayView1};
use serde::Deserialize;

use super::recommend::Shortlist;
use crate::decompose::Scored;
use crate::decompose::cp::{Batch, CpModel, Terms, product_of_rows};
use crate::fit::Control;
use crate::tensor::{Absent, Aggregate, Axis, Data, Dictionary, Entries, Labels, Preparation, Sparse, Tensor};
use crate::{Result, ensure};

/// A label that the model has not seen, with its entries.
#[derive(Deserialize)]
pub struct Newcomer {
    /// The one that it would be a label of.
    pub mode: usize,
    /// For each entry, its labels of the other modes and any value.
    pub entries: Vec<(Vec<String>, Option<f64>)>,
}

impl CpModel {
    /// The best labels of `mode`, but for those of the newcomer's entries.
    pub fn recommend_for(
        &self,
        mode: usize,
        newcomer: &Newcomer,
        count: usize,
        control: &Control,
    ) -> Result<Vec<Scored>> {
        let others: Vec<usize> = (0..self.axes.len()).filter(|&other| other != newcomer.mode).collect();
        let axes: Vec<Axis> = others.iter().map(|&other| self.axes[other].clone()).collect();
        let tensor = self.tensor_of(newcomer, &axes)?;
        let row = self.fold_in(newcomer.mode, &tensor, &Batch::new(&tensor, &axes), control)?.rows;

        let summed = others.iter().filter(|&&other| other != mode).map(|&other| (&self.factors[other], None));
        let query = product_of_rows(Array1::from(self.weights.clone()) * ArrayView1::from(row.row(0)), summed);
        let place = others.iter().position(|&other| other == mode).expect("the caller has checked the modes");
        let mut seen = axes[place].labels.places_of(&tensor.axes()[place].labels);
        seen.sort_unstable();
        let mut shortlist = Shortlist::new(count, &seen, vec![]);
        shortlist.see_all(self.factors[mode].view().dot(&query).to_vec());
        Ok(shortlist.labelled(self, mode, axes.len() == 1))
    }

    /// The entries as one slice. Its other modes are `axes`, with only the labels that are used.
    fn tensor_of(&self, newcomer: &Newcomer, axes: &[Axis]) -> Result<Tensor> {
        let absent =
            if matches!(self.terms, Terms::Gaps(..) | Terms::Holes(_)) { Absent::Missing } else { Absent::Zero };
        ensure!(
            absent == Absent::Missing || !newcomer.entries.is_empty(),
            InvalidData,
            "`entries` is empty, and this model knows nothing of a label without any"
        );
        let mut used = vec![Dictionary::default(); axes.len()];
        let mut entries = Entries::new(axes.len() + 1);
        for (labels, value) in &newcomer.entries {
            ensure!(
                value.is_some() || absent == Absent::Zero,
                InvalidData,
                "this model is of values, so each of `entries` needs one"
            );
            let rows = Axis::index_at(axes, labels)?.into_iter().zip(axes).zip(&mut used);
            let index: Vec<u32> =
                rows.map(|((row, axis), used)| used.intern(&axis.labels.get(row))).chain([0]).collect();
            entries.push(&index, value.unwrap_or(1.0));
        }
        let newcomer_axis = Axis::new(&self.axes[newcomer.mode].name, Labels::Numbered { first: 0, len: 1 });
        let axes: Vec<Axis> = axes
            .iter()
            .zip(used)
            .map(|(axis, used)| Axis::new(&axis.name, used.into()))
            .chain([newcomer_axis])
            .collect();
        let Preparation { aggregate, transform, .. } = Preparation::of(&self.axes);
        let aggregate = aggregate.unwrap_or(Aggregate::usual(absent));
        let (sparse, _) = Sparse::merged(Axis::shape_of(&axes), entries, absent, aggregate)?;
        Tensor::new(axes, Data::Sparse(sparse))?.transformed(transform)
    }
}
