//! The arithmetic of one update: the working model, as a stand-in for the past, is fitted together with the batch.

use ndarray::Array2;

use super::StreamOptions;
use super::fold::Fold;
use crate::Result;
use crate::decompose::cp::{Als, Batch, Search, project, prune, spare};
use crate::fit::{Control, Random, Stage, Stopping, best_of};
use crate::kernel::{Factor, Kruskal, Operand, Plus, operand};
use crate::linalg::{Root, gram_inverse};

const FIRST_FIT: Stopping = Stopping::new(30, 1e-8);
const REFINE: Stopping = Stopping::sweeps(3);

/// What a session knows of the slices that it has seen.
#[derive(Clone, Debug)]
pub struct Working {
    /// Unit columns, for every mode but the last. They have no columns until data arrives.
    pub factors: Vec<Factor>,
    /// The running sum of the last mode's rows times themselves, faded by `forget`.
    pub sums: Array2<f64>,
}

/// One batch on its way into a session.
pub struct Update<'a> {
    pub options: &'a StreamOptions,
    pub factors: &'a [Factor],
    /// The session's sums, faded by this batch's slices.
    pub sums: &'a Array2<f64>,
    /// The batch, with its older slices faded.
    pub batch: &'a Batch<'a>,
    /// The sizes of every mode but the last, with the batch's new labels.
    pub sizes: &'a [usize],
    pub control: &'a Control,
}

impl Update<'_> {
    /// The new factors, and the matrix that takes an old row of the last mode into their basis.
    pub fn run(&self, random: &mut Random) -> Result<(Vec<Factor>, Array2<f64>)> {
        let (folds, old): (Vec<Fold<'_>>, Vec<Factor>) =
            self.factors.iter().zip(&self.batch.places).map(|(factor, touched)| Fold::new(factor, touched)).unzip();
        let (data, last) = (operand(&self.batch.data), self.factors.len());

        // A few pseudo-slices, after the batch's own, have the same sums of products as all the real ones.
        let pseudo_slices = Factor::from_view(Root::of(self.sums).root.view());
        let has_past = pseudo_slices.rows() > 0;
        let past = Kruskal::with_last(
            old,
            Factor::zeros(self.batch.data.slices(), pseudo_slices.columns()).above(&pseudo_slices),
        );
        let both = Plus::stacked(&*data, &past);
        let model =
            if has_past { self.learn(&both, &past.factors[..last], random)? } else { self.first_fit(&both, random)? };

        let new = model.without_last();
        let crosses = past.factors.iter().zip(&new).map(|(old, new)| old.cross(new));
        let rebase = crosses.reduce(|a, b| a * b).expect("there is a mode").dot(&gram_inverse(&Kruskal::gram_of(&new)));
        let unfolded = folds.iter().zip(&new).zip(self.sizes).map(|((fold, factor), &rows)| fold.unfold(factor, rows));
        Ok((unfolded.collect(), rebase))
    }

    fn first_fit(&self, data: &dyn Operand, random: &mut Random) -> Result<Kruskal> {
        let (als, fit) = (Als::free(data, self.control), &self.options.fit);
        let stopping = fit.stopping(FIRST_FIT);
        let fits = (0..fit.restarts).map(|_| {
            let start = Search::new(als, self.options.width(), stopping).with_starts(1).start(fit.init, random)?;
            als.run_watched(start, stopping, Stage::Fit)
        });
        Ok(best_of(fits)?.model)
    }

    fn learn(&self, both: &dyn Operand, old: &[Factor], random: &mut Random) -> Result<Kruskal> {
        let als = Als::free(both, self.control);
        let present = project(both, old.to_vec());
        if !self.options.refine {
            // OnlineCP (Zhou et al. 2016): the new rows of the last mode, then each other factor from the running sums.
            return Ok(als.run_watched(present, Stopping::sweeps(1), Stage::Fit)?.model);
        }
        let start = als.widened(&present, spare(self.options.rank), random)?;
        let wide = als.run_watched(start, REFINE, Stage::Start)?.model;
        Ok(als.run_watched(prune(wide, self.options.width()), REFINE, Stage::Fit)?.model)
    }
}
