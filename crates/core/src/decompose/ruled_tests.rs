//! Whole fits under a loss or rules, against planted truth.

use proptest::prelude::*;
use serde_json::{Value, json};

use super::{Inputs, Model, decompose};
use crate::fit::{Control, Descent, Random};
use crate::kernel::{Factor, Kruskal, operand};
use crate::linalg::cosines;
use crate::loss::{Als, CpLoss};
use crate::rules::Constraints;
use crate::solve::{Holed, Rules, orthonormal};
use crate::tensor::{AnyTensor, Data, Entries, Sparse};
use crate::testing::*;

fn any(data: Data) -> AnyTensor {
    tensor(data).into()
}

fn factor_of(model: &dyn Model, mode: usize) -> Factor {
    model.tables().swap_remove(mode).values.into_owned()
}

/// One minus the worst cosine of a true column with its best match.
fn mismatch(model: &dyn Model, mode: usize, truth: &Factor) -> f64 {
    1.0 - worst_match(&[factor_of(model, mode)], std::slice::from_ref(truth))
}

/// A first factor of each shape, with the rule that it meets.
fn shapes(rows: usize, random: &mut Random) -> Vec<(&'static str, Factor)> {
    let of = |value: fn(f64, f64) -> f64| Factor::from_fn(rows, 3, |i, r| value(i as f64 / rows as f64, r as f64));
    vec![
        ("smooth", of(|x, r| (x * (4.0 + 6.0 * r) + r).sin())),
        ("unimodal", of(|x, r| (-((x - 0.25 * (r + 1.0)) / 0.07).powi(2)).exp())),
        ("monotone", of(|x, r| ((x - 0.2 - 0.3 * r) * if r == 1.0 { -8.0 } else { 8.0 }).tanh())),
        ("sparse", Factor::from_fn(rows, 3, |i, r| f64::from(i % 15 == 4 * r) * (1.0 + random.uniform()))),
    ]
}

#[test]
fn a_rule_that_is_true_brings_a_noisy_factor_closer_with_or_without_holes() {
    let random = &mut Random::new(1);
    for (rule, mut first) in shapes(150, random) {
        first.normalize();
        let others = [10, 9].map(|rows| orthonormal(&random.normal_factor(rows, 3)));
        let truth: Kruskal = [first.clone()].into_iter().chain(others).collect();
        let whole = planted(&truth, 0.02, random);
        let holed = dense_from(whole.shape(), |index| if random.uniform() < 0.2 { f64::NAN } else { whole.get(index) });
        for data in [whole, holed].map(any) {
            let free = fitted("cp", &data, json!({ "rank": 3 }), &[]);
            let ruled = fitted("cp", &data, json!({ "rank": 3, "constraints": { "0": rule } }), &[]);
            assert!(mismatch(&*ruled, 0, &first) < 0.4 * mismatch(&*free, 0, &first), "{rule}");
            assert!((ruled.summary().relative_error - recomputed_error(&data, &*ruled)).abs() < 1e-9);
        }
    }
}

#[test]
fn so_it_does_for_the_features_and_the_subjects_of_parafac2() {
    let random = &mut Random::new(2);
    for (mode, (rule, shaped)) in shapes(90, random).into_iter().flat_map(|shape| [(1, shape.clone()), (2, shape)]) {
        let mut factors = [random.normal_factor(20, 3), random.uniform_factor(60, 3)];
        factors[mode - 1] = shaped;
        // A subject's weights are known only up to their signs, and noise lifts those near zero.
        let lift = if mode == 2 && rule != "sparse" { 1.5 } else { 0.0 };
        factors[1].view_mut().mapv_inplace(|value| value + lift);
        factors.iter_mut().for_each(|factor| _ = factor.normalize());
        let [v, w] = &factors;
        let profiles: Vec<Factor> = (0..w.rows()).map(|_| orthonormal(&random.normal_factor(12, 3))).collect();
        let data = any(dense_from(&[12, v.rows(), w.rows()], |index| {
            let [i, j, k] = [0, 1, 2].map(|mode| index[mode] as usize);
            let value: f64 = (0..3).map(|r| profiles[k].row(i)[r] * v.row(j)[r] * w.row(k)[r]).sum();
            value + 0.02 * (random.uniform() - 0.5)
        }));
        let free = fitted("parafac2", &data, json!({ "rank": 3 }), &[]);
        let ruled = fitted("parafac2", &data, json!({ "rank": 3, "constraints": { mode.to_string(): rule } }), &[]);
        let [ruled, free] = [ruled, free].map(|model| mismatch(&*model, mode, &factors[mode - 1]));
        assert!(ruled < 0.7 * free, "{rule} on mode {mode}: {ruled} against {free}");
    }
}

