//! The name of a mode and the labels of its indices.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{ABSENT, Dictionary, Preparation};
use crate::time::dates::iso_instant;
use crate::time::{Calendar, Grid, TimeUnit};
use crate::{Result, ensure, error, quoted};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Labels {
    /// The input's own indices: `first`, `first + 1`, and so on.
    Numbered {
        first: u32,
        len: usize,
    },
    Named(Arc<Dictionary>),
}

impl From<Dictionary> for Labels {
    fn from(dictionary: Dictionary) -> Self {
        Self::Named(Arc::new(dictionary))
    }
}

impl Labels {
    pub fn len(&self) -> usize {
        match self {
            Self::Numbered { len, .. } => *len,
            Self::Named(names) => names.len(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Numbered { .. } => 0,
            Self::Named(names) => names.bytes(),
        }
    }

    pub fn get(&self, index: usize) -> Cow<'_, str> {
        match self {
            Self::Numbered { first, .. } => (*first as usize + index).to_string().into(),
            Self::Named(names) => names.get(index).into(),
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = Cow<'_, str>> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn find(&self, label: &str) -> Option<u32> {
        match self {
            Self::Numbered { first, len } => {
                let number = label.parse::<u32>().ok().filter(|number| number.to_string() == label)?;
                number.checked_sub(*first).filter(|&index| (index as usize) < *len)
            }
            Self::Named(names) => names.find(label),
        }
    }

    pub fn range(&self, range: Range<usize>) -> Self {
        match self {
            Self::Numbered { first, .. } => Self::Numbered { first: first + range.start as u32, len: range.len() },
            Self::Named(names) => range.map(|index| names.get(index)).collect::<Dictionary>().into(),
        }
    }

    /// Where the label at `index` of `other` stands here, or [`ABSENT`].
    pub fn place_of(&self, other: &Self, index: u32) -> u32 {
        match (self, other) {
            (Self::Numbered { first, len }, Self::Numbered { first: other_first, .. }) => {
                (other_first + index).checked_sub(*first).filter(|&place| (place as usize) < *len)
            }
            _ => self.find(&other.get(index as usize)),
        }
        .unwrap_or(ABSENT)
    }

    /// Where each label of `other` stands here, or [`ABSENT`].
    pub fn places_of(&self, other: &Self) -> Vec<u32> {
        (0..other.len() as u32).map(|index| self.place_of(other, index)).collect()
    }

    /// These labels, then those of `other` that are new.
    pub fn union(&self, other: &Self) -> Self {
        if let (&Self::Numbered { first, len }, &Self::Numbered { first: other_first, len: other_len }) = (self, other)
        {
            if len == 0 {
                return other.clone();
            }
            if (first as usize..=first as usize + len).contains(&(other_first as usize)) {
                return Self::Numbered { first, len: len.max((other_first - first) as usize + other_len) };
            }
        }
        let mut unseen = other.iter().filter(|label| self.find(label).is_none()).peekable();
        if unseen.peek().is_none() {
            return self.clone();
        }
        if self.is_empty() {
            return other.clone();
        }
        match self {
            Self::Named(names) => names.extended(unseen).into(),
            Self::Numbered { .. } => self.iter().chain(unseen).collect::<Dictionary>().into(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Axis {
    pub name: String,
    pub labels: Labels,
    /// For a mode of binned times.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub grid: Option<Grid>,
    /// It is one of a graph's two modes of nodes.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub nodes: bool,
    /// That graph was read as undirected.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub undirected: bool,
    /// For a mode that was taken from a time, such as its hour.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub calendar: Option<Calendar>,
    #[serde(default, skip_serializing_if = "Preparation::is_none")]
    pub preparation: Preparation,
}

impl Axis {
    pub fn new(name: impl Into<String>, labels: Labels) -> Self {
        Self {
            name: name.into(),
            labels,
            grid: None,
            nodes: false,
            undirected: false,
            calendar: None,
            preparation: Preparation::default(),
        }
    }

    pub fn default_name(mode: usize) -> String {
        format!("mode{}", mode + 1)
    }

    pub fn numbered(mode: usize, first: u32, len: usize) -> Self {
        Self::new(Self::default_name(mode), Labels::Numbered { first, len })
    }

    pub fn len(&self) -> usize {
        self.labels.len()
    }

    pub fn is_empty(&self) -> bool {
        self.labels.is_empty()
    }

    pub fn shape_of(axes: &[Self]) -> Vec<usize> {
        axes.iter().map(Self::len).collect()
    }

    /// For each mode, where each label of `given` stands in `known`.
    pub fn places_of(known: &[Self], given: &[Self]) -> Vec<Vec<u32>> {
        known.iter().zip(given).map(|(known, given)| known.labels.places_of(&given.labels)).collect()
    }

    /// The known axes with the new labels of `given` at their ends, for every mode but the last.
    pub fn grown(known: &[Self], given: &[Self]) -> Result<Vec<Self>> {
        Self::check_same_modes(known, given)?;
        let grown =
            |(known, given): (&Self, &Self)| Self { labels: known.labels.union(&given.labels), ..known.clone() };
        Ok(known[..known.len() - 1].iter().zip(given).map(grown).collect())
    }

    /// Whether readers of the first file format would take it for something else.
    pub fn is_prepared(&self) -> bool {
        let has_day_numbers = self.grid.is_some_and(|grid| grid.unit == Some(TimeUnit::Spreadsheet));
        self.calendar.is_some() || !self.preparation.is_none() || has_day_numbers
    }

    /// The same axis with no labels.
    pub fn emptied(&self) -> Self {
        Self { labels: self.labels.range(0..0), ..self.clone() }
    }

    /// Where each label of `given` stands in the axes of a model, which must have just those labels.
    pub fn match_all(known: &[Self], given: &[Self]) -> Result<Vec<Vec<u32>>> {
        let (ours, theirs) = (Self::shape_of(known), Self::shape_of(given));
        ensure!(ours == theirs, ShapeMismatch, "the model has shape {ours:?}, and the tensor {theirs:?}");
        Self::check_same_modes(known, given)?;
        let places = Self::places_of(known, given);
        for (places, axis) in places.iter().zip(given) {
            if let Some(lost) = places.iter().position(|&place| place == ABSENT) {
                let label = quoted(&axis.labels.get(lost));
                let mode = quoted(&axis.name);
                return Err(error!(ShapeMismatch, "the model has no label {label} in mode {mode}"));
            }
        }
        Ok(places)
    }

    /// Whether a label means the same thing in both: they are a graph's nodes, or share most of their names.
    /// Numbers do not count as names, since user 7 is not item 7.
    pub fn is_of_same_things(&self, other: &Self) -> bool {
        const SAMPLE: usize = 64;
        let (short, long) = if self.len() <= other.len() { (self, other) } else { (other, self) };
        let is_shared = |label: &Cow<'_, str>| label.parse::<f64>().is_err() && long.labels.find(label).is_some();
        let shared = short.labels.iter().take(SAMPLE).filter(is_shared).count();
        (self.nodes && other.nodes) || 2 * shared > short.len().min(SAMPLE)
    }

    /// The index in each mode of the cell with these labels.
    pub fn index_at(axes: &[Self], labels: &[String]) -> Result<Vec<usize>> {
        ensure!(
            labels.len() == axes.len(),
            InvalidOption,
            "{} labels were given for {} modes",
            labels.len(),
            axes.len()
        );
        axes.iter().zip(labels).map(|(axis, label)| axis.index_of(label)).collect()
    }

    /// The index of a label, or of the bin that holds a time.
    pub fn find(&self, label: &str) -> Option<u32> {
        self.labels.find(label).or_else(|| match (self.grid, self.calendar) {
            (Some(grid), _) => self.labels.find(&grid.label(grid.holding(label)?)),
            (_, Some(calendar)) => self.labels.find(&calendar.label_of(label)?),
            // A Date stands for its day, and a time without a zone is listed as one of UTC.
            _ => self
                .labels
                .find(&format!("{label}Z"))
                .filter(|_| iso_instant(label).is_some())
                .or_else(|| self.labels.find(label.trim_end_matches('Z').strip_suffix("T00:00:00")?)),
        })
    }

    pub fn index_of(&self, label: &str) -> Result<usize> {
        let index = self.find(label).map(|index| index as usize);
        index.ok_or_else(|| {
            let first =
                self.labels.iter().next().map_or(String::new(), |first| format!("; its first is {}", quoted(&first)));
            error!(UnknownLabel, "mode {} has no label {}{first}", quoted(&self.name), quoted(label))
        })
    }

    /// Refuses data whose modes cannot be those of `known`: another order, swapped names, or bare indices for names.
    pub fn check_same_modes(known: &[Self], given: &[Self]) -> Result<()> {
        let (order, given_order) = (known.len(), given.len());
        ensure!(order == given_order, ShapeMismatch, "the data has {given_order} modes where {order} are expected");
        for (mode, (ours, theirs)) in known.iter().zip(given).enumerate() {
            let name = quoted(&theirs.name);
            ensure!(
                ours.name == theirs.name || known.iter().all(|axis| axis.name != theirs.name),
                ShapeMismatch,
                "the data has the mode {name} where {} is expected; `modes` sets their order",
                quoted(&ours.name)
            );
            let zone = |axis: &Self| axis.calendar.map(|calendar| calendar.days.zone_name());
            if let Some((wanted, found)) = zone(ours).zip(zone(theirs)) {
                ensure!(wanted == found, ShapeMismatch, "{name} follows {found}; read it with `timeZone` {wanted}");
            }
            let bare = matches!((&ours.labels, &theirs.labels), (Labels::Named(_), Labels::Numbered { .. }));
            ensure!(
                !bare
                    || mode + 1 == order
                    || ours.is_empty()
                    || theirs.is_empty()
                    || ours.labels.iter().any(|label| theirs.labels.find(&label).is_some()),
                ShapeMismatch,
                "mode {} is matched by label, and the data has bare indices there: give it `labels`",
                quoted(&ours.name)
            );
        }
        Ok(())
    }
}

/// A mode, by position or by name.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum ModeRef {
    Position(usize),
    Name(String),
}

impl ModeRef {
    pub fn resolve(&self, axes: &[Axis]) -> Result<usize> {
        let (found, shown) = match self {
            Self::Position(mode) => ((*mode < axes.len()).then_some(*mode), mode.to_string()),
            Self::Name(name) => (axes.iter().position(|axis| axis.name == *name), quoted(name)),
        };
        found.ok_or_else(|| {
            let names: Vec<_> = axes.iter().map(|axis| quoted(&axis.name)).collect();
            error!(InvalidOption, "there is no mode {shown}; the modes, counted from 0, are {}", names.join(", "))
        })
    }
}
