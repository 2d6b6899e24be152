//! How far to trust outside information about a factor, judged against the noise in that factor's rows.

use ndarray::Array2;

use super::{Parts, Slices};
use crate::Result;
use crate::fit::Random;
use crate::kernel::{Factor, Kruskal, Squares};
use crate::linalg::{gram_inverse, reciprocal};
use crate::tensor::cell_count;

const PROBES: usize = 8;

/// The variance of a row of W, summed over the components, for a model that has its U. It is that of least squares
/// on the residual with the features' signs drawn at random; the residual itself is never formed.
pub fn subject_noise(slices: &Slices<'_>, parts: &Parts, random: &mut Random) -> Result<f64> {
    let rank = parts.rank();
    let profile_grams = Squares::crosses(slices.starts, &parts.u, &parts.u);
    let gram = mean_profile_gram(slices, parts) * parts.feature_gram();
    let probe = || {
        let flipped_v: Vec<Factor> = parts.v.iter().map(|factor| flipped(factor, random)).collect();
        let overlaps = product_of(rank, parts.v.iter().zip(&flipped_v).map(|(plain, flipped)| plain.cross(flipped)));
        let projected = slices.fill(None).times_features(&flipped_v);
        // The data's part of the right-hand side, less the model's.
        let mut target = Squares::crosses(slices.starts, &parts.u, &projected).diagonals(&Factor::identity(rank));
        target.for_each_row(|subject, row| {
            let fitted = parts.w.view().row(subject).dot(&(profile_grams.get(subject) * &overlaps));
            row.iter_mut().zip(fitted).for_each(|(value, fitted)| *value -= fitted);
        });
        target
    };
    variance(slices, &gram, cell_count(slices.feature_shape()), probe)
}

/// The same for a row of one feature mode's factor, were it to carry the scale, with the subjects' signs drawn.
pub fn feature_noise(slices: &Slices<'_>, parts: &Parts, mode: usize, random: &mut Random) -> Result<f64> {
    let mut w = parts.w.clone();
    let mut v = parts.v.clone();
    v[mode].scale_columns(&w.normalize());
    let other_modes = (0..v.len()).filter(|&other| other != mode);
    let others_gram = product_of(parts.rank(), other_modes.map(|other| v[other].gram().clone()));
    let heights = slices.heights(parts.u.clone(), &w);
    let gram = mean_profile_gram(slices, parts) * w.gram() * &others_gram;
    let probe = || {
        let flipped_heights = slices.heights(parts.u.clone(), &flipped(&w, random));
        let overlaps = heights.cross(&flipped_heights) * &others_gram;
        let model = Kruskal::with_last(v.clone(), flipped_heights);
        // The data's part of the right-hand side, less the model's.
        let mut target = slices.fill(None).with_operand(|data| data.mttkrp(&model.factors, mode));
        target.add_times(&v[mode], &-overlaps);
        target
    };
    variance(slices, &gram, slices.subjects() as f64, probe)
}

/// U_k' U_k, on average over the subjects.
fn mean_profile_gram(slices: &Slices<'_>, parts: &Parts) -> Array2<f64> {
    parts.u.gram() / slices.subjects() as f64
}

/// Entry by entry.
fn product_of(rank: usize, matrices: impl Iterator<Item = Array2<f64>>) -> Array2<f64> {
    matrices.fold(Array2::ones((rank, rank)), |product, matrix| product * matrix)
}

/// With each row's sign drawn at random.
fn flipped(factor: &Factor, random: &mut Random) -> Factor {
    let signs: Vec<f64> = (0..factor.rows()).map(|_| if random.uniform() < 0.5 { -1.0 } else { 1.0 }).collect();
    let mut flipped = factor.clone();
    flipped.scale_rows(|row| signs[row]);
    flipped
}

/// The mean squared row of the solutions for `probe`'s targets, in each of which `count` signs were drawn.
fn variance(slices: &Slices<'_>, gram: &Array2<f64>, count: f64, mut probe: impl FnMut() -> Factor) -> Result<f64> {
    let inverse = gram_inverse(gram);
    let mut total = 0.0;
    for _ in 0..PROBES {
        slices.control.check()?;
        let solved = probe().times(&inverse);
        total += solved.inner(&solved) / (solved.rows() * PROBES) as f64;
    }
    let degrees_of_freedom = f64::max(count - gram.nrows() as f64, 1.0);
    Ok(total * count / degrees_of_freedom)
}

/// Mean squared distances between rows.
pub struct Agreement {
    /// Of the data's estimate from the truth.
    pub noise: f64,
    /// Of the data's estimate from the outside one.
    pub gap: f64,
    /// What the gap would be, were the two unrelated.
    pub spread: f64,
}

impl Agreement {
    /// The weight of the outside estimate against the data's 1. The first share `chance` of agreement counts for nothing.
    pub fn trust(&self, chance: f64) -> f64 {
        let Self { noise, gap, spread } = *self;
        // 0 for an unrelated estimate, and 1 for one that is off by no more than the data's own noise.
        let gained = spread - gap;
        let attainable = f64::max(spread - noise, gained).max(0.0);
        let agreement = (gained * reciprocal(attainable)).clamp(0.0, 1.0);
        let beyond_chance = (agreement - chance).max(0.0) / (1.0 - chance);
        // Two estimates are weighed inversely to their variances.
        let outside_noise = f64::max(gap - noise, noise / 10.0);
        beyond_chance * noise * reciprocal(outside_noise)
    }
}
