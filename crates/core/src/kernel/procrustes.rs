//! The hot spot of PARAFAC2: for each subject, the polar factor Q of Z diag(w) H', from Z'Z alone.
//!
//! With Z'Z = T'T, it is Z T⁻¹ O for the polar factor O of the square T diag(w) H', which one-sided Jacobi rotations
//! find for eight subjects at once. Where Z lacks a direction Q lacks it too, so Q'Q can fall short of I. That is
//! the polar factor of a subject with more rows, all zero, and has the same loss.

use ndarray::Array2;
use rayon::prelude::*;

use super::lanes::Lanes;
use super::simd::vectorized;
use super::squares::{TASK, gather, splat, subjects_of};
use super::{Factor, Squares};
use crate::linalg::polar;

/// Added to the diagonal of Z'Z, relative to it, so that T has an inverse.
const RIDGE: f64 = 1e-13;
/// The least weight, relative to a subject's largest. A component at zero is thus turned to where it could return.
const FLOOR: f64 = 1e-7;
/// A row with less than this share of the squared norm is rounding error.
const NULL: f64 = 1e-26;
/// Convergence is quadratic, so a sweep that meets no squared cosine above this leaves none above rounding.
const SETTLED: f64 = 1e-10;
const MOST_SWEEPS: usize = 30;

/// Each subject's rotation Q, without its tall rows.
pub struct Turns {
    /// Q = Z mix
    pub mix: Squares,
    /// Q'Z
    pub projected: Squares,
}

impl Squares {
    /// `self` holds each subject's Z'Z, and `w` a row for each.
    pub fn procrustes(&self, h: &Factor, w: &Factor) -> Turns {
        let longest = h.lengths().fold(0.0, |most: f64, &length| most.max(length));
        if (1e-6..1e6).contains(&longest) {
            return self.procrustes_within(h, w, MOST_SWEEPS);
        }
        // Only W is rescaled on the way, so it takes the scale of an H that has the data's.
        let mut h = h.clone();
        let mut w = w.clone();
        w.scale_columns(&h.normalize());
        self.procrustes_within(&h, &w, MOST_SWEEPS)
    }

    /// A subject that has not converged after these sweeps goes to a general SVD.
    pub(super) fn procrustes_within(&self, h: &Factor, w: &Factor, sweeps: usize) -> Turns {
        let size = self.size;
        let h_columns = splat(&Factor::from_view(h.view().t()));
        let mut mix = Self::zeros(self.count, size);
        let mut projected = Self::zeros(self.count, size);
        let blocks = mix.cells.par_chunks_mut(size * size).zip(projected.cells.par_chunks_mut(size * size));
        blocks.enumerate().with_min_len(TASK).for_each_init(
            || Work::new(size),
            |work, (block, (mix, projected))| {
                vectorized(
                    #[inline(always)]
                    || {
                        gather(w, block, &mut work.weights);
                        let length = work.factorize(self.block(block));
                        work.load(&h_columns);
                        let unsettled = work.orthogonalize(sweeps);
                        work.combine(mix);
                        for (lane, _) in subjects_of(block, self.count).filter(|(lane, _)| unsettled.0[*lane] > 0.0) {
                            work.fall_back(&h_columns, lane, mix);
                        }
                        work.finish(length, mix, projected);
                    },
                );
            },
        );
        Turns { mix, projected }
    }
}

struct Work {
    size: usize,
    weights: Vec<Lanes>,
    /// T, upper triangular, for a Z of unit norm.
    root: Vec<Lanes>,
    /// Each row is that of B = T diag(w) H', and then that of the product J of the rotations so far.
    rows: Vec<Lanes>,
    /// Rounds of pairs that share no row, so that their rotations need not wait for each other.
    rounds: Vec<Vec<(usize, usize)>>,
    angles: Vec<(Lanes, Lanes)>,
}

impl Work {
    fn new(size: usize) -> Self {
        // A round-robin tournament: with an odd number, one row sits out each round.
        let circle = size.next_multiple_of(2) - 1;
        let round = |turn: usize| {
            let across = |step: usize| {
                ((turn + step) % circle, if step == 0 { circle } else { (turn + circle - step) % circle })
            };
            (0..circle.div_ceil(2)).map(across).filter(|&(_, q)| q < size).map(|(p, q)| (p.min(q), p.max(q))).collect()
        };
        Self {
            size,
            weights: vec![Lanes::ZERO; size],
            root: vec![Lanes::ZERO; size * size],
            rows: vec![Lanes::ZERO; 2 * size * size],
            rounds: (0..circle).map(round).collect(),
            angles: vec![Default::default(); size],
        }
    }

    /// The Cholesky factor. Returns the norm of Z.
    #[inline(always)]
    fn factorize(&mut self, gram: &[Lanes]) -> Lanes {
        let size = self.size;
        let mut trace = Lanes::ZERO;
        (0..size).for_each(|r| trace = trace + gram[r * size + r]);
        let shrink = trace.reciprocal();
        for i in 0..size {
            let (done, row) = self.root[..(i + 1) * size].split_at_mut(i * size);
            (i..size).for_each(|j| row[j] = gram[i * size + j] * shrink);
            let ridge = Lanes::splat(RIDGE) * (row[i] + Lanes::splat(RIDGE));
            for above in done.chunks_exact(size) {
                Lanes::add_scaled(&mut row[i..], Lanes::ZERO - above[i], &above[i..]);
            }
            let pivot = (row[i].max(Lanes::ZERO) + ridge).sqrt();
            let step = pivot.reciprocal();
            row[i..].iter_mut().for_each(|cell| *cell = *cell * step);
            row[i] = pivot;
        }
        trace.sqrt()
    }

