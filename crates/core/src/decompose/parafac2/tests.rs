use ndarray::s;
use proptest::prelude::*;
use serde_json::{Value, json};

use super::*;
use crate::decompose::{Inputs, Model, decompose};
use crate::kernel::Factor;
use crate::testing::*;

fn fit(tensor: &AnyTensor, options: Value) -> Box<dyn Model> {
    fitted("parafac2", tensor, options, &[])
}

/// Dense data with each value changed.
fn changed(tensor: &AnyTensor, mut change: impl FnMut(f64) -> f64) -> AnyTensor {
    let AnyTensor::Irregular(tensor) = tensor else { panic!("planted data is irregular") };
    let data = dense_from(tensor.stacked().shape(), |index| change(tensor.stacked().get(index)));
    Irregular::new(tensor.axes().to_vec(), tensor.ragged().clone(), data).unwrap().into()
}

fn assert_even(model: &dyn Model) {
    let Parafac2Model { parts, ragged, slice_energies, .. } = model.narrow("the test").unwrap();
    for subject in
        (0..ragged.subjects()).filter(|&k| ragged.rows_of(k).len() >= parts.rank() && slice_energies[k] > 0.0)
    {
        let own = parts.u.view().slice_move(s![ragged.rows_of(subject), ..]);
        assert!(
            own.iter().all(|&value| value == 0.0)
                || (own.t().dot(&own) - parts.h.gram()).iter().all(|gap| gap.abs() < 1e-5)
        );
    }
}

#[test]
fn recovers_planted_factors_with_one_feature_mode_or_several() {
    for options in [
        json!({ "shape": [14, 25, 60], "rank": 4 }),
        json!({ "shape": [10, 9, 8, 50], "rank": 3 }),
        json!({ "shape": [8, 5, 4, 6, 40], "rank": 3, "nonNegative": true }),
        json!({ "shape": [12, 200, 80], "rank": 4, "entries": 12000, "nonNegative": true }),
        json!({ "shape": [9, 30, 20, 70], "rank": 3, "entries": 14000 }),
    ] {
        let (tensor, truth) = generated("parafac2", options.clone());
        let model = fit(&tensor, json!({ "rank": options["rank"], "nonNegative": options["nonNegative"] == true }));
        assert!(model_match(&*model, &*truth) > 0.995, "{options}");
        assert!(model.summary().relative_error <= truth.summary().relative_error);
        assert!((model.summary().relative_error - recomputed_error(&tensor, &*model)).abs() < 1e-9);
        assert_even(&*model);
    }
}

#[test]
fn races_on_a_sample_serve_many_subjects() {
    let (tensor, truth) = generated("parafac2", json!({ "shape": [5, 6, 4500], "rank": 2, "noise": 0.03 }));
    assert!(model_match(&*fit(&tensor, json!({ "rank": 2 })), &*truth) > 0.995);
}

#[test]
fn compressed_tall_slices_give_the_same_loss() {
    let (tensor, truth) = generated("parafac2", json!({ "shape": [90, 7, 25], "rank": 3, "minRows": 2 }));
    let (AnyTensor::Irregular(irregular), control) = (&tensor, &Control::default()) else { panic!() };
    let slices = Slices::new(irregular.stacked(), &irregular.ragged().starts, 3, control);
    let (data, starts) = compressed(&slices).unwrap().unwrap();
    let parts = &truth.narrow::<Parafac2Model>("the test").unwrap().parts;
    let loss =
        |slices: &Slices<'_>| crate::fit::Descent::sweep(&Sweep::new(slices, Rules::FREE), &mut parts.clone()).unwrap();
    assert!(
        data.slices() <= 7 * 25 && (loss(&Slices::new(&data, &starts, 3, control)) / loss(&slices) - 1.0).abs() < 1e-8
    );
    assert!(model_match(&*fit(&tensor, json!({ "rank": 3 })), &*truth) > 0.99);
}

#[test]
fn hidden_entries_are_recovered_and_short_subjects_are_not_padded() {
    let (tensor, truth) = generated("parafac2", json!({ "shape": [12, 20, 60], "rank": 3, "noise": 0, "minRows": 1 }));
    let random = &mut Random::new(1);
    let holed = changed(&tensor, |value| if random.uniform() < 0.3 { f64::NAN } else { value });
    let model = fit(&holed, json!({ "rank": 3 }));
    let v = |model: &dyn Model| [model.tables()[1].values.clone().into_owned()];
    let (hidden, agreement) = (recomputed_error(&tensor, &*model), worst_match(&v(&*model), &v(&*truth)));
    assert!(hidden < 0.02 && agreement > 0.99, "{hidden} {agreement}");
    assert!((model.summary().relative_error - recomputed_error(&holed, &*model)).abs() < 1e-9);
}

