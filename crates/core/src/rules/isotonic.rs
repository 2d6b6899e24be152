//! The nearest rising sequence, by pooling adjacent values that fall (Barlow et al. 1972).

/// Equal neighbours of the fit.
struct Run {
    mean: f64,
    len: f64,
    /// The squared norm explained, by this run and all before it.
    explained: f64,
}

/// The nearest sequence that never falls, and has nothing below `floor`.
pub struct Rising {
    runs: Vec<Run>,
    floor: f64,
    /// The squared norm that the fit of the first k values would explain, for k from 0 (Stout 2008).
    pub explained: Vec<f64>,
}

impl Rising {
    pub fn of<'a>(values: impl Iterator<Item = &'a f64>, floor: f64) -> Self {
        let mut runs: Vec<Run> = vec![];
        let mut explained = vec![0.0];
        for &value in values {
            let mut mean = value;
            let mut len = 1.0;
            while let Some(earlier) = runs.pop_if(|earlier| earlier.mean >= mean) {
                len += earlier.len;
                mean += (earlier.mean - mean) * earlier.len / len;
            }
            let level = mean.max(floor);
            let so_far = runs.last().map_or(0.0, |run| run.explained) + len * level * (2.0 * mean - level);
            runs.push(Run { mean, len, explained: so_far });
            explained.push(so_far);
        }
        Self { runs, floor, explained }
    }

    pub fn write<'a>(&self, out: impl Iterator<Item = &'a mut f64>) {
        let levels = self.runs.iter().flat_map(|run| std::iter::repeat_n(run.mean.max(self.floor), run.len as usize));
        out.zip(levels).for_each(|(value, level)| *value = level);
    }
}
