//! Tucker, block terms and cLL1.

use proptest::prelude::*;
use serde_json::{Value, json};

use super::*;
use crate::Code;
use crate::decompose::{Inputs, Model, decompose};
use crate::fit::Random;
use crate::tensor::AnyTensor;
use crate::testing::*;

fn fit(method: &str, data: Data, options: Value) -> Box<dyn Model> {
    fitted(method, &tensor(data).into(), options, &[])
}

#[test]
fn each_method_recovers_its_planted_terms() {
    for (method, planted, options) in [
        ("tucker", json!({ "shape": [20, 15, 25], "block": [4, 3, 2] }), json!({ "block": [4, 3, 2] })),
        ("tucker", json!({ "shape": [30, 25, 20], "rank": 11 }), json!({ "rank": 11 })),
        ("tucker", json!({ "shape": [90, 80, 70, 9], "rank": 2, "entries": 9000 }), json!({ "rank": 2 })),
        (
            "btd",
            json!({ "shape": [20, 18, 16], "rank": 3, "block": [2, 3, 2] }),
            json!({ "rank": 3, "block": [2, 3, 2] }),
        ),
        ("btd", json!({ "shape": [9, 8, 9, 7], "rank": 2, "block": 2 }), json!({ "rank": 2, "block": 2 })),
        (
            "btd",
            json!({ "shape": [20, 18, 16], "block": [[2, 2, 2], [3, 4, 3]] }),
            json!({ "block": [[2, 2, 2], [3, 4, 3]] }),
        ),
        (
            "btd",
            json!({ "shape": [300, 200, 100], "rank": 2, "block": 2, "entries": 9000 }),
            json!({ "rank": 2, "block": 2 }),
        ),
        (
            "cll1",
            json!({ "shape": [30, 25, 12], "block": [[3, 3, 1], [1, 1, 1], [2, 2, 1]], "nonNegative": true, "noise": 0.01 }),
            json!({ "block": [3, 1, 2] }),
        ),
        (
            "cll1",
            json!({ "shape": [20, 25, 9], "rank": 2, "block": [2, 2, 1] }),
            json!({ "rank": 2, "block": 2, "nonNegative": false }),
        ),
    ] {
        let (tensor, truth) = generated(if method == "tucker" { method } else { "btd" }, planted.clone());
        let model = fitted(method, &tensor, options, &[]);
        assert!(block_match(&*model, &*truth) > 0.99, "{method} {planted}");
        assert!(model.summary().relative_error <= 1.001 * truth.summary().relative_error, "{method} {planted}");
    }
}

#[test]
fn tucker_fits_around_missing_values() {
    let ((whole, _), random) =
        (generated("tucker", json!({ "shape": [20, 20, 20], "rank": 3, "noise": 0 })), &mut Random::new(1));
    let holed: AnyTensor =
        tensor(dense_from(&[20; 3], |index| if random.uniform() < 0.3 { f64::NAN } else { whole.get(index).unwrap() }))
            .into();
    for init in ["auto", "random"] {
        let model = fitted("tucker", &holed, json!({ "rank": 3, "init": init }), &[]);
        assert!(
            recomputed_error(&whole, &*model) < 1e-3
                && (model.summary().relative_error - recomputed_error(&holed, &*model)).abs() < 1e-9
        );
    }
}

#[test]
fn tucker_keeps_its_size_where_the_data_has_less_and_fits_a_matrix_exactly() {
    let data = dense_from(&[20; 3], |index| f64::from(index.iter().all(|&i| i < 7) || index.iter().all(|&i| i > 11)));
    for data in [sparse_of(&data), data] {
        let model = fit("tucker", data, json!({ "rank": 5 }));
        model.tables().iter().for_each(|table| assert_close(table.values.gram(), &ndarray::Array2::eye(5), 1e-12));
        assert!(model.cores()[0].shape() == [5; 3] && model.summary().relative_error < 1e-6);
    }
    let exact =
        fit("tucker", dense_from(&[2, 2], |index| f64::from(index[0] * 3 + index[1]) + 0.1), json!({ "rank": 2 }));
    assert!(exact.summary().relative_error < 1e-6 && (0.0..1e-6).contains(exact.summary().history.last().unwrap()));
}

