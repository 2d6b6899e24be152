//! The ABC similarity (Safavi, Sripada and Koutra 2017): two series are alike if they lie on the same side of their
//! means for long runs of steps.

/// The paper's α. Each step of a run counts 1 + α times as much as the one before.
const GROWTH: f64 = 1e-4;
/// At this length a run's last step already counts e^100 times as much as its first.
pub const MOST_STEPS: usize = 1_000_000;

/// Series as bits, each set where the value is above the series' mean.
pub struct Clipped {
    steps: usize,
    series: Vec<Vec<u64>>,
    /// By length, a run's score over that of a run through every step.
    run_scores: Vec<f64>,
}

impl Clipped {
    pub fn new(steps: usize) -> Self {
        let total = |length: usize| (length as f64 * GROWTH.ln_1p()).exp_m1();
        Self { steps, series: vec![], run_scores: (0..=steps).map(|length| total(length) / total(steps)).collect() }
    }

    /// Adds a series, given the steps at which it is not zero, and its values there.
    pub fn push(&mut self, steps: impl Iterator<Item = usize>, values: &[f64]) {
        let mean = values.iter().sum::<f64>() / self.steps as f64;
        let zero_is_above = 0.0 > mean;
        let mut bits = vec![if zero_is_above { u64::MAX } else { 0 }; self.steps.div_ceil(64)];
        for (step, _) in steps.zip(values).filter(|&(_, &value)| (value > mean) != zero_is_above) {
            bits[step / 64] ^= 1 << (step % 64);
        }
        self.series.push(bits);
    }

    /// 1 for series that agree throughout, and 0 for those that never do.
    pub fn similarity(&self, a: usize, b: usize) -> f64 {
        let mut score = 0.0;
        let mut run_start = 0;
        for (word, (ours, theirs)) in self.series[a].iter().zip(&self.series[b]).enumerate() {
            let mut differences = ours ^ theirs;
            while differences != 0 {
                let step = 64 * word + differences.trailing_zeros() as usize;
                if step >= self.steps {
                    break;
                }
                score += self.run_scores[step - run_start];
                run_start = step + 1;
                differences &= differences - 1;
            }
        }
        score + self.run_scores[self.steps - run_start]
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn plain(a: &[f64], b: &[f64]) -> f64 {
        let is_above = |series: &[f64], step: usize| series[step] > series.iter().sum::<f64>() / series.len() as f64;
        let mut score = 0.0;
        let mut run = 0;
        for step in 0..a.len() {
            run = if is_above(a, step) == is_above(b, step) { run + 1 } else { 0 };
            score += if run > 0 { (1.0 + GROWTH).powi(run - 1) } else { 0.0 };
        }
        score / (0..a.len()).map(|step| (1.0 + GROWTH).powi(step as i32)).sum::<f64>()
    }

    proptest! {
        #![proptest_config(crate::testing::seeded_cases(64))]
        #[test]
        fn the_bits_give_what_a_plain_loop_does(pairs in prop::collection::vec((-2..3, -3..2), 1..200)) {
            let (a, b): (Vec<f64>, Vec<f64>) = pairs.iter().map(|&(a, b)| (f64::from(a), f64::from(b))).unzip();
            let mut clipped = Clipped::new(a.len());
            for series in [&a, &b] {
                let listed: Vec<usize> = (0..series.len()).filter(|&step| series[step] != 0.0).collect();
                clipped.push(listed.iter().copied(), &listed.iter().map(|&step| series[step]).collect::<Vec<_>>());
            }
            prop_assert!((clipped.similarity(0, 1) - plain(&a, &b)).abs() < 1e-10);
        }
    }
}
