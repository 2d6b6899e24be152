//! One way to count events: by cell, by the label of one mode, by a label's new cells, or all together.

use super::busy::Busy;
use super::ledger::Ledger;
use super::open::{Keyed, Seen};
use super::patterns::Patterns;
use super::subject::{Subject, Test};
use super::surprise::Expectation;
use super::timetable::Timetable;
use super::verdict::{Suspect, Verdict};
use crate::tensor::MAX_ORDER;

/// Events' worth of belief that a key behaves as the model says.
const PRIOR_EVENTS: f64 = 1.0;
/// A count that surprises more than this is learned only in part, and is held against its key.
const NOTABLE: f64 = 6.0;
/// The half-life of that grudge.
const GRUDGE_BINS: f64 = 60.0;
/// What is left of it after an ordinary count.
const GRUDGE_AFTER_CALM: f64 = 0.5;
/// A busy key is among the strongest of its view, and has this many events in an average bin.
const MOST_BUSY: usize = 1024;
const BUSY_RATE: f64 = 0.2;
/// The bounds of the shape that a view's keys share. With less, an attack would make everything seem ordinary.
const SHAPES: (f64, f64) = (20.0, 1e4);
/// The surprise at a normal distribution's quartile.
const QUARTILE_SURPRISE: f64 = 0.2275;

/// All that an expectation for one bin is made from.
pub struct Outlook<'a> {
    pub ledger: &'a Ledger,
    pub patterns: &'a Patterns,
    pub bin: i64,
    pub slot: usize,
}

/// A key's own past.
#[derive(Clone, Copy, Debug, Default)]
pub struct Key {
    /// Weighted as the ledger is.
    pub past: f64,
    /// Its recent surprises, as they stood at a bin.
    pub grudge: f64,
    pub grudge_at: i64,
}

impl Key {
    fn grudge_in(&self, bin: i64) -> f64 {
        if self.grudge == 0.0 { 0.0 } else { self.grudge * f64::exp2((self.grudge_at - bin) as f64 / GRUDGE_BINS) }
    }
}

#[derive(Debug)]
pub struct View {
    pub subject: Subject,
    /// Keys that have not been in a closed bin may be past its end.
    pub keys: Vec<Key>,
    pub busy: Keyed<Busy>,
    pub timetable: Timetable,
    pub shape: f64,
}

impl View {
    pub fn new(subject: Subject) -> Self {
        Self { subject, keys: vec![], busy: Keyed::new(), timetable: Timetable::empty(), shape: SHAPES.0 }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Key>() * self.keys.capacity() + 64 * self.busy.len() + 8 * self.timetable.counts.len()
    }

    fn key(&self, key: u32) -> Key {
        self.keys.get(key as usize).copied().unwrap_or_default()
    }

    /// The patterns' rate, times what the key's own past says of the patterns; and the events that this rests on.
    #[inline]
    fn by_patterns(&self, key: u32, outlook: &Outlook<'_>) -> (f64, f64) {
        let Outlook { ledger, patterns, slot, .. } = outlook;
        let mut rows = [&[][..]; MAX_ORDER];
        let mut count = 0;
        for (mode, label) in self.subject.labels_of(key, ledger).take(patterns.shares.len()) {
            (rows[count], count) = (patterns.row(mode, Some(label)), count + 1);
        }
        let rates = patterns.rates(&rows[..count], *slot);
        let key_rate = PRIOR_EVENTS + self.key(key).past / ledger.weight;
        (rates.now * key_rate / (PRIOR_EVENTS + rates.past / ledger.weight), key_rate)
    }

    /// What a key's long record expects. It is the less sure, the fewer events it rests on.
    pub fn usual(&self, key: u32, outlook: &Outlook<'_>) -> Expectation {
        let (mut mean, mut evidence) = self.by_patterns(key, outlook);
        if let Some(record) = self.timetable.record(self.subject, key, outlook.slot, outlook.ledger) {
            mean = record.corrected(mean, self.timetable.prior);
            evidence = evidence.min(self.timetable.prior.max(PRIOR_EVENTS) + record.events);
        }
        Expectation { mean: mean.max(1e-30), shape: 1.0 / (1.0 / evidence + 1.0 / self.shape) }
    }

    /// What a key's usual count is multiplied by, for its last days.
    pub fn level(&self, key: u32) -> f64 {
        self.busy.get(key).map_or(1.0, Busy::level)
    }

    /// Counts an event, and gives this view's part of its score. That ignores the level: a long attack must not excuse itself.
    #[inline]
    pub fn arrive(&self, tally: &mut Keyed<Seen>, key: u32, amount: f64, outlook: &Outlook<'_>) -> f64 {
        let first =
            || Seen { count: 0.0, usual: self.usual(key, outlook), grudge: self.key(key).grudge_in(outlook.bin) };
        let seen = tally.entry(key, first);
        seen.count += amount;
        // The total says nothing of one event.
        if self.subject == Subject::Total || outlook.patterns.season.is_none() {
            return 0.0;
        }
        seen.usual.excess(seen.count) + seen.grudge
    }

    /// A count must exceed both its long record and its recent level. Its first event is no evidence: that is only what
    /// made us look at this key among all others.
    fn suspect_of_more(key: u32, count: f64, usual: Expectation, level: f64) -> Suspect {
        let surprise = usual.with_mean(usual.mean * level.max(1.0)).excess(count - 1.0);
        Suspect { surprise, key, value: count, expected: usual.mean * level, run: None }
    }