#[test]
fn the_scale_of_the_data_changes_only_the_weights() {
    let (tensor, _) = generated("parafac2", json!({ "shape": [9, 12, 30], "rank": 3, "nonNegative": true }));
    for non_negative in [false, true] {
        let [small, plain, large] = [1e-100, 1.0, 1e100].map(|scale| {
            fit(&changed(&tensor, |value| scale * value), json!({ "rank": 3, "nonNegative": non_negative }))
        });
        for (model, scale) in [(small, 1e-100), (large, 1e100)] {
            assert!(
                model_match(&*model, &*plain) > 1.0 - 1e-6
                    && (model.weights()[0] / plain.weights()[0] / scale - 1.0).abs() < 1e-6
            );
            assert!((model.summary().relative_error - plain.summary().relative_error).abs() < 1e-6);
        }
    }
}

#[test]
fn a_model_given_as_the_start_is_not_made_worse() {
    let (tensor, _) = generated("parafac2", json!({ "shape": [8, 12, 30], "rank": 4, "minRows": 1 }));
    let random = &mut Random::new(2);
    for tensor in [changed(&tensor, |value| if random.uniform() < 0.2 { f64::NAN } else { 1e6 * value }), tensor] {
        let first = fit(&tensor, json!({ "rank": 4, "maxIterations": 40 }));
        let inputs = Inputs { tensor: &tensor, init: Some(&*first), more: &[] };
        let next =
            decompose("parafac2", inputs, json!({ "rank": 4, "maxIterations": 1 }), &Control::default()).unwrap();
        assert!(next.summary().relative_error <= first.summary().relative_error + 1e-9);
    }
}

#[test]
fn projection_gives_fitted_subjects_their_own_rows() {
    let (tensor, _) = generated("parafac2", json!({ "shape": [12, 15, 40], "rank": 3 }));
    let model = fit(&tensor, json!({ "rank": 3, "tolerance": 1e-10 }));
    let found = model.project(&tensor.slice_range(10..20), &Control::default()).unwrap();
    let w: &Factor = &model.narrow::<Parafac2Model>("the test").unwrap().parts.w;
    assert_close(&found.rows.view().to_owned(), &w.view().slice(s![10..20, ..]).to_owned(), 1e-3);
    assert!(found.errors.iter().zip(&model.slice_errors()[10..]).all(|(a, b)| (a - b).abs() < 1e-5));
}

#[test]
fn the_bits_do_not_depend_on_the_threads() {
    let (tensor, _) =
        generated("parafac2", json!({ "shape": [7, 40, 900], "rank": 3, "entries": 40000, "minRows": 1 }));
    let record = |threads| with_threads(threads, || fit(&tensor, json!({ "rank": 3, "maxIterations": 3 })).to_record());
    assert!(record(1) == record(4));
}

proptest! {
    #![proptest_config(seeded_cases(60))]

    #[test]
    fn any_fit_is_tidy_and_reports_its_true_error(
        shape in prop::collection::vec(1usize..6, 3..=4),
        rank in 1usize..6,
        (holes, zeros) in prop_oneof![Just((0.0, 0.0)), Just((0.3, 0.0)), Just((0.0, 0.8))],
        non_negative: bool,
        seed: u64,
    ) {
        let random = &mut Random::new(seed);
        let draw = |_: &[u32]| if random.uniform() < holes { f64::NAN } else { f64::from(random.uniform() >= zeros) * (random.uniform() - 0.3) };
        let data = dense_from(&shape, draw);
        prop_assume!(data.norm2() > 0.0);
        let tensor = Irregular::of(&tensor(if zeros > 0.0 { sparse_of(&data) } else { data })).unwrap().into();
        let rank = rank.min(shape[1..shape.len() - 1].iter().product());
        let model = fit(&tensor, json!({ "rank": rank, "nonNegative": non_negative, "maxIterations": 30 }));
        prop_assert!((model.summary().relative_error - recomputed_error(&tensor, &*model)).abs() < 1e-6);
        prop_assert!(model.summary().history.is_sorted_by(|a, b| a >= b) && model.weights().is_sorted_by(|a, b| *a >= b * (1.0 - 1e-12)));
        prop_assert!(model.summary().relative_error <= 1.0 + 1e-9);
        prop_assert!(!non_negative || model.tables()[1..].iter().all(|table| table.values.view().iter().all(|&value| value >= 0.0)));
        prop_assert!(Parafac2Model::from_record(model.to_record()).unwrap().to_record() == model.to_record());
        assert_even(&*model);
    }
}
