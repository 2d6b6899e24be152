//! SPADE (Gujral et al. 2020): PARAFAC2 over arriving subjects. H and V follow running sums, and a subject's U and
//! its row of W are never revisited.

mod sums;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use ndarray::Array2;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::history::{Block, History, Profiles};
use super::options::SessionOptions;
use super::{BatchReport, Session};
use crate::decompose::parafac2::{Arrivals, Parafac2Model, Parts, as_irregular, parafac2, rules_of, with_sign_of};
use crate::decompose::{Model, check_start_rank};
use crate::fit::{
    ComponentOptions, Control, NonNegativeModes, Record, Stopping, Summary, parse_options, relative_error,
};
use crate::kernel::{Factor, padded};
use crate::solve::Rules;
use crate::tensor::{AnyTensor, Axis, Irregular, check_shape};
use crate::{Result, ensure, error};
use sums::{Ages, Sums};

/// Enough to judge a subject on arrival, and to start its update.
const ARRIVAL: Stopping = Stopping::new(3, 1e-4);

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

#[derive(Clone, Debug)]
pub struct SpadeSession {
    options: SessionOptions<Spade>,
    /// The first and the last have only their names.
    axes: Vec<Axis>,
    learned: Option<Arc<Learned>>,
    history: History,
}

fn resolved(options: SessionOptions<Spade>, axes: &[Axis]) -> Result<SessionOptions<Spade>> {
    options.check()?;
    Ok(SessionOptions { non_negative: NonNegativeModes::of(&rules_of(&options.non_negative, axes)?), ..options })
}

/// The H and V of a model, without its subjects.
fn shared_of(parts: &Parts) -> Parts {
    Parts::new(parts.h.clone(), parts.v.clone(), Factor::zeros(0, parts.rank()))
}

impl SpadeSession {
    pub const KIND: &str = "spade-session";

    pub fn new(options: SessionOptions<Spade>, modes: &[Axis], init: Option<&Parafac2Model>) -> Result<Self> {
        let modes = init.map_or(modes, |model| &model.axes);
        let (options, axes) = (resolved(options, modes)?, modes.iter().map(Axis::emptied).collect());
        let mut session = Self { options, axes, learned: None, history: History::default() };
        if let Some(model) = init {
            check_start_rank(model, session.options.rank)?;
            let (last, parts, asked) = (modes.len() - 1, &model.parts, session.options.non_negative.resolve(modes)?);
            let rules = with_sign_of(&asked, &model.imposed.rules, last);
            let sums = Sums::of_model(parts, &model.ragged.starts, &session.ages(parts.w.rows()));
            session.learned =
                Some(Arc::new(Learned { shared: shared_of(parts), rules, sums, summary: model.summary.clone() }));
            session.axes[1..last].clone_from_slice(&modes[1..last]);
            let profiles =
                Profiles { ragged: model.ragged.clone(), u: parts.u.clone(), errors: model.slice_errors.clone() };
            let (labels, energies) = (modes[last].labels.clone(), model.slice_energies.clone());
            session.keep(Block::new(parts.w.clone(), labels, energies, model.slice_errors.clone()), profiles);
        }
        Ok(session)
    }

    fn ages(&self, subjects: usize) -> Ages {
        Ages { past: self.options.fade(subjects), subjects: self.options.fading(subjects) }
    }

    fn keep(&mut self, block: Block, profiles: Profiles) {
        let rebase = if self.history.slices() == 0 { block.rebase.clone() } else { Array2::eye(self.options.rank) };
        self.history.push(Block { rebase, profiles: Some(profiles), ..block });
    }

    fn first_fit(&self, tensor: &Irregular, control: &Control) -> Result<Parafac2Model> {
        let SessionOptions { rank, non_negative, fit, .. } = self.options.clone();
        parafac2(tensor, &ComponentOptions { rank, non_negative, fit }.into(), None, control)
            .map_err(|fault| fault.at("the first batch"))
    }

    pub fn from_record(mut record: Record) -> Result<Self> {
        let axes: Vec<Axis> = record.take("axes")?;
        let shape = Axis::shape_of(&axes);
        check_shape(&shape)?;
        ensure!(shape.len() >= 3, DamagedFile, "it has too few modes");
        let (options, sizes) = (resolved(record.take("options")?, &axes)?, &shape[1..shape.len() - 1]);
        let (rank, history) = (options.rank, History::restore(&mut record, options.rank, true)?);
        let learned = Learned {
            shared: Parts::new(
                record.take_factor("h", rank, rank)?,
                record.take_factors(sizes, rank)?,
                Factor::zeros(0, rank),
            ),
            rules: record.take::<NonNegativeModes>("nonNegative")?.resolve(&axes)?,
            sums: Sums::restore(&mut record, sizes, rank)?,
            summary: record.take("summary")?,
        };
        Ok(Self { options, axes, learned: Some(Arc::new(learned)), history })
    }
}

