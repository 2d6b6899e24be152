//! The Tucker decomposition (Tucker 1966), with orthonormal factors or non-negative ones.
//!
//! Start at [`tucker`], which calls `hooi` or `non_negative`.

mod hooi;
mod non_negative;

use serde::{Deserialize, Serialize};

pub(crate) use hooi::Hooi;
use non_negative::Signed;

use super::blocks::{BlockModel, BlockOptions, Sizes, check_sizes, reserve};
use crate::fit::{Control, NonNegativeModes, Stopping, Summary, descend_watched, relative_error};
use crate::kernel::Projector;
use crate::loss::{fit_bytes, spare};
use crate::tensor::Tensor;
use crate::{Result, ensure};

const DEFAULT: Stopping = Stopping::new(200, 1e-6);
/// Columns beyond the data's rank creep after noise for dozens of sweeps, which large data does not wait for.
const DEFAULT_IF_LARGE: Stopping = Stopping::new(200, 1e-4);
const LARGE: usize = 1 << 20;
/// Columns that are not orthogonal settle more slowly.
const SIGNED_ITERATIONS: usize = 1000;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct TuckerOptions {
    /// With every mode, the core is non-negative too.
    pub non_negative: NonNegativeModes,
    #[serde(flatten)]
    pub blocks: BlockOptions,
}

/// The core has the size `block`, or `rank` in every mode.
pub fn tucker(
    tensor: &Tensor,
    options: &TuckerOptions,
    init: Option<&BlockModel>,
    control: &Control,
) -> Result<BlockModel> {
    let data = tensor.data();
    let rules = options.non_negative.resolve(tensor.axes())?;
    data.refuse_gaps("tucker")?;
    let BlockOptions { rank, block, fit: fitting } = &options.blocks;
    ensure!(
        block.is_some() != (*rank > 0),
        InvalidOption,
        "tucker needs either `block` or `rank`, for the size of its core"
    );
    let sizes = block.as_ref().unwrap_or(&Sizes::One(*rank)).resolve(1, data.shape().len())?;
    fitting.check()?;
    if rules.are_free() {
        data.refuse_empty()?;
    }
    check_sizes(&sizes, tensor.axes())?;
    let widest = sizes[0].iter().copied().max().unwrap_or(1);
    let start_bytes = if rules.are_free() { 0.0 } else { fit_bytes(data, data.shape(), widest + spare(widest)) };
    let _memory = reserve(data, &sizes, start_bytes, control)?;
    let given =
        init.map(|model| model.as_start(tensor.axes(), &sizes)).transpose()?.and_then(|mut blocks| blocks.pop());

    // Guesses for missing values improve in small steps that add up.
    let is_coarse = data.non_zeros() > LARGE && data.missing() == 0;
    let default = if is_coarse { DEFAULT_IF_LARGE } else { DEFAULT };
    let stopping =
        fitting.stopping(if rules.are_free() { default } else { Stopping::new(SIGNED_ITERATIONS, default.tolerance) });
    let projector = &Projector::new(data).rotating();
    let fit = fitting.best_restart(given, |given, random| {
        if rules.are_free() {
            let hooi = Hooi { data: projector, control };
            let start =
                given.map_or_else(|| hooi.start(&sizes[0], fitting.init, random), |block| Ok(block.tidied()))?;
            return descend_watched(&hooi, start, stopping, control);
        }
        let signed = Signed { data: projector, rules: &rules, control };
        let start = match given {
            Some(block) => signed.feasible(block),
            None => signed.start(&sizes[0], fitting.init, stopping, random)?,
        };
        descend_watched(&signed, start, stopping, control)
    })?;
    let summary = Summary::of("tucker", &fit, stopping, |loss| relative_error(loss, data.norm2()));
    let block = if rules.are_free() { fit.model.tidied() } else { non_negative::sorted(fit.model) };
    Ok(BlockModel::of_fit(tensor, projector, vec![block], rules, summary))
}
