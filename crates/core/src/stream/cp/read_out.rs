//! The model of the rank asked for, fitted to the working model. It touches no data.

use super::learner::{CpLearner, faded};
use crate::Result;
use crate::decompose::cp::CpModel;
use crate::fit::{Control, Fit, Stage, StopReason, Stopping, Summary, relative_error};
use crate::kernel::{Factor, Kruskal, Operand, Plus};
use crate::linalg::Root;
use crate::loss::{Als, CpLoss, Search, describe, model_bytes};
use crate::solve::{Rules, explained_by_row};
use crate::stream::history::History;
use crate::stream::learner::Learner;
use crate::stream::options::fading;
use crate::tensor::Axis;

const READ_OUT: Stopping = Stopping::new(300, 1e-7);

impl CpLearner {
    /// Its errors are estimates: what the working model missed of a slice is taken to be orthogonal to the result.
    pub(super) fn read_out(&self, axes: &[Axis], history: &History, control: &Control) -> Result<CpModel> {
        let options = &self.options;
        let last = axes.len() - 1;
        let width = self.sums.nrows();
        let rules = options.non_negative.resolve(axes)?;
        let stopping = options.fit.stopping(READ_OUT);
        let mut axes = axes.to_vec();
        axes[last].labels = history.labels();
        let shape: Vec<usize> = axes.iter().map(|axis| axis.len()).collect();
        let _memory = control.reserve(model_bytes(&shape, options.width()), || describe(&shape, options.rank))?;

        // Ages count from the last slice with data, or a long silence would fade everything to zero.
        let past = history.whole(width);
        let with_data = past.energies.iter().rposition(|&energy| energy > 0.0).map_or(0, |slice| slice + 1);
        let working: Vec<Factor> = self.factors.iter().zip(&shape).map(|(factor, &len)| factor.whole(len)).collect();
        let scales = fading(options.forget, &past.pauses[..with_data]);
        let recent = Kruskal::with_last(working.clone(), faded(&past.rows.row_range(0..with_data), &scales));
        let recent_norm2 = recent.norm2();
        let fit = if recent_norm2 > 0.0 {
            self.reduce(&recent, &rules, stopping, control)?
        } else {
            Fit {
                model: Kruskal::zeros(&shape, options.rank),
                loss: 0.0,
                history: vec![],
                stop_reason: StopReason::Converged,
            }
        };

        let whole = Kruskal::with_last(working, past.rows);
        let factors = &fit.model.factors[..last];
        let target = Plus::model(&whole).mttkrp(factors, last);
        let gram = Kruskal::gram_of(factors);
        let rows = rules.of(last).solve(&target, &gram);
        let explained = explained_by_row(&rows, &target, &gram);

        // The history runs on the faded data, so it is shifted to end at the estimate for all the slices.
        let norm2: f64 = past.energies.iter().sum();
        let total: f64 = explained.iter().sum();
        let error = |loss: f64| relative_error(norm2 - total + (loss - fit.loss), norm2);
        let mut summary = Summary::of(options.method.name(), &fit, stopping, error);
        summary.warnings.extend(self.warnings());
        let model = Kruskal::with_last(fit.model.without_last(), rows);
        Ok(CpModel::new(axes, model, rules.into(), summary, past.energies, &explained))
    }

    /// Fits the rank asked for to `wide`. A free mode is first folded to as many rows as there are columns.
    fn reduce(&self, wide: &Kruskal, rules: &Rules, stopping: Stopping, control: &Control) -> Result<Fit<Kruskal>> {
        let options = &self.options;
        let fold = |(mode, factor): (usize, &Factor)| match rules.is_free(mode).then(|| Root::of(factor.gram())) {
            Some(Root { root, dual }) => (Some(dual), Factor::from_matrix(&root)),
            None => (None, factor.clone()),
        };
        let (duals, factors): (Vec<_>, Vec<_>) = wide.factors.iter().enumerate().map(fold).unzip();
        let small = Kruskal { factors };
        let als = Als { data: &Plus::model(&small), mask: None, rules, control };
        let fit = options.fit.best_restart_at(&[u64::MAX], |random| {
            let start = match rules.are_free().then(|| small.clone()) {
                Some(exact) if exact.rank() == options.rank => exact,
                candidate => Search::new(als, options.rank, stopping).run(candidate, random)?,
            };
            als.run_watched(start, stopping, Stage::Fit)
        })?;
        let unfold = |(mode, folded): (usize, Factor)| match &duals[mode] {
            Some(dual) => wide.factors[mode].times(&dual.dot(&folded.view())),
            None => folded,
        };
        Ok(Fit { model: fit.model.factors.into_iter().enumerate().map(unfold).collect(), ..fit })
    }
}