#[test]
fn mixtures_are_recovered_with_their_true_shares_and_new_ones_are_projected() {
    let random = &mut Random::new(3);
    let mut shares = Factor::from_fn(40, 3, |_, _| random.uniform().powi(3));
    let sums = shares.view().sum_axis(ndarray::Axis(1));
    shares.scale_rows(|row| 1.0 / sums[row]);
    let truth = Kruskal { factors: vec![random.normal_factor(9, 3), random.normal_factor(8, 3), shares.clone()] };
    let data = any(planted(&truth, 1e-4, random));
    let model = fitted("cp", &data, json!({ "rank": 3, "constraints": { "2": "simplex" } }), &[]);
    let found = factor_of(&*model, 2);
    let pairs = crate::assign(found.cross(&shares).view());
    assert_close(&found.view().to_owned(), &shares.select_columns(&pairs).view().to_owned(), 1e-3);
    let projected = model.project(&data, &Control::default()).unwrap().rows;
    assert_close(&projected.view().to_owned(), &found.view().to_owned(), 1e-5);
}

#[test]
fn orthogonal_columns_are_recovered_and_with_a_sign_they_are_clusters() {
    let random = &mut Random::new(4);
    let clusters = Factor::from_fn(30, 3, |i, r| f64::from(i % 3 == r) * (0.5 + random.uniform()));
    for (rules, first) in [
        (json!("orthogonal"), orthonormal(&random.normal_factor(30, 3))),
        (json!(["orthogonal", "nonNegative"]), clusters),
    ] {
        let truth = Kruskal { factors: vec![first.clone(), random.normal_factor(9, 3), random.normal_factor(8, 3)] };
        let model =
            fitted("cp", &any(planted(&truth, 0.05, random)), json!({ "rank": 3, "constraints": { "0": rules } }), &[]);
        assert_close(&cosines(factor_of(&*model, 0).gram()), &ndarray::Array2::eye(3), 1e-10);
        assert!(mismatch(&*model, 0, &first) < 0.01);
    }
}

#[test]
fn a_ridge_stops_components_from_cancelling() {
    // A sum of three terms, which two approach only by growing without end (de Silva and Lim 2008).
    let random = &mut Random::new(5);
    let pairs = [8, 7, 6].map(|rows| orthonormal(&random.normal_factor(rows, 2)));
    let of_mode = |mode: usize| pairs[mode].select_columns(&[0, 1, 2].map(|term| usize::from(term == mode)));
    let data = any(planted(&(0..3).map(of_mode).collect(), 0.02, random));
    let cancels =
        |options: Value| fitted("cp", &data, options, &[]).summary().warnings.iter().any(|own| own.contains("cancel"));
    assert!(cancels(json!({ "rank": 2 })));
    assert!(!cancels(json!({ "rank": 2, "constraints": { "0": "ridge" } })));
}

#[test]
fn a_fixed_factor_keeps_its_bits_and_its_order_on_data_with_other_slices() {
    let random = &mut Random::new(6);
    for (method, loss) in [("cp", json!({})), ("cp", json!({ "loss": "poisson" })), ("parafac2", json!({}))] {
        let (rows, features) = (random.uniform_factor(9, 3), random.uniform_factor(12, 3));
        let mut data_of = |slices: usize, sizes: [f64; 3]| {
            let last = Factor::from_fn(slices, 3, |_, r| sizes[r] * random.uniform());
            any(planted(&Kruskal { factors: vec![rows.clone(), features.clone(), last] }, 0.0, random))
        };
        let (first, later) = (data_of(20, [900.0, 300.0, 100.0]), data_of(7, [100.0, 300.0, 900.0]));
        let mut options = loss;
        options["rank"] = 3.into();
        let init = fitted(method, &first, options.clone(), &[]);
        options["constraints"] = json!({ "1": "fixed" });
        let inputs = Inputs { tensor: &later, init: Some(&*init), more: &[] };
        let model = decompose(method, inputs, options, &Control::default()).unwrap();
        assert_eq!(factor_of(&*model, 1).view(), factor_of(&*init, 1).view());
        assert!(
            model.weights()[0] < model.weights()[2] && model.summary().relative_error < 0.02,
            "{method} {:?}",
            model.summary().relative_error
        );
    }
}

