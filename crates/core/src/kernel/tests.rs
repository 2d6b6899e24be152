//! Every kernel against a plain loop, on every instruction set that this machine has.

use std::borrow::Cow;

use ndarray::Array2;
use proptest::prelude::*;
use pulp::Arch;

use super::*;
use crate::fit::Random;
use crate::tensor::Data;
use crate::testing::*;

fn instruction_sets() -> Vec<Arch> {
    let mut sets = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    sets
}

pub(super) fn on_each_instruction_set(test: impl Fn() + Sync) {
    for arch in instruction_sets() {
        let builder =
            rayon::ThreadPoolBuilder::new().num_threads(2).start_handler(move |_| simd::FORCED.set(Some(arch)));
        builder.build().unwrap().install(&test);
    }
}

fn plain_mttkrp(data: &Data, model: &Kruskal, mode: usize) -> Array2<f64> {
    let mut out = Array2::zeros((data.shape()[mode], model.rank()));
    data.for_each_entry(|index, value| {
        for r in 0..model.rank() {
            let others = (0..index.len()).filter(|&other| other != mode);
            out[[index[mode] as usize, r]] +=
                others.fold(value, |term, n| term * model.factors[n].row(index[n] as usize)[r]);
        }
    });
    out
}

fn assert_padded(factor: &Factor) {
    assert!((0..factor.rows()).all(|row| factor.padded_row(row)[factor.columns()..].iter().all(|&pad| pad == 0.0)));
}

fn in_single(model: &Kruskal) -> KruskalOf<f32> {
    model.factors.iter().map(|factor| factor.converted(factor.rows())).collect()
}

fn check_mttkrp(shape: &[usize], rank: usize, density: f64, seed: u64) {
    let random = &mut Random::new(seed);
    let dense = dense_from(shape, |_| if random.uniform() < density { random.uniform() - 0.3 } else { 0.0 });
    let (sparse, model) = (sparse_of(&dense), normal_model(shape, rank, random));
    let wanted: Vec<_> = (0..shape.len()).map(|mode| plain_mttkrp(&dense, &model, mode)).collect();
    on_each_instruction_set(|| {
        for data in [operand(&dense), operand(&sparse)] {
            for (mode, wanted) in wanted.iter().enumerate() {
                let found = data.mttkrp(&model.factors, mode);
                assert_close(&found.view().to_owned(), wanted, 1e-11);
                let (mut tail, first_row) = (Factor::zeros(shape[mode].div_ceil(2), rank), shape[mode] / 2);
                data.by_rows(&model.factors, mode)(first_row, tail.values_mut());
                assert_close(&tail.view().to_owned(), &wanted.slice(ndarray::s![first_row.., ..]).to_owned(), 1e-11);
                assert_padded(&found);

                let single = data.narrowed().unwrap();
                let found = single.data.mttkrp(&in_single(&model).factors, mode);
                assert_close(&(&found.view() * single.unit), wanted, 1e-5);
                assert_padded(&found);
            }
        }
    });
}

#[test]
fn mttkrp_at_every_width() {
    for rank in (1..=41).chain([47, 56, 63, 65, 73, 130]) {
        check_mttkrp(&[9, 7, 11], rank, 0.5, rank as u64);
        check_mttkrp(&[3, 5, 2, 4], rank, 0.5, rank as u64);
    }
}

#[test]
fn mttkrp_where_the_work_is_split() {
    for shape in [&[2, 150, 160][..], &[50, 45, 3], &[3000, 3, 20], &[130, 1100], &[30, 20, 10, 25], &[5000, 9]] {
        check_mttkrp(shape, 19, 0.9, 1);
    }
}

#[test]
fn mttkrp_where_two_short_modes_are_paired() {
    for shape in [&[3, 4, 200][..], &[40, 2, 3, 30], &[2, 3, 40, 9], &[9, 8, 2, 2, 7], &[1, 1, 90]] {
        check_mttkrp(shape, 11, 0.7, 6);
    }
}

