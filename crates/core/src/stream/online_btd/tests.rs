use proptest::prelude::*;

use super::*;
use crate::tensor::AnyTensor;
use crate::testing::*;

#[test]
fn ends_near_a_refit_with_its_true_error_at_any_order() {
    for planted in [
        json!({ "shape": [15, 14, 90], "rank": 2, "block": [2, 3, 2], "noise": 0.5 }),
        json!({ "shape": [8, 7, 6, 60], "rank": 2, "block": 2, "noise": 0.3 }),
        json!({ "shape": [30, 25, 60], "rank": 2, "block": 3, "entries": 9000 }),
    ] {
        let (tensor, truth) = generated("btd", planted.clone());
        let options = json!({ "method": "online-btd", "rank": 2, "block": planted["block"] });
        let (model, refit) = (
            model_of(streamed(options.clone(), &batches(&tensor, 8, 3))),
            fitted("btd", &tensor, without_method(options), &[]),
        );
        let error = recomputed_error(&tensor, &*model);
        assert!(block_match(&*model, &*truth) > 0.98 && error < 1.01 * refit.summary().relative_error, "{planted}");
        assert!((error - model.summary().relative_error).abs() < 1e-9, "{planted}");
    }
}

#[test]
fn forgetting_follows_a_change() {
    let [(before, _), (after, _)] =
        [1, 2].map(|seed| generated("btd", json!({ "shape": [12, 12, 60], "rank": 1, "seed": seed })));
    let both: AnyTensor = tensor(before.stored().followed_by(after.stored()).unwrap()).into();
    let latest_error = |forget: f64| {
        let model = model_of(streamed(
            json!({ "method": "online-btd", "rank": 1, "block": 2, "forget": forget }),
            &batches(&both, 60, 5)[..7],
        ));
        model.project(&after, &Control::default()).unwrap().errors.iter().sum::<f64>() / 60.0
    };
    assert!(latest_error(0.8) < 0.3 && latest_error(1.0) > 0.5);
}

#[test]
fn a_restored_session_goes_on_with_the_same_bits_on_other_threads() {
    for entries in [json!(null), json!(900)] {
        let (tensor, _) = generated("btd", json!({ "shape": [12, 10, 40], "rank": 2, "entries": entries }));
        assert_resumes(
            json!({ "method": "online-btd", "rank": 2, "block": 2, "forget": 0.95 }),
            &batches(&tensor, 10, 3),
        );
    }
}

proptest! {
    #![proptest_config(seeded_cases(32))]

    #[test]
    fn any_stream_stays_finite(
        (rows, rank, size) in (2usize..5, 1usize..3, 1usize..3),
        density in 0.03..0.9,
        forget in prop_oneof![Just(1.0), Just(1e-200)],
        refine: bool,
        seed: u64,
    ) {
        let random = &mut Random::new(seed);
        let data = sparse_of(&dense_from(&[rows, 3, 40], |_| f64::from(random.uniform() < density)));
        prop_assume!(data.slice_range(0..3).norm2() > 0.0);
        let options = json!({ "method": "online-btd", "rank": rank, "block": size, "forget": forget, "refine": refine });
        let model = model_of(streamed(options, &batches(&tensor(data).into(), 3, 2)));
        prop_assert!(model.summary().relative_error <= 1.0 + 1e-9 && BlockModel::from_record(model.to_record()).is_ok());
    }
}
