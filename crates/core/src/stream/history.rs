//! The rows of the last mode, and their labels.
//!
//! Each update changes the basis that the old rows are written in. Rewriting them all would make updates slower and
//! slower, so they lie in blocks of doubling size, and a block is brought forward only when it is merged.

use std::sync::Arc;

use ndarray::Array2;

use super::usual::{SliceFacts, scores};
use crate::fit::Record;
use crate::kernel::Factor;
use crate::tensor::{Labels, Ragged};
use crate::{Result, ensure};

/// Consecutive slices, whose rows are in one basis.
#[derive(Debug)]
pub struct Block {
    /// Takes a row from the previous block's basis to this one's.
    pub rebase: Array2<f64>,
    pub rows: Factor,
    pub labels: Labels,
    /// Each slice's squared norm.
    pub energies: Vec<f64>,
    /// Each slice's relative error when it arrived.
    pub errors: Vec<f64>,
    /// The empty bins before each slice that were never given as slices.
    pub pauses: Vec<f64>,
    pub profiles: Option<Profiles>,
}

/// What a subject of an irregular tensor has beside its row of the last factor.
#[derive(Clone, Debug)]
pub struct Profiles {
    pub ragged: Ragged,
    pub u: Factor,
    /// Each subject's relative error once the session had learned from it.
    pub errors: Vec<f64>,
}

impl Block {
    /// As the first of a history.
    pub fn new(rows: Factor, labels: Labels, energies: Vec<f64>, errors: Vec<f64>) -> Self {
        let rebase = Array2::zeros((0, rows.columns()));
        let pauses = vec![0.0; labels.len()];
        Self { rebase, rows, labels, energies, errors, pauses, profiles: None }
    }

    pub fn after_pause(mut self, pause: f64) -> Self {
        self.pauses[0] = pause;
        self
    }

    fn bytes(&self) -> usize {
        self.rows.bytes()
            + self.labels.bytes()
            + self.profiles.as_ref().map_or(0, |profiles| profiles.u.bytes() + profiles.ragged.bytes())
    }

