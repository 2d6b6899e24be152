use ndarray::s;
use proptest::prelude::*;
use serde_json::{Value, json};

use super::fold::Fold;
use super::layered::Layered;
use crate::decompose::cp::CpModel;
use crate::fit::{Control, Random};
use crate::kernel::{Factor, Kruskal};
use crate::tensor::{AnyTensor, Data, Entries, Sparse};
use crate::testing::*;

const METHODS: [&str; 3] = ["online-cp", "sambaten", "octen"];

fn cut(data: &Data, first: usize, size: usize) -> Vec<AnyTensor> {
    batches(&tensor(data.clone()).into(), first, size)
}

fn read_out(options: Value, batches: &[AnyTensor]) -> CpModel {
    CpModel::from_record(model_of(streamed(options, batches)).to_record()).unwrap()
}

#[test]
fn components_born_late_are_found_across_empty_batches() {
    for (method, shape) in
        METHODS.into_iter().flat_map(|method| [(method, &[30, 25, 60][..]), (method, &[12, 10, 9, 60])])
    {
        let (random, last) = (&mut Random::new(1), shape.len() - 1);
        let mut truth = normal_model(shape, 3, random);
        truth.factors[last].view_mut().slice_mut(s![..35, 0]).fill(0.0);
        let noisy = planted(&truth, 0.1, random);
        let silent: Vec<f64> = (0..60).map(|slice| f64::from(slice >= 5 && !(20..30).contains(&slice))).collect();
        let dense = noisy.scaled_slices(&silent);
        for data in [sparse_of(&dense), dense] {
            let model = read_out(json!({ "method": method, "rank": 3 }), &cut(&data, 5, 5));
            assert!(worst_match(&model.factors[..last], &truth.factors) > 0.995, "{method:?} {shape:?}");
            assert!((20..30).all(|slice| model.factors[last].row(slice) == [0.0; 3]));
            let components = model.components();
            let loss = dense_from(shape, |index| data.get(index) - components.value_at(index)).norm2();
            assert!(((loss / data.norm2()).sqrt() - model.summary.relative_error).abs() < 0.005);
        }
    }
}

#[test]
fn an_update_searches_only_when_its_batch_holds_something_new() {
    let random = &mut Random::new(6);
    let mut truth = normal_model(&[30, 25, 65], 3, random);
    truth.factors[2].view_mut().slice_mut(s![..60, 0]).fill(0.0);
    let batches = cut(&planted(&truth, 0.1, random), 40, 5);
    let session = streamed(json!({ "method": "online-cp", "rank": 3 }), &batches[..4]);
    // Only the sweeps of a search are reported.
    let searches = |batch: &AnyTensor| {
        let control = Control::default();
        session.update(batch, 0, &control).unwrap();
        control.take_progress().is_some()
    };
    assert_eq!([searches(&batches[4]), searches(&batches[5])], [false, true]);
}

#[test]
fn the_published_steps_alone_improve_a_rough_first_fit() {
    let random = &mut Random::new(2);
    let mut truth = normal_model(&[40, 30, 120], 3, random);
    truth.factors[2].view_mut().slice_mut(s![..20, ..]).mapv_inplace(|value| 0.07 * value);
    let batches = cut(&planted(&truth, 0.3, random), 20, 10);
    for method in METHODS {
        let options = json!({ "method": method, "rank": 3, "refine": false });
        let shortfall = |batches| 1.0 - worst_match(&read_out(options.clone(), batches).factors[..2], &truth.factors);
        assert!(shortfall(&batches) < 0.2 * shortfall(&batches[..1]), "{method:?}");
    }
}

#[test]
fn a_restored_session_goes_on_with_the_same_bits_on_other_threads() {
    let random = &mut Random::new(3);
    let data = sparse_of(&dense_from(&[40, 30, 24], |_| f64::from(random.uniform() < 0.02)));
    for method in METHODS {
        assert_resumes(json!({ "method": method, "rank": 2, "forget": 0.9 }), &cut(&data, 4, 2));
    }
}

