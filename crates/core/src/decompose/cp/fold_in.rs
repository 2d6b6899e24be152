//! Rows for labels that a model has not seen, under the model's own loss, with all its factors fixed.

use ndarray::Array1;

use super::by_rows::check_clicks;
use super::fit::POISSON;
use super::{Batch, CpModel, Projection, Terms};
use crate::Result;
use crate::fit::Control;
use crate::kernel::Factor;
use crate::loss::{Clicks, Loss, NewRows, Posterior, others};
use crate::tensor::{Absent, Sparse, Tensor};

impl CpModel {
    /// The tensor has the other modes in their order, and then the new labels of `mode`. `batch` is of that tensor.
    pub(crate) fn fold_in(
        &self,
        mode: usize,
        tensor: &Tensor,
        batch: &Batch<'_>,
        control: &Control,
    ) -> Result<Projection> {
        let factors = others(&self.factors, mode);
        let weights = Array1::from(self.weights.clone());
        let rule = self.imposed.rules.of(mode);
        let by_rows = |listed: &Sparse, fold: &dyn Fn(&NewRows<'_>) -> Factor| {
            let entries = listed.by_slice();
            let count = batch.data.slices();
            let places = &batch.places;
            let rows = fold(&NewRows { mode, count, entries, factors: &factors, places, weights: &weights });
            batch.judged(rows, &factors, &weights)
        };
        let by_posterior = |posterior: &Posterior| {
            by_rows(&*batch.data.listed(Absent::Missing)?, &|new| posterior.fold_in(new, rule.is_non_negative()))
        };
        match &self.terms {
            Terms::Gaps(posterior, _) => by_posterior(posterior),
            Terms::Holes(noise) if batch.data.has_gaps() => by_posterior(&Posterior::around(&self.factors, *noise)),
            Terms::Clicks(clicked) => {
                check_clicks(tensor)?;
                let roots = clicked.confidence.roots(&*batch.data.listed(Absent::Zero)?);
                by_rows(&roots, &|new| Clicks::fold_in(new, &clicked.ridges[mode], rule.is_non_negative()))
            }
            _ if self.loss == Loss::Poisson => {
                tensor.refuse_negative(POISSON)?;
                batch.project_counts(&factors, &weights, control)
            }
            _ => batch.project(&factors, &weights, rule),
        }
    }
}
