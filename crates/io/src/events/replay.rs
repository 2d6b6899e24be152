//! Lets a monitor's state go on in a file that has grown, so that no row counts twice.

use crc32fast::Hasher;
use polyad_core::monitor::Event;
use polyad_core::{Result, ensure};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

/// How far a file has been read. It is the state's offset.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Mark {
    /// The rows that could be read, and checksums of the first and of them all.
    rows: u64,
    first: u32,
    all: u32,
}

#[derive(Clone, Default)]
pub struct Replay {
    /// Where an earlier run stopped, until this one has passed there or turns out to have another file.
    earlier: Option<Mark>,
    mark: Mark,
    hasher: Hasher,
    pub passed_over: u64,
}

impl Replay {
    pub fn after(offset: &Value) -> Self {
        Self { earlier: Mark::deserialize(offset).ok().filter(|mark| mark.rows > 0), ..Self::default() }
    }

    /// Whether the rows so far are all within what an earlier run has had.
    pub fn is_catching_up(&self) -> bool {
        self.earlier.is_some() && self.mark.rows > 0
    }

    /// Notes the next row that could be read, and says whether an earlier run has had it.
    pub fn has_had(&mut self, event: &Event<'_>) -> Result<bool> {
        for label in event.labels {
            self.hasher.update(label.as_bytes());
            self.hasher.update(&[0]);
        }
        self.hasher.update(&event.seconds.to_le_bytes());
        self.hasher.update(&event.weight.to_le_bytes());
        let all = self.hasher.clone().finalize();
        self.mark =
            Mark { rows: self.mark.rows + 1, first: if self.mark.rows == 0 { all } else { self.mark.first }, all };
        self.earlier = self.earlier.filter(|earlier| earlier.first == self.mark.first);
        let Some(earlier) = self.earlier else { return Ok(false) };
        if earlier.rows == self.mark.rows {
            ensure!(
                earlier == self.mark,
                StateMismatch,
                "the file begins as the one that the state was made from, but its first {} rows have changed",
                earlier.rows
            );
            self.earlier = None;
        }
        self.passed_over += 1;
        Ok(true)
    }

    /// None, while the state's own is still the right one.
    pub fn offset(&self) -> Option<Value> {
        (self.earlier.is_none() && self.mark.rows > 0).then(|| json!(self.mark))
    }
}
