//! A tensor multiplied by a matrix in every mode, one mode at a time, so that no Kronecker product is formed.

use std::ops::Range;

use super::chain::Chain;
use super::product::{Strided, add_block_product};
use super::simd::{LINE, add_scaled, multiply_add, vectorized};
use super::{Factor, padded};
use crate::tensor::{Data, Dense, Grouped, Sparse};

/// Entries in one task of the sparse product.
const TASK: usize = 1 << 14;
/// Values of partial cores that are gathered for one matrix product.
const GATHERED: usize = 1 << 11;

/// core[r, s, ...] = the sum of data[i, j, ...] matrices[0][i, r] matrices[1][j, s] ...
pub fn mode_products(data: &Data, matrices: &[Factor]) -> Dense {
    let values = match data {
        Data::Dense(dense) => of_dense(dense, matrices),
        Data::Sparse(sparse) => of_sparse(sparse, matrices),
    };
    Dense::trusted(matrices.iter().map(Factor::columns).collect(), values)
}

/// The most memory that `mode_products` takes, for matrices of this many columns.
pub fn mode_products_bytes(data: &Data, columns: usize) -> f64 {
    let mut cells = if let Data::Dense(dense) = data { dense.values().len() as f64 } else { 0.0 };
    let mut most = (columns as f64).powi(data.last_mode() as i32) * (4 + rayon::current_num_threads()) as f64;
    for &size in data.shape() {
        most = most.max(2.0 * cells / size.max(1) as f64);
        cells *= columns as f64 / size.max(1) as f64;
    }
    12.0 * most * padded(columns) as f64
}

fn of_dense(dense: &Dense, matrices: &[Factor]) -> Vec<f64> {
    let whole = Chain::new(dense.values(), dense.shape());
    matrices.iter().enumerate().fold(whole, |chain, (mode, matrix)| chain.times(mode, matrix)).into_values(0)
}

fn of_sparse(sparse: &Sparse, matrices: &[Factor]) -> Vec<f64> {
    // Entries are sorted by slice and then by the other modes, so they form a tree with the last mode at its root.
    let last = matrices.len() - 1;
    let levels: Vec<&Factor> = matrices[last..].iter().chain(&matrices[..last]).collect();
    let mut shape: Vec<usize> = levels.iter().map(|matrix| matrix.columns()).collect();
    shape[last] = levels[last].stride();
    let tree = Tree { entries: sparse.by_slice(), levels, shape };
    let sums = tree.sum_slices(0..tree.entries.keys().len());
    // Puts the root's mode last again, and drops the padding.
    let (roots, leaves) = (tree.shape[0], tree.levels[last]);
    let mut core = vec![0.0; matrices.iter().map(Factor::columns).product()];
    for (root, sums) in sums.chunks_exact(sums.len() / roots).enumerate() {
        for (core, sums) in core.chunks_exact_mut(leaves.columns() * roots).zip(sums.chunks_exact(leaves.stride())) {
            core.chunks_exact_mut(roots).zip(sums).for_each(|(cells, &sum)| cells[root] = sum);
        }
    }
    core
}

/// An index at some level, and the entries below it.
type Child = (u32, Range<usize>);

struct Tree<'a> {
    entries: &'a Grouped,
    levels: Vec<&'a Factor>,
    /// Of the core, by level. The leaves' level is padded.
    shape: Vec<usize>,
}

impl Tree<'_> {
    fn sum_slices(&self, groups: Range<usize>) -> Vec<f64> {
        let keys = self.entries.keys();
        let starts = self.entries.starts();
        if groups.len() > 1
            && starts[groups.end] - starts[groups.start] > TASK.max(4 * self.shape.iter().product::<usize>())
        {
            let middle = groups.start.midpoint(groups.end);
            let (mut sums, rest) =
                rayon::join(|| self.sum_slices(groups.start..middle), || self.sum_slices(middle..groups.end));
            add_scaled(&mut sums, 1.0, &rest);
            return sums;
        }
        let mut sums = vec![0.0; self.shape.iter().product()];
        let slices: Vec<Child> = groups.map(|group| (keys[group], starts[group]..starts[group + 1])).collect();
        self.add_children(0, &slices, &mut sums);
        sums
    }

    /// Splits entries that share their indices above `level` by their index at it.
    fn children(&self, level: usize, entries: Range<usize>) -> Vec<Child> {
        let mut children: Vec<Child> = Vec::with_capacity(entries.len());
        let width = self.levels.len() - 1;
        for (entry, index) in entries.clone().zip(self.entries.others()[entries.start * width..].chunks_exact(width)) {
            match children.last_mut() {
                Some((open, run)) if *open == index[level - 1] => run.end += 1,
                _ => children.push((index[level - 1], entry..entry + 1)),
            }
        }
        children
    }

    /// out += each child's row of this level's matrix, times that child's partial core.
    fn add_children(&self, level: usize, children: &[Child], out: &mut [f64]) {
        let matrix = self.levels[level];
        let len = out.len() / self.shape[level];
        let mut rows = vec![];
        let mut cores = vec![];
        for children in children.chunks(GATHERED.div_ceil(len).max(16)) {
            rows.clear();
            children.iter().for_each(|(index, _)| rows.extend_from_slice(matrix.row(*index as usize)));
            cores.clear();
            cores.resize(children.len() * len, 0.0);
            if level + 2 == self.levels.len() {
                self.add_fibres(children, &mut cores);
            } else {
                for ((_, entries), core) in children.iter().zip(cores.chunks_exact_mut(len)) {
                    self.add_children(level + 1, &self.children(level + 1, entries.clone()), core);
                }
            }
            let gathered = Strided::row_major(&rows, children.len(), matrix.columns(), matrix.columns());
            add_block_product(gathered.transposed(), &cores, out, len);
        }
    }

    /// Each fibre's values times the leaves' matrix, as one row of `out`.
    fn add_fibres(&self, fibres: &[Child], out: &mut [f64]) {
        let lines = self.levels[self.levels.len() - 1].stride() / LINE;
        vectorized(
            #[inline(always)]
            || {
                for ((_, entries), out) in fibres.iter().zip(out.as_chunks_mut::<LINE>().0.chunks_exact_mut(lines)) {
                    // Four lines at a time are summed in registers.
                    let (fours, rest) = out.as_chunks_mut::<4>();
                    for (four, out) in fours.iter_mut().enumerate() {
                        let mut sums = [[0.0; LINE]; 4];
                        self.add_leaves(entries, 4 * four, &mut sums);
                        *out = sums;
                    }
                    if !rest.is_empty() {
                        self.add_leaves(entries, lines - rest.len(), rest);
                    }
                }
            },
        );
    }

    /// Adds to `sums` the entries' values times their rows of the leaves' matrix, from the line `first`.
    #[inline(always)]
    fn add_leaves(&self, entries: &Range<usize>, first: usize, sums: &mut [[f64; LINE]]) {
        let width = self.levels.len() - 1;
        let matrix = self.levels[self.levels.len() - 1];
        let rows = matrix.values().as_chunks::<LINE>().0;
        let lines = matrix.stride() / LINE;
        for entry in entries.clone() {
            let index = self.entries.others()[(entry + 1) * width - 1];
            let value = self.entries.values()[entry];
            let row = &rows[index as usize * lines + first..][..sums.len()];
            sums.iter_mut().zip(row).for_each(|(sum, row)| *sum = multiply_add(&[value; LINE], row, sum));
        }
    }
}
