//! Distinct strings in order of arrival.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{Result, ensure, quoted};

/// The hash table only finds a label; it never decides an order.
#[derive(Clone, Debug, Default)]
pub struct Dictionary {
    /// The first `inherited` labels, shared with an earlier dictionary, so that a stream's new label copies few others.
    earlier: Option<Arc<Dictionary>>,
    inherited: usize,
    text: String,
    ends: Vec<usize>,
    table: HashTable<Slot>,
    hasher: RandomState,
}

/// A label of up to this many bytes is its own key, so finding it never reads the text.
const SHORT: usize = 11;
/// Fewer labels than this are copied, not shared.
const WORTH_SHARING: usize = 4096;

#[derive(Clone, Copy, Debug)]
struct Slot {
    low: u64,
    high: u32,
    index: u32,
}

/// A short label's bytes and length; a longer one's hash.
#[inline(always)]
fn key_of(label: &str, hasher: &RandomState) -> (u64, u32) {
    let bytes = label.as_bytes();
    let len = label.len();
    let word = |at: usize| u32::from_le_bytes(*bytes[at..].first_chunk().expect("four bytes are left"));
    // Loads that overlap cover every byte without a loop.
    match len {
        4..=SHORT => (u64::from(word(0)) << 32 | u64::from(word(4.min(len - 4))), word(len - 4) & !0xff | len as u32),
        1..4 => (u64::from(bytes[0]) << 16 | u64::from(bytes[len / 2]) << 8 | u64::from(bytes[len - 1]), len as u32),
        0 => (0, 0),
        _ => (hasher.hash_one(label), u32::MAX),
    }
}

impl Dictionary {
    /// Refuses a label that comes twice.
    pub fn from_distinct<S: AsRef<str>>(labels: impl IntoIterator<Item = S>) -> Result<Self> {
        let mut dictionary = Self::default();
        for (position, label) in labels.into_iter().enumerate() {
            let label = label.as_ref();
            ensure!(
                dictionary.intern(label) as usize == position,
                InvalidData,
                "the label {} comes twice",
                quoted(label)
            );
        }
        Ok(dictionary)
    }

    /// These labels, then the new ones among `labels`.
    pub fn extended<S: AsRef<str>>(self: &Arc<Self>, labels: impl IntoIterator<Item = S>) -> Self {
        let mut top = Self { earlier: Some(Arc::clone(self)), inherited: self.len(), ..Self::default() };
        top.extend(labels);
        // Each layer stays several times as large as the next, so there are few.
        while let Some(below) =
            top.earlier.as_deref().filter(|below| below.ends.len() < WORTH_SHARING + 4 * top.ends.len())
        {
            let mut merged = below.clone();
            merged.extend((top.inherited..top.len()).map(|index| top.get(index)));
            top = merged;
        }
        top
    }

    pub fn len(&self) -> usize {
        self.inherited + self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn bytes(&self) -> usize {
        self.text.len() + 40 * self.ends.len() + self.earlier.as_deref().map_or(0, Self::bytes)
    }

    #[inline]
    pub fn get(&self, index: usize) -> &str {
        match index.checked_sub(self.inherited) {
            Some(local) => &self.text[local.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[local]],
            None => self.earlier.as_ref().expect("inherited labels have an owner").get(index),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    #[inline(always)]
    pub fn find(&self, label: &str) -> Option<u32> {
        let (low, high) = key_of(label, &self.hasher);
        let matches = |slot: &Slot| {
            slot.low == low && slot.high == high && (high != u32::MAX || self.get(slot.index as usize) == label)
        };
        let found = self.table.find(self.hasher.hash_one((low, high)), matches);
        found.map(|slot| slot.index).or_else(|| self.find_inherited(label))
    }

    #[cold]
    fn find_inherited(&self, label: &str) -> Option<u32> {
        self.earlier.as_ref()?.find(label)
    }

    /// The label's index, adding it at the end if it is new.
    pub fn intern(&mut self, label: &str) -> u32 {
        if let Some(index) = self.find(label) {
            return index;
        }
        let index = self.len() as u32;
        self.text.push_str(label);
        self.ends.push(self.text.len());
        let (low, high) = key_of(label, &self.hasher);
        let hash = |slot: &Slot| self.hasher.hash_one((slot.low, slot.high));
        let slot = Slot { low, high, index };
        self.table.insert_unique(hash(&slot), slot, hash);
        index
    }
}

impl<S: AsRef<str>> Extend<S> for Dictionary {
    fn extend<I: IntoIterator<Item = S>>(&mut self, labels: I) {
        for label in labels {
            self.intern(label.as_ref());
        }
    }
}

impl<S: AsRef<str>> FromIterator<S> for Dictionary {
    fn from_iter<I: IntoIterator<Item = S>>(labels: I) -> Self {
        let mut dictionary = Self::default();
        dictionary.extend(labels);
        dictionary
    }
}

impl Serialize for Dictionary {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

impl<'de> Deserialize<'de> for Dictionary {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::from_distinct(Vec::<String>::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_extension_shares_its_older_labels_and_leaves_them_unchanged() {
        let name = |number: usize| format!("a label that is long, {number}");
        let first: Arc<Dictionary> = Arc::new((0..50_000).map(name).collect());
        let extend =
            |known: Arc<Dictionary>, _| Arc::new(known.extended((known.len() - 9..known.len() + 300).map(name)));
        let last = (0..30).fold(Arc::clone(&first), extend);
        assert!(last.inherited >= 50_000 && last.iter().eq((0..59_000).map(name)));
        assert!((0..59_000).all(|number| last.find(&name(number)) == Some(number as u32)));
        assert_eq!((first.len(), first.find(&name(50_000))), (50_000, None));
    }

    #[test]
    fn labels_that_differ_in_one_byte_or_in_length_stay_apart() {
        let variants =
            |len: usize| (0..=len).map(move |odd| (0..len).map(|at| if at == odd { 'b' } else { '\0' }).collect());
        let labels: Vec<String> = (0..20).flat_map(variants).collect();
        let dictionary = Dictionary::from_distinct(&labels).unwrap();
        assert!((0..).zip(&labels).all(|(index, label)| dictionary.find(label) == Some(index)));
    }
}