fn check_ratios(shape: &[usize], rank: usize, density: f64) {
    let random = &mut Random::new(rank as u64);
    let counts = dense_from(shape, |_| if random.uniform() < density { 2.0 + random.below(9) as f64 } else { 0.0 });
    let model: Kruskal = shape.iter().map(|&rows| random.uniform_factor(rows, rank)).collect();
    let (ratios, mut logs) = (dense_from(shape, |index| counts.get(index) / model.value_at(index)), 0.0);
    counts.for_each_entry(|index, count| logs += count * ratios.get(index).ln());
    let wanted: Vec<_> = (0..shape.len()).map(|mode| plain_mttkrp(&ratios, &model, mode)).collect();
    let sparse = sparse_of(&counts);
    on_each_instruction_set(|| {
        for data in [entrywise(&counts).unwrap(), entrywise(&sparse).unwrap()] {
            for (mode, wanted) in wanted.iter().enumerate() {
                let (found, found_logs) = data.ratio_mttkrp(&model.factors, mode, true);
                assert_close(&found.view().to_owned(), wanted, 1e-11);
                assert!((found_logs - logs).abs() <= 1e-11 * data.total(), "{shape:?} at rank {rank}");
                assert_padded(&found);

                let (found, found_logs) = data.narrowed_counts().ratio_mttkrp(&model.factors, mode, true);
                assert_close(&found.view().to_owned(), wanted, 1e-5);
                assert!((found_logs - logs).abs() <= 1e-6 * data.total(), "{shape:?} at rank {rank}");
                assert_padded(&found);
            }
        }
    });
}

#[test]
fn ratios_at_every_width_and_order() {
    for rank in (1..=34).chain([47, 56, 63, 65, 130]) {
        for shape in [&[6, 9][..], &[9, 7, 11], &[3, 5, 2, 4], &[2, 3, 2, 3, 4]] {
            check_ratios(shape, rank, 0.5);
        }
    }
}

#[test]
fn ratios_where_the_work_is_split_or_two_modes_are_paired() {
    for shape in [&[2, 150, 160][..], &[3000, 3, 20], &[5000, 9], &[3, 4, 200], &[40, 2, 3, 30], &[1, 1, 90]] {
        check_ratios(shape, 11, 0.9);
    }
}

#[test]
fn narrow_copies_change_no_bit() {
    let (random, shape) = (&mut Random::new(4), [120, 110, 2]);
    let model = normal_model(&shape, 5, random);
    for (last_value, is_narrow) in [(0.5, true), (0.1, false), (1e300, false)] {
        let data = dense_from(&shape, |cell| if cell == [119, 109, 1] { last_value } else { random.below(9) as f64 });
        let Data::Sparse(sparse) = sparse_of(&data) else { unreachable!() };
        let (wide, narrow) = (SparseOperand::new(&sparse), SparseOperand::<f32>::of(Cow::Borrowed(&sparse)));
        assert_eq!(sparse::fits_narrow_copies(&sparse), is_narrow);
        for mode in (0..3).filter(|_| is_narrow) {
            assert_eq!(narrow.mttkrp(&model.factors, mode).view(), wide.mttkrp(&model.factors, mode).view());
        }
    }
}

#[test]
fn an_undirected_graph_has_one_copy_for_two_modes() {
    let (random, shape) = (&mut Random::new(5), [40, 40, 3, 4]);
    let arcs = dense_from(&shape, |_| f64::from(random.uniform() < 0.1) * random.uniform());
    let edges = dense_from(&shape, |cell| arcs.get(cell) + arcs.get(&[cell[1], cell[0], cell[2], cell[3]]));
    let model = normal_model(&shape, 5, random);
    for (data, is_shared) in [(arcs, false), (edges, true)] {
        let Data::Sparse(sparse) = sparse_of(&data) else { unreachable!() };
        let operand = SparseOperand::new(&sparse);
        assert_eq!(std::ptr::eq(operand.grouped_by(0), operand.grouped_by(1)), is_shared);
        for mode in 0..4 {
            let found = operand.mttkrp(&model.factors, mode);
            assert_close(&found.view().to_owned(), &plain_mttkrp(&data, &model, mode), 1e-12);
        }
    }
}

#[test]
fn a_rotating_projector_gives_the_same_sweeps() {
    let (random, shape) = (&mut Random::new(8), [9, 20, 17, 8]);
    let (data, mut model) = (dense_from(&shape, |_| random.uniform()), normal_model(&shape, 2, random));
    let rotating = Projector::new(&data).rotating();
    for mode in (0..4).cycle().take(13) {
        let [found, wanted] =
            [&rotating, &Projector::new(&data)].map(|own| own.project(&[&model.factors], mode).remove(0));
        assert_close(&found.view().to_owned(), &wanted.view().to_owned(), 1e-11);
        model.factors[mode] = random.normal_factor(shape[mode], 2);
    }
}

