//! How a file was read: what was found out or guessed on the way.

use polyad_core::{Error, Result, error};
use serde::{Deserialize, Serialize};

use crate::options::{DateOrder, Decimal, Format};

#[derive(Clone, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Reading {
    pub format: Format,
    pub gzipped: bool,
    pub encoding: Option<&'static str>,
    pub separator: Option<String>,
    pub header: Option<bool>,
    pub decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
    pub columns: Vec<ColumnUse>,
    /// Rows read, apart from those skipped.
    pub rows: u64,
    pub skipped_rows: u64,
    pub warnings: Vec<String>,
    #[serde(skip)]
    topics: Vec<String>,
    #[serde(skip)]
    first_skipped: Option<Error>,
    #[serde(skip)]
    passed_over: Option<(u64, String)>,
}

#[derive(Clone, Debug, Serialize)]
pub struct ColumnUse {
    pub name: String,
    pub role: Role,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    Mode,
    Time,
    Value,
    RowNumbers,
    Unused,
}

/// What the reading of some rows came to, on another machine.
#[derive(Serialize, Deserialize)]
pub(crate) struct Tally {
    rows: u64,
    skipped: Option<(u64, Error)>,
    passed_over: Option<(u64, String)>,
    /// By topic.
    warnings: Vec<(String, String)>,
}

impl Reading {
    pub(crate) fn into_tally(self) -> Tally {
        let skipped = self.first_skipped.map(|first| (self.skipped_rows, first));
        let warnings = self.topics.into_iter().zip(self.warnings).collect();
        Tally { rows: self.rows, skipped, passed_over: self.passed_over, warnings }
    }

    pub(crate) fn add(&mut self, tally: Tally) {
        self.rows += tally.rows;
        tally.warnings.into_iter().for_each(|(topic, warning)| self.warn(&topic, warning));
        tally.skipped.into_iter().for_each(|(rows, first)| self.skip(rows, first));
        tally.passed_over.into_iter().for_each(|(lines, first)| self.pass_over(lines, first));
    }

    /// A later warning on the same topic replaces the earlier one, so a long stream does not pile them up.
    pub(crate) fn warn(&mut self, topic: &str, warning: String) {
        match self.topics.iter().position(|known| known == topic) {
            Some(known) => self.warnings[known] = warning,
            None => {
                self.topics.push(topic.into());
                self.warnings.push(warning);
            }
        }
    }

    pub(crate) fn skip(&mut self, rows: u64, fault: Error) {
        self.skipped_rows += rows;
        let count = self.skipped_rows;
        let first = self.first_skipped.get_or_insert(fault);
        let warning = format!("skipped {count} bad row{}; the first was {first}", if count == 1 { "" } else { "s" });
        self.warn("skipped", warning);
    }

    /// Counts lines that were taken for titles or comments, but could be data. `first` is where one stands.
    pub(crate) fn pass_over(&mut self, lines: u64, first: String) {
        let (count, first) = self.passed_over.get_or_insert((0, first));
        *count += lines;
        let warning = match count {
            1 => format!("passed over 1 line as a title or a comment, though it could be data: {first}"),
            _ => format!(
                "passed over {count} lines as titles or comments, though they could be data; the first is {first}"
            ),
        };
        self.warn("passed over", warning);
    }

    /// For the values of all the rows, where an absent cell is zero.
    pub(crate) fn warn_of_zeros(&mut self, values: &[f64]) {
        // A FROSTT file marks its far corner with a last zero.
        let rows = &values[..values.len().saturating_sub(usize::from(self.format == Format::Tns))];
        self.count_zeros(rows.iter().filter(|&&value| value == 0.0).count());
    }

    pub(crate) fn count_zeros(&mut self, count: usize) {
        if count > 0 {
            let warning = format!(
                "a value of 0 is the same as no row, and {count} of the rows have it; `absent` missing keeps them, \
                 and takes a cell without a row as unknown"
            );
            self.warn("zeros", warning);
        }
    }

    pub(crate) fn require_rows(&self) -> Result<()> {
        match &self.first_skipped {
            _ if self.rows > 0 => Ok(()),
            Some(fault) => Err(error!(InvalidData, "every row is bad; the first was {fault}")),
            None => Err(error!(InvalidData, "the data is empty: it has no rows")),
        }
    }
}
