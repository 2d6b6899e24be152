//! Planted data and plain loops for the tests.

use ndarray::Array2;
use proptest::test_runner::{Config, RngSeed};

use crate::fit::Random;
use crate::kernel::{Factor, Kruskal};
use crate::tensor::{Data, Dense, Entries, Sparse, Tensor, advance};

pub fn seeded_cases(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

#[track_caller]
pub fn assert_close(found: &Array2<f64>, wanted: &Array2<f64>, tolerance: f64) {
    assert_eq!(found.dim(), wanted.dim());
    let scale = wanted.iter().fold(0.0, |most: f64, value| most.max(value.abs()));
    for (found, wanted) in found.iter().zip(wanted) {
        assert!((found - wanted).abs() <= tolerance * scale, "{found} is not {wanted}");
    }
}

pub fn dense_from(shape: &[usize], mut value: impl FnMut(&[u32]) -> f64) -> Data {
    let mut index = vec![0; shape.len()];
    let cell = |_| {
        let found = value(&index);
        advance(&mut index, shape);
        found
    };
    Data::Dense(Dense::new(shape.to_vec(), (0..shape.iter().product::<usize>()).map(cell).collect()).unwrap())
}

pub fn sparse_of(data: &Data) -> Data {
    let mut entries = Entries::new(data.shape().len());
    data.for_each_entry(|index, value| entries.push(index, value));
    Data::Sparse(Sparse::new(data.shape().to_vec(), entries).unwrap())
}

pub fn tensor(data: Data) -> Tensor {
    Tensor::numbered(data, 0).unwrap()
}

pub fn normal_model(shape: &[usize], rank: usize, random: &mut Random) -> Kruskal {
    shape.iter().map(|&rows| random.normal_factor(rows, rank)).collect()
}

/// The model's cells, plus uniform noise of this standard deviation.
pub fn planted(model: &Kruskal, noise: f64, random: &mut Random) -> Data {
    dense_from(&model.shape(), |index| model.value_at(index) + noise * 12f64.sqrt() * (random.uniform() - 0.5))
}

/// The worst, over the true components, of the best product of absolute cosines with a found one.
pub fn worst_match(found: &[Factor], truth: &[Factor]) -> f64 {
    let unit = |factor: &Factor| {
        let mut factor = factor.clone();
        factor.normalize();
        factor
    };
    let cosines = truth.iter().zip(found).map(|(truth, found)| unit(truth).cross(&unit(found)).abs());
    let scores = cosines.reduce(|a, b| a * b).unwrap();
    scores.rows().into_iter().map(|row| row.fold(0.0, |best: f64, &score| best.max(score))).fold(1.0, f64::min)
}

pub fn with_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}