#[test]
fn an_operand_notices_a_changed_factor() {
    let random = &mut Random::new(2);
    let (data, mut model) = (dense_from(&[4, 5, 6, 9], |_| random.uniform()), normal_model(&[4, 5, 6, 9], 3, random));
    let sparse = sparse_of(&data);
    assert!(matches!(&sparse, Data::Sparse(sparse) if paired::PairedOperand::<f64>::new(sparse).is_some()));
    for kept in [operand(&data), operand(&sparse)] {
        for (mode, changed) in [(0, 3), (0, 1), (1, 2), (3, 0), (2, 1), (2, 2), (1, 2), (0, 0)] {
            assert_close(
                &kept.mttkrp(&model.factors, mode).view().to_owned(),
                &plain_mttkrp(&data, &model, mode),
                1e-12,
            );
            model.factors[changed].row_mut(1)[2] += 1.0;
        }
    }
}

#[test]
fn a_residual_is_the_data_minus_the_model() {
    let (random, shape) = (&mut Random::new(3), [6, 5, 7]);
    let (data, fitted, probe) =
        (dense_from(&shape, |_| random.uniform()), normal_model(&shape, 4, random), normal_model(&shape, 9, random));
    let formed = dense_from(&shape, |index| data.get(index) - fitted.value_at(index));
    for mode in 0..3 {
        let found = Plus::residual(&*operand(&data), &fitted).mttkrp(&probe.factors, mode);
        assert_close(&found.view().to_owned(), &plain_mttkrp(&formed, &probe, mode), 1e-12);
        let Data::Dense(dense) = &data else { unreachable!() };
        let (single, fitted) = (dense::DenseOperand::new(dense, 1.0), in_single(&fitted));
        let found = Plus::residual(&single, &fitted).mttkrp(&in_single(&probe).factors, mode);
        assert_close(&found.view().to_owned(), &plain_mttkrp(&formed, &probe, mode), 1e-5);
    }
}

/// Each mode is its size and the columns of its matrix.
fn check_mode_products(modes: &[(usize, usize)], density: f64, seed: u64) {
    let (random, (shape, core_shape)): (_, (Vec<_>, Vec<_>)) = (&mut Random::new(seed), modes.iter().copied().unzip());
    let dense = dense_from(&shape, |_| if random.uniform() < density { random.uniform() } else { 0.0 });
    let matrices: Vec<Factor> = modes.iter().map(|&(rows, columns)| random.normal_factor(rows, columns)).collect();
    let wanted = dense_from(&core_shape, |cell| {
        let mut sum = 0.0;
        dense.for_each_entry(|index, value| {
            sum += (0..modes.len()).fold(value, |term, n| term * matrices[n].row(index[n] as usize)[cell[n] as usize]);
        });
        sum
    });
    on_each_instruction_set(|| {
        for data in [&dense, &sparse_of(&dense)] {
            mode_products(data, &matrices)
                .for_each_cell(|cell, found| assert!((found - wanted.get(cell)).abs() < 1e-9));
        }
    });
}

#[test]
fn mode_products_where_the_work_is_split() {
    check_mode_products(&[(1200, 2), (5, 9), (12, 3)], 0.8, 4);
    check_mode_products(&[(6, 3), (7, 43), (2, 2)], 0.8, 5);
}

proptest! {
    #![proptest_config(seeded_cases(40))]

    #[test]
    fn mttkrp_at_any_order(shape in prop::collection::vec(1usize..5, 2..=8), rank in 1usize..20, density in 0.0..1.0, seed: u64) {
        check_mttkrp(&shape, rank, density, seed);
    }

    #[test]
    fn mode_products_at_any_order(sizes in prop::collection::vec((1usize..6, 1usize..4), 2..=6), density in 0.0..1.0, seed: u64) {
        check_mode_products(&sizes, density, seed);
    }

    #[test]
    fn products_of_factors(rows in 0usize..3000, left in 0usize..45, right in 0usize..45, seed: u64) {
        let random = &mut Random::new(seed);
        let (a, b, mix) = (random.normal_factor(rows, left), random.normal_factor(rows, right), random.normal_factor(left, right));
        let cross = Array2::from_shape_fn((left, right), |(r, s)| (0..rows).map(|i| a.row(i)[r] * b.row(i)[s]).sum());
        let times = Array2::from_shape_fn((rows, right), |(i, s)| (0..left).map(|r| a.row(i)[r] * mix.row(r)[s]).sum());
        on_each_instruction_set(|| {
            assert_close(&a.cross(&b), &cross, 1e-11);
            assert_close(&a.times(&mix.view().to_owned()).view().to_owned(), &times, 1e-11);
            let [a, b] = [&a, &b].map(|factor| factor.converted::<f32>(rows));
            assert_close(&a.cross(&b), &cross, 1e-4);
            let mixed = a.mixed(&mix.view().to_owned());
            assert_close(&mixed.converted::<f64>(rows).view().to_owned(), &times, 1e-4);
            assert_close(mixed.gram(), &times.t().dot(&times), 1e-4);
        });
    }
}

