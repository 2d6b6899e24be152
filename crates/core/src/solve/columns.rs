//! Least squares under a rule on each column, by coordinate descent (HALS; Cichocki and Phan 2009).

use ndarray::Array2;
use rayon::prelude::*;

use super::rows::PASSES;
use super::{Rule, explained};
use crate::kernel::{Factor, dot};
use crate::linalg::{lengths, reciprocal};

/// [`Rule::update`], for a rule that is known by its `nearest_column`. That sees each column at the scale of its
/// whole component, so rho is 1.
pub fn by_columns(rule: &dyn Rule, factor: &mut Factor, target: &Factor, gram: &Array2<f64>) -> f64 {
    let scales = lengths(gram);
    let padded_gram = Factor::from_matrix(gram);
    let live = (0..factor.columns()).filter(|&r| scales[r] > 0.0);
    for r in (0..PASSES).flat_map(|_| live.clone()) {
        let point = free_column(factor, target, &padded_gram, r);
        let mut column = factor.column(r);
        column.iter_mut().for_each(|value| *value *= scales[r]);
        rule.nearest_column(r, &point, 1.0, &mut column);
        column.iter_mut().for_each(|value| *value /= scales[r]);
        factor.set_column(r, &column);
    }
    explained(factor, target, gram)
}

/// For a `nearest_column` that is not exact: `change` is undone if the column was better as it stood.
pub fn keeping_the_better(
    rule: &dyn Rule,
    r: usize,
    point: &[f64],
    rho: f64,
    column: &mut [f64],
    change: impl FnOnce(&mut [f64]),
) {
    let cost = |column: &[f64]| {
        let penalty = rule.penalty(r, column);
        let gaps = column.iter().zip(point).map(|(value, point)| value - point);
        penalty.squares + penalty.toll + rho * gaps.map(|gap| gap * gap).sum::<f64>()
    };
    let before = column.to_vec();
    change(column);
    if cost(column) > cost(&before) {
        column.copy_from_slice(&before);
    }
}

/// Each column by least squares, given all the others, at the scale of its whole component.
pub fn free_columns(factor: &Factor, target: &Factor, gram: &Array2<f64>) -> Vec<Vec<f64>> {
    let padded_gram = Factor::from_matrix(gram);
    (0..factor.columns()).map(|r| free_column(factor, target, &padded_gram, r)).collect()
}

fn free_column(factor: &Factor, target: &Factor, gram: &Factor, r: usize) -> Vec<f64> {
    let scale = gram.row(r)[r].max(0.0).sqrt();
    let shrink = reciprocal(scale);
    let of_row = |row: usize| {
        let residual = target.row(row)[r] - dot(factor.padded_row(row), gram.padded_row(r));
        scale * factor.row(row)[r] + shrink * residual
    };
    (0..factor.rows()).into_par_iter().with_min_len(4096).map(of_row).collect()
}