    /// The key that has the most too many in a bin that is still open.
    pub fn worst_so_far(&self, tally: &Keyed<Seen>, outlook: &Outlook<'_>) -> Verdict {
        let mut verdict = Verdict::default();
        for (key, seen) in tally.iter() {
            verdict
                .accuse(Test::More, Self::suspect_of_more(key, seen.count, self.usual(key, outlook), self.level(key)));
        }
        verdict
    }

    /// Judges a bin as it closes: the keys that had events, and the busy ones that had none.
    pub fn judge(&mut self, tally: &Keyed<Seen>, outlook: &Outlook<'_>, follows_levels: bool) -> Verdict {
        self.keys.resize(self.subject.key_count(outlook.ledger), Key::default());
        let mut verdict = Verdict::default();
        let mut spread = Spread::default();
        let mut busy_counts = vec![None; self.busy.len()];
        for (key, seen) in tally.iter() {
            let usual = self.usual(key, outlook);
            let count = seen.count;
            match self.busy.place_of(key) {
                Some(place) => busy_counts[place] = Some((count, usual)),
                None => verdict.accuse(Test::More, Self::suspect_of_more(key, count, usual, 1.0)),
            }
            verdict.learned_shares.push(self.remember(key, count, usual, outlook.bin));
        }
        for (place, counted) in busy_counts.into_iter().enumerate() {
            let key = self.busy.keys.flat()[place];
            let (count, usual) = counted.unwrap_or_else(|| (0.0, self.usual(key, outlook)));
            if let Some(record) = self.timetable.record(self.subject, key, outlook.slot, outlook.ledger) {
                self.timetable.try_priors(record, self.by_patterns(key, outlook).0, count, outlook.ledger.weight);
            }
            let busy = &mut self.busy.values[place];
            let level = busy.level();
            let more = Self::suspect_of_more(key, count, usual, level);
            let least = usual.with_mean(usual.mean * level.min(1.0));
            let mut fewer = Suspect { surprise: least.deficit(count), ..more };
            spread.note(count, usual.with_mean(more.expected));
            if follows_levels {
                let lasting = busy.follow_deficit(count, least, fewer.surprise);
                fewer.run = busy.run();
                verdict.accuse(Test::FewerForLong, Suspect { surprise: lasting, ..fewer });
                busy.follow_level(count, usual.mean);
            }
            verdict.accuse(Test::More, more);
            verdict.accuse(Test::Fewer, fewer);
        }
        self.shape = (self.shape * spread.correction()).clamp(SHAPES.0, SHAPES.1);
        verdict
    }

    /// Holds a notable excess against its key. Gives the share of the count to learn, lest an attack become normal.
    fn remember(&mut self, key: u32, count: f64, usual: Expectation, bin: i64) -> f64 {
        let excess = usual.excess(count);
        let record = &mut self.keys[key as usize];
        if excess <= NOTABLE {
            // An ordinary key is bursty now and then; an attack does not pause to behave.
            record.grudge *= GRUDGE_AFTER_CALM;
            return 1.0;
        }
        (record.grudge, record.grudge_at) = (record.grudge_in(bin) + excess - NOTABLE, bin);
        // Twice what was expected is always learned, so that true growth is followed.
        f64::max(NOTABLE / excess, (1.0 + 2.0 * usual.mean) / count).min(1.0)
    }

    pub fn learn(&mut self, key: u32, slot: usize, weighted_count: f64) {
        self.timetable.add(key, slot, weighted_count);
        if self.keys.len() <= key as usize {
            self.keys.resize(key as usize + 1, Key::default());
        }
        self.keys[key as usize].past += weighted_count;
    }

    /// A key that stays busy keeps its level.
    pub fn choose_busy(&mut self, ledger: &Ledger) {
        if !self.subject.counts_events() {
            return;
        }
        let least = if self.subject == Subject::Total { 0.0 } else { BUSY_RATE * ledger.exposures.iter().sum::<f64>() };
        let pasts = (0..).zip(self.keys.iter().map(|key| key.past));
        let mut busiest: Vec<(u32, f64)> = pasts.filter(|(_, past)| *past > least).collect();
        busiest.sort_by(|a, b| b.1.total_cmp(&a.1));
        busiest.truncate(MOST_BUSY);
        let old = std::mem::replace(&mut self.busy, Keyed::new());
        for &(key, _) in &busiest {
            self.busy.entry(key, || old.get(key).copied().unwrap_or_default());
        }
        self.timetable.renew(self.subject, &busiest, ledger);
    }

    /// Multiplies all that is weighted.
    pub fn rescale(&mut self, scale: f64) {
        self.keys.iter_mut().for_each(|key| key.past *= scale);
        self.timetable.rescale(scale);
    }
}

/// Steers a view's shape so that half of the telling counts lie within a normal's quartiles. A likelihood would
/// follow the outliers.
#[derive(Default)]
struct Spread {
    telling: f64,
    outside: f64,
}

impl Spread {
    fn note(&mut self, count: f64, expected: Expectation) {
        if expected.mean >= 5.0 {
            self.telling += 1.0;
            self.outside += f64::from(expected.surprise(count) > QUARTILE_SURPRISE);
        }
    }

    fn correction(&self) -> f64 {
        if self.telling > 0.0 { f64::exp(0.1 * (0.5 - self.outside / self.telling)) } else { 1.0 }
    }
}
