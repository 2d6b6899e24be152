//! Distinct strings in order of arrival.

use std::hash::BuildHasher;

use foldhash::fast::RandomState;
use hashbrown::HashTable;
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::{Result, ensure, quoted};

/// The hash table only finds a label; it never decides an order.
#[derive(Clone, Debug, Default)]
pub struct Dictionary {
    text: String,
    ends: Vec<usize>,
    table: HashTable<Slot>,
    hasher: RandomState,
}

/// A label of up to this many bytes is its own key, so finding it never reads the text.
const SHORT: usize = 11;

#[derive(Clone, Copy, Debug)]
struct Slot {
    low: u64,
    high: u32,
    index: u32,
}

/// A short label's bytes and length; a longer one's hash.
#[inline(always)]
fn key_of(label: &str, hasher: &RandomState) -> (u64, u32) {
    let (bytes, len) = (label.as_bytes(), label.len());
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

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn is_empty(&self) -> bool {
        self.ends.is_empty()
    }

    pub fn bytes(&self) -> usize {
        self.text.len() + 40 * self.len()
    }

    pub fn get(&self, index: usize) -> &str {
        &self.text[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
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
        self.table.find(self.hasher.hash_one((low, high)), matches).map(|slot| slot.index)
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

impl<S: AsRef<str>> FromIterator<S> for Dictionary {
    fn from_iter<I: IntoIterator<Item = S>>(labels: I) -> Self {
        let mut dictionary = Self::default();
        for label in labels {
            dictionary.intern(label.as_ref());
        }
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
    fn labels_that_differ_in_one_byte_or_in_length_stay_apart() {
        let variants =
            |len: usize| (0..=len).map(move |odd| (0..len).map(|at| if at == odd { 'b' } else { '\0' }).collect());
        let labels: Vec<String> = (0..20).flat_map(variants).collect();
        let dictionary = Dictionary::from_distinct(&labels).unwrap();
        assert!((0..).zip(&labels).all(|(index, label)| dictionary.find(label) == Some(index)));
    }
}
