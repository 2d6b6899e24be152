//! What every fitted model can do. The binding, the files and the command line know a model by this alone.

use std::any::Any;
use std::borrow::Cow;
use std::fmt::Debug;

use serde::Serialize;

use super::cp::CpModel;
use crate::fit::{Control, Record, Summary};
use crate::kernel::Factor;
use crate::rules::Imposed;
use crate::tensor::{AnyTensor, Axis};
use crate::{Result, ensure, error};

/// A fitted model of any kind.
pub trait Model: Any + Debug + Send + Sync {
    /// As its files name it.
    fn kind(&self) -> &'static str;

    fn axes(&self) -> &[Axis];

    fn summary(&self) -> &Summary;

    /// The norm of each component, largest first.
    fn weights(&self) -> &[f64];

    /// The relative error of each slice that the model was fitted to.
    fn slice_errors(&self) -> &[f64];

    /// What only this kind of model has to report.
    fn details(&self) -> serde_json::Value {
        serde_json::json!({})
    }

    /// A factor for each mode, and then any other table that a reader of the model needs.
    fn tables(&self) -> Vec<Table<'_>>;

    /// The core of each block, if it has blocks.
    fn cores(&self) -> Vec<&ndarray::ArrayD<f64>> {
        vec![]
    }

    /// How much each label of a mode takes part in each component, in columns of unit length.
    /// None, if the mode's labels mean nothing across slices.
    fn loadings(&self, mode: usize) -> Option<Cow<'_, Factor>>;

    /// For each component, what a loading of one contributes to a label of this mode.
    fn loading_worths(&self, _mode: usize) -> Vec<f64> {
        self.weights().to_vec()
    }

    /// The events that each component stands for. None, unless it is a model of counts, whose loadings are worth events.
    fn events(&self) -> Option<Vec<f64>> {
        None
    }

    /// The value at one index of each mode.
    fn value_at(&self, index: &[usize]) -> Result<f64>;

    /// The values along `mode` at the indices given, summed over the modes that have none.
    fn values_along(&self, mode: usize, index: &[Option<usize>]) -> Result<Vec<f64>>;

    /// Fits new slices, with the factors of the other modes fixed.
    fn project(&self, tensor: &AnyTensor, control: &Control) -> Result<Projected>;

    /// The cells of a tensor's only slice that are furthest from its projection.
    fn explain(&self, slice: &AnyTensor, count: usize, control: &Control) -> Result<Vec<Outlier>>;

    fn to_record(&self) -> Record;

    fn boxed(self) -> Box<dyn Model>
    where
        Self: Sized,
    {
        Box::new(self)
    }
}

/// Rows of numbers, each under one or more labels.
pub struct Table<'a> {
    /// Its file's name, without the suffix.
    pub name: String,
    pub keys: Vec<Key<'a>>,
    /// By default the columns count from 0.
    pub columns: Option<Vec<String>>,
    pub values: Cow<'a, Factor>,
}

/// A column of labels.
pub struct Key<'a> {
    pub axis: Cow<'a, Axis>,
    /// Each row's label; by default the rows are the labels in order.
    pub indices: Option<Cow<'a, [u32]>>,
}

impl Key<'_> {
    pub fn label(&self, row: usize) -> Cow<'_, str> {
        self.axis.labels.get(self.indices.as_ref().map_or(row, |indices| indices[row] as usize))
    }
}

impl<'a> Table<'a> {
    /// `factor-1`, for mode 0, with a row for each label.
    pub(crate) fn factor(mode: usize, axis: &'a Axis, values: &'a Factor) -> Self {
        let keys = vec![Key { axis: Cow::Borrowed(axis), indices: None }];
        Self { name: format!("factor-{}", mode + 1), keys, columns: None, values: Cow::Borrowed(values) }
    }
}

/// New slices, on a model's fixed factors.
pub struct Projected {
    /// The rows that they would have in the last factor.
    pub rows: Factor,
    pub errors: Vec<f64>,
}

/// A cell that is far from the model.
#[derive(Clone, Debug, Serialize)]
pub struct Outlier {
    /// One for every mode but the last.
    pub labels: Vec<String>,
    pub value: f64,
    pub expected: f64,
    /// Under a model of counts: the logarithm of how much likelier the value would be, were that the rate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub surprise: Option<f64>,
}

impl dyn Model {
    /// The model as the kind that `user` needs.
    pub fn narrow<Kind: Model>(&self, user: &str) -> Result<&Kind> {
        let narrowed = (self as &dyn Any).downcast_ref();
        narrowed.ok_or_else(|| error!(InvalidOption, "{user} cannot use a model made by {}", self.summary().method))
    }

    pub(crate) fn as_cp(&self) -> Option<&CpModel> {
        (self as &dyn Any).downcast_ref()
    }

    pub fn bytes(&self) -> usize {
        let beside = self.as_cp().map_or(0, |cp| cp.terms.bytes());
        self.tables().iter().map(|table| table.values.bytes()).sum::<usize>() + beside
    }
}

pub(crate) fn check_start_rank(model: &dyn Model, rank: usize) -> Result<()> {
    let found = model.weights().len();
    ensure!(found == rank, ShapeMismatch, "the `init` model has rank {found}, not {rank}");
    Ok(())
}

/// The order of components by weight; of equals, the earliest first.
pub(crate) fn heaviest_first(weights: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..weights.len()).collect();
    order.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
    order
}

/// By weight, unless a fixed mode keeps them as they were.
pub(crate) fn component_order(weights: &[f64], imposed: &Imposed) -> Vec<usize> {
    if imposed.keeps_order() { (0..weights.len()).collect() } else { heaviest_first(weights) }
}
