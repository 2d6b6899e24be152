//! OnlineBTD (Gujral and Papalexakis 2020): block terms over arriving slices.
//!
//! The paper's update adds two whole solutions, so its factors grow with every batch. Here the past is kept as its
//! projection on the time factor and as many spare directions, and the blocks are fitted to that and the batch together.
//!
//! Start at [`BtdLearner`]. `past` has one update, and `strays` keeps a sparse past small.

mod past;
mod strays;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Session;
use super::history::{self, History};
use super::learner::{Arrival, Learner, Lesson};
use super::options::SessionOptions;
use crate::decompose::Model;
use crate::decompose::blocks::{Block, BlockModel, Placed, Sizes, check_sizes, joined_factor, mode_gram, reserve};
use crate::fit::{Control, NonNegativeModes, Random, Record, Summary, parse_options, relative_error};
use crate::solve::{Free, Rules};
use crate::tensor::Axis;
use crate::{Result, ensure, error};
use past::Past;

/// The method's own options. It is an enum so that its name is saved with them.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "method", rename_all = "kebab-case")]
pub enum OnlineBtd {
    OnlineBtd { block: Sizes },
}

impl Default for OnlineBtd {
    fn default() -> Self {
        Self::OnlineBtd { block: Sizes::One(1) }
    }
}

type Options = SessionOptions<OnlineBtd>;

/// With every block's size in every mode, which it also returns.
fn resolved(options: Options, order: usize) -> Result<(Options, Vec<Vec<usize>>)> {
    let OnlineBtd::OnlineBtd { block } = &options.method;
    let sizes = block.resolve(options.rank, order)?;
    let options =
        Options { method: OnlineBtd::OnlineBtd { block: Sizes::Each(sizes.clone()) }, rank: sizes.len(), ..options };
    options.check()?;
    ensure!(
        options.non_negative == NonNegativeModes::All(false),
        InvalidOption,
        "`nonNegative` does not apply to online-btd"
    );
    Ok((options, sizes))
}

/// The history holds each slice's coordinates among the slices of the past.
#[derive(Debug)]
pub struct BtdLearner {
    options: Options,
    sizes: Vec<Vec<usize>>,
    past: Option<Past>,
    updates: u64,
}

impl BtdLearner {
    pub const KIND: &str = "online-btd-session";

    pub fn begin(options: Options, modes: &[Axis], init: Option<&dyn Model>) -> Result<Session> {
        ensure!(
            init.is_none(),
            InvalidOption,
            "online-btd takes no model as `init`: give it the history as its first batch"
        );
        let (options, sizes) = resolved(options, modes.len())?;
        let learner = Self { options, sizes, past: None, updates: 0 };
        Ok(Session::of(learner, modes.iter().map(Axis::emptied).collect(), History::default()))
    }

    pub fn restore(record: &mut Record, axes: Vec<Axis>) -> Result<Session> {
        let (options, sizes) = resolved(record.take("options")?, axes.len())?;
        let past = Past::restore(record)?;
        let shape = past.slices.shape();
        let last = past.slices.last_mode();
        let sound = axes.len() == shape.len() && Axis::shape_of(&axes[..last]) == shape[..last];
        ensure!(sound && past.blocks.iter().map(Block::sizes).eq(sizes.clone()), DamagedFile, "its parts do not match");
        let history = History::restore(record, shape[last], false)?;
        Ok(Session::of(Self { options, sizes, past: Some(past), updates: record.take("updates")? }, axes, history))
    }
}

impl Learner for BtdLearner {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn options(&self) -> Value {
        json!(self.options)
    }

    fn resolve(&self, given: Value, axes: &[Axis]) -> Result<Value> {
        Ok(json!(resolved(parse_options(given)?, axes.len())?.0))
    }

    fn settings(&self) -> Value {
        json!(self.options.method)
    }

    fn forget(&self) -> f64 {
        self.options.forget
    }

    fn bytes(&self) -> usize {
        self.past.as_ref().map_or(0, |past| past.slices.bytes())
    }

    fn learn(&self, arrival: &Arrival<'_>) -> Result<Lesson> {
        let tensor = arrival.batch.regular("online-btd")?;
        let control = arrival.control;
        tensor.data().refuse_missing("online-btd")?;
        let axes = Axis::grown(arrival.axes, tensor.axes())?;
        if self.past.is_none() {
            tensor
                .data()
                .refuse_empty()
                .and_then(|()| check_sizes(&self.sizes, tensor.axes()))
                .map_err(|fault| fault.at("the first batch"))?;
        }
        let held = self.bytes() + arrival.history.bytes() + tensor.bytes();
        let _memory = reserve(tensor.data(), &self.sizes, 4.0 * held as f64, control)?;
        let data = tensor.data().placed(&Axis::places_of(&axes, tensor.axes()), &Axis::shape_of(&axes))?;
        let random = &mut Random::branch(self.options.fit.seed, &[self.updates]);
        let (past, rebase, rows) =
            Past::advance(self.past.as_ref(), (&data, &arrival.ages), (&self.options, &self.sizes), random, control)?;

        let all_axes = [&axes, &arrival.axes[axes.len()..]].concat();
        let place = |blocks: &[Block]| Placed::new(tensor, &all_axes, blocks, &Free, control);
        // The first data has no earlier model to be judged by.
        let judge = &self.past.as_ref().unwrap_or(&past).blocks;
        let before = place(judge)?;
        let after = place(&past.blocks)?.projection;
        let errors = before.projection.slice_errors();
        let unusual =
            arrival.unusual(&after.energies, &errors, |slice, count| Ok(before.outliers(judge, slice, count)))?;

        let (options, sizes) = (self.options.clone(), self.sizes.clone());
        Ok(Lesson {
            learner: Arc::new(Self { options, sizes, past: Some(past), updates: self.updates + 1 }),
            axes,
            relative_error: after.relative_error(),
            block: history::Block {
                rebase,
                ..history::Block::new(rows, arrival.labels.clone(), after.energies, errors)
            },
            unusual,
        })
    }

    /// Its error is exact; with `forget`, it is that of the faded slices. Its slices' errors are estimates.
    fn model(&self, axes: &[Axis], history: &History, control: &Control) -> Result<Box<dyn Model>> {
        let past = self.past.as_ref().ok_or_else(|| error!(InvalidData, "the session has no slices yet"))?;
        let bytes = 6.0 * (self.bytes() + history.bytes()) as f64;
        let _memory = control.reserve(bytes, || format!("a model of {} slices", history.slices()))?;
        let last = axes.len() - 1;
        let whole = history.whole(past.slices.slices());
        let mut axes = axes.to_vec();
        let lifted = |mut block: Block| {
            block.factors[last] = whole.rows.times(&block.factors[last].view().to_owned());
            block.tidied()
        };
        let blocks: Vec<Block> = past.blocks.iter().cloned().map(lifted).collect();
        let rows = joined_factor(&blocks, last);
        let fitted = rows.times(&mode_gram(&blocks, last));
        let error = |(slice, &energy): (usize, &f64)| relative_error(energy - rows.row_dot(slice, &fitted), energy);
        let errors = whole.energies.iter().enumerate().map(error).collect();
        axes[last].labels = whole.labels;
        let summary = Summary { warnings: vec![], ..past.summary.clone() };
        Ok(BlockModel::new(axes, blocks, Rules::default(), summary, errors).boxed())
    }

    fn save(&self, record: &mut Record) {
        record.put("updates", &self.updates);
        self.past.iter().for_each(|past| past.save(record));
    }
}
