//! What was done to a table's values, so that a model can do the same to new data.

use std::borrow::Cow;
use std::fmt;

use serde::{Deserialize, Serialize};

use super::{Absent, AnyTensor, Axis, Data, Dense, Irregular, Tensor};
use crate::fit::Control;
use crate::{Result, ensure};

/// How the rows of one cell become one value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Aggregate {
    Sum,
    Mean,
    Max,
    Last,
}

impl Aggregate {
    pub fn usual(absent: Absent) -> Self {
        if absent == Absent::Zero { Self::Sum } else { Self::Mean }
    }

    /// `values` are in the order of their rows, and there is at least one.
    #[inline]
    pub fn of(self, values: &[f64]) -> f64 {
        let sum = || values[1..].iter().fold(values[0], |sum, value| sum + value);
        match self {
            Self::Sum => sum(),
            Self::Mean => sum() / values.len() as f64,
            Self::Max => values.iter().copied().fold(f64::MIN, f64::max),
            Self::Last => values[values.len() - 1],
        }
    }
}

/// What is then done to each value. Zero stays zero, and a gap a gap.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Transform {
    Presence,
    Log1p,
    Sqrt,
}

impl Transform {
    pub fn of(self, value: f64) -> f64 {
        match self {
            Self::Presence if value.is_nan() => value,
            Self::Presence => f64::from(value != 0.0),
            Self::Log1p => value.ln_1p(),
            Self::Sqrt => value.sqrt(),
        }
    }

    pub fn takes_negatives(self) -> bool {
        self == Self::Presence
    }

    fn applied_to(self, data: Data) -> Data {
        match data {
            Data::Sparse(sparse) => Data::Sparse(sparse.map(|value| self.of(value))),
            Data::Dense(dense) => {
                let values = dense.values().iter().map(|&value| self.of(value)).collect();
                Data::Dense(Dense::trusted(dense.shape().to_vec(), values))
            }
        }
    }
}

impl fmt::Display for Aggregate {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}

impl fmt::Display for Transform {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(formatter)
    }
}

/// Every axis carries it, as axes go wherever the data goes: into slices, models, sessions and files.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Preparation {
    /// As the caller gave it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub aggregate: Option<Aggregate>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub transform: Option<Transform>,
    /// What was done with repeated rows, if there were any.
    #[serde(skip)]
    pub merged_by: Option<Aggregate>,
}

impl Preparation {
    pub fn is_none(&self) -> bool {
        self.aggregate.is_none() && self.transform.is_none()
    }

    pub fn of(axes: &[Axis]) -> Self {
        axes.first().map_or_else(Self::default, |axis| axis.preparation)
    }

    /// The transform that data still needs to be like this. What was done otherwise cannot be undone, and is refused.
    fn lacking_in(self, data: &AnyTensor) -> Result<Option<Transform>> {
        let done = Self::of(data.axes());
        let absent = if data.stored().has_gaps() { Absent::Missing } else { Absent::Zero };
        let wanted = self.aggregate.unwrap_or(Aggregate::usual(absent));
        let merged_by = done.merged_by.unwrap_or(wanted);
        ensure!(
            merged_by == wanted,
            InvalidData,
            "this data's repeated rows became their {merged_by}, unlike the model's; read it with `aggregate` {wanted}"
        );
        let Some(transform) = done.transform else { return Ok(self.transform) };
        let wanted_transform = self.transform.map_or("none".into(), |wanted_transform| wanted_transform.to_string());
        ensure!(
            self.transform == Some(transform),
            InvalidData,
            "this data has the `transform` {transform}, and the model's data had {wanted_transform}"
        );
        Ok(None)
    }
}

impl Tensor {
    pub fn transformed(self, transform: Option<Transform>) -> Result<Self> {
        let Some(transform) = transform else { return Ok(self) };
        if !transform.takes_negatives() {
            self.refuse_negative(&format!("`transform` {transform}"))?;
        }
        let (mut axes, data) = self.into_parts();
        axes.iter_mut().for_each(|axis| axis.preparation.transform = Some(transform));
        Self::new(axes, transform.applied_to(data))
    }
}

impl AnyTensor {
    /// As the data of a model or a session with these axes was.
    pub fn prepared_like(&self, axes: &[Axis], control: &Control) -> Result<Cow<'_, Self>> {
        let Some(transform) = Preparation::of(axes).lacking_in(self)? else { return Ok(Cow::Borrowed(self)) };
        let _memory = control.reserve(2.0 * self.bytes() as f64, || "a transformed copy of the data".into())?;
        let regular = self.to_regular()?.into_owned().transformed(Some(transform))?;
        Ok(Cow::Owned(match self {
            Self::Regular(_) => regular.into(),
            // Its sparse copy has named any negative value, but has lost the empty rows and the gaps.
            Self::Irregular(irregular) => {
                let stacked = transform.applied_to(irregular.stacked().clone());
                Irregular::new(regular.into_parts().0, irregular.ragged().clone(), stacked)?.into()
            }
        }))
    }
}
