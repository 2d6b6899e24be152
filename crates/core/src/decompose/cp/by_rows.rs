//! The fits in which each row has a system of its own: of data with gaps, and of clicks.

use super::fit::error_of;
use super::terms::{Bounds, Clicked, Terms};
use super::{CpModel, Request};
use crate::fit::{Control, Descent, Objective, Random, Summary, descend_watched, relative_error};
use crate::kernel::{Kruskal, SparseOperand};
use crate::loss::{Als, Clicks, Confidence, Gaps, Loss, Role, Tuning, by_rows_bytes, describe};
use crate::rules::{Applied, Imposed};
use crate::solve::Rules;
use crate::tensor::{Absent, Axis, Data, Tensor};
use crate::{Result, ensure, quoted};

pub(super) const IMPLICIT: &str = "`loss` implicit";
const WITH_GAPS: &str = "a fit with gaps";
/// Least squares is safe where each label has this many entries for each component; or fewer, if it has most of its cells.
const AMPLE: usize = 10;
const AMPLE_IF_MOSTLY_THERE: usize = 3;

impl Request<'_> {
    /// Whether the data is fitted by variational Bayes; and if that was not asked for, why.
    pub(super) fn shrinks(&self, data: &Data) -> Result<(bool, Option<String>)> {
        let asked = self.options.shrink;
        let loss = self.options.loss;
        if asked == Some(true) {
            ensure!(loss == Loss::Squares, InvalidOption, "`shrink` applies only to the `loss` squares");
            let has_cells = data.has_gaps() || matches!(data, Data::Dense(_));
            ensure!(has_cells, InvalidOption, "`shrink` needs dense data, or sparse data with `absent` missing");
        }
        if asked.is_some() || loss != Loss::Squares || data.has_gaps() {
            return Ok((asked.unwrap_or(loss == Loss::Squares), None));
        }
        let scarce = self.scarce_label(data).filter(|_| self.check_gap_rules().is_ok());
        let warning = |label: String| {
            format!(
                "{label}, too few for least squares at this rank, so the model was fitted by variational Bayes; \
                 `shrink` true or false chooses"
            )
        };
        Ok((scarce.is_some(), scarce.map(warning)))
    }

    /// Of dense data with NaN, one that could make least squares predict wildly.
    fn scarce_label(&self, data: &Data) -> Option<String> {
        let dense = data.holed()?;
        let rank = self.options.components.rank;
        let mut counts: Vec<Vec<usize>> = dense.shape().iter().map(|&size| vec![0; size]).collect();
        dense.for_each_cell(|index, value| {
            counts.iter_mut().zip(index).for_each(|(counts, &i)| counts[i as usize] += usize::from(!value.is_nan()));
        });
        self.axes.iter().zip(counts).find_map(|(axis, counts)| {
            let cells = dense.values().len() / axis.len();
            let (label, count) = counts.into_iter().enumerate().min_by_key(|(_, count)| *count)?;
            let needed = rank * if 2 * count >= cells { AMPLE_IF_MOSTLY_THERE } else { AMPLE };
            let name = quoted(&axis.name);
            let label = quoted(&axis.labels.get(label));
            (count < needed.min(cells)).then(|| format!("{name} {label} has {count} observed cells"))
        })
    }

    fn check_gap_rules(&self) -> Result<()> {
        self.constraints.refuse_unless(WITH_GAPS, |_, rule| Gaps::RULES.contains(&rule))?;
        let is_given = (0..self.axes.len()).any(|mode| self.constraints.strength(mode, "smooth").is_some());
        ensure!(!is_given, InvalidOption, "`constraints`: {WITH_GAPS} learns the strength of smooth, and takes none");
        self.check_some_mode_is_learned()
    }

    fn check_some_mode_is_learned(&self) -> Result<()> {
        let fixed = self.constraints.fixed_factors().len();
        ensure!(fixed < self.axes.len(), InvalidOption, "`constraints`: this fit needs a mode that is not fixed");
        Ok(())
    }

    fn role_of(&self, mode: usize) -> Role {
        match self.constraints.has(mode, "smooth") && self.axes[mode].len() > 2 {
            _ if self.constraints.has(mode, "fixed") => Role::Fixed,
            true => Role::Smooth,
            false => Role::Plain,
        }
    }

    pub(super) fn fit_gaps(mut self, data: &Data, control: &Control) -> Result<CpModel> {
        self.check_gap_rules()?;
        ensure!(data.observed() > 0.0, InvalidData, "there is nothing to fit: every cell is missing");
        let options = &self.options.components;
        let shape = data.shape();
        let bytes = by_rows_bytes(data.observed(), shape, options.rank + Gaps::SPARE_COMPONENTS);
        let _memory = control.reserve(bytes, || describe(shape, options.rank))?;
        let listed = data.listed(Absent::Missing)?;
        let signs = self.constraints.signs();
        let gaps = Gaps::new(&listed, &signs, (0..shape.len()).map(|mode| self.role_of(mode)).collect(), control);
        let stopping = options.fit.stopping(gaps.default_stopping(options.rank));
        let fit = options.fit.best_restart(self.given.take(), |given, random| {
            let start = match given {
                Some(model) => gaps.warmed(gaps.believing(model))?,
                None => gaps.started(options.rank, self.constraints.fixed_factors(), random)?,
            };
            descend_watched(&gaps, start, stopping, control)
        })?;
        let mut summary = Summary::of("cp", &fit, stopping, |loss| gaps.objective().figure(loss));
        let imposed = self.constraints.reported(|mode| Gaps::strengths(&fit.model, mode));
        let (mut model, posterior, unit) = gaps.finish(fit.model);

        let carrier = gaps.roles.iter().rposition(|role| *role != Role::Fixed).expect("it was checked for");
        model.factors[carrier].map_in_place(|value| unit * value);
        let energies = data.energies(data.last_mode());
        let losses = gaps.slice_losses(&model);
        let explained: Vec<f64> = energies.iter().zip(&losses).map(|(energy, loss)| energy - loss).collect();
        summary.relative_error = relative_error(losses.iter().sum(), data.norm2());
        summary.warnings.extend(
            (0..shape.len()).filter_map(|mode| unseen_warning(&self.axes[mode], gaps.seen(mode), gaps.roles[mode])),
        );
        let (model, mut arrangement) =
            CpModel::arranged(self.axes.to_vec(), model, imposed, summary, energies, &explained);
        arrangement.divisors[carrier] /= unit;
        let terms = Terms::Gaps(posterior.arranged(&arrangement), Bounds::of(listed.by_slice().values()));
        Ok(CpModel { terms, ..model })
    }

    pub(super) fn fit_clicks(mut self, tensor: &Tensor, control: &Control) -> Result<CpModel> {
        let data = tensor.data();
        let options = &self.options.components;
        let order = self.axes.len();
        self.constraints.refuse_unless(IMPLICIT, |_, rule| Clicks::RULES.contains(&rule))?;
        self.check_some_mode_is_learned()?;
        check_clicks(tensor)?;
        data.refuse_empty()?;
        let bytes = by_rows_bytes(data.non_zeros() as f64, data.shape(), options.rank);
        let _memory = control.reserve(bytes, || describe(data.shape(), options.rank))?;
        let listed = data.listed(Absent::Zero)?;
        let rules = &self.constraints.signs();
        let given = self.given.take();
        let fixed = self.constraints.fixed_factors();
        let is_fixed: &Vec<bool> = &(0..order).map(|mode| fixed.contains_key(&mode)).collect();
        let drawn = |clicks: &Clicks<'_>, random: &mut Random| {
            let mut model = clicks.drawn(options.rank, random);
            fixed.iter().for_each(|(&mode, given)| model.factors[mode].clone_from(given));
            model
        };
        let (ridges, confidence) = match self.given_ridges() {
            Some(ridges) => (ridges, Confidence::Equal),
            None => {
                let rank = options.rank;
                let seed = options.fit.seed;
                let tuning = Tuning { data: &listed, rules, is_fixed, start: &drawn, rank, seed, control };
                tuning.choose().map(|(ridge, confidence)| (vec![ridge; order], confidence))?
            }
        };

        let roots = SparseOperand::owning(confidence.roots(&listed));
        let clicks = Clicks { data: &roots, ridges: &ridges, rules, is_fixed, control };
        let stopping = options.fit.stopping(clicks.default_stopping(options.rank));
        let mut fit = options.fit.best_restart(given, |given: Option<Kruskal>, random| {
            let start = given.map_or_else(|| drawn(&clicks, random), |model| clicks.feasible(model));
            descend_watched(&clicks, start, stopping, control)
        })?;
        clicks.finish(&mut fit.model);
        let mut summary = Summary::of("cp", &fit, stopping, |loss| clicks.objective().figure(loss));
        let als = Als { data: &SparseOperand::new(&listed), mask: None, rules: Rules::FREE, control };
        let energies = data.energies(order - 1);
        let explained = als.explained_by_slice(&fit.model);
        summary.relative_error = error_of(als, &explained);
        let imposed = self.with_ridges(&ridges);
        let (model, arrangement) =
            CpModel::arranged(self.axes.to_vec(), fit.model, imposed, summary, energies, &explained);
        let ridges = clicks
            .priors(options.rank)
            .iter()
            .enumerate()
            .map(|(mode, ridge)| ridge.arranged(mode, &arrangement))
            .collect();
        let mut model = CpModel { terms: Terms::Clicks(Clicked { confidence, ridges }), ..model.under(Loss::Implicit) };
        if model.weights.iter().all(|&weight| weight == 0.0) {
            model.summary.warnings.push("the ridge leaves every component at zero; give a smaller one, or none".into());
        }
        Ok(model)
    }

    /// Only their product bears on the model, so a mode without one takes the geometric mean of the others.
    fn given_ridges(&self) -> Option<Vec<f64>> {
        let given: Vec<Option<f64>> =
            (0..self.axes.len()).map(|mode| self.constraints.strength(mode, "ridge")).collect();
        let count = given.iter().flatten().count();
        let mean = given.iter().flatten().product::<f64>().powf(1.0 / count as f64);
        (count > 0).then(|| given.iter().map(|strength| strength.unwrap_or(mean)).collect())
    }

    /// Every mode's ridge is reported, whether it was asked for or not.
    fn with_ridges(&self, ridges: &[f64]) -> Imposed {
        let mut imposed = self.constraints.reported(|_| vec![]);
        imposed.applied.retain(|applied| applied.rule != "ridge");
        let rank = self.options.components.rank;
        let chosen = self.given_ridges().is_none();
        for (axis, &ridge) in self.axes.iter().zip(ridges) {
            imposed.applied.push(Applied {
                mode: axis.name.clone(),
                rule: "ridge".into(),
                strengths: vec![ridge; rank],
                chosen,
            });
        }
        imposed
    }
}

pub(super) fn check_clicks(tensor: &Tensor) -> Result<()> {
    let is_whole = !tensor.data().has_gaps() && tensor.data().missing() == 0;
    ensure!(
        is_whole,
        MissingValues,
        "{IMPLICIT} does not take missing values: to it, a cell without an entry is a weak no"
    );
    tensor.refuse_negative(IMPLICIT)
}

/// `seen` are the labels with data, in rising order.
fn unseen_warning(axis: &Axis, seen: &[u32], role: Role) -> Option<String> {
    let count = axis.len() - seen.len();
    let first = (0..).zip(seen).position(|(place, &label)| place != label).unwrap_or(seen.len());
    let guess = if role == Role::Smooth { "from their neighbours" } else { "as average" };
    (count > 0 && role != Role::Fixed).then(|| {
        let name = quoted(&axis.name);
        let first = quoted(&axis.labels.get(first));
        format!("in {name}, labels with no data are predicted {guess}: {count} of them, the first being {first}")
    })
}
