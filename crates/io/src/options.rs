//! How a caller wants a file or a table read.

use std::path::PathBuf;

use polyad_core::tensor::{Absent, Aggregate, Axis, Labels, Transform};
use polyad_core::time::TimeUnit;
use polyad_core::{Result, ensure};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default, deny_unknown_fields)]
pub struct ReadOptions {
    pub modes: Option<Vec<String>>,
    pub value: Option<String>,
    pub bin: Option<String>,
    pub graph: Option<Graph>,
    pub absent: Absent,
    pub aggregate: Option<Aggregate>,
    pub transform: Option<Transform>,
    pub min_count: Option<u64>,
    pub format: Option<Format>,
    pub encoding: Option<String>,
    pub separator: Option<String>,
    pub header: Option<bool>,
    pub decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
    pub time_unit: Option<TimeUnit>,
    pub time_zone: Option<String>,
    pub skip_bad_rows: bool,
    /// A file of labels for each mode; an empty path leaves that mode numbered.
    pub names: Option<Vec<PathBuf>>,
    pub remembered: Remembered,
    pub pushed: Pushed,
    /// For a monitor: times stay seconds, and each bad row is listed.
    #[serde(skip)]
    pub as_events: bool,
}

/// How a stream's earlier input was read. It settles what this input leaves in doubt.
#[derive(Clone, Copy, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub struct Remembered {
    pub decimal: Option<Decimal>,
    pub date_order: Option<DateOrder>,
    /// Its times were plain numbers, so 20240305 is one too.
    pub plain_times: bool,
}

/// What the caller knows of a table that it decodes itself.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default)]
pub struct Pushed {
    /// The columns that hold numbers.
    pub numeric: Vec<usize>,
    /// Of a folder: the rows before each part, and its name.
    pub parts: Vec<(u64, String)>,
    pub warnings: Vec<String>,
}

impl ReadOptions {
    /// Refuses an option of times where nothing is read as one.
    pub(crate) fn check_time_options(&self, has_times: bool) -> Result<()> {
        let of_time = [
            ("dateOrder", self.date_order.is_some()),
            ("timeUnit", self.time_unit.is_some()),
            ("timeZone", self.time_zone.is_some()),
        ];
        for (option, given) in of_time {
            ensure!(
                has_times || !given,
                InvalidOption,
                "`{option}` applies only with `bin`, or a mode such as time:hour"
            );
        }
        Ok(())
    }

    /// Whether the caller speaks of columns, which only a table has.
    pub(crate) fn names_columns(&self) -> bool {
        self.modes.is_some() || self.value.is_some() || self.bin.is_some() || self.min_count.is_some()
    }
}

/// How to cut the last mode into batches.
#[derive(Clone, Debug, Deserialize)]
pub struct Batching {
    /// Slices in the first batch.
    pub first: usize,
    /// Slices in each later one.
    pub slices: usize,
    /// Read everything first, so that rows may come in any order.
    pub sort: bool,
    /// The last axis of a resumed session.
    #[serde(skip)]
    pub held: Option<Axis>,
}

impl Batching {
    /// The slices that a resumed session holds, if it has any.
    pub(crate) fn held_labels(&self) -> Option<&Labels> {
        self.held.as_ref().map(|axis| &axis.labels).filter(|labels| !labels.is_empty())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Graph {
    Directed,
    Undirected,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    #[serde(alias = "csv", alias = "tsv")]
    Table,
    #[serde(alias = "jsonl")]
    Json,
    Parquet,
    #[serde(alias = "frostt")]
    Tns,
    Toolbox,
    Mtx,
    Npy,
    Mpx,
    #[serde(alias = "edges")]
    Multiplex,
}

impl Format {
    pub(crate) fn title(self) -> &'static str {
        match self {
            Self::Table => "a table",
            Self::Json => "a JSON file",
            Self::Parquet => "a Parquet file",
            Self::Tns => "a FROSTT file",
            Self::Toolbox => "a Tensor Toolbox file",
            Self::Mtx => "a MatrixMarket file",
            Self::Npy => "a NumPy file",
            Self::Mpx => "a multinet file",
            Self::Multiplex => "a multiplex edge list",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Decimal {
    #[serde(alias = ".")]
    Point,
    #[serde(alias = ",")]
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DateOrder {
    Dmy,
    Mdy,
}
