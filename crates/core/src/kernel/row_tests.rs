//! The kernels of the row solver and of the catalogue, against plain loops on every instruction set.

use ndarray::{Array1, Array2};
use proptest::prelude::*;

use super::tests::on_each_instruction_set;
use super::*;
use crate::fit::Random;
use crate::solve::Leaders;
use crate::tensor::{Entries, Sparse};
use crate::testing::{assert_close, normal_model, seeded_cases};

fn upper(matrix: &Array2<f64>) -> Array2<f64> {
    Array2::from_shape_fn((matrix.ncols(), matrix.ncols()), |(r, s)| if r <= s { matrix[[r, s]] } else { 0.0 })
}

fn as_matrix(values: &[f64]) -> Array2<f64> {
    Array2::from_shape_vec((1, values.len()), values.to_vec()).unwrap()
}

/// One slice's sums, with labels that have weights and variances.
fn check_sums(others: &[usize], count: usize, rank: usize, random: &mut Random) {
    let (means, mut entries) = (normal_model(others, rank, random).factors, Entries::new(others.len() + 1));
    let variances: Vec<Factor> = others.iter().map(|&rows| random.uniform_factor(rows, rank)).collect();
    let roots: Vec<Vec<f64>> = others.iter().map(|&rows| random.uniform_factor(rows, 1).column(0)).collect();
    for _ in 0..count {
        let index: Vec<u32> = others.iter().map(|&rows| random.below(rows) as u32).chain([0]).collect();
        entries.push(&index, 1.0 + random.uniform());
    }
    let sparse = Sparse::new([others, &[1]].concat(), entries).unwrap();
    let (mut gram, mut target, mut diagonal, mut energy) =
        (Array2::zeros((rank, rank)), vec![0.0; rank], vec![0.0; rank], 0.0);
    sparse.for_each_entry(|index, value| {
        let over_modes =
            |term: &dyn Fn(usize, usize) -> f64| (0..others.len()).map(|k| term(k, index[k] as usize)).product::<f64>();
        let weight = over_modes(&|k, i| roots[k][i].powi(2));
        let h = Array1::from_shape_fn(rank, |r| over_modes(&|k, i| means[k].row(i)[r]));
        gram.indexed_iter_mut().for_each(|((r, s), sum)| *sum += weight * h[r] * h[s]);
        for r in 0..rank {
            target[r] += weight * 0.5 * value * h[r];
            diagonal[r] += weight * over_modes(&|k, i| means[k].row(i)[r].powi(2) + variances[k].row(i)[r]);
        }
        energy += weight * (0.5 * value).powi(2);
    });
    on_each_instruction_set(|| {
        let design = Design {
            entries: sparse.by_slice(),
            means: &means.iter().collect::<Vec<_>>(),
            variances: &variances.iter().collect::<Vec<_>>(),
            weighing: Weighing::ByLabels { scale: 0.5, roots: &roots.iter().map(Vec::as_slice).collect::<Vec<_>>() },
        };
        let mut sums = Sums::new(rank);
        design.sum(0..sparse.by_slice().len(), &mut sums);
        assert_close(&upper(&sums.gram.view().to_owned()), &upper(&gram), 1e-11);
        assert_close(&as_matrix(&sums.target[..rank]), &as_matrix(&target), 1e-11);
        assert_close(&as_matrix(&sums.diagonal[..rank]), &as_matrix(&diagonal), 1e-11);
        assert_close(&as_matrix(&[sums.energy]), &as_matrix(&[energy]), 1e-11);
    });
}

#[test]
fn a_row_of_several_tasks_is_summed_whole() {
    check_sums(&[300, 300], 50_000, 5, &mut Random::new(1));
}

impl Seeker for Leaders<u32> {
    fn bar(&self) -> f64 {
        self.bar()
    }

    fn see(&mut self, row: u32, score: f64) {
        self.offer(score, || row);
    }
}

proptest! {
    #![proptest_config(seeded_cases(40))]

    #[test]
    fn a_row_s_sums_are_those_of_a_plain_loop(
        others in prop::collection::vec(1usize..30, 1..5), count in 0usize..200, rank in 1usize..45, seed: u64,
    ) {
        check_sums(&others, count, rank, &mut Random::new(seed));
    }

    #[test]
    fn a_symmetric_system_is_solved_from_its_upper_triangle(size in 1usize..80, seed: u64) {
        let random = &mut Random::new(seed);
        let (matrix, wanted) = (random.normal_factor(2 * size + 2, size).gram().clone(), random.normal_factor(1, size));
        let image = wanted.times(&matrix);
        on_each_instruction_set(|| {
            let (mut triangle, mut values) = (Factor::from_matrix(&upper(&matrix)), image.values().to_vec());
            let form = vectorized(|| quadratic(triangle.values(), wanted.values(), size));
            assert_close(&as_matrix(&[form]), &as_matrix(&[image.inner(&wanted)]), 1e-12);
            vectorized(|| solve_symmetric(triangle.values_mut(), &mut values, size));
            assert_close(&as_matrix(&values), &as_matrix(wanted.values()), 1e-9);
            vectorized(|| combine_rows(wanted.row(0), Factor::from_matrix(&matrix).values(), &mut values));
            assert_close(&as_matrix(&values), &as_matrix(image.values()), 1e-12);
        });
    }

    #[test]
    fn the_catalogue_finds_what_sorting_every_score_does(rows in 1usize..900, rank in 1usize..12, count in 0usize..12, seed: u64) {
        let random = &mut Random::new(seed);
        let (mut factor, queries) = (random.normal_factor(rows, rank), random.normal_factor(120, rank));
        // Rows of very different lengths let a search stop early.
        factor.scale_rows(|row| 1.0 / (1 + row * 7 % rows) as f64);
        let mut found: Vec<Leaders<u32>> = (0..queries.rows()).map(|_| Leaders::new(count)).collect();
        Catalogue::new(&factor, &queries.lengths()).scan(queries.clone(), &mut found);
        for (query, found) in found.into_iter().enumerate() {
            let score = |row: &u32| dot(factor.padded_row(*row as usize), queries.padded_row(query));
            let mut all: Vec<u32> = (0..rows as u32).collect();
            all.sort_by(|a, b| score(b).total_cmp(&score(a)));
            all.truncate(count);
            prop_assert_eq!(found.into_sorted().into_iter().map(|(_, row)| row).collect::<Vec<_>>(), all);
        }
    }
}
