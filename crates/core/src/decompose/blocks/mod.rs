//! What Tucker, block terms and cLL1 share: the terms, their sizes, and the finished model.
//!
//! Start at `block`, for one term. `model` is the finished model, and `query` its answers.

mod block;
mod model;
mod query;
#[cfg(test)]
mod tests;

use serde::{Deserialize, Serialize};

pub(crate) use block::*;
pub use model::BlockModel;
pub(crate) use query::Placed;

use crate::fit::{Control, FitOptions, Reservation};
use crate::kernel::{padded, projection_bytes};
use crate::tensor::{Axis, Data, cell_count};
use crate::{Result, ensure, quoted};

/// The option `block`: how large the cores are.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Sizes {
    /// In every mode.
    One(usize),
    /// In each mode.
    List(Vec<usize>),
    /// Of each block.
    Each(Vec<Vec<usize>>),
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct BlockOptions {
    /// Zero, if it was not given.
    pub rank: usize,
    pub block: Option<Sizes>,
    #[serde(flatten)]
    pub fit: FitOptions,
}

impl Sizes {
    /// Each block's size in each mode. `rank` blocks are alike, unless each has its own size.
    pub(crate) fn resolve(&self, rank: usize, order: usize) -> Result<Vec<Vec<usize>>> {
        let blocks = match self {
            Self::Each(blocks) => blocks.clone(),
            _ if rank == 0 => {
                return Err(crate::error!(InvalidOption, "`rank` is needed, to say how many blocks there are"));
            }
            _ if rank > MAX_BLOCKS => vec![],
            Self::One(size) => vec![vec![*size]; rank],
            Self::List(sizes) => vec![sizes.clone(); rank],
        };
        ensure!((1..=MAX_BLOCKS).contains(&blocks.len()), InvalidOption, "there must be from 1 to {MAX_BLOCKS} blocks");
        ensure!(
            rank == 0 || rank == blocks.len(),
            InvalidOption,
            "`block` lists {} blocks, and `rank` is {rank}",
            blocks.len()
        );
        let whole = |sizes: Vec<usize>| {
            ensure!(
                sizes.len() == 1 || sizes.len() == order,
                InvalidOption,
                "`block` has {} sizes for {order} modes",
                sizes.len()
            );
            ensure!(!sizes.contains(&0), InvalidOption, "`block` must have no size of 0");
            Ok(sizes.into_iter().cycle().take(order).collect())
        };
        blocks.into_iter().map(whole).collect()
    }
}

const MAX_BLOCKS: usize = 4096;

pub(crate) fn check_sizes(blocks: &[Vec<usize>], axes: &[Axis]) -> Result<()> {
    for (&size, axis) in blocks.iter().flat_map(|sizes| sizes.iter().zip(axes)) {
        let name = quoted(&axis.name);
        let len = axis.len();
        ensure!(size <= len, InvalidData, "a block of size {size} is larger than mode {name}, which has {len} labels");
    }
    Ok(())
}

/// Claims the memory to fit blocks of these sizes, and `more` bytes.
pub(crate) fn reserve(data: &Data, blocks: &[Vec<usize>], more: f64, control: &Control) -> Result<Reservation> {
    let of_block = |sizes: &Vec<usize>| {
        let factors: f64 =
            sizes.iter().zip(data.shape()).map(|(&size, &rows)| (padded(size + 8) * (rows + size)) as f64).sum();
        48.0 * factors + 160.0 * cell_count(sizes)
    };
    let copies = if data.missing() > 0 { 3.0 * data.bytes() as f64 } else { 0.0 };
    let unknowns: f64 = blocks.iter().map(|sizes| cell_count(sizes)).sum();
    control.reserve(more + copies + projection_bytes(data, blocks) + blocks.iter().map(of_block).sum::<f64>(), || {
        format!("a core system of {unknowns} unknowns, for a tensor of shape {:?},", data.shape())
    })
}
