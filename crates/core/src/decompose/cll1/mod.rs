//! cLL1 (Gujral, Pasricha and Papalexakis 2020): constrained rank-(L, L, 1) terms, by AO-ADMM.
//!
//! It is CP whose third factor repeats each column for all the columns of a block, so it runs on the CP kernel.
//!
//! Start at [`cll1`]. `start` ties the columns, `sweep` is one step, and `zeros` makes the factors sparse.

mod start;
mod sweep;
mod zeros;

use serde::{Deserialize, Serialize};

pub(crate) use start::random_terms;
pub(crate) use sweep::{AoAdmm, Restriction, Terms};

use super::blocks::{BlockModel, BlockOptions, Sizes, check_sizes, reserve};
use crate::loss::{fit_bytes, spare};

use crate::fit::{Control, Descent, NonNegativeModes, Start, Stopping, Summary, descend_watched, relative_error};
use crate::kernel::{Projector, operand};
use crate::tensor::Tensor;
use crate::{Result, ensure, error};

const DEFAULT: Stopping = Stopping::new(500, 1e-6);
const PENALISED_SWEEPS: usize = 30;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Cll1Options {
    /// By default, every mode.
    pub non_negative: Option<NonNegativeModes>,
    /// The l1 penalty on the first two factors, as a share of each column's largest entry.
    pub sparsity: f64,
    #[serde(flatten)]
    pub blocks: BlockOptions,
}

/// Each block's width. A list is of widths, unless it is L, L, 1 beside a rank.
fn widths(options: &BlockOptions) -> Result<Vec<usize>> {
    let block = match options.block.clone().ok_or_else(|| error!(InvalidOption, "cll1 needs `block`"))? {
        Sizes::List(list) if list.len() != 1 && !(options.rank > 0 && matches!(list[..], [a, b, 1] if a == b)) => {
            Sizes::Each(list.into_iter().map(|width| vec![width]).collect())
        }
        block => block,
    };
    Ok(block.resolve(options.rank, 3)?.into_iter().map(|sizes| sizes[0]).collect())
}

/// Fits terms that each have a matrix of low rank in the first two modes, and a vector in the third.
pub fn cll1(
    tensor: &Tensor,
    options: &Cll1Options,
    init: Option<&BlockModel>,
    control: &Control,
) -> Result<BlockModel> {
    let data = tensor.data();
    let fitting = &options.blocks.fit;
    let widths = widths(&options.blocks)?;
    ensure!(data.shape().len() == 3, InvalidData, "cll1 needs three modes, and the data has {}", data.shape().len());
    let rules = options.non_negative.as_ref().unwrap_or(&NonNegativeModes::All(true)).resolve(tensor.axes())?;
    let can_be_sparse = !rules.is_free(0) && !rules.is_free(1);
    ensure!(
        options.sparsity == 0.0 || can_be_sparse,
        InvalidOption,
        "`sparsity` needs the first two modes to be non-negative"
    );
    fitting.check()?;
    data.refuse_missing("cll1")?;
    data.refuse_empty()?;
    let sizes: Vec<Vec<usize>> = widths.iter().map(|&width| vec![width, width, 1]).collect();
    let columns: usize = widths.iter().sum();
    check_sizes(&sizes, tensor.axes())?;
    let _memory = reserve(data, &sizes, 3.0 * fit_bytes(data, data.shape(), columns + spare(columns)), control)?;
    if let Some(model) = init {
        ensure!(
            model.summary.method == "cll1",
            InvalidOption,
            "`init` of cll1 cannot use a model made by {}",
            model.summary.method
        );
    }
    let given = init.map(|model| model.as_start(tensor.axes(), &sizes)).transpose()?;

    let whole = operand(data);
    let stopping = fitting.stopping(DEFAULT);
    let plain = AoAdmm { data: &*whole, rules: &rules, restriction: &Restriction::None, control };
    let fit = fitting.best_restart(given, |given, random| {
        let start = match given {
            Some(blocks) => Terms::of_blocks(&blocks),
            None if fitting.init == Start::Random => random_terms(data.shape(), &widths, random),
            None => start::tied_start(plain, &widths, stopping, random)?,
        };
        let mut fit = descend_watched(&plain, start, stopping, control)?;
        if options.sparsity > 0.0 {
            // The penalty chooses the zeros. A refit without it then undoes its shrinking of the rest.
            let penalised = AoAdmm { restriction: &Restriction::Sparsity(options.sparsity), ..plain };
            (0..PENALISED_SWEEPS).try_for_each(|_| penalised.sweep(&mut fit.model).map(drop))?;
            let restriction = &Restriction::to_support_of(&fit.model);
            fit = descend_watched(&AoAdmm { restriction, ..plain }, fit.model, stopping, control)?;
        }
        Ok(fit)
    })?;
    drop(whole);
    let summary = Summary::of("cll1", &fit, stopping, |loss| relative_error(loss, data.norm2()));
    Ok(BlockModel::of_fit(tensor, &Projector::new(data), fit.model.into_blocks(), rules, summary))
}
