//! A non-negative matrix, read by rows or by columns.

use crate::kernel::{Factor, Operand, SparseOperand};
use crate::linalg::reciprocal;
use crate::tensor::{Grouped, Sparse};

/// Side 0 is the rows, and side 1 the columns.
pub struct Matrix<'a> {
    operand: SparseOperand<'a>,
    /// The sum of each row, and of each column.
    pub sums: [Vec<f64>; 2],
}

impl<'a> Matrix<'a> {
    pub fn new(sparse: &'a Sparse) -> Self {
        let mut sums = [0, 1].map(|side| vec![0.0; sparse.shape()[side]]);
        sparse.for_each_entry(|index, value| (0..2).for_each(|side| sums[side][index[side] as usize] += value));
        Self { operand: SparseOperand::new(sparse), sums }
    }

    pub fn by(&self, side: usize) -> &Grouped {
        self.operand.grouped_by(side)
    }

    /// A row for each node of `side`: its entries times the other side's rows of `factor`.
    pub fn times(&self, side: usize, factor: Factor) -> Factor {
        let mut factors = [Factor::zeros(0, factor.columns()), factor];
        factors.rotate_left(side);
        self.operand.mttkrp(&factors, side)
    }

    /// One step of a random walk to `side`, for each column of mass on the other.
    pub fn step(&self, side: usize, mut mass: Factor) -> Factor {
        mass.scale_rows(|node| reciprocal(self.sums[1 - side][node]));
        self.times(side, mass)
    }
}
