//! One contract that every rule meets, and each rule's own shape.

use std::sync::Arc;

use ndarray::Array2;
use proptest::prelude::*;
use serde_json::{Value, json};

use super::*;
use crate::fit::{ComponentOptions, Random};
use crate::linalg::{cosines, second_differences};
use crate::solve::{Exact, Free, Rules, Scaling, explained};
use crate::tensor::Axis;
use crate::testing::{assert_close, seeded_cases};

const ROWS: usize = 14;
const RANK: usize = 3;

/// A least-squares problem with a unit diagonal, so that a column is at the scale of its component.
pub struct Problem {
    pub target: Factor,
    pub gram: Array2<f64>,
    /// Meets no rule.
    pub start: Factor,
}

impl Problem {
    pub fn drawn(seed: u64) -> Self {
        let random = &mut Random::new(seed);
        let gram = cosines(random.normal_factor(8, RANK).gram());
        Self { target: random.normal_factor(ROWS, RANK), gram, start: random.normal_factor(ROWS, RANK) }
    }
}

fn assert_same(found: &Factor, wanted: &Factor) {
    assert_close(&found.view().to_owned(), &wanted.view().to_owned(), 1e-9);
}

fn penalty_by_columns(rule: &dyn Rule, factor: &Factor) -> f64 {
    (0..RANK).map(|r| rule.penalty(r, &factor.column(r))).map(|penalty| penalty.squares + penalty.toll).sum()
}

/// `holds` says whether a factor meets the rule, and `penalty` is its p.
pub fn assert_meets_contract(
    rule: &dyn Rule,
    Problem { target, gram, start }: &Problem,
    holds: impl Fn(&Factor) -> bool,
    penalty: impl Fn(&Factor) -> f64,
) {
    let assert_allowed = |factor: &Factor| {
        assert!(holds(factor), "{rule:?} does not hold for {:?}", factor.view());
        assert!(factor.view().iter().all(|&value| value.is_finite() && value >= rule.floor()), "{rule:?}");
        assert!((0..ROWS).all(|row| factor.padded_row(row)[RANK..].iter().all(|&pad| pad == 0.0)), "{rule:?}");
        let mut again = factor.clone();
        rule.restrict(&mut again);
        assert_same(&again, factor);
    };
    let mut factor = start.clone();
    rule.restrict(&mut factor);
    assert_allowed(&factor);

    // A step to the nearest is allowed, and is no further than where it began.
    let (mut nearest, rho) = (factor.clone(), 0.7);
    rule.nearest(target, rho, &mut nearest);
    assert_allowed(&nearest);
    let cost = |z: &Factor| penalty(z) + rho * (&z.view() - &target.view()).pow2().sum();
    assert!(cost(&nearest) <= cost(&factor) + 1e-9, "{rule:?}");

    // An update is allowed, reports what it explains, and never loses; and the first one gains.
    let loss = |factor: &Factor| penalty(factor) - explained(factor, target, gram);
    let first_loss = loss(&factor);
    for _ in 0..8 {
        let (before, mut by_blocks) = (loss(&factor), factor.clone());
        let reported = rule.update(&mut factor, target, gram);
        assert_allowed(&factor);
        assert!((reported - explained(&factor, target, gram)).abs() < 1e-9, "{rule:?}");
        assert!(loss(&factor) <= before + 1e-9, "{rule:?}");
        rule.update_by(&mut by_blocks, &|first_row, out| target.add_rows_to(first_row, out), gram);
        assert_same(&by_blocks, &factor);
    }
    assert!(loss(&factor) < first_loss, "{rule:?}");

    // It allows the scales that it says it does.
    let scale = match rule.scaling() {
        Scaling::Any => -2.0,
        Scaling::Positive => 2.0,
        Scaling::None => 1.0,
    };
    factor.map_in_place(|value| scale * value);
    assert_allowed(&factor);
    let mut standard = factor.clone();
    let lengths = rule.standardise(&mut standard);
    standard.scale_columns(&lengths);
    assert_same(&standard, &factor);

    // Components that are dead in another mode, and data of zeros, break nothing.
    rule.update(&mut factor, &Factor::zeros(ROWS, RANK), &Array2::zeros((RANK, RANK)));
    assert_allowed(&factor);
    rule.update(&mut factor, &Factor::zeros(ROWS, RANK), gram);
    assert!(factor.view().iter().all(|value| value.is_finite()), "{rule:?}");
}

fn steps(column: &[f64]) -> Vec<f64> {
    column.windows(2).map(|pair| pair[1] - pair[0]).filter(|&step| step != 0.0).collect()
}

