//! A tensor's unfolding times the Kronecker product of the other modes' factors, which is never formed.

use std::sync::{Arc, Mutex};

use super::chain::Chain;
use super::product::{Strided, add_block_product};
use super::simd::{add_scaled, vectorized};
use super::sparse::SparseOperand;
use super::{Factor, padded};
use crate::tensor::{Data, Dense, Grouped};

/// Fibres that are gathered for one matrix product.
const GATHERED: usize = 64;

/// Data that can be multiplied by factors in all modes but one.
pub struct Projector<'a> {
    pub data: &'a Data,
    sparse: Option<SparseOperand<'a>>,
    /// Dense data times every block's factor of one mode, with the stamps of those factors.
    partial: Mutex<Option<(Vec<u64>, Arc<Factor>)>>,
    rotates: bool,
}

impl<'a> Projector<'a> {
    pub fn new(data: &'a Data) -> Self {
        let sparse = if let Data::Sparse(sparse) = data { Some(SparseOperand::new(sparse)) } else { None };
        Self { data, sparse, partial: Mutex::new(None), rotates: false }
    }

    /// Each pass sums over the mode just solved, which stays unchanged the longest: three passes serve two sweeps of
    /// three modes. Only for one fit at a time, since the rounding then depends on the order of the calls.
    pub fn rotating(self) -> Self {
        Self { rotates: true, ..self }
    }

    /// For each block's factors: a row for each index of `mode`, and a column for each cell of the block's other modes.
    pub fn project(&self, blocks: &[&[Factor]], mode: usize) -> Vec<Factor> {
        match (self.data, &self.sparse) {
            (Data::Dense(dense), _) => self.of_dense(dense, blocks, mode),
            (_, sparse) => {
                let grouped = sparse.as_ref().expect("sparse data has an operand").grouped_by(mode);
                blocks.iter().map(|factors| of_sparse(grouped, self.data.shape()[mode], factors, mode)).collect()
            }
        }
    }

    /// One pass over the data serves every block, and every mode but the one that it sums over.
    fn of_dense(&self, dense: &Dense, blocks: &[&[Factor]], mode: usize) -> Vec<Factor> {
        let last = self.data.last_mode();
        let whole = Chain::new(dense.values(), dense.shape());
        let stamps_of = |lead: usize| -> Vec<u64> {
            blocks.iter().map(|factors| factors[lead].stamp()).chain([lead as u64]).collect()
        };
        let slot = || self.partial.lock().expect("nothing panics while holding it");
        let kept = slot().take();
        let kept_lead = (0..=last).find(|&lead| kept.as_ref().is_some_and(|kept| kept.0 == stamps_of(lead)));
        let shrinks = |lead: usize| dense.shape()[lead] / blocks[0][lead].stride();
        let lead = match kept_lead {
            Some(lead) if self.rotates && lead != mode => lead,
            _ if self.rotates && mode > 0 && shrinks(mode - 1) >= shrinks(0).min(shrinks(last)) => mode - 1,
            _ if mode == last => 0,
            _ => last,
        };
        let stamps = stamps_of(lead);
        let kept = kept.filter(|_| kept_lead == Some(lead));
        let fresh =
            || Arc::new(whole.product(lead, &Factor::side_by_side(blocks.iter().map(|factors| &factors[lead]))));
        let partial = kept.map_or_else(fresh, |kept| kept.1);
        let mut first = 0;
        *slot() = Some((stamps, Arc::clone(&partial)));
        let of_block = |factors: &&[Factor]| {
            first += factors[lead].columns();
            let chain = whole.after(lead, &partial, first - factors[lead].columns()..first);
            let others = || (0..=last).filter(|&other| other != mode);
            let chain =
                others().filter(|&other| other != lead).fold(chain, |chain, other| chain.times(other, &factors[other]));
            Factor::from_row_major(&chain.into_values(mode), others().map(|other| factors[other].columns()).product())
        };
        blocks.iter().map(of_block).collect()
    }
}

