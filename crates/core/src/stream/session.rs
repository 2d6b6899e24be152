//! What every session can do. A state is immutable: an update builds the next one, so it applies whole or not at all.

use std::borrow::Cow;
use std::fmt::Debug;

use serde::Serialize;
use serde_json::{Value, json};

use super::history::History;
use crate::decompose::{Model, Outlier, heaviest_first};
use crate::fit::{Control, Record};
use crate::tensor::{AnyTensor, Axis, Labels};
use crate::{Result, error};

/// The cells listed for an unusual slice.
const OUTLIERS: usize = 5;

pub trait Session: Debug + Send + Sync {
    /// As its files name it.
    fn kind(&self) -> &'static str;

    /// The last has only its name: its labels are in the history.
    fn axes(&self) -> &[Axis];

    fn history(&self) -> &History;

    /// Checked, with every default filled in.
    fn options(&self) -> Value;

    /// What `options` would be, had the session been given these, of its own method.
    fn resolve(&self, given: Value) -> Result<Value>;

    /// The method and its own options, with what it has chosen for itself.
    fn settings(&self) -> Value;

    fn bytes(&self) -> usize;

    /// The session after a batch. The report explains the `explain` slices with the largest errors.
    fn update(&self, batch: &AnyTensor, explain: usize, control: &Control) -> Result<(Box<dyn Session>, BatchReport)>;

    /// The model of every slice so far.
    fn model(&self, control: &Control) -> Result<Box<dyn Model>>;

    fn to_record(&self) -> Record;

    fn boxed(self) -> Box<dyn Session>
    where
        Self: Sized + 'static,
    {
        Box::new(self)
    }
}

impl dyn Session {
    /// Refuses to go on under options other than the session's own.
    pub fn check_options(&self, given: Value) -> Result<()> {
        let ours = self.options();
        let theirs = if ours["method"] == given["method"] { self.resolve(given)? } else { given };
        let mut names = ["method"].into_iter().chain(ours.as_object().into_iter().flatten().map(|(name, _)| &**name));
        match names.find(|name| ours[name] != theirs[name]) {
            Some(name) => {
                Err(error!(StateMismatch, "the state was made with `{name}` {}, not {}", ours[name], theirs[name]))
            }
            None => Ok(()),
        }
    }

    pub fn info(&self) -> Value {
        let modes: Vec<&str> = self.axes().iter().map(|axis| &*axis.name).collect();
        json!({ "settings": self.settings(), "rank": self.options()["rank"], "slices": self.history().slices(), "modes": modes })
    }
}

#[derive(Clone, Debug, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct BatchReport {
    /// Slices so far.
    pub slices: usize,
    pub labels: Vec<String>,
    /// Against the model after the update.
    pub relative_error: f64,
    /// Against the model before the update, which has not yet learned what is new in them.
    pub slice_errors: Vec<f64>,
    pub unusual: Vec<UnusualSlice>,
}

#[derive(Clone, Debug, Serialize)]
pub struct UnusualSlice {
    pub slice: String,
    pub error: f64,
    pub entries: Vec<Outlier>,
}

impl BatchReport {
    /// For slices that will follow `history`, with their errors on arrival. The error after the update is left to set.
    /// `outliers` gives so many of a slice's cells, for the `explain` slices with the largest errors.
    pub(super) fn on_arrival(
        (history, labels): (&History, &Labels),
        slice_errors: Vec<f64>,
        (explain, control): (usize, &Control),
        outliers: impl Fn(usize, usize) -> Result<Vec<Outlier>>,
    ) -> Result<Self> {
        let explained = |slice: usize| {
            control.check()?;
            let entries = outliers(slice, OUTLIERS)?;
            Ok(UnusualSlice { slice: labels.get(slice).into_owned(), error: slice_errors[slice], entries })
        };
        let worst = heaviest_first(&slice_errors).into_iter().filter(|&slice| slice_errors[slice] > 0.0);
        Ok(Self {
            slices: history.slices() + labels.len(),
            labels: labels.iter().map(Cow::into_owned).collect(),
            relative_error: 0.0,
            unusual: worst.take(explain).map(explained).collect::<Result<_>>()?,
            slice_errors,
        })
    }
}
