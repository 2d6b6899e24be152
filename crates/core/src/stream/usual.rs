//! How far a slice lies from what recent slices led one to expect, in robust standard deviations.
//!
//! score = hypot(z of log volume, z of the error among slices of like volume). A quiet slice is fitted badly as a
//! rule, so its error is compared with that of other quiet ones.

/// With fewer earlier slices than this, a batch is also judged by its own.
const FEWEST: usize = 8;
/// Volumes are compared as log(volume + this share of the typical one), so that nothing is not infinitely little.
const FLOOR: f64 = 0.1;
/// A normal's ninth decile and upper quartile.
const DECILE_Z: f64 = 1.2816;
const QUARTILE_Z: f64 = 0.6745;

/// What a slice is judged by.
#[derive(Clone, Copy, Debug)]
pub struct SliceFacts {
    norm: f64,
    error: f64,
}

impl SliceFacts {
    /// From each slice's squared norm and relative error.
    pub fn of<'a>(energies: &'a [f64], errors: &'a [f64]) -> impl DoubleEndedIterator<Item = Self> + 'a {
        energies.iter().zip(errors).map(|(energy, &error)| Self { norm: energy.sqrt().abs(), error: error.abs() })
    }
}

/// The middle of some numbers, and how far they reach on each side.
struct Spread {
    median: f64,
    below: f64,
    above: f64,
}

impl Spread {
    /// `ranked` gives each of `count` numbers, from the lowest. `least` is the spread of numbers that all agree, which
    /// is greater while there are few.
    fn of(count: usize, ranked: impl Fn(usize) -> f64, least: f64) -> Self {
        let Some(last) = count.checked_sub(1) else { return Self { median: 0.0, below: 1.0, above: 1.0 } };
        let median = (ranked(last / 2) + ranked(last.div_ceil(2))) / 2.0;
        // Rounded inwards, so that one wild value among ten does not count.
        let quartile = last.div_ceil(4).min(last / 2);
        let decile = last.div_ceil(10).min(last / 2);
        let least = least * (1.0 + 20.0 / count as f64);
        let central = f64::max(least, (ranked(last - quartile) - ranked(quartile)) / (2.0 * QUARTILE_Z));
        let side = |reach: f64| central.max(reach / DECILE_Z);
        Self { median, below: side(median - ranked(decile)), above: side(ranked(last - decile) - median) }
    }

    fn deviations(&self, value: f64) -> f64 {
        (value - self.median) / if value < self.median { self.below } else { self.above }
    }
}

/// What recent slices were like.
pub struct Usual {
    /// The slices with data, by rising norm.
    filled: Vec<SliceFacts>,
    typical_norm: f64,
    volumes: Spread,
}

impl Usual {
    /// The slices that count as recent.
    pub const WINDOW: usize = 200;

    /// For judging `batch`, which follows `recent`.
    pub fn before(mut recent: Vec<SliceFacts>, batch: &[SliceFacts]) -> Self {
        if recent.iter().filter(|slice| slice.norm > 0.0).count() < FEWEST {
            recent.extend(batch.iter().take(Self::WINDOW));
        }
        // Numbers that are not negative sort as their bits do.
        recent.sort_unstable_by_key(|slice| slice.norm.to_bits());
        let filled = recent[recent.partition_point(|slice| slice.norm == 0.0)..].to_vec();
        let typical_norm = filled.get(filled.len().saturating_sub(1) / 2).map_or(1.0, |slice| slice.norm);
        let volumes = Spread::of(recent.len(), |rank| log_volume(recent[rank].norm / typical_norm), 0.02);
        Self { filled, typical_norm, volumes }
    }

    pub fn volume_of(&self, slice: SliceFacts) -> f64 {
        (slice.norm / self.typical_norm).min(f64::MAX)
    }

    pub fn score(&self, slice: SliceFacts) -> f64 {
        let by_volume = self.volumes.deviations(log_volume(self.volume_of(slice)));
        let by_error = if slice.norm > 0.0 { self.errors_near(slice.norm).deviations(slice.error) } else { 0.0 };
        by_volume.hypot(by_error)
    }

    /// Among the quarter of the slices whose norms are nearest in rank.
    fn errors_near(&self, norm: f64) -> Spread {
        let count = (self.filled.len() / 4).max(2 * FEWEST).min(self.filled.len());
        let place = self.filled.partition_point(|slice| slice.norm < norm);
        let first = place.saturating_sub(count / 2).min(self.filled.len() - count);
        let mut errors: Vec<f64> = self.filled[first..first + count].iter().map(|slice| slice.error).collect();
        errors.sort_unstable_by_key(|error| error.to_bits());
        Spread::of(count, |rank| errors[rank], 0.005)
    }
}

fn log_volume(volume: f64) -> f64 {
    libm::log(volume + FLOOR)
}

/// Each slice's score in hindsight, against those on both sides of it. So a stream's first night is no longer unusual.
pub fn scores(slices: &[SliceFacts]) -> Vec<f64> {
    const AT_ONCE: usize = 50;
    let batch_scores = |(number, batch): (usize, &[SliceFacts])| {
        let middle = number * AT_ONCE + AT_ONCE / 2;
        let end = (middle + Usual::WINDOW / 2).max(Usual::WINDOW).min(slices.len());
        let usual = Usual::before(slices[end.saturating_sub(Usual::WINDOW)..end].to_vec(), &[]);
        batch.iter().map(|&slice| usual.score(slice)).collect::<Vec<_>>()
    };
    slices.chunks(AT_ONCE).enumerate().flat_map(batch_scores).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sixteen busy hours that the model fits, and eight quiet ones that it does not.
    fn hour(number: usize) -> SliceFacts {
        let wobble = (number * 7 % 11) as f64 / 10.0;
        match number % 24 < 16 {
            true => SliceFacts { norm: 90.0 + 20.0 * wobble, error: 0.2 + 0.05 * wobble },
            false => SliceFacts { norm: 1.0 + wobble, error: 0.9 + 0.1 * wobble },
        }
    }

    #[test]
    fn a_burst_or_a_bad_fit_stands_out_and_a_night_does_not() {
        let usual = Usual::before((0..200).map(hour).collect(), &[]);
        let ordinary = (200..224).map(|number| usual.score(hour(number))).fold(0.0, f64::max);
        assert!(ordinary < 3.0, "{ordinary}");
        assert!(usual.score(SliceFacts { norm: 5000.0, error: 0.22 }) > ordinary);
        assert!(usual.score(SliceFacts { norm: 100.0, error: 0.5 }) > 5.0);
    }

    #[test]
    fn silence_stands_out_where_there_never_is_any() {
        let usual = Usual::before((0..16).map(hour).collect(), &[]);
        assert!(usual.score(SliceFacts { norm: 0.0, error: 0.0 }) > 10.0);
    }
}