    /// Sets B, scaled to unit norm, and J = I.
    #[inline(always)]
    fn load(&mut self, h_columns: &[Lanes]) {
        let size = self.size;
        let mut largest = Lanes::ZERO;
        let mut norm2 = Lanes::ZERO;
        self.weights.iter().for_each(|weight| largest = largest.max(weight.map(f64::abs)));
        let shrink = largest.reciprocal();
        self.rows.fill(Lanes::ZERO);
        for r in 0..size {
            let weight = (self.weights[r] * shrink).map(|w| if w.abs() < FLOOR { FLOOR } else { w });
            for (i, row) in self.rows.chunks_exact_mut(2 * size).enumerate().take(r + 1) {
                Lanes::add_scaled(row, self.root[i * size + r] * weight, &h_columns[r * size..][..size]);
            }
        }
        self.rows.chunks_exact(2 * size).for_each(|row| norm2 = norm2 + Lanes::dot(&row[..size], row));
        let shrink = norm2.sqrt().reciprocal();
        for (i, row) in self.rows.chunks_exact_mut(2 * size).enumerate() {
            row[..size].iter_mut().for_each(|cell| *cell = *cell * shrink);
            row[size + i] = Lanes::splat(1.0);
        }
    }

    /// Rotates pairs of rows until those of B are orthogonal. Positive in the lanes that did not get there.
    #[inline(always)]
    fn orthogonalize(&mut self, sweeps: usize) -> Lanes {
        let size = self.size;
        let one = Lanes::splat(1.0);
        let mut unsettled = Lanes::splat(1.0);
        for _ in 0..sweeps {
            unsettled = Lanes::ZERO;
            for pairs in &self.rounds {
                for (&(p, q), angle) in pairs.iter().zip(&mut self.angles) {
                    let mut alpha = Lanes::ZERO;
                    let mut beta = Lanes::ZERO;
                    let mut gamma = Lanes::ZERO;
                    for (&x, &y) in self.rows[2 * p * size..][..size].iter().zip(&self.rows[2 * q * size..][..size]) {
                        (alpha, beta, gamma) = (alpha + x * x, beta + y * y, gamma + x * y);
                    }
                    let gamma = gamma.when(alpha - Lanes::splat(NULL)).when(beta - Lanes::splat(NULL));
                    unsettled = unsettled.max(gamma * gamma - Lanes::splat(SETTLED) * alpha * beta);
                    // The smaller root of t² + t (beta - alpha) / gamma = 1 is the tangent, rise / run.
                    let gap = beta - alpha;
                    let rise = gamma + gamma;
                    let run = gap.map(f64::abs) + (gap * gap + rise * rise).sqrt() + Lanes::splat(1e-100);
                    let shrink = one / (run * run + rise * rise).sqrt();
                    *angle = (run * shrink, (rise * shrink).zip(gap, |sine, gap| if gap < 0.0 { -sine } else { sine }));
                }
                for (&(p, q), &(cosine, sine)) in pairs.iter().zip(&self.angles) {
                    let (low, high) = self.rows.split_at_mut(2 * q * size);
                    for (x, y) in low[2 * p * size..][..2 * size].iter_mut().zip(high) {
                        (*x, *y) = (cosine * *x - sine * *y, sine * *x + cosine * *y);
                    }
                }
            }
            if unsettled.0.iter().all(|&excess| excess <= 0.0) {
                break;
            }
        }
        unsettled
    }

    /// J B = Σ V' now, so O = J' V'.
    #[inline(always)]
    fn combine(&self, out: &mut [Lanes]) {
        for row in self.rows.chunks_exact(2 * self.size) {
            let (scaled, rotation) = row.split_at(self.size);
            let norm2 = Lanes::dot(scaled, scaled);
            let shrink = norm2.sqrt().reciprocal().when(norm2 - Lanes::splat(NULL));
            for (out, &cell) in out.chunks_exact_mut(self.size).zip(rotation) {
                Lanes::add_scaled(out, cell * shrink, scaled);
            }
        }
    }

    #[cold]
    fn fall_back(&mut self, h_columns: &[Lanes], lane: usize, out: &mut [Lanes]) {
        self.load(h_columns);
        let square = Array2::from_shape_fn((self.size, self.size), |(i, j)| self.rows[2 * i * self.size + j].0[lane]);
        out.iter_mut().zip(&polar(square.view())).for_each(|(cell, &value)| cell.0[lane] = value);
    }

    /// From O, in `mix`: Q'Z = O'T, and then T⁻¹ O in its place.
    #[inline(always)]
    fn finish(&self, length: Lanes, mix: &mut [Lanes], projected: &mut [Lanes]) {
        let size = self.size;
        let shrink = length.reciprocal().when(length);
        for (i, root) in self.root.chunks_exact(size).enumerate().rev() {
            let (row, solved) = mix[i * size..].split_at_mut(size);
            for (out, cell) in projected.chunks_exact_mut(size).zip(row.iter_mut()) {
                Lanes::add_scaled(&mut out[i..], *cell * length, &root[i..]);
                *cell = *cell * shrink;
            }
            for (below, &cell) in solved.chunks_exact(size).zip(&root[i + 1..]) {
                Lanes::add_scaled(row, Lanes::ZERO - cell, below);
            }
            let step = root[i].reciprocal();
            row.iter_mut().for_each(|cell| *cell = *cell * step);
        }
    }
}