impl Session for SpadeSession {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn axes(&self) -> &[Axis] {
        &self.axes
    }

    fn history(&self) -> &History {
        &self.history
    }

    fn options(&self) -> Value {
        json!(self.options)
    }

    fn resolve(&self, given: Value) -> Result<Value> {
        Ok(json!(resolved(parse_options(given)?, &self.axes)?))
    }

    fn settings(&self) -> Value {
        json!(self.options.method)
    }

    fn bytes(&self) -> usize {
        self.history.bytes() + self.learned.as_ref().map_or(0, |learned| 2 * learned.sums.bytes())
    }

    fn update(&self, batch: &AnyTensor, explain: usize, control: &Control) -> Result<(Box<dyn Session>, BatchReport)> {
        batch.stored().refuse_missing("spade")?;
        let (tensor, rank) = (as_irregular(batch, control)?, self.options.rank);
        let arrivals = Arrivals::new(&tensor, &self.axes, rank, control)?;
        let labels = self.history.admit(&tensor.subject_axis().labels)?;
        let (slices, ages) = (arrivals.slices(control), self.ages(labels.len()));
        let (mut parts, errors, rules, summary) = match self.learned.as_deref() {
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
        let outliers = |subject, count| arrivals.outliers(&parts, subject, count);
        let mut report = BatchReport::on_arrival((&self.history, &labels), errors, (explain, control), outliers)?;

        let none = Sums::zeros(parts.v.len(), rank);
        let sums = self.learned.as_ref().map_or(&none, |learned| &learned.sums);
        if self.learned.is_some() && slices.data.norm2() > 0.0 {
            sums.fit(&slices, &mut parts, (&rules, &ages), self.options.refine)?;
            slices.finish(&mut parts)?;
        }
        let (sums, energies, losses) =
            (sums.with_batch(&slices, &parts, &ages)?, slices.energies(), slices.losses(&parts));
        report.relative_error = relative_error(losses.iter().sum(), slices.data.norm2());

        let mut next = self.clone();
        next.axes[1..=parts.v.len()].clone_from_slice(&arrivals.features);
        next.learned = Some(Arc::new(Learned { shared: shared_of(&parts), rules, sums, summary }));
        if !labels.is_empty() {
            let errors = losses.iter().zip(&energies).map(|(&loss, &energy)| relative_error(loss, energy)).collect();
            let profiles = Profiles { ragged: tensor.ragged().range(0..labels.len()), u: parts.u, errors };
            next.keep(Block::new(parts.w, labels, energies, report.slice_errors.clone()), profiles);
        }
        Ok((next.boxed(), report))
    }

    /// With one feature mode its error is exact. With more, the sums were taken with older factors, so it is an estimate.
    fn model(&self, control: &Control) -> Result<Box<dyn Model>> {
        let learned = self.learned.as_ref().ok_or_else(|| error!(InvalidData, "the session has no subjects yet"))?;
        let bytes = 4 * self.bytes() + 8 * padded(self.options.rank);
        let _memory = control.reserve(bytes as f64, || format!("a model of {} subjects", self.history.slices()))?;
        let Block { rows, labels, energies, profiles, .. } = self.history.whole(self.options.rank);
        let Profiles { ragged, u, errors } = profiles.expect("every block of this session has profiles");
        let (mut axes, norm2) = (self.axes.clone(), energies.iter().sum::<f64>());
        (axes[0].labels, axes[self.axes.len() - 1].labels) = (ragged.labels.clone(), labels);
        let relative_error = relative_error(norm2 - learned.sums.explained(&learned.shared.v), norm2);
        let summary = Summary { method: "spade".into(), relative_error, warnings: vec![], ..learned.summary.clone() };
        let parts = Parts { u, w: rows, ..learned.shared.clone() };
        Ok(Parafac2Model::new((axes, ragged), parts, learned.rules.clone().into(), summary, (energies, errors), None)
            .boxed())
    }

    fn to_record(&self) -> Record {
        let mut record = Record::default();
        record.put("options", &self.options);
        record.put("axes", &self.axes);
        self.history.save(&mut record);
        if let Some(Learned { shared, rules, sums, summary }) = self.learned.as_deref() {
            record.put("nonNegative", &NonNegativeModes::of(rules));
            record.put("summary", summary);
            record.put_factor("h", &shared.h);
            record.put_factors(&shared.v);
            sums.save(&mut record);
        }
        record
    }
}
