//! Seeded random numbers: a named generator and our own conversion to floats, so a seed means the same in every
//! release.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use crate::kernel::{Factor, FactorOf, Real};

#[derive(Clone)]
pub struct Random(Xoshiro256PlusPlus);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// An independent generator for one part of a job, such as a restart or a batch, named by a path of numbers.
    pub fn branch(seed: u64, path: &[u64]) -> Self {
        path.iter().fold(Self::new(seed), |mut parent, step| Self::new(parent.next_seed() ^ step))
    }

    pub fn next_seed(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// In [0, 1).
    pub fn uniform(&mut self) -> f64 {
        (self.0.next_u64() >> 11) as f64 / (1u64 << 53) as f64
    }

    /// Two independent standard normal values, by Marsaglia's polar method.
    fn normal_pair(&mut self) -> (f64, f64) {
        loop {
            let (x, y) = (2.0 * self.uniform() - 1.0, 2.0 * self.uniform() - 1.0);
            let square = x * x + y * y;
            if square > 0.0 && square < 1.0 {
                let scale = (-2.0 * square.ln() / square).sqrt();
                return (x * scale, y * scale);
            }
        }
    }

    /// Adds normal noise of this standard deviation.
    pub fn add_normal(&mut self, values: &mut [f64], deviation: f64) {
        for pair in values.chunks_mut(2).filter(|_| deviation > 0.0) {
            let noise: [f64; 2] = self.normal_pair().into();
            pair.iter_mut().zip(noise).for_each(|(value, noise)| *value += deviation * noise);
        }
    }

    pub fn below(&mut self, end: usize) -> usize {
        (self.uniform() * end as f64) as usize
    }

    /// One of `count` clusters for each of so many nodes.
    pub fn clusters(&mut self, nodes: usize, count: usize) -> Vec<u32> {
        (0..nodes).map(|_| self.below(count) as u32).collect()
    }

    /// `count` different indices below `end`, in random order.
    pub fn distinct(&mut self, end: usize, count: usize) -> Vec<u32> {
        // A partial shuffle, which keeps only the places that it has changed.
        let mut moved = std::collections::BTreeMap::new();
        let draw = |place: usize| {
            let other = place + self.below(end - place);
            let displaced = moved.remove(&place).unwrap_or(place);
            (if other == place { displaced } else { moved.insert(other, displaced).unwrap_or(other) }) as u32
        };
        (0..count).map(draw).collect()
    }

    pub fn normal_factor(&mut self, rows: usize, columns: usize) -> Factor {
        self.normal_factor_of(rows, columns)
    }

    pub fn normal_factor_of<T: Real>(&mut self, rows: usize, columns: usize) -> FactorOf<T> {
        let mut second = None;
        FactorOf::from_fn(rows, columns, |_, _| {
            second.take().unwrap_or_else(|| {
                let pair = self.normal_pair();
                second = Some(pair.1);
                pair.0
            })
        })
    }

    /// Up to `count` indices, drawn by weight without replacement (Efraimidis and Spirakis 2006), each with its
    /// priority, the highest first. An index without weight is never drawn.
    pub fn by_importance(&mut self, weights: &[f64], count: usize) -> Vec<(usize, f64)> {
        let live = weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0);
        let mut drawn: Vec<_> =
            live.map(|(index, weight)| (index, weight / -self.uniform().max(1e-300).ln())).collect();
        drawn.sort_by(|a, b| b.1.total_cmp(&a.1));
        drawn.truncate(count);
        drawn
    }

    pub fn uniform_factor(&mut self, rows: usize, columns: usize) -> Factor {
        Factor::from_fn(rows, columns, |_, _| self.uniform())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_values_are_fixed() {
        assert_eq!(Random::new(0).next_seed(), 0x5317_5d61_490b_23df);
        assert_ne!(Random::branch(0, &[0, 1]).next_seed(), Random::branch(0, &[1, 0]).next_seed());
    }

    #[test]
    fn an_index_is_drawn_as_often_as_it_weighs() {
        let mut random = Random::new(2);
        let mut counts = [0; 3];
        (0..10_000).for_each(|_| counts[random.by_importance(&[3.0, 0.0, 1.0], 1)[0].0] += 1);
        assert!((7300..7700).contains(&counts[0]) && counts[1] == 0);
    }

    #[test]
    fn normal_values_have_unit_variance_and_no_correlation() {
        let moments = Random::new(1).normal_factor(40_000, 3).gram() / 40_000.0;
        crate::testing::assert_close(&moments, &ndarray::Array2::eye(3), 0.03);
    }
}
