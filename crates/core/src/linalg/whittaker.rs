//! The smoother of Whittaker (1923): the z that minimises ||z - y||² + strength ||second differences of z||².

/// I + strength D'D, which has five bands, as L diag(pivots) L'.
pub struct Whittaker {
    pivots: Vec<f64>,
    /// L[i + 1, i] and L[i + 2, i].
    below: Vec<[f64; 2]>,
}

pub fn second_differences(values: &[f64]) -> impl Iterator<Item = f64> {
    values.windows(3).map(|three| three[0] - 2.0 * three[1] + three[2])
}

impl Whittaker {
    pub fn new(size: usize, strength: f64) -> Self {
        // Each row's diagonal entry, and the two to its right.
        let mut bands = vec![[1.0, 0.0, 0.0]; size + 2];
        for first in 0..size.saturating_sub(2) {
            let stencil = [[1.0, -2.0, 1.0], [4.0, -2.0, 0.0], [1.0, 0.0, 0.0]];
            for (band, terms) in bands[first..].iter_mut().zip(stencil) {
                band.iter_mut().zip(terms).for_each(|(entry, term)| *entry += strength * term);
            }
        }
        let mut pivots = vec![];
        let mut below = vec![];
        for i in 0..size {
            let [pivot, next, second] = bands[i];
            bands[i + 1][0] -= next * next / pivot;
            bands[i + 1][1] -= next * second / pivot;
            bands[i + 2][0] -= second * second / pivot;
            pivots.push(pivot);
            below.push([next / pivot, second / pivot]);
        }
        Self { pivots, below }
    }

    pub fn smooth(&self, values: &mut [f64]) {
        let mut owed = [0.0; 2];
        for (value, below) in values.iter_mut().zip(&self.below) {
            *value -= owed[0];
            owed = [owed[1] + below[0] * *value, below[1] * *value];
        }
        let mut later = [0.0; 2];
        for ((value, below), pivot) in values.iter_mut().zip(&self.below).zip(&self.pivots).rev() {
            *value = *value / pivot - below[0] * later[0] - below[1] * later[1];
            later = [*value, later[0]];
        }
    }

    /// The trace of the smoother, from the middle bands of the inverse (Hutchinson and de Hoog 1985).
    pub fn degrees_of_freedom(&self) -> f64 {
        // The inverse at [i + 1, i + 1], [i + 1, i + 2] and [i + 2, i + 2].
        let mut near = 0.0;
        let mut between = 0.0;
        let mut far = 0.0;
        let mut trace = 0.0;
        for (&[next, second], pivot) in self.below.iter().zip(&self.pivots).rev() {
            let beside = -next * near - second * between;
            let two_away = -next * between - second * far;
            let on_diagonal = 1.0 / pivot - next * beside - second * two_away;
            (near, between, far) = (on_diagonal, beside, near);
            trace += on_diagonal;
        }
        trace
    }
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};

    use super::*;
    use crate::linalg::gram_inverse;

    #[test]
    fn agrees_with_the_whole_matrix() {
        for (size, strength) in [(1, 3.0), (2, 3.0), (3, 0.5), (4, 9.0), (30, 1e4)] {
            let stencil = |(i, j): (usize, usize)| *[1.0, -2.0, 1.0].get(j.wrapping_sub(i)).unwrap_or(&0.0);
            let differences = Array2::from_shape_fn((usize::saturating_sub(size, 2), size), stencil);
            let inverse = gram_inverse(&(Array2::<f64>::eye(size) + differences.t().dot(&differences) * strength));
            let smoother = Whittaker::new(size, strength);
            let mut values = Array1::from_shape_fn(size, |i| (i as f64).cos());
            let wanted = inverse.dot(&values);
            smoother.smooth(values.as_slice_mut().unwrap());
            assert!((values - wanted).pow2().sum() < 1e-16);
            assert!((smoother.degrees_of_freedom() - inverse.diag().sum()).abs() < 1e-8);
        }
    }
}
