//! Lowers the rank of a model with the least loss.

use ndarray::{Array1, Array2, Axis};

use crate::Result;
use crate::fit::Control;
use crate::kernel::{Kruskal, KruskalOf, Real};
use crate::linalg::{cosines, lengths, reciprocal, ridge_inverse};

/// Drops, one at a time, the component whose loss costs least once the others take its place in one mode.
/// The choices need only Gram matrices, so each factor is multiplied once, at the end.
pub fn prune<T: Real>(model: KruskalOf<T>, rank: usize, control: &Control) -> Result<KruskalOf<T>> {
    if model.rank() <= rank {
        return Ok(model);
    }
    let mut grams = grams_of(&model);
    let mut mixes = vec![Array2::eye(model.rank()); model.order()];
    for width in (rank + 1..=model.rank()).rev() {
        control.check()?;
        let Removal { mode, dropped, shares, .. } = cheapest_drop(&grams);
        let mut takeover = Array2::eye(width);
        takeover.row_mut(dropped).assign(&shares);
        grams[mode] = takeover.t().dot(&grams[mode]).dot(&takeover);
        mixes[mode] = mixes[mode].dot(&takeover);
        let kept: Vec<usize> = (0..width).filter(|&r| r != dropped).collect();
        grams.iter_mut().for_each(|gram| *gram = gram.select(Axis(0), &kept).select(Axis(1), &kept));
        mixes.iter_mut().for_each(|mix| *mix = mix.select(Axis(1), &kept));
    }
    Ok(model.factors.into_iter().zip(&mixes).map(|(factor, mix)| factor.mixed(mix)).collect())
}

/// The least that a model would lose with one component fewer, in squared norm.
pub fn weakest(model: &Kruskal) -> f64 {
    cheapest_drop(&grams_of(model)).cost
}

fn grams_of<T: Real>(model: &KruskalOf<T>) -> Vec<Array2<f64>> {
    model.factors.iter().map(|factor| factor.gram().clone()).collect()
}

struct Removal {
    /// The mode in which the other components take over.
    mode: usize,
    dropped: usize,
    /// How much of the dropped column each other column gains.
    shares: Array1<f64>,
    cost: f64,
}

fn cheapest_drop(grams: &[Array2<f64>]) -> Removal {
    let product = |skip: Option<usize>| {
        let others = grams.iter().enumerate().filter(|(mode, _)| Some(*mode) != skip);
        others.fold(Array2::ones(grams[0].dim()), |product, (_, gram)| product * gram)
    };
    let squared_weights = product(None).into_diag();
    let inverses: Vec<_> = (0..grams.len()).map(|mode| ridge_inverse(&cosines(&product(Some(mode))))).collect();
    let cost = |&(mode, r): &(usize, usize)| squared_weights[r] / inverses[mode][[r, r]];
    let choices = (0..grams.len()).flat_map(|mode| (0..squared_weights.len()).map(move |r| (mode, r)));
    let (mode, dropped) = choices.min_by(|a, b| cost(a).total_cmp(&cost(b))).expect("there is a component");
    let inverse = &inverses[mode];
    let lengths = lengths(&product(Some(mode)));
    let share = |r: usize| -inverse[[dropped, r]] / inverse[[dropped, dropped]] * reciprocal(lengths[r]);
    let shares = Array1::from_shape_fn(lengths.len(), |r| share(r) * lengths[dropped]);
    Removal { mode, dropped, shares, cost: cost(&(mode, dropped)) }
}
