//! Judges a model by how high it ranks held-out entries among their rivals: the other labels of the second mode, but for
//! those that are entries too.

use ndarray::Array1;

use crate::fit::Random;
use crate::kernel::{Catalogue, Factor, Kruskal, Seeker};
use crate::loss::prior::others;
use crate::tensor::{Fibres, Question, Sparse};

const RANKED: usize = 1;
/// The fewest and the most entries that are asked about. Between those, as many as take this many multiplications.
const ASKED: (f64, f64) = (2000.0, 20_000.0);
const WORK: f64 = 1e10;
/// Lower places all count as this one, which lets the search stop early.
const LAST_PLACE: usize = 1000;

/// Held-out entries, and what is known beside them.
pub struct Quiz {
    cells: Vec<Vec<u32>>,
    known: Fibres,
}

/// Counts the rivals that score at least as high as one entry.
struct Placing<'a> {
    score: f64,
    known: &'a [u32],
    ahead: usize,
}

impl Seeker for Placing<'_> {
    fn bar(&self) -> f64 {
        if self.ahead < LAST_PLACE { self.score.next_down() } else { f64::INFINITY }
    }

    fn see(&mut self, row: u32, _score: f64) {
        self.ahead += usize::from(self.known.binary_search(&row).is_err());
    }
}

fn question_of(index: &[u32]) -> Question {
    Fibres::question(index.iter().enumerate().map(|(mode, &label)| (mode != RANKED).then_some(label)))
}

impl Quiz {
    /// `held` are among `all`.
    pub fn new(held: &Sparse, all: &Sparse, rank: usize, random: &mut Random) -> Self {
        let wanted = (WORK / (all.shape()[RANKED] * rank) as f64).clamp(ASKED.0, ASKED.1);
        let share = wanted / held.by_slice().len() as f64;
        let mut quiz = Self { cells: vec![], known: Fibres::default() };
        held.for_each_entry(|index, _| {
            if random.uniform() < share {
                quiz.known.ask(question_of(index));
                quiz.cells.push(index.to_vec());
            }
        });
        all.for_each_entry(|index, _| quiz.known.note(index, || index[RANKED]));
        quiz.known.sort();
        quiz
    }

    pub fn is_empty(&self) -> bool {
        self.cells.is_empty()
    }

    /// For each entry, 1 / log2(2 + the rivals ahead of it): its discounted gain.
    pub fn gains(&self, model: &Kruskal) -> Vec<f64> {
        let rest = others(&model.factors, RANKED);
        let query = |cell: usize, r: usize| -> f64 {
            rest.iter()
                .zip(others(&self.cells[cell], RANKED))
                .map(|(factor, &row)| factor.row(row as usize)[r])
                .product()
        };
        let queries = Factor::from_fn(self.cells.len(), model.rank(), query);
        let placing = |cell: &Vec<u32>| Placing {
            score: model.value_at(cell),
            known: self.known.answer(&question_of(cell)),
            ahead: 0,
        };
        let mut placings: Vec<Placing<'_>> = self.cells.iter().map(placing).collect();
        let sizes: Array1<f64> = queries.lengths();
        Catalogue::new(&model.factors[RANKED], &sizes).scan(queries, &mut placings);
        placings.iter().map(|placing| 1.0 / ((2 + placing.ahead.min(LAST_PLACE)) as f64).log2()).collect()
    }
}
