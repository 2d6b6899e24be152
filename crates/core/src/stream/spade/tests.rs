use proptest::prelude::*;

use super::*;
use crate::fit::Random;
use crate::stream::Session;
use crate::tensor::AnyTensor;
use crate::testing::*;

#[test]
fn ends_near_a_refit_with_one_feature_mode_or_several() {
    for options in [
        json!({ "shape": [12, 25, 200], "rank": 3, "noise": 0.3, "minRows": 2 }),
        json!({ "shape": [10, 9, 8, 150], "rank": 3, "noise": 0.3 }),
        json!({ "shape": [9, 30, 20, 150], "rank": 3, "entries": 30000, "nonNegative": true }),
    ] {
        let ((tensor, truth), fitting) = (
            generated("parafac2", options.clone()),
            json!({ "method": "spade", "rank": 3, "nonNegative": options["nonNegative"] == true }),
        );
        let (model, refit) = (
            model_of(streamed(fitting.clone(), &batches(&tensor, 30, 7))),
            fitted("parafac2", &tensor, without_method(fitting), &[]),
        );
        let error = recomputed_error(&tensor, &*model);
        assert!(model_match(&*model, &*truth) > 0.97 && error < 1.01 * refit.summary().relative_error, "{options}");
        assert!(
            (error - model.summary().relative_error).abs() < if tensor.axes().len() == 3 { 1e-9 } else { 0.01 },
            "{options}"
        );
    }
}

#[test]
fn forgetting_follows_a_change_and_the_error_stays_exact() {
    let [(before, _), (after, truth)] =
        [1, 2].map(|seed| generated("parafac2", json!({ "shape": [10, 20, 150], "rank": 2, "seed": seed })));
    let stream = [batches(&before, 50, 50), batches(&after, 5, 5).into_iter().map(renumbered).collect()].concat();
    let v_match = |forget: f64| {
        let model = model_of(streamed(
            json!({ "method": "spade", "rank": 2, "forget": forget }),
            &stream.iter().cloned().map(renumbered).collect::<Vec<_>>(),
        ));
        let loss = |tensor: &AnyTensor, first: usize| {
            let left = dense_from(&Axis::shape_of(tensor.axes()), |i| {
                tensor.get(i).map_or(0.0, |value| {
                    value - model.value_at(&[i[0] as usize, i[1] as usize, first + i[2] as usize]).unwrap()
                })
            });
            left.norm2()
        };
        let error =
            ((loss(&before, 0) + loss(&after, 150)) / (before.stored().norm2() + after.stored().norm2())).sqrt();
        assert!((error - model.summary().relative_error).abs() < 1e-9);
        worst_match(&[model.tables()[1].values.clone().into_owned()], &[truth.tables()[1].values.clone().into_owned()])
    };
    assert!(v_match(0.9) > 0.97 && v_match(1.0) < 0.9);
}

/// Subjects that count from 0 go on from the session's last.
fn renumbered(batch: AnyTensor) -> AnyTensor {
    let AnyTensor::Irregular(batch) = batch else { panic!("planted data is irregular") };
    let mut axes = batch.axes().to_vec();
    axes[2].labels = crate::tensor::Labels::Numbered { first: 0, len: axes[2].len() };
    Irregular::new(axes, batch.ragged().clone(), batch.stacked().clone()).unwrap().into()
}

#[test]
fn goes_on_from_a_model() {
    let (tensor, truth) = generated("parafac2", json!({ "shape": [10, 20, 90], "rank": 3 }));
    let (parts, options) = (batches(&tensor, 40, 10), json!({ "method": "spade", "rank": 3 }));
    let first = fitted("parafac2", &parts[0], without_method(options.clone()), &[]);
    let model = model_of(feed(Session::new(options, tensor.axes(), Some(&*first)).unwrap(), &parts[1..]));
    assert!(
        model_match(&*model, &*truth) > 0.995
            && (model.summary().relative_error - recomputed_error(&tensor, &*model)).abs() < 1e-3
    );
}

#[test]
fn a_restored_session_goes_on_with_the_same_bits_on_other_threads() {
    let (tensor, _) =
        generated("parafac2", json!({ "shape": [6, 9, 5, 40], "rank": 2, "entries": 1500, "minRows": 1 }));
    assert_resumes(json!({ "method": "spade", "rank": 2, "forget": 0.95 }), &batches(&tensor, 10, 3));
}

proptest! {
    #![proptest_config(seeded_cases(48))]

    #[test]
    fn any_stream_stays_finite(
        (rows, features, rank) in (1usize..5, 3usize..6, 1usize..4),
        density in 0.05..0.9,
        forget in prop_oneof![Just(1.0), Just(1e-200)],
        (refine, non_negative) in any::<(bool, bool)>(),
        seed: u64,
    ) {
        let random = &mut Random::new(seed);
        let data = sparse_of(&dense_from(&[rows, features, 11], |_| f64::from(random.uniform() < density)));
        prop_assume!(data.slice_range(0..3).norm2() > 0.0);
        let options = json!({ "method": "spade", "rank": rank, "forget": forget, "refine": refine, "nonNegative": non_negative });
        let model = model_of(streamed(options, &batches(&tensor(data).into(), 3, 2)));
        prop_assert!(model.summary().relative_error.is_finite() && Parafac2Model::from_record(model.to_record()).is_ok());
    }
}
