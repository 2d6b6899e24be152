//! Pairs the components of two models.

use ndarray::{Array2, ArrayView2};
use pathfinding::kuhn_munkres::kuhn_munkres;
use pathfinding::matrix::Matrix;

use crate::kernel::Factor;
use crate::linalg::reciprocal;

/// A component of one model, and its match in the other.
pub struct Pair {
    pub found: usize,
    pub known: usize,
    /// The product over the modes of their absolute cosines.
    pub score: f64,
}

/// A column for each row, all different, with the highest total score. There must be no more rows than columns.
pub fn assign(scores: ArrayView2<'_, f64>) -> Vec<usize> {
    // The solver wants whole numbers.
    let scale = 1e9 * reciprocal(scores.fold(0.0, |most: f64, score| most.max(score.abs())));
    kuhn_munkres(&Matrix::from_fn(scores.nrows(), scores.ncols(), |cell| (scores[cell] * scale) as i64)).1
}

/// The pairing with the highest total score. The side with more components has some left over.
pub fn pair_components(found: &[Factor], known: &[Factor]) -> Vec<Pair> {
    let mut scores = Array2::<f64>::ones((found[0].columns(), known[0].columns()));
    for (found, known) in found.iter().zip(known) {
        let cross = found.cross(known);
        let left = found.lengths();
        let right = known.lengths();
        scores
            .indexed_iter_mut()
            .for_each(|((r, s), score)| *score *= (cross[[r, s]] * reciprocal(left[r]) * reciprocal(right[s])).abs());
    }
    let flipped = scores.nrows() > scores.ncols();
    let wide = if flipped { scores.t() } else { scores.view() };
    let pair = |(row, column): (usize, usize)| {
        let (found, known) = if flipped { (column, row) } else { (row, column) };
        Pair { found, known, score: scores[[found, known]] }
    };
    assign(wide).into_iter().enumerate().map(pair).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::Random;
    use crate::testing::normal_model;

    #[test]
    fn finds_a_permutation_whatever_the_signs_and_whichever_side_is_wider() {
        let known = normal_model(&[9, 8], 4, &mut Random::new(1)).factors;
        let mut found: Vec<Factor> = known.iter().map(|factor| factor.select_columns(&[3, 0, 2])).collect();
        found[0].scale_columns(&ndarray::array![-2.0, 1.0, 1e9]);
        let forth: Vec<_> = pair_components(&found, &known).iter().map(|pair| (pair.found, pair.known)).collect();
        let back = pair_components(&known, &found);
        assert_eq!(forth, [(0, 3), (1, 0), (2, 2)]);
        assert!(back.iter().all(|pair| forth.contains(&(pair.known, pair.found)) && pair.score > 0.999_999));
    }
}