#[test]
fn poisson_finds_small_components_among_few_events_where_squares_does_not() {
    let (random, shape) = (&mut Random::new(7), [120, 100, 30]);
    let truth: Kruskal = shape.iter().map(|&rows| Factor::from_fn(rows, 5, |_, _| random.uniform().powi(12))).collect();
    let mut events = Entries::new(3);
    for (r, count) in [4000, 2000, 1000, 500, 300].into_iter().enumerate() {
        let columns: Vec<Vec<f64>> = truth.factors.iter().map(|factor| factor.column(r)).collect();
        for _ in 0..count {
            let cell: Vec<u32> = columns.iter().map(|column| random.by_importance(column, 1)[0].0 as u32).collect();
            events.push(&cell, 1.0);
        }
    }
    let data = any(Data::Sparse(Sparse::new(shape.to_vec(), events).unwrap()));
    let matched = |model: &dyn Model| worst_match(&[0, 1, 2].map(|mode| factor_of(model, mode)), &truth.factors);
    let counts = fitted("cp", &data, json!({ "rank": 5, "loss": "poisson" }), &[]);
    assert!(matched(&*counts) > 0.9 && matched(&*fitted("cp", &data, json!({ "rank": 5 }), &[])) < 0.7);
    let mut found = counts.events().unwrap();
    found.sort_by(f64::total_cmp);
    assert!(
        found.iter().zip([300.0, 500.0, 1000.0, 2000.0, 4000.0]).all(|(found, wanted)| (found - wanted).abs() < 20.0)
    );
}

#[test]
fn non_negative_tucker_recovers_planted_factors_with_or_without_holes() {
    let (random, sizes) = (&mut Random::new(8), [3, 2, 4]);
    let peaked = |(rows, size): (usize, usize)| {
        Factor::from_fn(rows, size, |i, r| f64::from(i % size == r) * (0.5 + random.uniform()))
    };
    let factors: Vec<Factor> = [18, 14, 20].into_iter().zip(sizes).map(peaked).collect();
    let core = ndarray::ArrayD::from_shape_fn(&sizes[..], |cell| {
        f64::from((cell[0] + 3 * cell[1]) % 4 == cell[2]) * (1.0 + random.uniform())
    });
    let whole = Data::Dense(super::blocks::Block { core, factors: factors.clone() }.to_dense());
    let holed = dense_from(whole.shape(), |index| if random.uniform() < 0.1 { f64::NAN } else { whole.get(index) });
    for data in [sparse_of(&whole), whole, holed].map(any) {
        let model = fitted("tucker", &data, json!({ "block": sizes, "nonNegative": true }), &[]);
        assert!(model.summary().relative_error < 1e-3 && recomputed_error(&data, &*model) < 1e-3);
        assert!(model.cores()[0].iter().all(|&value| value >= 0.0));
        for (mode, truth) in factors.iter().enumerate() {
            assert!(factor_of(&*model, mode).view().iter().all(|&value| value >= 0.0));
            assert!(mismatch(&*model, mode, truth) < 0.02, "mode {mode}: {}", mismatch(&*model, mode, truth));
        }
    }
}

fn some_rules() -> impl Strategy<Value = Value> {
    let single = ["nonNegative", "unimodal", "monotone", "sparse", "smooth", "simplex", "orthogonal", "ridge"]
        .map(|name| json!(name));
    let combined =
        [json!([]), json!(["sparse", { "smooth": 5 }, "unimodal", "ridge"]), json!(["orthogonal", "nonNegative"])];
    prop::sample::select([&single[..], &combined].concat())
}

proptest! {
    #![proptest_config(seeded_cases(80))]

    #[test]
    fn no_sweep_raises_the_loss_under_any_rules(
        rules in (some_rules(), some_rules()),
        holes in prop_oneof![Just(0.0), Just(0.2)],
        seed: u64,
    ) {
        let (random, control) = (&mut Random::new(seed), &Control::default());
        let data = tensor(dense_from(&[9, 8, 7], |_| if random.uniform() < holes { f64::NAN } else { random.uniform() - 0.3 }));
        let wanted = serde_json::from_value(json!({ "0": rules.0, "2": rules.1 })).unwrap();
        let constraints = Constraints::new(&wanted, (&Default::default(), Rules::default()), data.axes(), None).unwrap();
        let (relaxed, holed) = (&constraints.relaxed(), Holed::of(data.data()).unwrap());
        let (whole, mask) = (operand(Holed::filled(&holed, data.data())), holed.as_ref().map(Holed::mask));
        let als = Als { data: &*whole, mask: mask.as_ref(), rules: relaxed, control };
        let few = crate::fit::Stopping::sweeps(3);
        let start = als.run(als.drawn(3, random).unwrap(), few).unwrap().model;
        let (mut model, imposed) = constraints.impose(&als, (start, relaxed), few).unwrap();
        let losses: Vec<f64> = (0..6).map(|_| als.under(&imposed.rules).sweep(&mut model).unwrap()).collect();
        prop_assert!(losses.is_sorted_by(|a, b| *b <= a * (1.0 + 1e-9)), "{losses:?}");
    }
}