/// The entries of a row form fibres along one mode. Each fibre is summed against that mode's factor, and the row is
/// then a matrix product of those sums with the fibres' rows of the remaining factors.
fn of_sparse(grouped: &Grouped, rows: usize, factors: &[Factor], mode: usize) -> Factor {
    let others: Vec<&Factor> = (0..factors.len()).filter(|&other| other != mode).map(|other| &factors[other]).collect();
    // Entries are sorted by slice first, so the slice is never the one that varies fastest, if there is a choice.
    let inner = others.len() - if mode + 1 == factors.len() || others.len() == 1 { 1 } else { 2 };
    let width = others[inner].columns();
    let stride = others[inner].stride();
    let cells: usize = others.iter().map(|factor| factor.columns()).product();
    let tail: usize = others[inner + 1..].iter().map(|factor| factor.columns()).product();
    let outer = cells / width;
    let mut projected = Factor::zeros(rows, cells);
    let mut entries_of = vec![0..0; rows];
    grouped.groups().for_each(|(row, entries)| entries_of[row as usize] = entries);
    let same_fibre = |a: usize, b: usize| {
        (0..others.len()).all(|k| k == inner || grouped.others_of(a)[k] == grouped.others_of(b)[k])
    };
    let scratch = || (vec![0.0; GATHERED * outer], vec![0.0; GATHERED * stride], vec![0.0; outer * stride]);
    projected.for_each_weighed_row(grouped.len().div_ceil(rows.max(1)), scratch, |(left, right, sums), row, out| {
        let mut entries = entries_of[row].clone().peekable();
        if entries.peek().is_none() {
            return;
        }
        sums.fill(0.0);
        while entries.peek().is_some() {
            let mut count = 0;
            vectorized(
                #[inline(always)]
                || {
                    while let Some(&first) = entries.peek().filter(|_| count < GATHERED) {
                        let sum = &mut right[count * stride..][..stride];
                        sum.fill(0.0);
                        while let Some(entry) = entries.next_if(|&entry| same_fibre(first, entry)) {
                            add_scaled(
                                sum,
                                grouped.values()[entry],
                                others[inner].padded_row(grouped.others_of(entry)[inner] as usize),
                            );
                        }
                        let rows = (0..others.len())
                            .filter(|&k| k != inner)
                            .map(|k| others[k].row(grouped.others_of(first)[k] as usize));
                        outer_product(rows, &mut left[count * outer..][..outer]);
                        count += 1;
                    }
                },
            );
            add_block_product(Strided::row_major(left, count, outer, outer).transposed(), right, sums, width);
        }
        for (cell, sums) in sums.chunks_exact(stride).enumerate() {
            let first = cell / tail * width * tail + cell % tail;
            sums[..width].iter().enumerate().for_each(|(r, &sum)| out[first + r * tail] = sum);
        }
    });
    projected
}

/// The product of one value from each row, with the last row's varying fastest.
#[inline(always)]
fn outer_product<'a>(mut rows: impl Iterator<Item = &'a [f64]>, out: &mut [f64]) {
    let first = rows.next().unwrap_or(&[1.0]);
    let mut len = first.len();
    out[..len].copy_from_slice(first);
    for row in rows {
        for cell in (0..len).rev() {
            let scale = out[cell];
            out[cell * row.len()..].iter_mut().zip(row).for_each(|(out, value)| *out = scale * value);
        }
        len *= row.len();
    }
}

/// The most memory that projecting on blocks of these sizes takes, with the steps that follow on each projection.
pub fn projection_bytes(data: &Data, blocks: &[Vec<usize>]) -> f64 {
    let shape = data.shape();
    let cells = |sizes: &[usize]| crate::tensor::cell_count(sizes);
    let of_mode = |mode: usize| {
        let (columns, width) = blocks
            .iter()
            .fold((0.0, 0), |sums, sizes| (sums.0 + cells(sizes) / sizes[mode] as f64 + 8.0, sums.1 + sizes[mode]));
        let partial = if matches!(data, Data::Dense(_)) { cells(shape) / shape[mode].max(1) as f64 } else { 0.0 };
        let scratch = (GATHERED * rayon::current_num_threads()) as f64 * columns;
        16.0 * (shape[mode] as f64 * columns + scratch + partial * padded(width + 8) as f64)
    };
    let copies = if matches!(data, Data::Dense(_)) { 0 } else { (shape.len() + 2) * data.bytes() };
    (0..shape.len()).map(of_mode).fold(0.0, f64::max) + copies as f64
}
