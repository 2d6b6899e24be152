//! The Laplacian L = D - S of a graph of similarities, as a penalty tr(A' L A).

use ndarray::{Array1, Array2};

use crate::Result;
use crate::kernel::{Factor, operand};
use crate::linalg::reciprocal;
use crate::solve::{Rule, by_admm, conjugate_gradients};
use crate::tensor::{Data, Entries, Sparse};

/// The smoothing step is warm-started and repeated, so each may be rough.
const SMOOTHING: (f64, usize) = (0.1, 40);

#[derive(Debug)]
pub struct Laplacian {
    links: Data,
    degrees: Vec<f64>,
}

impl Laplacian {
    /// `links` list each pair in both directions.
    pub fn new(nodes: usize, links: Entries) -> Result<Self> {
        let links = Data::Sparse(Sparse::new(vec![nodes; 2], links)?);
        let mut degrees = vec![0.0; nodes];
        links.for_each_entry(|pair, weight| degrees[pair[0] as usize] += weight);
        Ok(Self { links, degrees })
    }

    pub fn weighted_sum<'a>(nodes: usize, terms: impl Iterator<Item = (&'a Self, f64)>) -> Result<Self> {
        let mut links = Entries::new(2);
        for (term, weight) in terms.filter(|&(_, weight)| weight > 0.0) {
            term.links.for_each_entry(|pair, link| links.push(pair, weight * link));
        }
        Self::new(nodes, links)
    }

    pub fn is_empty(&self) -> bool {
        self.links.non_zeros() == 0
    }

    pub fn degrees(&self) -> &[f64] {
        &self.degrees
    }

    /// (L + shift I) A
    fn shifted_times(&self, shift: f64, factor: &Factor) -> Factor {
        let mut product = operand(&self.links).mttkrp(std::slice::from_ref(factor), 1);
        product.for_each_row(
            #[inline(always)]
            |row, sums| {
                let degree = self.degrees[row] + shift;
                sums.iter_mut().zip(factor.padded_row(row)).for_each(|(sum, value)| *sum = degree * value - *sum);
            },
        );
        product
    }

    pub fn times(&self, factor: &Factor) -> Factor {
        self.shifted_times(0.0, factor)
    }

    /// a' L a / a' a, for each column.
    pub fn roughness(&self, factor: &Factor) -> Array1<f64> {
        if self.is_empty() {
            return Array1::zeros(factor.columns());
        }
        factor.column_dots(&self.times(factor)).mapv(|rough| rough.max(0.0)) * factor.gram().diag().mapv(reciprocal)
    }
}

impl Rule for Laplacian {
    fn update(&self, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
        by_admm(self, factor, target, gram, |factor| factor.inner(&self.times(factor)))
    }

    /// (L + rho I) z = rho point
    fn nearest(&self, point: &Factor, rho: f64, z: &mut Factor) {
        let mut right = point.clone();
        right.map_in_place(|value| rho * value);
        let shrink = |row: usize| 1.0 / (self.degrees[row] + rho);
        conjugate_gradients(z, &right, |factor| Ok(self.shifted_times(rho, factor)), shrink, SMOOTHING)
            .expect("only a product can fail, and these do not");
    }

    fn restrict(&self, _factor: &mut Factor) {}

    fn is_non_negative(&self) -> bool {
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rules::tests::{Problem, assert_meets_contract};

    #[test]
    fn meets_the_contract() {
        let problem = Problem::drawn(1);
        let mut links = Entries::new(2);
        let nodes = problem.start.rows() as u32;
        (0..nodes).for_each(|node| links.push(&[node, (node + 1) % nodes], 0.5));
        links.mirror();
        let ring = Laplacian::new(nodes as usize, links).unwrap();
        assert_meets_contract(&ring, &problem, |_| true, |factor| factor.inner(&ring.times(factor)));
    }
}
