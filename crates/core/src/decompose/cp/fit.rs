//! The whole of a CP fit, wherever its data lies.

use super::by_rows::IMPLICIT;
use super::{CpModel, CpOptions};
use crate::decompose::check_start_rank;
use crate::fit::{Control, Objective, Random, Stage, Stopping, Summary, relative_error};
use crate::kernel::{Entrywise, Kruskal, Operand};
use crate::loss::{Als, CpLoss, Draft, Drafted, Loss, Poisson, Precision, Search, finish};
use crate::rules::{Constraints, Earlier};
use crate::solve::Mask;
use crate::tensor::Axis;
use crate::{Result, ensure, error};

/// Rules begin from a fit without them, which need not be exact.
const RELAXED: Stopping = Stopping::new(50, 1e-5);
/// Rules that keep less than this share of what a model explained get a warning.
const LEAST_KEPT: f64 = 0.8;
pub(super) const POISSON: &str = "`loss` poisson";

/// Data, in the form that each loss needs.
pub trait Source {
    /// The squared norms of the slices.
    fn energies(&self) -> Vec<f64>;

    /// With zeros for missing values.
    fn operand(&self) -> Box<dyn Operand + '_>;

    /// Refuses a negative value, in the name of `user`.
    fn counts(&self, user: &str) -> Result<Box<dyn Entrywise + '_>>;

    fn mask(&self) -> Option<Mask<'_>>;
}

/// Checked options, for data with these axes.
pub struct Request<'a> {
    pub(super) axes: &'a [Axis],
    pub(super) options: &'a CpOptions,
    pub(super) constraints: Constraints,
    pub(super) given: Option<Kruskal>,
}

impl<'a> Request<'a> {
    pub fn new(axes: &'a [Axis], options: &'a CpOptions, init: Option<&CpModel>) -> Result<Self> {
        let signs = options.components.checked(axes)?;
        init.map(|model| check_start_rank(model, options.components.rank)).transpose()?;
        let earlier = init.map(|model| Earlier { axes: &model.axes, factors: model.factors.iter().collect() });
        let mut constraints = Constraints::new(&options.constraints, (&options.components, signs), axes, earlier)?;
        if options.loss == Loss::Poisson {
            constraints.refuse_unless(POISSON, |_, rule| Poisson::RULES.contains(&rule))?;
            let is_rate =
                constraints.fixed_factors().values().flat_map(|factor| factor.values()).all(|&value| value >= 0.0);
            ensure!(is_rate, InvalidOption, "{POISSON} cannot take a fixed factor with negative entries");
            constraints.make_non_negative();
        }
        let given = constraints.start_from(init.map(|model| model.matched_to(axes)))?;
        Ok(Self { axes, options, constraints, given })
    }

    pub fn fit(self, source: &dyn Source, control: &Control) -> Result<CpModel> {
        let rules = &self.constraints.relaxed();
        let mask = source.mask();
        let rank = self.options.components.rank;
        let mask = mask.as_ref();
        let energies = source.energies();
        match self.options.loss {
            Loss::Squares => {
                let als = Als { data: &*source.operand(), mask, rules, control };
                self.fit_under(als, als, energies)
            }
            Loss::Poisson => {
                let data = &*source.counts(POISSON)?;
                self.fit_under(
                    Poisson::new(data, mask, rules, rank, control),
                    Als { data, mask, rules, control },
                    energies,
                )
            }
            Loss::Implicit => Err(error!(InvalidOption, "{IMPLICIT} needs the data on one machine")),
        }
    }

    /// `loss` and `als` have the relaxed rules. Whatever the loss, `als` finds the squared errors.
    fn fit_under(mut self, loss: impl Drafted, als: Als<'_>, energies: Vec<f64>) -> Result<CpModel> {
        let options = &self.options.components;
        let stopping = options.fit.stopping(loss.default_stopping(options.rank));
        let mut relaxed_error: f64 = 1.0;
        let (mut fit, imposed) = options.fit.best_restart(self.given.take(), |given, random| {
            let (start, earlier) = self.start(loss, given, stopping, random)?;
            if !self.constraints.are_plain() {
                relaxed_error = relaxed_error.min(error_of(als, &als.explained_by_slice(&start)));
            }
            let (start, imposed) = self.constraints.impose(&loss, (start, als.rules), stopping)?;
            let fit = finish(loss.under(&imposed.rules), start, &earlier, stopping)?;
            Ok((fit, imposed))
        })?;
        loss.under(&imposed.rules).finish(&mut fit.model);
        let mut summary = Summary::of("cp", &fit, stopping, |value| loss.objective().figure(value));
        let explained = als.explained_by_slice(&fit.model);
        if self.options.loss != Loss::Squares || !imposed.rules.are_plain() {
            summary.relative_error = error_of(als, &explained);
            summary.warnings.extend(cost_warning(relaxed_error, summary.relative_error));
        }
        let model = CpModel::new(self.axes.to_vec(), fit.model, imposed, summary, energies, &explained);
        Ok(model.under(self.options.loss))
    }

    /// A model under the relaxed rules, and the losses of any of the fit's own iterations that led to it.
    fn start(
        &self,
        loss: impl Drafted,
        given: Option<Kruskal>,
        stopping: Stopping,
        random: &mut Random,
    ) -> Result<(Kruskal, Vec<f64>)> {
        let rank = self.options.components.rank;
        let is_plain = self.constraints.are_plain();
        let has_fixed = !self.constraints.fixed_factors().is_empty();
        let (start, earlier) = match given {
            Some(model) if !has_fixed => return Ok((loss.feasible(model), vec![])),
            Some(model) => (loss.feasible(model), vec![]),
            // The search adds components, for which a fixed factor has no columns.
            None if has_fixed => (loss.drawn(rank, random)?, vec![]),
            None => self.search(
                loss,
                Draft { rank, init: self.options.components.fit.init, stopping, descends: is_plain },
                random,
            )?,
        };
        if is_plain {
            return Ok((start, earlier));
        }
        Ok((loss.run_watched(start, RELAXED.within(stopping), Stage::Start)?.model, vec![]))
    }

    fn search(&self, loss: impl Drafted, draft: Draft, random: &mut Random) -> Result<(Kruskal, Vec<f64>)> {
        if self.options.precision == Precision::Mixed
            && let Some(fit) = loss.draft(draft, random)?
        {
            return Ok((fit.model, fit.history));
        }
        Ok((Search::new(loss, draft.rank, draft.stopping).start(draft.init, random)?, vec![]))
    }
}

pub(super) fn error_of(als: Als<'_>, explained_by_slice: &[f64]) -> f64 {
    relative_error(als.data.norm2() - explained_by_slice.iter().sum::<f64>(), als.data.norm2())
}

/// From the relative errors before the rules were imposed, and after.
fn cost_warning(relaxed: f64, ruled: f64) -> Option<String> {
    let [relaxed_share, ruled_share] = [relaxed, ruled].map(|error| (1.0 - error * error).max(0.0));
    (ruled_share < LEAST_KEPT * relaxed_share).then(|| {
        format!(
            "`constraints` raised the relative error from {relaxed:.3} to {ruled:.3}, so the data may not meet those rules"
        )
    })
}
