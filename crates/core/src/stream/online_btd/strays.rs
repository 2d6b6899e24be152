//! Keeps a sparse past small. Each cell of the other modes that is ever seen takes an entry in every kept slice, so
//! scattered entries would make each update dearer than the last.

use crate::Result;
use crate::decompose::blocks::{Block, unfold};
use crate::tensor::{Data, Entries, Sparse};

/// A past may have this many entries for each of the batch's, and `SMALL` in any case.
const PER_ENTRY: usize = 4;
const SMALL: usize = 20_000;
/// The most of the loss that one update may misjudge, and the most that it may put out of the model's reach.
const MISJUDGED: f64 = 1e-3;
const GIVEN_UP: f64 = 0.5;

/// A past that has grown large, without its lightest cells where the model is next to nothing. Their energy stays in
/// the loss. `fresh_loss` is the batch's share of that.
pub fn without_strays(past: Data, blocks: &[Block], batch_entries: usize, fresh_loss: f64) -> Result<Data> {
    let allowed = SMALL.max(PER_ENTRY * batch_entries);
    let (Data::Sparse(sparse), Some(mut excess @ 1..)) = (&past, past.non_zeros().checked_sub(allowed)) else {
        return Ok(past);
    };
    let last = past.last_mode();
    let (cells, indices) = sparse.fibres(last)?;
    let cells = cells.by_slice();
    let index_of = |cell: u32| &indices[cell as usize * last..][..last];
    let energy_of = |(cell, entries): (u32, std::ops::Range<usize>)| {
        (cells.values()[entries.clone()].iter().map(|value| value * value).sum::<f64>(), cell, entries)
    };
    let mut lightest_first: Vec<_> = cells.groups().map(energy_of).collect();
    lightest_first.sort_by(|a, b| a.0.total_cmp(&b.0));

    let reach = Reach::of(blocks, last);
    let mut may_misjudge = MISJUDGED * fresh_loss;
    let mut may_give_up = GIVEN_UP * fresh_loss;
    let mut kept = Entries::new(last + 1);
    for (energy, cell, entries) in lightest_first {
        // The loss has -2 <cell, model>, which Cauchy and Schwarz bound.
        let stake = 2.0 * energy.sqrt() * reach.at(index_of(cell));
        if excess > 0 && stake <= may_misjudge && energy <= may_give_up {
            may_misjudge -= stake;
            may_give_up -= energy;
            excess = excess.saturating_sub(entries.len());
            continue;
        }
        let mut index = [index_of(cell), &[0]].concat();
        for entry in entries {
            index[last] = cells.others()[entry];
            kept.push(&index, cells.values()[entry]);
        }
    }
    Sparse::new(past.shape().to_vec(), kept).map(Data::Sparse)
}

/// A bound on the length of the model's fibre along the last mode.
struct Reach<'a> {
    blocks: &'a [Block],
    /// Of each core times its last factor.
    norms: Vec<f64>,
}

impl<'a> Reach<'a> {
    fn of(blocks: &'a [Block], last: usize) -> Self {
        let norm = |block: &Block| {
            let rows = unfold(&block.core, last);
            (rows.dot(&rows.t()) * block.factors[last].gram()).sum().max(0.0).sqrt()
        };
        Self { blocks, norms: blocks.iter().map(norm).collect() }
    }

    fn at(&self, index: &[u32]) -> f64 {
        let of_block = |(block, norm): (&Block, &f64)| {
            let squares = block.factors.iter().zip(index).map(|(factor, &row)| factor.row_dot(row as usize, factor));
            norm * squares.product::<f64>().sqrt()
        };
        self.blocks.iter().zip(&self.norms).map(of_block).sum()
    }
}
