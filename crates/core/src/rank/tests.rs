use super::*;
use crate::fit::{Control, FitOptions, NonNegativeModes, Random};
use crate::kernel::Kruskal;
use crate::tensor::Data;
use crate::testing::*;

fn choice(data: Data, max_rank: usize) -> RankChoice {
    let options = RankOptions { max_rank, non_negative: NonNegativeModes::default(), fit: FitOptions::default() };
    let (choice, model) = get_rank(&tensor(data), &options, &Control::default()).unwrap();
    assert_eq!((model.rank(), choice.candidates.len()), (choice.rank, max_rank + 1));
    choice
}

#[test]
fn the_score_is_that_of_a_planted_core() {
    for shape in [&[7, 6][..], &[7, 6, 5], &[4, 5, 3, 4], &[3, 4, 3, 3, 3]] {
        let random = &mut Random::new(1);
        let mut model = normal_model(shape, 2, random);
        model.factors.iter_mut().for_each(|factor| _ = factor.normalize());
        // One term off the diagonal, of 0.5: 100 (1 - 0.25 / 2).
        let mixed =
            model.factors.iter().enumerate().map(|(mode, factor)| factor.select_columns(&[usize::from(mode == 0)]));
        let mixed: Kruskal = mixed.collect();
        let dense = dense_from(shape, |index| model.value_at(index) + 0.5 * mixed.value_at(index));
        for data in [sparse_of(&dense), dense] {
            assert!((core_consistency(&data, &model, &Control::default()).unwrap() - 87.5).abs() < 1e-8, "{shape:?}");
        }
    }
}

#[test]
fn finds_the_planted_rank() {
    for (shape, rank, noise) in [(&[20, 18, 15][..], 4, 0.0), (&[20, 18, 15], 3, 1.5), (&[9, 8, 10, 7], 3, 0.3)] {
        let random = &mut Random::new(2);
        let found = choice(planted(&normal_model(shape, rank, random), noise, random), 6);
        assert_eq!((found.rank, found.stands_out, found.warnings.len()), (rank, true, 0));
    }
}

#[test]
fn says_when_nothing_stands_out_or_the_limit_is_too_low() {
    let random = &mut Random::new(3);
    // The smaller shapes are fitted exactly at some rank, which must not pass for a finding.
    for shape in [&[20, 18, 15][..], &[100, 3, 3], &[200, 8], &[5, 5, 5]] {
        let noise = choice(dense_from(shape, |_| random.uniform() - 0.5), 10);
        assert!(!noise.stands_out && noise.warnings[0].contains("no rank stands out"), "{shape:?}");
    }
    let capped = choice(planted(&normal_model(&[20, 18, 15], 6, random), 0.1, random), 2);
    assert!(capped.warnings.iter().any(|warning| warning.contains("`maxRank`")));
}

#[test]
fn aptera_finds_planted_ranks() {
    for (shape, rank) in [(&[20, 30, 40][..], 2), (&[20, 30, 40], 6), (&[16, 9, 8, 30], 3)] {
        let (tensor, truth) = generated("parafac2", serde_json::json!({ "shape": shape, "rank": rank, "noise": 0.3 }));
        let crate::tensor::AnyTensor::Irregular(tensor) = tensor else { panic!("planted data is irregular") };
        let (choice, model) =
            aptera(&tensor, &ApteraOptions { max_rank: 12, ..ApteraOptions::default() }, &Control::default()).unwrap();
        assert!(choice.rank == rank && choice.stands_out && model_match(&model, &*truth) > 0.95, "{choice:?}");
    }
}
