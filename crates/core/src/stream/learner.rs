//! What a streaming method supplies. The [`Session`](super::Session) around it does the rest.

use std::fmt::Debug;
use std::sync::Arc;

use serde_json::Value;

use super::history::{Block, History};
use super::options::Ages;
use super::report::UnusualSlice;
use crate::Result;
use crate::decompose::Model;
use crate::fit::{Control, Record};
use crate::tensor::{AnyTensor, Axis, Labels};

/// A method's state. It is immutable: learning builds the next one.
pub trait Learner: Debug + Send + Sync {
    /// As its files name it.
    fn kind(&self) -> &'static str;

    /// Checked, with every default filled in.
    fn options(&self) -> Value;

    /// What `options` would be, had it been given these, of its own method.
    fn resolve(&self, given: Value, axes: &[Axis]) -> Result<Value>;

    /// The method and its own options, with what it has chosen for itself.
    fn settings(&self) -> Value;

    fn forget(&self) -> f64;

    fn bytes(&self) -> usize;

    /// What is amiss with it now.
    fn warnings(&self) -> Vec<String> {
        vec![]
    }

    fn learn(&self, arrival: &Arrival<'_>) -> Result<Lesson>;

    /// The model of every slice so far. The last of the `axes` has no labels: those are in the history.
    fn model(&self, axes: &[Axis], history: &History, control: &Control) -> Result<Box<dyn Model>>;

    fn save(&self, record: &mut Record);
}

/// A batch that the session has admitted.
pub struct Arrival<'a> {
    pub batch: &'a AnyTensor,
    /// The labels that its slices will bear.
    pub labels: &'a Labels,
    pub ages: Ages,
    /// The session's, before the batch.
    pub axes: &'a [Axis],
    pub history: &'a History,
    /// How many slices to explain.
    pub explain: usize,
    pub control: &'a Control,
}

/// What came of a batch.
pub struct Lesson {
    pub learner: Arc<dyn Learner>,
    /// With the batch's new labels, for every mode but the last.
    pub axes: Vec<Axis>,
    pub block: Block,
    /// Against the model after the update.
    pub relative_error: f64,
    pub unusual: Vec<UnusualSlice>,
}
