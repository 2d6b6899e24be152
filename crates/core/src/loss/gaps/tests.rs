//! The fit with gaps, against planted truth.

use serde_json::{Value, json};

use crate::decompose::Model;
use crate::decompose::serve::{Cells, PredictOptions};
use crate::fit::{Control, Random};
use crate::kernel::{Factor, Kruskal};
use crate::tensor::{Absent, AnyTensor, Data};
use crate::testing::{fitted, normal_model, planted, tensor, with_threads};

const SHAPE: [usize; 3] = [40, 30, 20];
const NOISE: f64 = 0.3;

/// The cells that `keeps`, times `scale`; and all of them.
fn observed(
    truth: &Kruskal,
    noise: f64,
    scale: f64,
    mut keeps: impl FnMut(&[u32], &mut Random) -> bool,
) -> (AnyTensor, Data) {
    let random = &mut Random::new(2);
    let all = planted(truth, noise, random);
    let kept = all
        .listed(Absent::Missing)
        .unwrap()
        .filter_map(Absent::Missing, |index, value| keeps(index, random).then_some(scale * value));
    (tensor(Data::Sparse(kept)).into(), all)
}

fn tenth(_: &[u32], random: &mut Random) -> bool {
    random.uniform() < 0.1
}

fn error_of(model: &dyn Model, truth: &Kruskal, scale: f64) -> f64 {
    let (mut squares, clean) = (0.0, planted(truth, 0.0, &mut Random::new(0)));
    clean.for_each_entry(|index, value| {
        squares +=
            (model.value_at(&index.iter().map(|&i| i as usize).collect::<Vec<_>>()).unwrap() / scale - value).powi(2);
    });
    (squares / clean.observed()).sqrt()
}

fn completed(data: &AnyTensor, options: Value) -> Box<dyn Model> {
    fitted("cp", data, options, &[])
}

#[test]
fn too_high_a_rank_is_harmless_and_intervals_hold_what_they_say() {
    let truth = normal_model(&SHAPE, 3, &mut Random::new(1));
    let (data, all) = observed(&truth, NOISE, 1.0, tenth);
    let model = completed(&data, json!({ "rank": 12 }));
    assert!(error_of(&*model, &truth, 1.0) < 0.5 * NOISE, "{}", error_of(&*model, &truth, 1.0));
    assert!(model.weights()[3] < 0.02 * model.weights()[2], "{:?}", model.weights());
    assert!(model.summary().history.is_sorted_by(|a, b| a >= b));

    let labels = SHAPE.iter().map(|&size| (0..size).map(|label| label.to_string()).collect()).collect();
    let (mut cells, mut values) = (Cells { labels, places: vec![vec![]; 3] }, vec![]);
    all.for_each_entry(|index, value| {
        cells.places.iter_mut().zip(index).for_each(|(places, &i)| places.push(i));
        values.push(value);
    });
    let [low, high] = model.predict_many(&cells, PredictOptions::default(), &Control::default()).unwrap().ends.unwrap();
    let held = (0..values.len()).filter(|&cell| (low[cell]..=high[cell]).contains(&values[cell])).count();
    assert!((0.87..0.95).contains(&(held as f64 / values.len() as f64)), "{held}");
}

#[test]
fn the_true_rank_is_enough_for_data_whose_mean_is_zero() {
    for (seed, rank) in (0..12).zip([1, 3, 5].into_iter().cycle()) {
        let truth = normal_model(&SHAPE, rank, &mut Random::new(seed));
        let (data, _) = observed(&truth, NOISE, 1.0, tenth);
        let error = error_of(&*completed(&data, json!({ "rank": rank })), &truth, 1.0);
        assert!(error < 0.7 * NOISE, "seed {seed}: {error}");
    }
}

#[test]
fn exact_data_is_completed_at_any_scale_and_thread_count() {
    let truth = normal_model(&SHAPE, 2, &mut Random::new(3));
    for scale in [1.0, 1e-100, 1e100] {
        let (data, _) = observed(&truth, 0.0, scale, tenth);
        let [alone, shared] = [1, 3].map(|threads| with_threads(threads, || completed(&data, json!({ "rank": 4 }))));
        assert!(error_of(&*alone, &truth, scale) < 1e-4, "{scale}: {}", error_of(&*alone, &truth, scale));
        assert!(alone.to_record() == shared.to_record());
    }
}

#[test]
fn a_smooth_mode_fills_a_slice_without_data_from_its_neighbours() {
    let mut truth = normal_model(&[20, 15, 60], 2, &mut Random::new(4));
    truth.factors[2] = Factor::from_fn(60, 2, |time, r| 2.0 * (time as f64 / (5 + 3 * r) as f64).sin());
    let (data, _) = observed(&truth, NOISE, 1.0, |index, random| index[2] % 6 != 3 && random.uniform() < 0.3);
    let plain = completed(&data, json!({ "rank": 2 }));
    let smooth = completed(&data, json!({ "rank": 2, "constraints": { "2": "smooth" } }));
    assert!(plain.summary().warnings[0].contains("as average: 10 of them"));
    let (with, without) = (error_of(&*smooth, &truth, 1.0), error_of(&*plain, &truth, 1.0));
    assert!(with < 0.25 * without, "{with} {without}");
}
