//! Decides how surprising a bin must be to raise an alert.
//!
//! Each test's tail puts its surprises on one scale. The tests overlap and their tails are rough, so the scale is then set
//! for all together: by how often the worst of them has in fact begun an incident.

use std::collections::{BTreeSet, VecDeque};

use serde::{Deserialize, Serialize};

use super::tail::Tail;

/// The bins that are remembered, and those that are needed before any alert.
const REMEMBERED: usize = 10_000;
const WARM_UP: usize = 30;
/// The scale is set where the past has at least this many incidents.
const FEWEST_INCIDENTS: f64 = 10.0;
/// The share of the allowed alarms that is aimed at, as the rate is only estimated.
const AIM: f64 = 0.8;
/// The most bins of a block whose worst a tail is fitted to, and of a lull within one incident.
const LONGEST_BLOCK: usize = 24;
const LONGEST_LULL: usize = 8;
/// With a past of this many bins, what it shows counts as much as the caution that the tests are all apart.
const HALF_TRUSTED: f64 = 50.0;

#[derive(Debug)]
pub struct Alarms {
    /// For each test, its worst surprise in each recent bin.
    pub seen: Vec<VecDeque<f64>>,
    pub scale: Scale,
}

/// What turns a surprise into a score.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Scale {
    /// One for each test; none, while warming up.
    pub tails: Vec<Tail>,
    /// The logarithm of how many independent tests they are worth.
    log_tests: f64,
    /// The rarity at which that was measured.
    level: f64,
    /// Beyond that level, the rarity that is gained as the rate falls by a factor of e. It is one for all tests, so that
    /// it keeps their order.
    slope: f64,
    /// The bins since it was set.
    age: usize,
}

impl Alarms {
    pub fn new(tests: usize) -> Self {
        Self { seen: vec![VecDeque::new(); tests], scale: Scale::default() }
    }

    pub fn is_warming_up(&self) -> bool {
        self.scale.tails.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.seen.iter().map(|seen| 8 * seen.capacity()).sum()
    }

    /// log10 of the bins that pass between two incidents as bad as this.
    pub fn score(&self, test: usize, surprise: f64) -> f64 {
        let Some(tail) = self.scale.tails.get(test).filter(|_| surprise > 0.0) else { return 0.0 };
        let rarity = tail.rarity(surprise);
        let level = self.scale.level;
        // Beyond what the past has shown, the bonus must not pass for rarity.
        let rarity = rarity.min(level + (rarity - level) / self.scale.slope);
        (rarity - self.scale.log_tests.max(-rarity)).max(0.0) / std::f64::consts::LN_10
    }

    pub fn threshold(false_alarm_every: f64) -> f64 {
        (false_alarm_every / AIM).log10()
    }

    /// Takes each test's worst surprise in a bin.
    pub fn note(&mut self, surprises: impl Iterator<Item = f64>, false_alarm_every: f64) {
        for (seen, surprise) in self.seen.iter_mut().zip(surprises) {
            while seen.len() >= REMEMBERED {
                seen.pop_front();
            }
            seen.push_back(surprise);
        }
        let bins = self.seen[0].len();
        self.scale.age += 1;
        if bins >= WARM_UP && (self.is_warming_up() || self.scale.age > bins / 20) {
            self.set_scale(false_alarm_every);
        }
    }

    fn set_scale(&mut self, false_alarm_every: f64) {
        // The first bins were judged by a model that knew little, so the oldest quarter is left out while there are few.
        let count = self.seen[0].len();
        let oldest = (count / 4).min(count - WARM_UP).min(REMEMBERED - count);
        let recent: Vec<&[f64]> = self.seen.iter_mut().map(|seen| &seen.make_contiguous()[oldest..]).collect();
        let block = (recent[0].len() / 50).clamp(1, LONGEST_BLOCK);
        let tails: Vec<Tail> = recent.iter().map(|seen| Tail::of(seen, block)).collect();
        let mut rarities = vec![0.0; recent[0].len()];
        for (seen, tail) in recent.into_iter().zip(&tails) {
            for (rarity, &surprise) in rarities.iter_mut().zip(seen) {
                // No rarity exceeds its surprise, which spares most of the logarithms.
                if surprise > *rarity {
                    *rarity = tail.rarity(surprise).max(*rarity);
                }
            }
        }
        let bins = rarities.len() as f64;
        let incidents = (AIM * bins / false_alarm_every).max(FEWEST_INCIDENTS).ceil();
        let reach = block.min(LONGEST_LULL).min((false_alarm_every / 8.0) as usize).max(1);
        let most = (tails.len() as f64).ln();
        // rate = tests x exp(-rarity), at the level that so many incidents have passed.
        let log_rate = (incidents / bins).ln();
        let level = level_of(&rarities, incidents as usize, reach).unwrap_or(most - log_rate);
        let measured = level + log_rate;
        // A short past has not yet shown what the stream can do.
        let trust = bins / (bins + HALF_TRUSTED);
        let log_tests = trust * measured + (1.0 - trust) * measured.max(most);
        let mut slopes: Vec<f64> = tails.iter().map(Tail::slope).collect();
        slopes.sort_by(f64::total_cmp);
        // A heavy tail is often that of true incidents, so the slope is taken from the lighter ones.
        let slope = slopes[slopes.len() / 4];
        self.scale = Scale { tails, log_tests, level, slope, age: 0 };
    }
}

/// The highest level above which `values` form so many groups, where places within `reach` of each other are of one.
fn level_of(values: &[f64], groups: usize, reach: usize) -> Option<f64> {
    let mut places: Vec<usize> = (0..values.len()).filter(|&place| values[place] > 0.0).collect();
    places.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
    let mut above = BTreeSet::new();
    let mut count = 0;
    places.into_iter().find_map(|place| {
        let before = above.range(..place).next_back().copied();
        let after = above.range(place..).next().copied();
        let joins = |pair: Option<(usize, usize)>| usize::from(pair.is_some_and(|(first, last)| last - first <= reach));
        count = count + 1 + joins(before.zip(after)) - joins(before.zip(Some(place))) - joins(Some(place).zip(after));
        above.insert(place);
        (count >= groups).then_some(values[place])
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fit::Random;

    /// The incidents that six tests raise in 30,000 bins, where 100 are allowed.
    fn incidents(mut surprises: impl FnMut(&mut Random) -> [f64; 6]) -> usize {
        let mut alarms = Alarms::new(6);
        let mut random = Random::new(1);
        let mut was_alarmed = false;
        let begins_one = |_: &usize| {
            let drawn = surprises(&mut random);
            let is_alarmed = (0..6).any(|test| alarms.score(test, drawn[test]) > Alarms::threshold(300.0));
            alarms.note(drawn.into_iter(), 300.0);
            !std::mem::replace(&mut was_alarmed, is_alarmed) && is_alarmed
        };
        (0..30_000).filter(begins_one).count()
    }

    #[test]
    fn the_allowance_is_kept_and_used_whatever_the_tails_and_their_overlap() {
        let light = incidents(|random| [(); 6].map(|()| 3.0 - random.uniform().ln()));
        let heavy = incidents(|random| [(); 6].map(|()| 5.0 / random.uniform()));
        let alike = incidents(|random| [10.0 - 3.0 * random.uniform().ln(); 6]);
        assert!([light, heavy, alike].iter().all(|count| (55..=105).contains(count)), "{light} {heavy} {alike}");
    }
}
