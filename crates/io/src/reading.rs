//! How a file was read: what was found out or guessed on the way.

use polyad_core::Error;
use serde::Serialize;

use crate::options::{DateOrder, Decimal, Format};

#[derive(Clone, Debug, Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Reading {
    pub format: Format,
    pub gzipped: bool,
    pub encoding: Option<&'static str>,
    pub separator: Option<char>,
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

impl Reading {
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
        let (count, first) = (self.skipped_rows, self.first_skipped.get_or_insert(fault));
        let warning = format!("skipped {count} bad row{}; the first was {first}", if count == 1 { "" } else { "s" });
        self.warn("skipped", warning);
    }

    /// For the values of all the rows, where an absent cell is zero.
    pub(crate) fn warn_of_zeros(&mut self, values: &[f64]) {
        // A FROSTT file marks its far corner with a last zero.
        let rows = &values[..values.len().saturating_sub(usize::from(self.format == Format::Tns))];
        let count = rows.iter().filter(|&&value| value == 0.0).count();
        if count > 0 {
            let warning = format!(
                "a value of 0 is the same as no row, and {count} of the rows have it; `absent` missing keeps them, \
                 and takes a cell without a row as unknown"
            );
            self.warn("zeros", warning);
        }
    }

    pub(crate) fn first_skipped(&self) -> Option<&Error> {
        self.first_skipped.as_ref()
    }
}
