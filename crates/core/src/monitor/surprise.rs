//! How far a count is from what was expected.

/// A negative binomial distribution: its variance is mean + mean² / shape.
#[derive(Clone, Copy, Debug)]
pub struct Expectation {
    pub mean: f64,
    pub shape: f64,
}

impl Expectation {
    /// Half the deviance: about -ln of the chance of a count this far from the mean.
    #[inline]
    pub fn surprise(self, count: f64) -> f64 {
        let Self { mean, shape } = self;
        let of_count = if count > 0.0 { count * (count / mean).ln() } else { 0.0 };
        f64::max(of_count - (count + shape) * ((count + shape) / (mean + shape)).ln(), 0.0)
    }

    /// The surprise of a count above the mean; otherwise 0.
    #[inline]
    pub fn excess(self, count: f64) -> f64 {
        if count > self.mean { self.surprise(count) } else { 0.0 }
    }

    pub fn deficit(self, count: f64) -> f64 {
        if count < self.mean { self.surprise(count) } else { 0.0 }
    }

    pub fn with_mean(self, mean: f64) -> Self {
        Self { mean, ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The logarithm of the probability, less what does not depend on the mean.
    fn log_likelihood(count: f64, Expectation { mean, shape }: Expectation) -> f64 {
        shape * (shape / (shape + mean)).ln() + if count > 0.0 { count * (mean / (shape + mean)).ln() } else { 0.0 }
    }

    #[test]
    fn surprise_is_the_likelihood_that_the_expectation_loses_to_the_count_itself() {
        for (count, mean, shape) in [(0.0, 17.0, 20.0), (40.0, 0.1, 1.0), (90.0, 100.0, 1e4), (5.0, 5.0, 3.0)] {
            let expected = Expectation { mean, shape };
            let lost = log_likelihood(count, expected.with_mean(count)) - log_likelihood(count, expected);
            assert!((expected.surprise(count) - lost).abs() < 1e-9);
        }
    }
}
