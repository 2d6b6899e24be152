use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::Code;
use crate::decompose::Model;
use crate::fit::{Random, parse_options};
use crate::kernel::{Factor, Kruskal};
use crate::loss::prune;
use crate::tensor::Data;
use crate::testing::*;

fn fit(data: Data, rank: usize, non_negative: bool) -> CpModel {
    let options = parse_options(json!({ "rank": rank, "nonNegative": non_negative })).unwrap();
    cp(&tensor(data), &options, None, &Control::default()).unwrap()
}

/// The relative error, cell by cell.
fn recomputed(data: &Data, model: &CpModel) -> f64 {
    let components = model.components();
    (dense_from(data.shape(), |index| data.get(index) - components.value_at(index)).norm2() / data.norm2()).sqrt()
}

#[test]
fn recovers_planted_factors_at_every_order_from_three() {
    for shape in [&[20, 15, 25][..], &[9, 8, 7, 6], &[5, 4, 5, 4, 5], &[4; 6], &[3; 7], &[3; 8]] {
        let random = &mut Random::new(1);
        let truth = normal_model(shape, 3, random);
        let data = planted(&truth, 0.001, random);
        assert!(worst_match(&fit(sparse_of(&data), 3, false).factors, &truth.factors) > 0.999, "{shape:?}");
        assert!(worst_match(&fit(data, 3, false).factors, &truth.factors) > 0.999, "{shape:?}");
    }
}

#[test]
fn momentum_gets_through_collinear_factors() {
    let random = &mut Random::new(2);
    let collinear = |rows| {
        let own = random.normal_factor(rows, 5);
        Factor::from_fn(rows, 4, |i, r| own.row(i)[4] + 0.25 * own.row(i)[r])
    };
    let truth: Kruskal = [30, 25, 35].into_iter().map(collinear).collect();
    assert!(worst_match(&fit(planted(&truth, 1e-4, random), 4, false).factors, &truth.factors) > 0.995);
}

#[test]
fn pruning_a_split_component_loses_nothing() {
    let random = &mut Random::new(3);
    let truth = normal_model(&[6, 7, 8], 3, random);
    let mut wide: Kruskal = truth.factors.iter().map(|factor| factor.select_columns(&[0, 1, 2, 1])).collect();
    wide.factors[1].view_mut().column_mut(3).fill(2.0);
    let pruned = prune(wide.clone(), 3, &Control::default()).unwrap();
    let lost = dense_from(&[6, 7, 8], |index| wide.value_at(index) - pruned.value_at(index));
    assert!(pruned.rank() == 3 && lost.norm2() < 1e-12 * wide.norm2());
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    let random = &mut Random::new(4);
    let dense = dense_from(&[1300, 3, 30], |_| random.uniform());
    let holed = dense_from(&[70, 9, 30], |_| if random.uniform() < 0.3 { f64::NAN } else { random.uniform() });
    let kinds = [
        json!({ "nonNegative": [0] }),
        json!({ "loss": "poisson" }),
        json!({ "constraints": { "0": "simplex", "2": "smooth" } }),
    ];
    let tensors = [sparse_of(&dense), dense, holed].map(tensor);
    for (data, mut options) in tensors.iter().flat_map(|data| kinds.clone().map(|options| (data, options))) {
        (options["rank"], options["maxIterations"]) = (5.into(), 3.into());
        let options = parse_options(options).unwrap();
        let record =
            |threads| with_threads(threads, || cp(data, &options, None, &Control::default()).unwrap().to_record());
        assert!(record(1) == record(4));
    }
}

#[test]
fn memory_is_refused_before_it_is_taken() {
    let (data, options) = (tensor(dense_from(&[9, 9], |_| 1.0)), parse_options(json!({ "rank": 100_000 })).unwrap());
    let refusal = cp(&data, &options, None, &Control::new(8e9, 0.0)).unwrap_err();
    assert!(refusal.code == Code::OutOfMemory && refusal.message.contains("rank 100000"));
}

proptest! {
    #![proptest_config(seeded_cases(60))]

    #[test]
    fn any_fit_is_tidy_and_reports_its_true_error(
        shape in prop::collection::vec(1usize..6, 2..=4),
        rank in 1usize..6,
        holes in prop_oneof![Just(0.0), Just(0.03), Just(0.3)],
        non_negative: bool,
        seed: u64,
    ) {
        let random = &mut Random::new(seed);
        let data = dense_from(&shape, |_| if random.uniform() < holes { f64::NAN } else { random.uniform() - 0.3 });
        prop_assume!(data.norm2() > 0.0);
        let model = fit(data.clone(), rank, non_negative);
        prop_assert!((model.summary.relative_error - recomputed(&data, &model)).abs() < 1e-5);
        prop_assert!(model.summary.history.is_sorted_by(|a, b| a >= b) && model.weights.is_sorted_by(|a, b| a >= b));
        for factor in &model.factors {
            prop_assert!(!non_negative || factor.view().iter().all(|&value| value >= 0.0));
            for (length, weight) in factor.lengths().iter().zip(&model.weights) {
                prop_assert!((length - f64::from(*weight > 0.0)).abs() < 1e-9);
            }
        }
        let loss: f64 = model.slice_errors.iter().zip(&model.slice_energies).map(|(error, energy)| error * error * energy).sum();
        prop_assert!((loss / data.norm2()).sqrt() < model.summary.relative_error + 1e-5);
    }
}
