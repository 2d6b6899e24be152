//! Finds the rows of a factor that score highest against each of many queries.
//!
//! A score is at most the product of two lengths. So the rows are taken longest first, and a query stops once no later
//! row could reach its bar (Teflioudi et al. 2015). The result is exact.

use ndarray::Array1;
use rayon::prelude::*;

use super::simd::{LINE, dot, vectorized};
use super::{Factor, Strided, add_block_product};
use crate::linalg::reciprocal;

/// Rows in one tile, and the queries that pass over it together.
const TILE: usize = 256;
const BATCH: usize = 96;
/// A bound is a rounded product too.
const MARGIN: f64 = 1.0 + 1e-9;

/// One query's search.
pub trait Seeker: Send {
    /// Only a higher score is of interest. It may rise.
    fn bar(&self) -> f64;

    fn see(&mut self, row: u32, score: f64);
}

/// A factor, laid out for finding its best rows.
pub struct Catalogue {
    /// Longest first.
    rows: Vec<u32>,
    tiles: Vec<Tile>,
    /// What the columns were multiplied by.
    balance: Array1<f64>,
}

struct Tile {
    /// A row for each component.
    values: Factor,
    longest: f64,
}

impl Catalogue {
    /// `sizes` are about those of the queries' columns. Sharing them with the rows tightens the bounds.
    pub fn new(factor: &Factor, sizes: &Array1<f64>) -> Self {
        let balance =
            (sizes * factor.lengths().mapv(reciprocal)).mapv(|ratio| if ratio > 0.0 { ratio.sqrt() } else { 1.0 });
        let length = |row: usize| {
            factor.row(row).iter().zip(&balance).map(|(value, by)| (value * by).powi(2)).sum::<f64>().sqrt()
        };
        let lengths: Vec<f64> = (0..factor.rows()).into_par_iter().map(length).collect();
        let mut rows: Vec<u32> = (0..factor.rows() as u32).collect();
        rows.par_sort_by(|&a, &b| lengths[b as usize].total_cmp(&lengths[a as usize]));
        let tile = |rows: &[u32]| Tile {
            values: Factor::from_fn(factor.columns(), rows.len(), |r, i| factor.row(rows[i] as usize)[r] * balance[r]),
            longest: lengths[rows[0] as usize],
        };
        Self { tiles: rows.par_chunks(TILE).map(tile).collect(), rows, balance }
    }

    /// There is a seeker for each query.
    pub fn scan(&self, mut queries: Factor, seekers: &mut [impl Seeker]) {
        queries.scale_columns(&self.balance.mapv(reciprocal));
        let batches = queries.values().par_chunks(BATCH * queries.stride()).zip(seekers.par_chunks_mut(BATCH));
        batches.with_max_len(1).for_each(|(queries, seekers)| self.scan_batch(queries, seekers));
    }

    fn scan_batch(&self, queries: &[f64], seekers: &mut [impl Seeker]) {
        let rank = self.balance.len();
        let stride = queries.len() / seekers.len();
        let query = |place: usize| &queries[place * stride..][..stride];
        let lengths: Vec<f64> = (0..seekers.len()).map(|place| dot(query(place), query(place)).sqrt()).collect();
        let mut live: Vec<usize> = (0..seekers.len()).collect();
        let mut packed = queries.to_vec();
        let mut scores = Factor::zeros(seekers.len(), TILE);
        for (tile, rows) in self.tiles.iter().zip(self.rows.chunks(TILE)) {
            live.retain(|&place| MARGIN * lengths[place] * tile.longest > seekers[place].bar());
            if live.is_empty() {
                return;
            }
            if live.len() * stride < packed.len() {
                packed = live.iter().flat_map(|&place| query(place)).copied().collect();
            }
            let scores = &mut scores.values_mut()[..live.len() * tile.values.stride()];
            scores.fill(0.0);
            add_block_product(
                Strided::row_major(&packed, live.len(), rank, stride),
                tile.values.values(),
                scores,
                rows.len(),
            );
            for (&place, scores) in live.iter().zip(scores.chunks_exact(tile.values.stride())) {
                show(&mut seekers[place], rows, scores);
            }
        }
    }
}

fn show(seeker: &mut impl Seeker, rows: &[u32], scores: &[f64]) {
    vectorized(
        #[inline(always)]
        || {
            let mut bar = seeker.bar();
            for (rows, scores) in rows.chunks(LINE).zip(scores.as_chunks::<LINE>().0) {
                // Nearly all lines have nothing, which one vector comparison tells.
                if scores.iter().fold(false, |any, &score| any | (score > bar)) {
                    rows.iter()
                        .zip(scores)
                        .filter(|(_, score)| **score > bar)
                        .for_each(|(&row, &score)| seeker.see(row, score));
                    bar = seeker.bar();
                }
            }
        },
    );
}
