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
    table: HashTable<u32>,
    hasher: RandomState,
}

fn entry<'a>(text: &'a str, ends: &[usize], index: usize) -> &'a str {
    &text[index.checked_sub(1).map_or(0, |before| ends[before])..ends[index]]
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
        self.text.len() + 16 * self.len()
    }

    pub fn get(&self, index: usize) -> &str {
        entry(&self.text, &self.ends, index)
    }

    pub fn iter(&self) -> impl Iterator<Item = &str> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn find(&self, label: &str) -> Option<u32> {
        self.table.find(self.hasher.hash_one(label), |&index| self.get(index as usize) == label).copied()
    }

    /// The label's index, adding it at the end if it is new.
    pub fn intern(&mut self, label: &str) -> u32 {
        if let Some(index) = self.find(label) {
            return index;
        }
        let index = self.len() as u32;
        self.text.push_str(label);
        self.ends.push(self.text.len());
        let rehash = |&index: &u32| self.hasher.hash_one(entry(&self.text, &self.ends, index as usize));
        self.table.insert_unique(self.hasher.hash_one(label), index, rehash);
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
