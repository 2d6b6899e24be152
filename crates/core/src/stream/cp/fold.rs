//! Shrinks a factor to the rows that a batch touches (after Soh et al. 2021, spCP-stream).
//!
//! The other rows, U, meet no data, so every sweep keeps them in the span of their own columns. With U = Q S and Q
//! orthonormal, the few rows of S stand in for them exactly.

use ndarray::Array2;

use crate::kernel::Factor;
use crate::linalg::Root;

pub struct Fold<'a> {
    touched: &'a [u32],
    untouched: Vec<u32>,
    /// U
    rest: Factor,
    /// Q = U dual
    dual: Array2<f64>,
}

impl<'a> Fold<'a> {
    /// Returns the fold and the folded factor: the touched rows, then S. A touched row past the end is zero.
    pub fn new(factor: &Factor, touched: &'a [u32]) -> (Self, Factor) {
        let mut is_touched = vec![false; factor.rows()];
        touched.iter().filter(|&&row| (row as usize) < factor.rows()).for_each(|&row| is_touched[row as usize] = true);
        let untouched: Vec<u32> = (0..factor.rows() as u32).filter(|&row| !is_touched[row as usize]).collect();
        let rest = factor.gather(&untouched, 0);
        let Root { root, dual } = Root::of(rest.gram());
        let fold = Self { touched, untouched, rest, dual };
        let folded = fold.assemble(factor, &root);
        (fold, folded)
    }

    /// Folds another factor of at least as many rows. What it loses lies where there is neither past nor batch.
    pub fn apply(&self, factor: &Factor) -> Factor {
        self.assemble(factor, &self.dual.t().dot(&self.rest.cross(&factor.gather(&self.untouched, 0))))
    }

    fn assemble(&self, factor: &Factor, stand_ins: &Array2<f64>) -> Factor {
        let mut folded = factor.gather(self.touched, stand_ins.nrows());
        folded.view_mut().slice_mut(ndarray::s![self.touched.len().., ..]).assign(stand_ins);
        folded
    }

    /// The full factor, of `rows` rows, that a folded one stands for.
    pub fn unfold(&self, folded: &Factor, rows: usize) -> Factor {
        let stand_ins = folded.view().slice_move(ndarray::s![self.touched.len().., ..]);
        let mut full = Factor::zeros(rows, folded.columns());
        full.scatter(&self.untouched, &self.rest.times(&self.dual.dot(&stand_ins)));
        full.scatter(self.touched, folded);
        full
    }
}
