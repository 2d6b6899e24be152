use proptest::prelude::*;
use serde_json::json;

use super::*;
use crate::decompose::Model;
use crate::fit::Random;
use crate::tensor::{AnyTensor, Entries};
use crate::testing::*;

/// The nearest neighbours among the rows of a factor.
fn view_of(factor: &Factor, by: Measure, neighbours: usize) -> AnyTensor {
    let table =
        tensor(dense_from(&[factor.rows(), factor.columns()], |cell| factor.row(cell[0] as usize)[cell[1] as usize]));
    similar_rows(&table.into(), 0, &Neighbours { by, neighbours, name: "near".into() }, &Control::default())
        .unwrap()
        .into()
}

fn weights(model: &dyn Model) -> Vec<f64> {
    model.narrow::<Parafac2Model>("the test").unwrap().views.iter().map(|view| view.weight).collect()
}

#[test]
fn a_true_view_helps_and_a_useless_one_gets_no_weight() {
    for (shape, mode, option) in [
        (json!([6, 12, 300]), 2, "subjectSimilarity"),
        (json!([6, 300, 12]), 1, "featureSimilarity"),
        (json!([5, 200, 3, 10]), 1, "featureSimilarity"),
    ] {
        let (tensor, truth) = generated("parafac2", json!({ "shape": shape, "rank": 2, "noise": 1.2, "minRows": 4 }));
        let rows = truth.tables()[mode].values.clone();
        let views = [
            view_of(&rows, Measure::Euclidean, 6),
            view_of(&Random::new(9).normal_factor(rows.rows(), 3), Measure::Euclidean, 6),
        ];
        let outside = |model: &dyn Model| {
            let basis =
                model.tables()[mode].values.times(&crate::linalg::Root::of(model.tables()[mode].values.gram()).dual);
            1.0 - rows.cross(&basis).pow2().sum() / rows.inner(&rows)
        };
        let model = fitted("poplar", &tensor, json!({ "rank": 2 }), &[(option, &views[0]), (option, &views[1])]);
        assert!(outside(&*model) < 0.6 * outside(&*fitted("parafac2", &tensor, json!({ "rank": 2 }), &[])), "{shape}");
        assert!(weights(&*model)[1] < 0.02 * weights(&*model)[0], "{shape}");
        assert!((model.summary().relative_error - recomputed_error(&tensor, &*model)).abs() < 1e-9);
    }
}

#[test]
fn given_weights_override_the_chosen_ones() {
    let (tensor, truth) = generated("parafac2", json!({ "shape": [8, 12, 60], "rank": 2, "noise": 0.01 }));
    let view = view_of(&truth.tables()[2].values, Measure::Cosine, 5);
    let fit = |options| fitted("poplar", &tensor, options, &[("subjectSimilarity", &view)]);
    let (chosen, heavy) = (fit(json!({ "rank": 2 })), fit(json!({ "rank": 2, "subjectWeights": { "near": 50 } })));
    assert!(weights(&*chosen)[0] < 0.01 && chosen.summary().relative_error < 0.0101);
    assert!(weights(&*heavy) == [50.0] && heavy.summary().relative_error > 0.1);
}

fn plain_score(by: Measure, a: &[f64], b: &[f64]) -> f64 {
    let centred = |row: &[f64]| {
        Array1::from(row.to_vec()) - f64::from(by == Measure::Pearson) * row.iter().sum::<f64>() / row.len() as f64
    };
    let count =
        |holds: fn(bool, bool) -> bool| a.iter().zip(b).filter(|(a, b)| holds(**a != 0.0, **b != 0.0)).count() as f64;
    let (x, y) = (centred(a), centred(b));
    match by {
        Measure::Jaccard => count(|a, b| a && b) * reciprocal(count(|a, b| a || b)),
        Measure::Euclidean => 1e3 - (&x - &y).pow2().sum(),
        _ => x.dot(&y) * reciprocal((x.dot(&x) * y.dot(&y)).sqrt()),
    }
}

proptest! {
    #![proptest_config(seeded_cases(32))]

    #[test]
    fn a_view_holds_each_item_s_nearest(items in 2usize..40, columns in 2usize..9, count in 1usize..6, seed: u64) {
        let random = &mut Random::new(seed);
        let rows = Factor::from_fn(items, columns, |_, _| f64::from(random.uniform() < 0.7) * (random.uniform() - 0.2));
        for by in [Measure::Cosine, Measure::Pearson, Measure::Jaccard, Measure::Euclidean] {
            let view = view_of(&rows, by, count);
            prop_assert!(view.stored().non_zeros() <= 2 * items * count);
            for a in 0..items {
                let (score, held) = (|b: usize| plain_score(by, rows.row(a), rows.row(b)), |b: usize| view.get(&[a as u32, b as u32, 0]).unwrap());
                let least_lost = (0..items).filter(|&b| b != a && held(b) == 0.0).map(score).fold(0.0, f64::max);
                prop_assert!(least_lost < 1e-9 || (0..items).filter(|&b| held(b) > 0.0 && score(b) > least_lost - 1e-9).count() >= count);
                prop_assert!(by == Measure::Euclidean || (0..items).all(|b| held(b) == 0.0 || (held(b) - score(b)).abs() < 1e-9));
                prop_assert!(held(a) == 0.0 && (0..items).all(|b| held(b) == view.get(&[b as u32, a as u32, 0]).unwrap()));
            }
        }
    }

    #[test]
    fn admm_solves_the_penalised_equations(nodes in 2usize..60, rank in 1usize..5, seed: u64) {
        let (random, mut links) = (&mut Random::new(seed), Entries::new(2));
        (0..3 * nodes).for_each(|_| links.push(&random.distinct(nodes, 2), random.uniform()));
        links.mirror();
        let (laplacian, gram) = (Laplacian::new(nodes, links).unwrap(), random.normal_factor(30, rank).gram().clone());
        let (target, mut factor) = (random.normal_factor(nodes, rank), Factor::zeros(nodes, rank));
        let squares = gram.diag().to_owned();
        (0..60).for_each(|_| smooth(&mut factor, (&target, &gram), &squares, &laplacian, &Free));
        assert_close(&(factor.view().dot(&gram) + &laplacian.times(&factor).view() * &squares), &target.view().to_owned(), 1e-6);
        let mut smoothed = Factor::zeros(nodes, rank);
        (0..12).for_each(|_| laplacian.nearest(&target, 0.5, &mut smoothed));
        assert_close(&(&laplacian.times(&smoothed).view() * 2.0 + smoothed.view()), &target.view().to_owned(), 1e-8);
    }
}
