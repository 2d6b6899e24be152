//! A tensor multiplied by a matrix in every mode, one mode at a time, so that no Kronecker product is formed.

use std::borrow::Cow;
use std::ops::Range;

use ndarray::{ArrayViewD, Slice};

use super::product::{Strided, add_block_product, add_product};
use super::simd::{add_scaled, vectorized};
use super::{Factor, padded};
use crate::tensor::{Data, Dense, Grouped, Sparse};

/// Entries in one task of the sparse product.
const TASK: usize = 1 << 14;
/// Values of partial cores that are gathered for one matrix product.
const GATHERED: usize = 1 << 13;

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

/// Each step contracts the first mode and puts its result last, so after every mode the order is as it began.
fn of_dense(dense: &Dense, matrices: &[Factor]) -> Vec<f64> {
    if dense.values().is_empty() {
        return vec![0.0; matrices.iter().map(Factor::columns).product()];
    }
    let contracted = dense.shape().iter().zip(matrices).fold(Cow::from(dense.values()), |values, (&size, matrix)| {
        let rest = values.len() / size;
        let mut product = Factor::zeros(rest, matrix.columns());
        add_product(Strided::row_major(&values, size, rest, rest).transposed(), matrix, &mut product);
        product.to_row_major().into()
    });
    contracted.into_owned()
}

fn of_sparse(sparse: &Sparse, matrices: &[Factor]) -> Vec<f64> {
    // Entries are sorted by slice and then by the other modes, so they form a tree with the last mode at its root.
    let last = matrices.len() - 1;
    let levels: Vec<&Factor> = matrices[last..].iter().chain(&matrices[..last]).collect();
    let mut shape: Vec<usize> = levels.iter().map(|matrix| matrix.columns()).collect();
    shape[last] = levels[last].stride();
    let tree = Tree { entries: sparse.by_slice(), levels, shape };
    let sums = tree.sum_slices(0..tree.entries.keys().len());
    let mut core = ArrayViewD::from_shape(&tree.shape[..], &sums).expect("the sums fill the shape");
    core.slice_axis_inplace(ndarray::Axis(last), Slice::from(..tree.levels[last].columns()));
    core.permuted_axes((1..=last).chain([0]).collect::<Vec<_>>()).iter().copied().collect()
}

struct Tree<'a> {
    entries: &'a Grouped,
    levels: Vec<&'a Factor>,
    /// Of the core, by level. The leaves' level is padded.
    shape: Vec<usize>,
}

impl Tree<'_> {
    fn sum_slices(&self, groups: Range<usize>) -> Vec<f64> {
        let (keys, starts) = (self.entries.keys(), self.entries.starts());
        if groups.len() > 1 && starts[groups.end] - starts[groups.start] > TASK.max(self.shape.iter().product()) {
            let middle = groups.start.midpoint(groups.end);
            let (mut sums, rest) =
                rayon::join(|| self.sum_slices(groups.start..middle), || self.sum_slices(middle..groups.end));
            add_scaled(&mut sums, 1.0, &rest);
            return sums;
        }
        let mut sums = vec![0.0; self.shape.iter().product()];
        self.add_children(0, &mut groups.map(|group| (keys[group], starts[group]..starts[group + 1])), &mut sums);
        sums
    }

    /// Adds the partial core of entries that share their indices above `level`.
    fn add_node(&self, level: usize, mut entries: Range<usize>, out: &mut [f64]) {
        let index = |entry: usize| self.entries.others_of(entry)[level - 1];
        if level + 1 == self.levels.len() {
            return vectorized(
                #[inline(always)]
                || {
                    for entry in entries {
                        add_scaled(
                            out,
                            self.entries.values()[entry],
                            self.levels[level].padded_row(index(entry) as usize),
                        );
                    }
                },
            );
        }
        let next_child = || {
            let first = entries.next()?;
            entries.start = entries.clone().find(|&entry| index(entry) != index(first)).unwrap_or(entries.end);
            Some((index(first), first..entries.start))
        };
        self.add_children(level, &mut std::iter::from_fn(next_child), out);
    }

    /// out += each child's row of this level's matrix, times that child's partial core.
    fn add_children(&self, level: usize, children: &mut dyn Iterator<Item = (u32, Range<usize>)>, out: &mut [f64]) {
        let (matrix, len) = (self.levels[level], out.len() / self.shape[level]);
        let (mut rows, mut cores) = (vec![], vec![]);
        loop {
            for (index, entries) in (&mut *children).take(GATHERED.div_ceil(len).max(4)) {
                rows.extend_from_slice(matrix.row(index as usize));
                let start = cores.len();
                cores.resize(start + len, 0.0);
                self.add_node(level + 1, entries, &mut cores[start..]);
            }
            if cores.is_empty() {
                return;
            }
            let gathered = Strided::row_major(&rows, cores.len() / len, matrix.columns(), matrix.columns());
            add_block_product(gathered.transposed(), &cores, out, len);
            rows.clear();
            cores.clear();
        }
    }
}
