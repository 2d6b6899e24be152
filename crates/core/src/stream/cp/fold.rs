//! Shrinks a factor to the rows that a batch touches (after Soh et al. 2021, spCP-stream).
//!
//! The other rows, U, meet no data, so every sweep keeps them in the span of their own columns. With U = Q S and Q
//! orthonormal, the few rows of S stand in for them exactly. U'U is what the touched rows leave of the Gram matrix,
//! so U itself is never read.

use ndarray::{Array2, s};

use super::layered::Layered;
use crate::kernel::Factor;
use crate::linalg::{Root, lengths};

/// Takes a factor to the rows that a batch touches and a few that stand for the rest, and back.
pub struct Fold<'a> {
    factor: &'a Layered,
    touched: &'a [u32],
    /// Q = U dual
    dual: Array2<f64>,
}

impl<'a> Fold<'a> {
    /// Returns the fold and the folded factor: the touched rows, then S. A touched row past the end is zero.
    pub fn new(factor: &'a Layered, touched: &'a [u32]) -> (Self, Factor) {
        let mut folded = factor.gather(touched, factor.gram().nrows());
        let touched_gram = folded.gram().clone();
        let Root { root, dual } = Root::of_part(&(factor.gram() - &touched_gram), &lengths(factor.gram()));
        folded.truncate(touched.len() + root.nrows());
        folded.view_mut().slice_mut(s![touched.len().., ..]).assign(&root);
        folded.set_gram(touched_gram + root.t().dot(&root));
        (Self { factor, touched, dual }, folded)
    }

    /// Folds another factor of at least as many rows. What it loses lies where there is neither past nor batch.
    pub fn apply(&self, other: &Factor) -> Factor {
        let mut rest = self.factor.whole(other.rows());
        rest.scatter(self.touched, &Factor::zeros(self.touched.len(), rest.columns()));
        let mut folded = other.gather(self.touched, self.dual.ncols());
        folded.view_mut().slice_mut(s![self.touched.len().., ..]).assign(&self.dual.t().dot(&rest.cross(other)));
        folded
    }

    /// The factor, of `len` rows, that a folded one stands for.
    pub fn unfold(&self, folded: &Factor, len: usize) -> Layered {
        let rebase = self.dual.dot(&folded.view().slice(s![self.touched.len().., ..]));
        self.factor.updated(self.touched, folded, rebase, len)
    }
}
