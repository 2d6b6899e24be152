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
    let (rank, grams) = (parts.rank(), Squares::crosses(slices.starts, &parts.u, &parts.u));
    let gram = parts.u.gram() / slices.subjects() as f64 * parts.feature_gram();
    variance(slices, &gram, cell_count(slices.feature_shape()), || {
        let flipped: Vec<Factor> = parts.v.iter().map(|factor| flipped(factor, random)).collect();
        let mix = parts.v.iter().zip(&flipped).fold(Array2::<f64>::ones((rank, rank)), |mix, (v, f)| mix * v.cross(f));
        let z = slices.fill(None).times_features(&flipped);
        let mut target = Squares::crosses(slices.starts, &parts.u, &z).diagonals(&Factor::identity(rank));
        target.for_each_row(|subject, row| {
            let fitted = parts.w.view().row(subject).dot(&(grams.get(subject) * &mix));
            row.iter_mut().zip(fitted).for_each(|(value, fitted)| *value -= fitted);
        });
        target
    })
}

/// The same for a row of one feature mode's factor, were it to carry the scale, with the subjects' signs drawn.
pub fn feature_noise(slices: &Slices<'_>, parts: &Parts, mode: usize, random: &mut Random) -> Result<f64> {
    let (mut w, mut v) = (parts.w.clone(), parts.v.clone());
    v[mode].scale_columns(&w.normalize());
    let others = (0..v.len()).filter(|&other| other != mode);
    let others = others.fold(Array2::<f64>::ones(w.gram().dim()), |gram, other| gram * v[other].gram());
    let (heights, gram) =
        (slices.heights(parts.u.clone(), &w), parts.u.gram() / slices.subjects() as f64 * w.gram() * &others);
    variance(slices, &gram, slices.subjects() as f64, || {
        let model = Kruskal::with_last(v.clone(), slices.heights(parts.u.clone(), &flipped(&w, random)));
        let mut target = slices.fill(None).with_operand(|data| data.mttkrp(&model.factors, mode));
        target.add_times(&v[mode], &-(heights.cross(&model.factors[v.len()]) * &others));
        target
    })
}

fn flipped(factor: &Factor, random: &mut Random) -> Factor {
    let signs: Vec<f64> = (0..factor.rows()).map(|_| if random.uniform() < 0.5 { -1.0 } else { 1.0 }).collect();
    let mut flipped = factor.clone();
    flipped.scale_rows(|row| signs[row]);
    flipped
}

/// The mean squared row of the solutions for `probe`'s targets, in each of which `count` signs were drawn.
fn variance(slices: &Slices<'_>, gram: &Array2<f64>, count: f64, mut probe: impl FnMut() -> Factor) -> Result<f64> {
    let (inverse, mut total) = (gram_inverse(gram), 0.0);
    for _ in 0..PROBES {
        slices.control.check()?;
        let solved = probe().times(&inverse);
        total += solved.inner(&solved) / (solved.rows() * PROBES) as f64;
    }
    Ok(total * count / f64::max(count - gram.nrows() as f64, 1.0))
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
        let useful = ((spread - gap) * reciprocal(f64::max(spread - noise, spread - gap).max(0.0))).clamp(0.0, 1.0);
        (useful - chance).max(0.0) / (1.0 - chance) * noise * reciprocal(f64::max(gap - noise, noise / 10.0))
    }
}
