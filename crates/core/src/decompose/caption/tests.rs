use serde_json::json;

use super::*;
use crate::decompose::Model;
use crate::kernel::Kruskal;
use crate::tensor::AnyTensor;
use crate::testing::*;

/// Noisy sparse slices, their truth, and a clean side tensor on another scale that knows the first 100 subjects.
fn coupled_data(related: bool) -> (AnyTensor, Box<dyn Model>, AnyTensor) {
    let options = json!({ "shape": [9, 30, 120], "rank": 3, "noise": 1.5, "entries": 9000, "nonNegative": true });
    let ((slices, truth), random) = (generated("parafac2", options), &mut Random::new(5));
    let mut w = if related { truth.tables()[2].values.row_range(0..100) } else { random.uniform_factor(100, 3) };
    w.normalize();
    let mut other = |rows| Factor::from_fn(rows, 3, |_, _| 1e3 * random.uniform().powi(3));
    let side = Kruskal { factors: vec![w, other(8), other(6)] };
    (slices, truth, tensor(planted(&side, 100.0, &mut Random::new(6))).into())
}

fn side_of(model: &dyn Model) -> &SideModel {
    model.narrow::<Parafac2Model>("the test").unwrap().side.as_ref().unwrap()
}

#[test]
fn each_solver_sharpens_w_and_reports_the_true_errors() {
    let (slices, truth, side) = coupled_data(true);
    let w_miss = |model: &dyn Model| {
        1.0 - worst_match(
            &[model.tables()[2].values.clone().into_owned()],
            &[truth.tables()[2].values.clone().into_owned()],
        )
    };
    let plain = w_miss(&*fitted("parafac2", &slices, json!({ "rank": 3 }), &[]));
    let models = ["als", "bpp", "active-set"]
        .map(|solver| fitted("caption", &slices, json!({ "rank": 3, "solver": solver }), &[("side", &side)]));
    for model in &models {
        assert!(w_miss(&**model) < 0.7 * plain, "{}", side_of(&**model).solver);
        let predict = |index: &[u32]| {
            let labels: Vec<String> = index.iter().map(u32::to_string).collect();
            model.narrow::<Parafac2Model>("the test").unwrap().predict_side(&labels).unwrap()
        };
        let side_loss = dense_from(&[100, 8, 6], |index| side.get(index).unwrap() - predict(index)).norm2();
        let (error, cells) = (recomputed_error(&slices, &**model), cell_count(slices.stored().shape()) + 4800.0);
        let rmse = ((error * error * slices.stored().norm2() + side_loss) / cells).sqrt();
        assert!(
            (model.summary().relative_error - error).abs() < 1e-9 && (side_of(&**model).rmse / rmse - 1.0).abs() < 1e-6
        );
    }
    assert!(
        models[1..].iter().flat_map(|model| model.tables()).all(|table| table
            .values
            .view()
            .iter()
            .all(|&value| value >= 0.0))
    );
    let h_of = |model: &dyn Model| model.narrow::<Parafac2Model>("the test").unwrap().parts.h.to_row_major();
    assert!(models[1..].iter().flat_map(|model| h_of(&**model)).all(|value| value >= 0.0));
    assert!((models[1].summary().relative_error - models[2].summary().relative_error).abs() < 1e-6);
}

#[test]
fn an_unrelated_side_tensor_gets_no_weight_unless_it_is_given_one() {
    let (slices, _, side) = coupled_data(false);
    let [chosen, given] = [json!({ "rank": 3 }), json!({ "rank": 3, "coupling": 100 })]
        .map(|options| fitted("caption", &slices, options, &[("side", &side)]));
    assert!(side_of(&*chosen).coupling < 1e-3 && (side_of(&*given).coupling - 100.0).abs() < 1e-9);
    assert!(side_of(&*given).relative_error < 0.3 * side_of(&*chosen).relative_error);
}
