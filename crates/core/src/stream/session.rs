//! The shell of every session: it admits a batch, has the method learn from it, keeps the history, and reports.
//! A session is immutable: an update builds the next one, so it applies whole or not at all.

use std::borrow::Cow;
use std::sync::Arc;

use serde_json::{Value, json};

use super::admission::{Admitted, admit};
use super::cp::CpLearner;
use super::history::{Block, History};
use super::learner::{Arrival, Learner};
use super::online_btd::BtdLearner;
use super::options::Ages;
use super::report::BatchReport;
use super::spade::SpadeLearner;
use crate::decompose::Model;
use crate::fit::{Control, Record, parse_options};
use crate::tensor::{AnyTensor, Axis, Preparation, check_shape};
use crate::time::Grid;
use crate::{Result, error, quoted};

/// What a slice takes in the report and the history, even if it is empty.
const SLICE_BYTES: usize = 200;

#[derive(Clone, Debug)]
pub struct Session {
    learner: Arc<dyn Learner>,
    /// The last has no labels: those are in the history.
    axes: Vec<Axis>,
    history: History,
}

impl Session {
    /// A session of the `method` that the options name, for data with these modes. With `init`, it has that model's slices.
    pub fn new(options: Value, modes: &[Axis], init: Option<&dyn Model>) -> Result<Self> {
        let method = options["method"].as_str().unwrap_or_default().to_owned();
        let user = format!("`init` of {method}");
        let modes = init.map_or(modes, |model| model.axes());
        match &*method {
            "online-cp" | "sambaten" | "octen" => {
                let init = init.map(|model| model.narrow(&user)).transpose()?;
                CpLearner::begin(parse_options(options)?, modes, init)
            }
            "spade" => {
                let init = init.map(|model| model.narrow(&user)).transpose()?;
                SpadeLearner::begin(parse_options(options)?, modes, init)
            }
            "online-btd" => BtdLearner::begin(parse_options(options)?, modes, init),
            _ => Err(error!(InvalidOption, "there is no streaming method {}", quoted(&method))),
        }
    }

    /// The session in a record of this kind; none, if no session is of that kind.
    pub fn restore(kind: &str, mut record: Record) -> Option<Result<Self>> {
        let restore = match kind {
            CpLearner::KIND => CpLearner::restore,
            SpadeLearner::KIND => SpadeLearner::restore,
            BtdLearner::KIND => BtdLearner::restore,
            _ => return None,
        };
        Some(record.take::<Vec<Axis>>("axes").and_then(|axes| {
            check_shape(&Axis::shape_of(&axes))?;
            restore(&mut record, axes)
        }))
    }

    pub(super) fn of(learner: impl Learner + 'static, mut axes: Vec<Axis>, history: History) -> Self {
        if let Some(last) = axes.last_mut() {
            *last = last.emptied();
        }
        Self { learner: Arc::new(learner), axes, history }
    }

    pub fn history(&self) -> &History {
        &self.history
    }

    /// With every slice's label.
    pub fn last_axis(&self) -> Axis {
        Axis { labels: self.history.labels(), ..self.axes[self.axes.len() - 1].clone() }
    }

    fn grid(&self) -> Option<Grid> {
        self.axes[self.axes.len() - 1].grid
    }

    pub fn bytes(&self) -> usize {
        self.learner.bytes() + self.history.bytes()
    }

    /// The session after a batch. The report explains the `explain` most unusual slices.
    pub fn update(&self, batch: &AnyTensor, explain: usize, control: &Control) -> Result<(Self, BatchReport)> {
        Axis::check_same_modes(&self.axes, batch.axes())?;
        let batch = &*batch.prepared_like(&self.axes, control)?;
        let slices = batch.axes().last().map_or(0, Axis::len);
        let _memory = control.reserve((SLICE_BYTES * slices) as f64, || format!("a batch of {slices} slices"))?;
        let Admitted { labels, grid, pause } = admit(&self.history, self.grid(), batch)?;
        let forget = self.learner.forget();
        let ages = Ages::of_batch(forget, pause, labels.len());
        let axes = &self.axes[..];
        let history = &self.history;
        let lesson = self.learner.learn(&Arrival { batch, labels: &labels, ages, axes, history, explain, control })?;
        let report = BatchReport {
            slices: history.slices() + labels.len(),
            labels: labels.iter().map(Cow::into_owned).collect(),
            relative_error: lesson.relative_error,
            slice_errors: lesson.block.errors.clone(),
            unusual: lesson.unusual,
            warnings: lesson.learner.warnings(),
        };
        if labels.is_empty() {
            return Ok((self.clone(), report));
        }
        let mut next = Self { learner: lesson.learner, axes: lesson.axes, history: history.clone() };
        next.axes.push(Axis { grid, ..axes[axes.len() - 1].clone() });
        // Without forgetting a pause changes nothing, and a file that notes none opens in more releases.
        next.history.push(Block::after_pause(lesson.block, if forget < 1.0 { pause } else { 0.0 }));
        Ok((next, report))
    }

    /// The model of every slice so far.
    pub fn model(&self, control: &Control) -> Result<Box<dyn Model>> {
        self.learner.model(&self.axes, &self.history, control)
    }

    pub fn to_record(&self) -> Record {
        let mut record = Record::default();
        record.put("kind", &self.learner.kind());
        record.put("options", &self.learner.options());
        record.put("axes", &self.axes);
        // A reader that knows no zones would order the labels as text.
        if self.grid().is_some_and(|grid| grid.zone().is_some()) || self.axes.iter().any(Axis::is_prepared) {
            record.needs_format(2);
        }
        self.history.save(&mut record);
        self.learner.save(&mut record);
        record
    }

    /// Refuses to go on under options other than the session's own.
    pub fn check_options(&self, given: Value) -> Result<()> {
        let ours = self.learner.options();
        let theirs = if ours["method"] == given["method"] { self.learner.resolve(given, &self.axes)? } else { given };
        let mut names = ["method"].into_iter().chain(ours.as_object().into_iter().flatten().map(|(name, _)| &**name));
        match names.find(|name| ours[name] != theirs[name]) {
            Some(name) => {
                Err(error!(StateMismatch, "the state was made with `{name}` {}, not {}", ours[name], theirs[name]))
            }
            None => Ok(()),
        }
    }

    pub fn info(&self) -> Value {
        json!({
            "settings": self.learner.settings(),
            "rank": self.learner.options()["rank"],
            "slices": self.history.slices(),
            "modes": self.axes.iter().map(|axis| &axis.name).collect::<Vec<_>>(),
            "preparation": Preparation::of(&self.axes),
            "plainTimes": self.grid().is_some_and(|grid| !grid.has_dates()),
        })
    }
}
