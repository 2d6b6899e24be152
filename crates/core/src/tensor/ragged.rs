//! Which rows of a stack belong to which subject, and what they are called.

use std::ops::Range;

use super::{Dictionary, Labels};

/// Subject k has the rows `starts[k]..starts[k + 1]`, and row n bears the label at `rows[n]`.
#[derive(Clone, Debug)]
pub struct Ragged {
    pub(crate) labels: Labels,
    pub(crate) rows: Vec<u32>,
    pub(crate) starts: Vec<usize>,
}

impl Ragged {
    /// Subjects of these sizes, whose rows each count from 0.
    pub fn numbered(sizes: &[usize]) -> Self {
        let labels = Labels::Numbered { first: 0, len: sizes.iter().copied().max().unwrap_or(0) };
        let rows = sizes.iter().flat_map(|&size| 0..size as u32).collect();
        Self { labels, rows, starts: starts_of(sizes.iter().copied()) }
    }

    pub fn subjects(&self) -> usize {
        self.starts.len() - 1
    }

    /// Of all the subjects together.
    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    pub fn sizes(&self) -> Vec<usize> {
        self.starts.windows(2).map(|ends| ends[1] - ends[0]).collect()
    }

    pub fn bytes(&self) -> usize {
        4 * self.rows.len() + 8 * self.starts.len()
    }

    pub fn rows_of(&self, subject: usize) -> Range<usize> {
        self.starts[subject]..self.starts[subject + 1]
    }

    /// Each row's subject.
    pub fn owners(&self) -> Vec<u32> {
        (0..self.subjects()).flat_map(|subject| self.rows_of(subject).map(move |_| subject as u32)).collect()
    }

    /// The stacked rows of a subject with a label; none stands for any.
    pub fn matching(&self, subject: Option<usize>, label: Option<usize>) -> impl Iterator<Item = usize> {
        let rows = subject.map_or(0..self.row_count(), |subject| self.rows_of(subject));
        rows.filter(move |&row| label.is_none_or(|label| self.rows[row] as usize == label))
    }

    /// Some subjects, with only the named labels that they use.
    pub fn range(&self, subjects: Range<usize>) -> Self {
        let first = self.starts[subjects.start];
        let mut labels = self.labels.clone();
        let mut rows = self.rows[first..self.starts[subjects.end]].to_vec();
        if let Labels::Named(names) = &self.labels {
            let mut used = Dictionary::default();
            rows.iter_mut().for_each(|row| *row = used.intern(names.get(*row as usize)));
            labels = used.into();
        }
        let starts = self.starts[subjects.start..=subjects.end].iter().map(|start| start - first).collect();
        Self { labels, rows, starts }
    }

    pub fn followed_by(&self, later: &Self) -> Self {
        let labels = self.labels.union(&later.labels);
        let placed = later.rows.iter().map(|&row| labels.place_of(&later.labels, row));
        let rows = self.rows.iter().copied().chain(placed).collect();
        Self { labels, rows, starts: starts_of(self.sizes().into_iter().chain(later.sizes())) }
    }
}

/// Where each of some groups begins, and where the last ends.
pub fn starts_of(sizes: impl IntoIterator<Item = usize>) -> Vec<usize> {
    let mut starts = vec![0];
    sizes.into_iter().for_each(|size| starts.push(starts[starts.len() - 1] + size));
    starts
}
