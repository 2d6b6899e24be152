//! Numbers short tuples of numbers in order of arrival. The hash table only finds a tuple; it never decides an order.

use std::hash::{BuildHasher, Hasher};

use foldhash::fast::RandomState;
use hashbrown::HashTable;

#[derive(Clone, Debug)]
pub struct Tuples {
    width: usize,
    flat: Vec<u32>,
    table: HashTable<u32>,
    hasher: RandomState,
}

#[inline(always)]
fn hash(hasher: &RandomState, tuple: &[u32]) -> u64 {
    let mut state = hasher.build_hasher();
    tuple.iter().for_each(|&part| state.write_u32(part));
    state.finish()
}

impl Tuples {
    pub fn new(width: usize) -> Self {
        Self { width: width.max(1), flat: vec![], table: HashTable::new(), hasher: RandomState::default() }
    }

    /// None, if a tuple comes twice or the last is cut off.
    pub fn from_flat(width: usize, flat: &[u32]) -> Option<Self> {
        let mut tuples = Self::new(width);
        let is_sound = flat.chunks(tuples.width).all(|tuple| tuple.len() == tuples.width && tuples.intern(tuple).1);
        is_sound.then_some(tuples)
    }

    pub fn flat(&self) -> &[u32] {
        &self.flat
    }

    pub fn len(&self) -> usize {
        self.table.len()
    }

    pub fn bytes(&self) -> usize {
        4 * self.flat.capacity() + 6 * self.table.capacity()
    }

    #[inline(always)]
    pub fn get(&self, number: u32) -> &[u32] {
        &self.flat[number as usize * self.width..][..self.width]
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u32]> {
        self.flat.chunks_exact(self.width)
    }

    #[inline(always)]
    pub fn find(&self, tuple: &[u32]) -> Option<u32> {
        self.table.find(hash(&self.hasher, tuple), |&number| self.get(number).iter().eq(tuple)).copied()
    }

    /// The tuple's number, and whether it is new.
    #[inline(always)]
    pub fn intern(&mut self, tuple: &[u32]) -> (u32, bool) {
        self.find(tuple).map_or_else(|| (self.append(tuple), true), |number| (number, false))
    }

    fn append(&mut self, tuple: &[u32]) -> u32 {
        let number = self.len() as u32;
        self.flat.extend_from_slice(tuple);
        let Self { width, flat, table, hasher } = self;
        table.insert_unique(hash(hasher, tuple), number, |&other| {
            hash(hasher, &flat[other as usize * *width..][..*width])
        });
        number
    }
}
