//! The block-term decomposition in rank-(L, M, N) terms (De Lathauwer 2008), by alternating least squares.
//!
//! Start at [`btd`]. `start` finds the first blocks, and `als` is one sweep.

mod als;
mod start;

pub(crate) use als::BlockAls;
pub(crate) use start::{Compression, Effort};

use super::blocks::{Block, BlockModel, BlockOptions, check_sizes, reserve};
use crate::fit::{Control, Fit, FitOptions, Reservation, Start, Stopping, Summary, descend_watched, relative_error};
use crate::kernel::Projector;
use crate::solve::Rules;
use crate::tensor::{Data, Tensor, cell_count};
use crate::{Result, error};

/// When a fit of blocks stops, unless the caller says.
pub(crate) const DEFAULT: Stopping = Stopping::new(500, 1e-6);

/// Fits `rank` blocks. With `init`, the first of the restarts begins at that model.
pub fn btd(
    tensor: &Tensor,
    options: &BlockOptions,
    init: Option<&BlockModel>,
    control: &Control,
) -> Result<BlockModel> {
    let data = tensor.data();
    let block = options.block.as_ref().ok_or_else(|| error!(InvalidOption, "btd needs `block`"))?;
    let sizes = block.resolve(options.rank, data.shape().len())?;
    options.fit.check()?;
    data.refuse_missing("btd")?;
    data.refuse_empty()?;
    check_sizes(&sizes, tensor.axes())?;
    let _memory = reserve_with_start(data, &sizes, control)?;
    let given = init.map(|model| model.as_start(tensor.axes(), &sizes)).transpose()?;
    let projector = Projector::new(data);
    let fit = fit_blocks(&projector, &sizes, &options.fit, given, control)?;
    let summary = Summary::of("btd", &fit, options.fit.stopping(DEFAULT), |loss| relative_error(loss, data.norm2()));
    Ok(BlockModel::of_fit(
        tensor,
        &projector,
        fit.model.into_iter().map(Block::tidied).collect(),
        Rules::default(),
        summary,
    ))
}

/// The blocks alone, without labels. `given` is a start.
pub(crate) fn fit_blocks(
    data: &Projector<'_>,
    sizes: &[Vec<usize>],
    options: &FitOptions,
    given: Option<Vec<Block>>,
    control: &Control,
) -> Result<Fit<Vec<Block>>> {
    let als = BlockAls::new(data, control);
    let stopping = options.stopping(DEFAULT);
    options.best_restart(given, |given, random| {
        let start = match given {
            Some(blocks) => blocks,
            None if options.init == Start::Random => start::random_start(data.data.shape(), sizes, random),
            None => Compression::new(data, sizes, random, control)?.race(Effort::Full, stopping, random)?,
        };
        descend_watched(&als, start, stopping, control)
    })
}

/// The start holds a core as large as all the blocks side by side, in several copies.
pub(crate) fn reserve_with_start(data: &Data, sizes: &[Vec<usize>], control: &Control) -> Result<Reservation> {
    let wide = [start::wide_sizes(data.shape(), sizes)];
    let unknowns = sizes.iter().map(|sizes| cell_count(sizes)).sum::<f64>().min(als::MOST_BY_LU as f64);
    let each_thread = 24.0 * unknowns * unknowns + 64.0 * cell_count(&wide[0]);
    let more = crate::kernel::projection_bytes(data, &wide) + rayon::current_num_threads().min(10) as f64 * each_thread;
    reserve(data, sizes, more, control)
}
