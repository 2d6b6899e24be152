//! SPADE (Gujral et al. 2020): PARAFAC2 over arriving subjects. H and V follow running sums, and a subject's U and
//! its row of W are never revisited.
//!
//! Start at [`SpadeLearner`]. `sums` has the running sums, and one update.

mod sums;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use ndarray::Array2;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Session;
use super::history::{Block, History, Profiles};
use super::learner::{Arrival, Learner, Lesson};
use super::options::{Ages, SessionOptions};
use crate::decompose::parafac2::{Arrivals, Parafac2Model, Parts, as_irregular, parafac2, rules_of, with_sign_of};
use crate::decompose::{Model, check_start_rank};
use crate::fit::{
    ComponentOptions, Control, NonNegativeModes, Record, Stopping, Summary, parse_options, relative_error,
};
use crate::kernel::{Factor, padded};
use crate::solve::Rules;
use crate::tensor::{Axis, Irregular};
use crate::{Result, ensure, error};
use sums::Sums;

/// Enough to judge a subject on arrival, and to start its update.
const ARRIVAL: Stopping = Stopping::new(3, 1e-4);

/// The method has no options of its own. This saves its name with the shared ones.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(tag = "method", rename_all = "lowercase")]
pub enum Spade {
    #[default]
    Spade,
}

#[derive(Debug)]
struct Learned {
    /// H and V, which keep the scale that the sums have tied them to. It has no subjects.
    shared: Parts,
    /// With that of W as the first fit decided.
    rules: Rules,
    sums: Sums,
    /// Of the first fit.
    summary: Summary,
}

#[derive(Debug)]
pub struct SpadeLearner {
    options: SessionOptions<Spade>,
    learned: Option<Learned>,
}

fn resolved(options: SessionOptions<Spade>, axes: &[Axis]) -> Result<SessionOptions<Spade>> {
    options.check()?;
    Ok(SessionOptions { non_negative: NonNegativeModes::of(&rules_of(&options.non_negative, axes)?), ..options })
}

/// The H and V of a model, without its subjects.
fn shared_of(parts: &Parts) -> Parts {
    Parts::new(parts.h.clone(), parts.v.clone(), Factor::zeros(0, parts.rank()))
}

impl SpadeLearner {
    pub const KIND: &str = "spade-session";

    /// The session's first axis has no labels: each subject's rows are in the history.
    pub fn begin(options: SessionOptions<Spade>, modes: &[Axis], init: Option<&Parafac2Model>) -> Result<Session> {
        let options = resolved(options, modes)?;
        let mut axes: Vec<Axis> = modes.iter().map(Axis::emptied).collect();
        let Some(model) = init else {
            return Ok(Session::of(Self { options, learned: None }, axes, History::default()));
        };
        check_start_rank(model, options.rank)?;
        let last = modes.len() - 1;
        let parts = &model.parts;
        let rules = with_sign_of(&options.non_negative.resolve(modes)?, &model.imposed.rules, last);
        let sums = Sums::of_model(parts, &model.ragged.starts, &Ages::of_batch(options.forget, 0.0, parts.w.rows()));
        let learned = Some(Learned { shared: shared_of(parts), rules, sums, summary: model.summary.clone() });
        axes[1..last].clone_from_slice(&modes[1..last]);
        let labels = modes[last].labels.clone();
        let errors = model.slice_errors.clone();
        let profiles = Some(Profiles { ragged: model.ragged.clone(), u: parts.u.clone(), errors: errors.clone() });
        let block = Block { profiles, ..Block::new(parts.w.clone(), labels, model.slice_energies.clone(), errors) };
        Ok(Session::of(Self { options, learned }, axes, History::of(block)))
    }

    pub fn restore(record: &mut Record, axes: Vec<Axis>) -> Result<Session> {
        ensure!(axes.len() >= 3, DamagedFile, "it has too few modes");
        let options = resolved(record.take("options")?, &axes)?;
        let sizes = Axis::shape_of(&axes[1..axes.len() - 1]);
        let rank = options.rank;
        let history = History::restore(record, options.rank, true)?;
        let learned = Learned {
            shared: Parts::new(
                record.take_factor("h", rank, rank)?,
                record.take_factors(&sizes, rank)?,
                Factor::zeros(0, rank),
            ),
            rules: record.take::<NonNegativeModes>("nonNegative")?.resolve(&axes)?,
            sums: Sums::restore(record, &sizes, rank)?,
            summary: record.take("summary")?,
        };
        Ok(Session::of(Self { options, learned: Some(learned) }, axes, history))
    }

    fn first_fit(&self, tensor: &Irregular, control: &Control) -> Result<Parafac2Model> {
        let SessionOptions { rank, non_negative, fit, .. } = self.options.clone();
        parafac2(tensor, &ComponentOptions { rank, non_negative, fit }.into(), None, control)
            .map_err(|fault| fault.at("the first batch"))
    }
}