    fn followed_by(&self, newer: &Self) -> Self {
        Self {
            rebase: self.rebase.dot(&newer.rebase),
            rows: self.rows.times(&newer.rebase).above(&newer.rows),
            labels: self.labels.union(&newer.labels),
            energies: [&self.energies[..], &newer.energies].concat(),
            errors: [&self.errors[..], &newer.errors].concat(),
            pauses: [&self.pauses[..], &newer.pauses].concat(),
            profiles: self.profiles.as_ref().map(|older| match &newer.profiles {
                Some(newer) => Profiles {
                    ragged: older.ragged.followed_by(&newer.ragged),
                    u: older.u.above(&newer.u),
                    errors: [&older.errors[..], &newer.errors].concat(),
                },
                None => older.clone(),
            }),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct History {
    blocks: Vec<Arc<Block>>,
}

impl History {
    pub fn slices(&self) -> usize {
        self.blocks.iter().map(|block| block.rows.rows()).sum()
    }

    pub fn bytes(&self) -> usize {
        self.blocks.iter().map(|block| block.bytes()).sum()
    }

    pub fn labels(&self) -> Labels {
        self.blocks.iter().fold(Labels::Numbered { first: 0, len: 0 }, |labels, block| labels.union(&block.labels))
    }

    pub fn errors(&self) -> Vec<f64> {
        self.blocks.iter().flat_map(|block| &block.errors).copied().collect()
    }

    /// How unusual each slice was beside those around it.
    pub fn scores(&self) -> Vec<f64> {
        scores(&self.facts().collect::<Vec<_>>())
    }

    fn facts(&self) -> impl DoubleEndedIterator<Item = SliceFacts> {
        self.blocks.iter().flat_map(|block| SliceFacts::of(&block.energies, &block.errors))
    }

    pub(super) fn recent(&self, count: usize) -> Vec<SliceFacts> {
        self.facts().rev().take(count).collect()
    }

    /// The newest first.
    pub(super) fn newest_labels(&self, count: usize) -> Vec<String> {
        let backwards = self
            .blocks
            .iter()
            .rev()
            .flat_map(|block| (0..block.labels.len()).rev().map(|slice| block.labels.get(slice)));
        backwards.take(count).map(Into::into).collect()
    }

    pub(super) fn holds(&self, label: &str) -> bool {
        self.blocks.iter().any(|block| block.labels.find(label).is_some())
    }

    pub(super) fn of(first: Block) -> Self {
        let mut history = Self::default();
        history.push(first);
        history
    }

    pub(super) fn push(&mut self, mut block: Block) {
        while let Some(older) = self.blocks.pop_if(|older| older.rows.rows() < 2 * block.rows.rows()) {
            block = older.followed_by(&block);
        }
        self.blocks.push(Arc::new(block));
    }

    /// Every slice, in the present basis of `width` columns.
    pub(super) fn whole(&self, width: usize) -> Block {
        let rows = Factor::zeros(0, width);
        let labels = Labels::Numbered { first: 0, len: 0 };
        let empty = Block { rebase: Array2::eye(width), ..Block::new(rows, labels, vec![], vec![]) };
        self.blocks.iter().rev().fold(empty, |newer, older| older.followed_by(&newer))
    }

    /// The blocks are saved as they lie: merging them would change the rounding of a resumed stream.
    pub(super) fn save(&self, record: &mut Record) {
        record.put("history", &self.blocks.iter().map(|block| &block.labels).collect::<Vec<_>>());
        for (number, block) in self.blocks.iter().enumerate() {
            record.put_array(&format!("history_{number}_rebase"), block.rebase.clone());
            record.put_array(&format!("history_{number}_rows"), block.rows.view().to_owned());
            record.put_values(&format!("history_{number}_energies"), &block.energies);
            record.put_values(&format!("history_{number}_errors"), &block.errors);
            if block.pauses.iter().any(|&pause| pause > 0.0) {
                record.put_values(&format!("history_{number}_pauses"), &block.pauses);
                record.needs_format(2);
            }
            if let Some(Profiles { ragged, u, errors }) = &block.profiles {
                record.put_ragged(&format!("history_{number}_profile"), ragged);
                record.put_factor(&format!("history_{number}_profiles"), u);
                record.put_values(&format!("history_{number}_fitted_errors"), errors);
            }
        }
    }

    pub(super) fn restore(record: &mut Record, width: usize, has_profiles: bool) -> Result<Self> {
        let mut blocks = vec![];
        let mut basis = 0;
        for (number, labels) in record.take::<Vec<Labels>>("history")?.into_iter().enumerate() {
            let name = |part: &str| format!("history_{number}_{part}");
            let len = labels.len();
            ensure!(len > 0, DamagedFile, "its history has an empty block");
            let rebase = record.take_matrix(&name("rebase"), Some(basis), None)?;
            basis = rebase.ncols();
            let rows = record.take_factor(&name("rows"), len, basis)?;
            let energies = record.take_values(&name("energies"), Some(len))?;
            let errors = record.take_values(&name("errors"), Some(len))?;
            let mut profiles = None;
            if has_profiles {
                let ragged = record.take_ragged(&name("profile"), len)?;
                let u = record.take_factor(&name("profiles"), ragged.row_count(), width)?;
                profiles = Some(Profiles { ragged, u, errors: record.take_values(&name("fitted_errors"), Some(len))? });
            }
            let pauses = match record.arrays.contains_key(&name("pauses")) {
                true => record.take_values(&name("pauses"), Some(len))?,
                false => vec![0.0; len],
            };
            ensure!(pauses.iter().chain(&energies).all(|&value| value >= 0.0), DamagedFile, "its history is negative");
            blocks.push(Arc::new(Block { rebase, rows, labels, energies, errors, pauses, profiles }));
        }
        ensure!(basis == width, DamagedFile, "its history does not match its factors");
        Ok(Self { blocks })
    }
}