#[test]
fn sparsity_finds_the_zeros() {
    let planted = json!({ "shape": [60, 50, 8], "rank": 2, "block": [1, 1, 1], "entries": 3000, "nonNegative": true, "noise": 0.3 });
    let (tensor, truth) = generated("btd", planted);
    let stray = |sparsity: f64| {
        let model = fitted("cll1", &tensor, json!({ "rank": 2, "block": 1, "sparsity": sparsity }), &[]);
        let (found, wanted) = (model.tables()[0].values.to_row_major(), truth.tables()[0].values.to_row_major());
        found.iter().zip(wanted).filter(|(found, wanted)| **found > 0.0 && wanted.abs() < 1e-12).count()
    };
    assert!(stray(0.0) > 20 && stray(0.1) == 0);
}

#[test]
fn neither_threads_nor_scale_change_the_result_and_a_start_is_not_made_worse() {
    let (sparse, _) =
        generated("btd", json!({ "shape": [1500, 40, 30], "rank": 2, "entries": 30000, "nonNegative": true }));
    let (dense, _) = generated("btd", json!({ "shape": [50, 40, 30], "rank": 2, "nonNegative": true }));
    for (method, options) in [
        ("tucker", json!({ "rank": 3 })),
        ("btd", json!({ "rank": 2, "block": 2 })),
        ("cll1", json!({ "rank": 2, "block": 2 })),
    ] {
        let mut brief = options.clone();
        brief["maxIterations"] = 4.into();
        for tensor in [&sparse, &dense] {
            let record = |threads| with_threads(threads, || fitted(method, tensor, brief.clone(), &[]).to_record());
            assert!(record(1) == record(4), "{method}");
        }
        let plain = fitted(method, &dense, options.clone(), &[]);
        for scale in [1e-100, 1e100] {
            let scaled = fit(method, dense.stored().scaled_slices(&[scale; 30]), options.clone());
            assert!(
                (scaled.summary().relative_error - plain.summary().relative_error).abs() < 1e-5,
                "{method} {scale}"
            );
        }
        brief["maxIterations"] = 1.into();
        let next =
            decompose(method, Inputs { tensor: &dense, init: Some(&*plain), more: &[] }, brief, &Control::default())
                .unwrap();
        assert!(next.summary().relative_error <= plain.summary().relative_error + 1e-7, "{method}");
    }
}

#[test]
fn a_core_system_too_large_is_refused_before_it_is_made() {
    let (tensor, _) = generated("cp", json!({ "shape": vec![500; 5], "entries": 100 }));
    let inputs = Inputs { tensor: &tensor, init: None, more: &[] };
    let refusal = decompose("btd", inputs, json!({ "rank": 3, "block": 100 }), &Control::new(8e9, 0.0)).unwrap_err();
    assert!(refusal.code == Code::OutOfMemory && refusal.message.contains("core system of 30000000000 unknowns"));
}

proptest! {
    #![proptest_config(seeded_cases(90))]

    #[test]
    fn any_fit_reports_its_true_error_and_answers_by_it(
        shape in prop::collection::vec(1usize..6, 2..=4),
        method in prop_oneof![Just("tucker"), Just("btd"), Just("cll1")],
        (rank, density, is_sparse) in (1usize..4, 0.1..1.0, any::<bool>()),
        seed: u64,
    ) {
        let (random, shape) = (&mut Random::new(seed), if method == "cll1" { vec![shape[0], shape[1], 4] } else { shape });
        let data = dense_from(&shape, |_| f64::from(random.uniform() < density) * (random.uniform() - 0.2));
        prop_assume!(data.norm2() > 0.0);
        let (tensor, sizes): (AnyTensor, Vec<usize>) = (tensor(if is_sparse { sparse_of(&data) } else { data }).into(), shape.iter().map(|&size| 1 + random.below(size)).collect());
        let options = match method {
            "tucker" => json!({ "block": sizes }),
            "btd" => json!({ "rank": rank, "block": sizes, "maxIterations": 20 }),
            _ => json!({ "rank": rank, "block": sizes[0].min(sizes[1]), "maxIterations": 20 }),
        };
        let model = fitted(method, &tensor, options, &[]);
        prop_assert!((model.summary().relative_error - recomputed_error(&tensor, &*model)).abs() < 1e-4);
        prop_assert!(model.summary().relative_error <= 1.0 + 1e-9 && model.summary().history.is_sorted_by(|a, b| a >= b));
        prop_assert!(BlockModel::from_record(model.to_record()).unwrap().to_record() == model.to_record());
        let projected = model.project(&tensor, &Control::default()).unwrap().errors;
        prop_assert!(projected.iter().zip(model.slice_errors()).all(|(projected, own)| *projected <= own + 1e-3));
    }
}