#[test]
fn patches_hold_what_a_factor_rewritten_whole_would() {
    let random = &mut Random::new(4);
    let mut plain = random.normal_factor(6000, 5);
    let (mut layered, mut most_bytes) = (Layered::from(plain.clone()), 0);
    for update in 0..150 {
        let len = plain.rows() + 2;
        let touched: Vec<u32> = (0..20).map(|own| (len - 1 - own * (update + 1)) as u32).collect();
        let (fold, folded) = Fold::new(&layered, &touched);
        plain = plain.grown(len);
        assert_close(&folded.row_range(0..20).view().to_owned(), &plain.gather(&touched, 0).view().to_owned(), 1e-9);
        let turn = crate::linalg::polar(random.normal_factor(5, 5).view());
        let (mut folded, fresh) = (folded.times(&turn), random.normal_factor(20, 5));
        folded.scatter(&(0..20).collect::<Vec<_>>(), &fresh);
        plain = plain.times(&turn);
        plain.scatter(&touched, &fresh);
        layered = fold.unfold(&folded, len);
        most_bytes = most_bytes.max(layered.bytes());
        assert_close(layered.gram(), plain.gram(), 1e-9);
        let prominent = layered.prominent();
        assert_close(&prominent.values.view().to_owned(), &plain.gather(&prominent.places, 0).view().to_owned(), 1e-9);
    }
    assert_close(&layered.whole(plain.rows()).view().to_owned(), &plain.view().to_owned(), 1e-9);
    assert!(most_bytes > plain.bytes() * 5 / 4 && most_bytes < plain.bytes() * 3 / 2);
}

#[test]
fn small_batches_on_long_modes_find_the_truth_and_resume() {
    let (random, mut entries) = (&mut Random::new(5), Entries::new(3));
    let mut truth = Kruskal { factors: vec![Factor::zeros(9000, 2); 2] };
    for (group, node) in [0, 1].into_iter().flat_map(|group| (0..8).map(move |own| (group, 4000 * group + 9 * own))) {
        truth.factors.iter_mut().for_each(|factor| factor.row_mut(node)[group] = 1.0);
    }
    for slice in 0..30 {
        let (first, strength) = (4000 * (slice % 2), 1.0 + random.uniform());
        (0..64).for_each(|cell| entries.push(&[first + 9 * (cell / 8), first + 9 * (cell % 8), slice], strength));
        let mut stray = || (9000.0 * random.uniform()) as u32;
        (0..40).for_each(|_| entries.push(&[stray(), stray(), slice], 0.2));
    }
    let batches = cut(&Data::Sparse(Sparse::new(vec![9000, 9000, 30], entries).unwrap()), 1, 1);
    let options = json!({ "method": "online-cp", "rank": 2 });
    assert!(worst_match(&read_out(options.clone(), &batches).factors[..2], &truth.factors) > 0.999);
    assert!(streamed(options.clone(), &batches).to_record().fields.contains_key("factor_1_patches"));
    assert_resumes(options, &batches);
}

proptest! {
    #![proptest_config(seeded_cases(32))]

    #[test]
    fn a_fold_keeps_every_inner_product(rows in 1u32..60, columns in 1usize..12, step in 1usize..9, seed: u64) {
        let random = &mut Random::new(seed);
        let (factor, mix) = (random.normal_factor(rows as usize, columns), random.normal_factor(columns, 3).view().to_owned());
        let touched: Vec<u32> = (0..rows).rev().step_by(step).collect();
        let layered = Layered::from(factor.clone());
        let (fold, folded) = Fold::new(&layered, &touched);
        assert_close(&folded.cross(&folded), factor.gram(), 1e-10);
        assert_close(&fold.unfold(&folded.times(&mix), rows as usize).whole(rows as usize).view().to_owned(), &factor.view().dot(&mix), 1e-8);
    }

    #[test]
    fn any_stream_stays_finite(
        shape in prop::collection::vec(1usize..5, 3..=4),
        rank in 1usize..5,
        density in 0.0..0.6,
        forget in prop_oneof![Just(1.0), Just(1e-200)],
        refine: bool,
        seed: u64,
    ) {
        let (random, mut shape) = (&mut Random::new(seed), shape);
        *shape.last_mut().unwrap() = 7;
        let data = sparse_of(&dense_from(&shape, |_| f64::from(random.uniform() < density)));
        for method in METHODS {
            let model = read_out(json!({ "method": method, "rank": rank, "forget": forget, "refine": refine }), &cut(&data, 1, 2));
            prop_assert!((0.0..=1.0 + 1e-9).contains(&model.summary.relative_error));
        }
    }
}