impl Learner for SpadeLearner {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn options(&self) -> Value {
        json!(self.options)
    }

    fn resolve(&self, given: Value, axes: &[Axis]) -> Result<Value> {
        Ok(json!(resolved(parse_options(given)?, axes)?))
    }

    fn settings(&self) -> Value {
        json!(self.options.method)
    }

    fn forget(&self) -> f64 {
        self.options.forget
    }

    fn bytes(&self) -> usize {
        self.learned.as_ref().map_or(0, |learned| 2 * learned.sums.bytes())
    }

    fn learn(&self, arrival: &Arrival<'_>) -> Result<Lesson> {
        let Arrival { batch, labels, ages, control, .. } = arrival;
        batch.stored().refuse_missing("spade")?;
        let tensor = as_irregular(batch, control)?;
        let rank = self.options.rank;
        let arrivals = Arrivals::new(&tensor, arrival.axes, rank, control)?;
        let slices = arrivals.slices(control);
        let (mut parts, errors, rules, summary) = match &self.learned {
            Some(Learned { shared, rules, summary, .. }) => {
                let (parts, errors) = arrivals.project(&slices, shared, rules, ARRIVAL)?;
                (parts, errors, rules.clone(), summary.clone())
            }
            None => {
                let Parafac2Model { mut parts, slice_errors, imposed, summary, .. } =
                    self.first_fit(&tensor, control)?;
                let u = parts.u.clone();
                slices.add_phantoms(&mut parts, &u);
                (parts, slice_errors, imposed.rules, summary)
            }
        };
        let energies = slices.energies();
        let unusual =
            arrival.unusual(&energies, &errors, |subject, count| arrivals.outliers(&parts, subject, count))?;

        let none = Sums::zeros(parts.v.len(), rank);
        let sums = self.learned.as_ref().map_or(&none, |learned| &learned.sums);
        if self.learned.is_some() && slices.data.norm2() > 0.0 {
            sums.fit(&slices, &mut parts, &rules, ages, self.options.refine)?;
            slices.finish(&mut parts)?;
        }
        let sums = sums.with_batch(&slices, &parts, ages)?;
        let losses = slices.losses(&parts);
        let learned = Some(Learned { shared: shared_of(&parts), rules, sums, summary });

        let fitted = losses.iter().zip(&energies).map(|(&loss, &energy)| relative_error(loss, energy)).collect();
        let profiles = Some(Profiles { ragged: tensor.ragged().range(0..labels.len()), u: parts.u, errors: fitted });
        let mut block = Block { profiles, ..Block::new(parts.w, (*labels).clone(), energies, errors) };
        if arrival.history.slices() > 0 {
            block.rebase = Array2::eye(rank);
        }
        Ok(Lesson {
            learner: Arc::new(Self { options: self.options.clone(), learned }),
            axes: [&arrival.axes[..1], &arrivals.features].concat(),
            block,
            relative_error: relative_error(losses.iter().sum(), slices.data.norm2()),
            unusual,
        })
    }

    /// With one feature mode its error is exact. With more, the sums were taken with older factors, so it is an estimate.
    fn model(&self, axes: &[Axis], history: &History, control: &Control) -> Result<Box<dyn Model>> {
        let learned = self.learned.as_ref().ok_or_else(|| error!(InvalidData, "the session has no subjects yet"))?;
        let bytes = 4 * (self.bytes() + history.bytes()) + 8 * padded(self.options.rank);
        let _memory = control.reserve(bytes as f64, || format!("a model of {} subjects", history.slices()))?;
        let Block { rows, labels, energies, profiles, .. } = history.whole(self.options.rank);
        let Profiles { ragged, u, errors } = profiles.expect("every block of this session has profiles");
        let last = axes.len() - 1;
        let mut axes = axes.to_vec();
        let norm2 = energies.iter().sum::<f64>();
        (axes[0].labels, axes[last].labels) = (ragged.labels.clone(), labels);
        let relative_error = relative_error(norm2 - learned.sums.explained(&learned.shared.v), norm2);
        let summary = Summary { method: "spade".into(), relative_error, warnings: vec![], ..learned.summary.clone() };
        let parts = Parts { u, w: rows, ..learned.shared.clone() };
        Ok(Parafac2Model::new((axes, ragged), parts, learned.rules.clone().into(), summary, (energies, errors), None)
            .boxed())
    }

    fn save(&self, record: &mut Record) {
        if let Some(Learned { shared, rules, sums, summary }) = &self.learned {
            record.put("nonNegative", &NonNegativeModes::of(rules));
            record.put("summary", summary);
            record.put_factor("h", &shared.h);
            record.put_factors(&shared.v);
            sums.save(record);
        }
    }
}
