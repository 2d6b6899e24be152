//! The loss for clicks, against a sum over every cell.

use proptest::prelude::*;

use super::*;
use crate::fit::descend;
use crate::tensor::Data;
use crate::testing::{dense_from, seeded_cases};

/// `roots` has the root of each entry's confidence.
fn plain_loss(roots: &Sparse, model: &Kruskal, ridges: &[f64]) -> f64 {
    let Data::Dense(cells) = dense_from(roots.shape(), |index| {
        let (root, value) = (roots.get(index), model.value_at(index));
        if root > 0.0 { (1.0 + root * root) * (1.0 - value).powi(2) } else { value * value }
    }) else {
        unreachable!()
    };
    let penalties = model.factors.iter().zip(ridges).map(|(factor, ridge)| ridge * factor.inner(factor));
    cells.values().iter().sum::<f64>() + penalties.sum::<f64>()
}

fn check_descent(shape: &[usize], rank: usize, is_non_negative: bool, random: &mut Random) {
    let counts =
        dense_from(
            shape,
            |index| if index[0] == 0 || random.uniform() < 0.3 { 1.0 + random.below(5) as f64 } else { 0.0 },
        );
    let listed = counts.listed(Absent::Zero).unwrap();
    let roots = Confidence::logarithmic(&listed).unwrap_or(Confidence::Equal).roots(&listed);
    let ridges: Vec<f64> = shape.iter().map(|_| 0.1 + random.uniform()).collect();
    let rules = &Rules::non_negative((0..shape.len()).filter(|_| is_non_negative));
    let (data, is_fixed) = (&SparseOperand::new(&roots), &vec![false; shape.len()]);
    let clicks = Clicks { data, ridges: &ridges, rules, is_fixed, control: &Control::default() };
    let fit = descend(&clicks, clicks.drawn(rank, random), Stopping::new(400, 1e-10), |_, _| {}).unwrap();
    let loss = plain_loss(&roots, &fit.model, &ridges);
    assert!((fit.loss / loss - 1.0).abs() < 1e-9, "{} is not {loss}", fit.loss);
    // At a minimum, no small step in one value helps.
    for (mode, step) in (0..shape.len()).flat_map(|mode| [(mode, 0.01), (mode, -0.01)]) {
        let mut moved = fit.model.clone();
        let value = &mut moved.factors[mode].row_mut(0)[0];
        *value = (*value + step).max(rules.of(mode).floor());
        assert!(plain_loss(&roots, &moved, &ridges) > loss - 1e-5);
    }
}

#[test]
fn a_row_too_long_to_iterate_over_is_solved_whole() {
    check_descent(&[3, 5000], 2, false, &mut Random::new(1));
}

proptest! {
    #![proptest_config(seeded_cases(16))]

    #[test]
    fn the_descent_finds_a_minimum_of_the_loss_that_it_reports(
        shape in prop::collection::vec(2usize..9, 2..5), rank in 1usize..11, is_non_negative: bool, seed: u64,
    ) {
        check_descent(&shape, rank, is_non_negative, &mut Random::new(seed));
    }
}
