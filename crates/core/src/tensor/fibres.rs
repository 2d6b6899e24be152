//! For each of many questions, the labels of one mode that have an entry. One pass over the entries answers them all.

use hashbrown::HashMap;

use super::{ABSENT, MAX_ORDER};

/// An index for each mode that a question fixes, and [`ABSENT`] for the others.
pub type Question = [u32; MAX_ORDER];

#[derive(Default)]
pub struct Fibres {
    /// Which modes are fixed, for each kind of question.
    kinds: Vec<[bool; MAX_ORDER]>,
    labels: HashMap<Question, Vec<u32>, foldhash::fast::RandomState>,
}

impl Fibres {
    pub fn question(fixed: impl IntoIterator<Item = Option<u32>>) -> Question {
        let mut question = [ABSENT; MAX_ORDER];
        question.iter_mut().zip(fixed).for_each(|(slot, index)| *slot = index.unwrap_or(ABSENT));
        question
    }

    pub fn ask(&mut self, question: Question) {
        let kind = question.map(|index| index != ABSENT);
        if !self.kinds.contains(&kind) {
            self.kinds.push(kind);
        }
        self.labels.entry(question).or_default();
    }

    /// Takes an entry, and what it answers with.
    pub fn note(&mut self, index: &[u32], label: impl Fn() -> u32) {
        for kind in &self.kinds {
            let question = Self::question(index.iter().zip(kind).map(|(&label, &is_fixed)| is_fixed.then_some(label)));
            self.labels.get_mut(&question).into_iter().for_each(|labels| labels.push(label()));
        }
    }

    /// Call it once all entries are noted.
    pub fn sort(&mut self) {
        self.labels.values_mut().for_each(|labels| labels.sort_unstable());
    }

    pub fn answer(&self, question: &Question) -> &[u32] {
        self.labels.get(question).map_or(&[], Vec::as_slice)
    }
}
