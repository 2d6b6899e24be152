use proptest::prelude::*;

use super::*;
use crate::fit::Random;
use crate::kernel::entrywise;
use crate::solve::Holed;
use crate::testing::{dense_from, seeded_cases};

proptest! {
    #![proptest_config(seeded_cases(40))]

    #[test]
    fn a_sweep_never_raises_the_loss_which_is_that_of_a_plain_loop(
        shape in prop::collection::vec(1usize..7, 2..=4),
        rank in 1usize..5,
        holes in prop_oneof![Just(0.0), Just(0.03), Just(0.3)],
        seed: u64,
    ) {
        let (random, control) = (&mut Random::new(seed), &Control::default());
        let data = dense_from(&shape, |_| if random.uniform() < holes { f64::NAN } else { (6.0 * random.uniform().powi(3)).floor() });
        prop_assume!(data.norm2() > 0.0);
        let (counts, holed) = (entrywise(&data).unwrap(), Holed::of(&data).unwrap());
        let mask = holed.as_ref().map(Holed::mask);
        let poisson = Poisson::new(&*counts, mask.as_ref(), Rules::FREE, rank, control);
        let mut model = poisson.drawn(rank, random).unwrap();
        for _ in 0..10 {
            let before = poisson.loss_of(&model);
            let reported = poisson.sweep(&mut model).unwrap();
            prop_assert!(poisson.loss_of(&model) <= reported + 1e-9 && reported <= before + 1e-9);
        }
        let (mut plain, charged) = (0.0, poisson.prior_events * rank as f64 / poisson.events);
        dense_from(&shape, |index| {
            let (count, rate) = (data.get(index), model.value_at(index));
            plain += if count.is_nan() { charged * rate } else { surprise(count, rate) };
            0.0
        });
        prop_assert!((poisson.loss_of(&model) - poisson.prior_loss(&model) - plain).abs() < 1e-9);
    }
}

#[test]
fn pruning_merges_a_split_component_and_spares_a_small_one() {
    let random = &mut Random::new(1);
    let block = |i: usize, r: usize| if i % 3 == r { 1.0 } else { 1e-3 };
    let mut truth: Kruskal = [12, 9, 6].map(|rows| Factor::from_fn(rows, 3, block)).into_iter().collect();
    truth.factors[0].scale_columns(&ndarray::array![100.0, 20.0, 1.0]);
    let data = dense_from(&[12, 9, 6], |index| truth.value_at(index));
    let mut wide: Kruskal = truth.factors.iter().map(|factor| factor.select_columns(&[0, 1, 2, 0])).collect();
    for row in 0..12 {
        let (share, own) = (random.uniform(), wide.factors[0].row_mut(row));
        (own[0], own[3]) = (share * own[0], (1.0 - share) * own[3]);
    }
    let (counts, control) = (entrywise(&data).unwrap(), Control::default());
    let pruned = Poisson::new(&*counts, None, Rules::FREE, 3, &control).pruned(wide, 3).unwrap();
    assert!(pruned.rank() == 3 && crate::testing::worst_match(&pruned.factors, &truth.factors) > 0.99);
}