/// What each kind promises of a factor. `given` is that of `init`.
fn holds(name: &str, factor: &Factor, given: &Factor) -> bool {
    let columns = || (0..RANK).map(|r| factor.column(r));
    match name {
        "nonNegative" => factor.view().iter().all(|&value| value >= 0.0),
        "unimodal" => columns().all(|column| steps(&column).is_sorted_by_key(|&step| step < 0.0)),
        "monotone" => columns().all(|column| steps(&column).windows(2).all(|pair| (pair[0] < 0.0) == (pair[1] < 0.0))),
        "simplex" => factor.view().rows().into_iter().all(|row| (row.sum() - 1.0).abs() < 1e-12),
        "orthogonal" => cosines(factor.gram()).indexed_iter().all(|((r, s), cosine)| r == s || cosine.abs() < 1e-9),
        "fixed" => (factor.column_dots(given) - factor.lengths() * given.lengths()).iter().all(|gap| gap.abs() < 1e-9),
        // Penalties allow every factor.
        "sparse" | "smooth" | "ridge" => true,
        _ => panic!("say here what {name} promises"),
    }
}

/// The rule that this option gives to a mode, or its refusal.
fn built(wanted: Value, problem: &Problem) -> crate::Result<Arc<dyn Rule>> {
    let (axes, options) =
        ([0, 1].map(|mode| Axis::numbered(mode, 0, ROWS)), ComponentOptions { rank: RANK, ..Default::default() });
    let init = Earlier { axes: &axes, factors: vec![&problem.start; 2] };
    let wanted = serde_json::from_value(json!({ "0": wanted })).unwrap();
    let constraints = Constraints::new(&wanted, (&options, Rules::default()), &axes, Some(init))?;
    let misfit = || Misfit { loss: 30.0, norm2: 200.0, cells: 500.0, parameters: 80.0 };
    let evidence = |_| Ok(Evidence::new(&problem.start, &problem.target, &problem.gram, misfit()));
    Ok(constraints.built(Rules::FREE, evidence)?.rules.shared(0))
}

proptest! {
    #![proptest_config(seeded_cases(12))]

    #[test]
    fn every_rule_and_every_combination_meets_the_contract(seed: u64) {
        let (problem, mut tested) = (Problem::drawn(seed), 0usize);
        for set in 1..1usize << KINDS.len() {
            let names: Vec<&str> = (0..KINDS.len()).filter(|kind| set >> kind & 1 == 1).map(|kind| KINDS[kind].name).collect();
            let Ok(rule) = built(json!(names), &problem) else { continue };
            let all_hold = |factor: &Factor| names.iter().all(|name| holds(name, factor, &problem.start));
            assert_meets_contract(&*rule, &problem, all_hold, |factor| penalty_by_columns(&*rule, factor));
            tested |= set;
        }
        prop_assert_eq!(tested.count_ones() as usize, KINDS.len());
    }

    #[test]
    fn the_solvers_of_signs_meet_the_contract(seed: u64) {
        for rule in [&Free as &dyn Rule, &Exact::Pivoting, &Exact::ActiveSet] {
            assert_meets_contract(rule, &Problem::drawn(seed), |_| true, |_| 0.0);
        }
    }

    #[test]
    fn no_allowed_column_is_nearer_than_the_nearest(seed: u64, non_negative: bool) {
        let problem = Problem::drawn(seed);
        for name in ["unimodal", "monotone", "simplex"] {
            let rule = built(if non_negative { json!([name, "nonNegative"]) } else { json!(name) }, &problem).unwrap();
            let mut nearest = problem.target.clone();
            rule.restrict(&mut nearest);
            let distance = |factor: &Factor| (&factor.view() - &problem.target.view()).pow2().sum();
            let random = &mut Random::new(seed);
            for size in [1e-3, 0.1, 1.0, 3.0].into_iter().cycle().take(200) {
                let mut rival = nearest.clone();
                rival.add_scaled(size, &random.normal_factor(ROWS, RANK));
                rule.restrict(&mut rival);
                prop_assert!(distance(&nearest) <= distance(&rival) + 1e-12);
            }
        }
    }

    #[test]
    fn a_smooth_non_negative_column_meets_the_optimality_conditions(seed: u64, strength in 0.1..100.0) {
        let problem = Problem::drawn(seed);
        let rule = built(json!(["nonNegative", { "smooth": strength }]), &problem).unwrap();
        let (point, mut column) = (problem.target.column(0), vec![0.0; ROWS]);
        (0..100).for_each(|_| rule.nearest_column(0, &point, 1.0, &mut column));
        let padded_bends: Vec<f64> = [0.0; 2].into_iter().chain(second_differences(&column)).chain([0.0; 2]).collect();
        for ((own, point), pull) in column.iter().zip(&point).zip(second_differences(&padded_bends)) {
            let slope = own - point + strength * pull;
            prop_assert!(slope > -1e-4 && (*own == 0.0 || slope < 1e-4), "{slope} at {own}");
        }
    }
}
