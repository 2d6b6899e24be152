//! OnlineBTD (Gujral and Papalexakis 2020): block terms over arriving slices.
//!
//! The printed update adds two whole solutions, so its factors grow with every batch. Here the past is kept as its
//! projection on the time factor and as many spare directions, and the blocks are fitted to that and the batch together.

mod past;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::history::{self, History};
use super::options::SessionOptions;
use super::{BatchReport, Session};
use crate::decompose::Model;
use crate::decompose::blocks::{Block, BlockModel, Placed, Sizes, check_sizes, joined_factor, mode_gram, reserve};
use crate::fit::{Control, NonNegativeModes, Random, Record, Summary, parse_options, relative_error};
use crate::solve::{Free, Rules};
use crate::tensor::{AnyTensor, Axis};
use crate::{Result, ensure, error};
use past::Past;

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

#[derive(Clone, Debug)]
pub struct BtdSession {
    options: Options,
    sizes: Vec<Vec<usize>>,
    /// The last has only its name.
    axes: Vec<Axis>,
    past: Option<Arc<Past>>,
    /// Each slice's coordinates among the slices of the past.
    history: History,
    updates: u64,
}

impl BtdSession {
    pub const KIND: &str = "online-btd-session";

    pub fn new(options: Options, modes: &[Axis], init: Option<&dyn Model>) -> Result<Self> {
        ensure!(
            init.is_none(),
            InvalidOption,
            "online-btd takes no model as `init`: give it the history as its first batch"
        );
        let (options, sizes) = resolved(options, modes.len())?;
        Ok(Self {
            options,
            sizes,
            axes: modes.iter().map(Axis::emptied).collect(),
            past: None,
            history: History::default(),
            updates: 0,
        })
    }

    pub fn from_record(mut record: Record) -> Result<Self> {
        let axes: Vec<Axis> = record.take("axes")?;
        let ((options, sizes), past) = (resolved(record.take("options")?, axes.len())?, Past::restore(&mut record)?);
        let (shape, last) = (past.slices.shape(), past.slices.last_mode());
        let sound = axes.len() == shape.len() && Axis::shape_of(&axes[..last]) == shape[..last];
        ensure!(sound && past.blocks.iter().map(Block::sizes).eq(sizes.clone()), DamagedFile, "its parts do not match");
        let history = History::restore(&mut record, shape[last], false)?;
        Ok(Self { options, sizes, axes, past: Some(Arc::new(past)), history, updates: record.take("updates")? })
    }
}

impl Session for BtdSession {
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
        Ok(json!(resolved(parse_options(given)?, self.axes.len())?.0))
    }

    fn settings(&self) -> Value {
        json!(self.options.method)
    }

    fn bytes(&self) -> usize {
        self.history.bytes() + self.past.as_ref().map_or(0, |past| past.slices.bytes())
    }

    fn update(&self, batch: &AnyTensor, explain: usize, control: &Control) -> Result<(Box<dyn Session>, BatchReport)> {
        let tensor = batch.regular("online-btd")?;
        tensor.data().refuse_missing("online-btd")?;
        let (axes, labels) = (Axis::grown(&self.axes, tensor.axes())?, self.history.admit(&tensor.last_axis().labels)?);
        if self.past.is_none() {
            tensor
                .data()
                .refuse_empty()
                .and_then(|()| check_sizes(&self.sizes, tensor.axes()))
                .map_err(|fault| fault.at("the first batch"))?;
        }
        let _memory = reserve(tensor.data(), &self.sizes, 4.0 * (self.bytes() + tensor.bytes()) as f64, control)?;
        let data = tensor.data().placed(&Axis::places_of(&axes, tensor.axes()), &Axis::shape_of(&axes))?;
        let random = &mut Random::branch(self.options.fit.seed, &[self.updates]);
        let (past, rebase, rows) =
            Past::advance(self.past.as_deref(), &data, (&self.options, &self.sizes), random, control)?;

        let mut next = self.clone();
        next.axes[..axes.len()].clone_from_slice(&axes);
        let place = |blocks: &[Block]| Placed::new(tensor, &next.axes, blocks, &Free, control);
        // The first data has no earlier model to be judged by.
        let judge = &self.past.as_deref().unwrap_or(&past).blocks;
        let (before, after) = (place(judge)?, place(&past.blocks)?.projection);
        let outliers = |slice, count| Ok(before.outliers(judge, slice, count));
        let report = BatchReport::on_arrival(
            (&self.history, &labels),
            before.projection.slice_errors(),
            (explain, control),
            outliers,
        )?;
        let report = BatchReport { relative_error: after.relative_error(), ..report };
        if labels.is_empty() {
            return Ok((self.clone().boxed(), report));
        }
        next.history.push(history::Block {
            rebase,
            ..history::Block::new(rows, labels, after.energies, report.slice_errors.clone())
        });
        (next.past, next.updates) = (Some(Arc::new(past)), self.updates + 1);
        Ok((next.boxed(), report))
    }

    /// Its error is exact; with `forget`, it is that of the faded slices. Its slices' errors are estimates.
    fn model(&self, control: &Control) -> Result<Box<dyn Model>> {
        let past = self.past.as_deref().ok_or_else(|| error!(InvalidData, "the session has no slices yet"))?;
        let _memory =
            control.reserve(6.0 * self.bytes() as f64, || format!("a model of {} slices", self.history.slices()))?;
        let (last, whole, mut axes) =
            (self.axes.len() - 1, self.history.whole(past.slices.slices()), self.axes.clone());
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
        Ok(BlockModel::new(
            axes,
            blocks,
            Rules::default(),
            Summary { warnings: vec![], ..past.summary.clone() },
            errors,
        )
        .boxed())
    }

    fn to_record(&self) -> Record {
        let mut record = Record::default();
        record.put("options", &self.options);
        record.put("axes", &self.axes);
        record.put("updates", &self.updates);
        self.history.save(&mut record);
        self.past.iter().for_each(|past| past.save(&mut record));
        record
    }
}
