//! Planted data and plain loops for the tests.

use ndarray::Array2;
use proptest::test_runner::{Config, RngSeed};
use serde_json::Value;

use crate::decompose::blocks::{Block, BlockModel};
use crate::decompose::{Inputs, Model, decompose};
use crate::fit::{Control, Random};
use crate::kernel::{Factor, Kruskal};
use crate::stream::Session;
use crate::tensor::{AnyTensor, Axis, Data, Dense, Entries, Sparse, Tensor, advance};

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

/// Data of this kind from `generate`, and its true model.
pub fn generated(kind: &str, options: Value) -> (AnyTensor, Box<dyn Model>) {
    let planted = crate::generate::generate(kind, options, &Control::default()).unwrap();
    (planted.data, planted.model.unwrap())
}

/// `more` are the options that are tensors.
pub fn fitted(method: &str, tensor: &AnyTensor, options: Value, more: &[(&str, &AnyTensor)]) -> Box<dyn Model> {
    decompose(method, Inputs { tensor, init: None, more }, options, &Control::default()).unwrap()
}

/// A session's options, for a fit of the whole.
pub fn without_method(mut options: Value) -> Value {
    options.as_object_mut().unwrap().remove("method");
    options
}

/// As `worst_match`, over the modes that have loadings.
pub fn model_match(found: &dyn Model, truth: &dyn Model) -> f64 {
    let loadings = |model: &dyn Model| -> Vec<Factor> {
        (0..model.axes().len()).filter_map(|mode| model.loadings(mode).map(|factor| factor.into_owned())).collect()
    };
    worst_match(&loadings(found), &loadings(truth))
}

/// The worst, over the true blocks, of the best cosine with a found one.
pub fn block_match(found: &dyn Model, truth: &dyn Model) -> f64 {
    let [found, truth] = [found, truth].map(|model| &model.narrow::<BlockModel>("the test").unwrap().blocks);
    let best = |wanted: &Block| {
        found.iter().map(|term| term.inner(wanted) / (term.norm2() * wanted.norm2()).sqrt()).fold(0.0, f64::max)
    };
    truth.iter().map(best).fold(1.0, f64::min)
}

/// The relative error over the observed cells, one by one.
pub fn recomputed_error(tensor: &AnyTensor, model: &dyn Model) -> f64 {
    let left = dense_from(&Axis::shape_of(tensor.axes()), |index| {
        let fitted = || model.value_at(&index.iter().map(|&i| i as usize).collect::<Vec<_>>()).unwrap();
        tensor.get(index).map_or(0.0, |value| value - fitted())
    });
    (left.norm2() / tensor.stored().norm2()).sqrt()
}

/// The first slices, and then `size` at a time.
pub fn batches(tensor: &AnyTensor, first: usize, size: usize) -> Vec<AnyTensor> {
    let slices = tensor.axes().last().unwrap().len();
    let mut edges = vec![0];
    edges.extend((first..slices).step_by(size).chain([slices]));
    edges.windows(2).map(|ends| tensor.slice_range(ends[0]..ends[1])).collect()
}

pub fn feed(session: Session, batches: &[AnyTensor]) -> Session {
    batches.iter().fold(session, |session, batch| session.update(batch, 1, &Control::default()).unwrap().0)
}

pub fn streamed(options: Value, batches: &[AnyTensor]) -> Session {
    feed(Session::new(options, batches[0].axes(), None).unwrap(), batches)
}

pub fn model_of(session: Session) -> Box<dyn Model> {
    session.model(&Control::default()).unwrap()
}

/// A session that is saved and restored after every batch, on other threads, ends on the same bits.
pub fn assert_resumes(options: Value, batches: &[AnyTensor]) {
    let unbroken = with_threads(1, || streamed(options.clone(), batches));
    let broken = batches[1..].chunks(1).fold(streamed(options, &batches[..1]), |session, batch| {
        let mut record = session.to_record();
        let kind: String = record.take("kind").unwrap();
        with_threads(3, || feed(Session::restore(&kind, record).unwrap().unwrap(), batch))
    });
    assert!(unbroken.to_record() == broken.to_record());
}

pub fn with_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// The share of the items that are of their cluster's commonest class, from each one's (cluster, class).
pub fn purity(pairs: impl Iterator<Item = (usize, u64)>) -> f64 {
    let mut table = std::collections::BTreeMap::<usize, [usize; 32]>::new();
    pairs.for_each(|(cluster, class)| table.entry(cluster).or_default()[class as usize] += 1);
    let commonest: usize = table.values().filter_map(|row| row.iter().max()).sum();
    commonest as f64 / table.values().flatten().sum::<usize>() as f64
}