proptest! {
    #![proptest_config(seeded_cases(24))]

    #[test]
    fn each_subject_gets_its_polar_factor(subjects in 1usize..90, rank in 1usize..14, falls_back: bool, seed: u64) {
        let random = &mut Random::new(seed);
        let starts = crate::tensor::starts_of((0..subjects).map(|_| random.below(2 * rank + 2)).collect::<Vec<_>>());
        let (mut z, h, w) = (random.normal_factor(starts[subjects], rank), random.normal_factor(rank, rank), random.normal_factor(subjects, rank));
        z.map_in_place(|value| 1e90 * value);
        on_each_instruction_set(|| {
            let grams = Squares::crosses(&starts, &z, &z);
            let Turns { mix, projected } = if falls_back { grams.procrustes_within(&h, &w, 0) } else { grams.procrustes(&h, &w) };
            let (q, diagonals, mut sum) = (mix.apply(&starts, &z), projected.diagonals(&h), Array2::zeros((rank, rank)));
            for (subject, rows) in starts.windows(2).map(|ends| ends[0]..ends[1]).enumerate().filter(|(_, rows)| !rows.is_empty()) {
                let (own, scales) = (z.row_range(rows.clone()).view().to_owned(), w.view().row(subject).to_owned());
                let wanted = crate::linalg::polar((&own * &scales).dot(&h.view().t()).view());
                let found = projected.get(subject);
                assert_close(&q.row_range(rows).view().to_owned(), &wanted, 1e-4);
                assert_close(&found, &wanted.t().dot(&own), 1e-4);
                assert_close(&projected.times(&h).transposed().get(subject), &found.dot(&h.view()).reversed_axes(), 1e-12);
                assert_close(&Array2::from_diag(&diagonals.view().row(subject)), &Array2::from_diag(&h.view().t().dot(&found).diag()), 1e-10);
                sum += &(found * scales);
            }
            assert_close(&projected.scaled_sum(&w).view().to_owned(), &sum, 1e-10);
        });
    }
}

proptest! {
    #![proptest_config(seeded_cases(32))]

    #[test]
    fn projections_and_unfoldings_match_plain_loops(
        shape in prop::collection::vec(1usize..8, 2..=4),
        (long, density) in (1usize..90, 0.05..1.0),
        seed: u64,
    ) {
        let (random, mut shape) = (&mut Random::new(seed), shape);
        let stretched = random.below(shape.len());
        shape[stretched] = long;
        let dense = dense_from(&shape, |_| if random.uniform() < density { random.uniform() - 0.3 } else { 0.0 });
        let mut factor = |rows: usize| {
            let columns = 1 + random.below(if shape.len() < 4 { 11 } else { 4 });
            random.normal_factor(rows, columns)
        };
        let blocks: Vec<Vec<Factor>> = (0..2).map(|_| shape.iter().map(|&rows| factor(rows)).collect()).collect();
        let plain = |factors: &[Factor], mode: usize| {
            let others = (0..shape.len()).filter(|&other| other != mode);
            let mut out = Array2::zeros((shape[mode], others.clone().map(|other| factors[other].columns()).product()));
            dense.for_each_entry(|index, value| {
                let rows = others.clone().map(|other| factors[other].row(index[other] as usize));
                let terms = rows.fold(vec![value], |terms, row| terms.iter().flat_map(|a| row.iter().map(move |b| a * b)).collect());
                out.row_mut(index[mode] as usize).iter_mut().zip(terms).for_each(|(sum, term)| *sum += term);
            });
            out
        };
        let identities: Vec<Factor> = shape.iter().map(|&size| Factor::identity(size)).collect();
        on_each_instruction_set(|| {
            for data in [&dense, &sparse_of(&dense)] {
                let projector = Projector::new(data);
                for mode in 0..shape.len() {
                    for (found, factors) in projector.project(&[&blocks[0], &blocks[1]], mode).iter().zip(&blocks) {
                        assert_close(&found.view().to_owned(), &plain(factors, mode), 1e-11);
                    }
                }
                let (rows, basis) = (plain(&identities, stretched), &blocks[0][stretched]);
                let found = Unfolding::new(data, stretched).unwrap().gram_times(basis);
                assert_close(&found.view().to_owned(), &rows.dot(&rows.t().dot(&basis.view())), 1e-11);
            }
        });
    }
}
