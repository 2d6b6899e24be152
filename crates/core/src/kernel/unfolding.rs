//! A tensor as a matrix with a row for each index of one mode.

use super::chain::Chain;
use super::simd::{add_scaled, vectorized};
use super::sparse::SparseOperand;
use super::{Factor, Operand};
use crate::Result;
use crate::tensor::{Data, Dense, Entries, Sparse, advance};

pub enum Unfolding<'a> {
    Dense(Chain<'a>, usize),
    /// A column for each fibre that holds anything, and each such fibre's indices in the other modes.
    Sparse(Sparse, Vec<u32>),
}

impl<'a> Unfolding<'a> {
    pub fn new(data: &'a Data, mode: usize) -> Result<Self> {
        Ok(match data {
            Data::Dense(dense) => Self::Dense(Chain::new(dense.values(), dense.shape()), mode),
            Data::Sparse(sparse) => sparse.fibres(mode).map(|(matrix, indices)| Self::Sparse(matrix, indices))?,
        })
    }

    /// X X' basis
    pub fn gram_times(&self, basis: &Factor) -> Factor {
        let fibres = match self {
            Self::Dense(chain, mode) => return chain.across(*mode, &chain.product(*mode, basis)),
            Self::Sparse(matrix, _) => matrix.by_slice(),
        };
        let stride = basis.stride();
        let mut product = Factor::zeros(basis.rows(), basis.columns());
        let out = product.values_mut();
        let mut sum = vec![0.0; stride];
        vectorized(
            #[inline(always)]
            || {
                for (_, entries) in fibres.groups() {
                    let entries = || fibres.others()[entries.clone()].iter().zip(&fibres.values()[entries.clone()]);
                    sum.fill(0.0);
                    for (&row, &value) in entries() {
                        add_scaled(&mut sum, value, basis.padded_row(row as usize));
                    }
                    for (&row, &value) in entries() {
                        add_scaled(&mut out[row as usize * stride..][..stride], value, &sum);
                    }
                }
            },
        );
        product
    }

    /// The tensor, of this `shape`, times `matrix` in the unfolded mode. Sparse stays sparse, and that must be its last.
    pub fn times(&self, shape: &[usize], matrix: &Factor) -> Result<Data> {
        let last = shape.len() - 1;
        let mut shape = shape.to_vec();
        shape[if let Self::Dense(_, mode) = self { *mode } else { last }] = matrix.columns();
        let (fibres, indices) = match self {
            Self::Dense(chain, mode) => {
                return Ok(Data::Dense(Dense::trusted(shape, chain.times(*mode, matrix).into_values(0))));
            }
            Self::Sparse(fibres, indices) => (fibres, indices),
        };
        let product = SparseOperand::new(fibres).mttkrp(std::slice::from_ref(matrix), 1);
        let mut entries = Entries::new(last + 1);
        let mut cell = vec![0; last + 1];
        for (fibre, index) in indices.chunks_exact(last).enumerate() {
            cell[..last].copy_from_slice(index);
            for &value in product.row(fibre) {
                entries.push(&cell, value);
                advance(&mut cell[last..], &shape[last..]);
            }
        }
        Sparse::new(shape, entries).map(Data::Sparse)
    }
}
