//! A tensor of either kind, as a caller holds it.

use std::borrow::Cow;
use std::ops::Range;

use super::{Absent, Axis, Data, Entries, Irregular, Tensor};
use crate::{Result, error};

#[derive(Clone, Debug)]
pub enum AnyTensor {
    Regular(Tensor),
    Irregular(Irregular),
}

impl From<Tensor> for AnyTensor {
    fn from(tensor: Tensor) -> Self {
        Self::Regular(tensor)
    }
}

impl From<Irregular> for AnyTensor {
    fn from(tensor: Irregular) -> Self {
        Self::Irregular(tensor)
    }
}

impl AnyTensor {
    pub fn axes(&self) -> &[Axis] {
        match self {
            Self::Regular(tensor) => tensor.axes(),
            Self::Irregular(tensor) => tensor.axes(),
        }
    }

    /// The numbers as they are stored: for counts and norms, not for indexing.
    pub fn stored(&self) -> &Data {
        match self {
            Self::Regular(tensor) => tensor.data(),
            Self::Irregular(tensor) => tensor.stacked(),
        }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Regular(tensor) => tensor.bytes(),
            Self::Irregular(tensor) => tensor.bytes(),
        }
    }

    /// For `user`, which needs every slice to have the same rows.
    pub fn regular(&self, user: &str) -> Result<&Tensor> {
        match self {
            Self::Regular(tensor) => Ok(tensor),
            Self::Irregular(_) => {
                Err(error!(InvalidData, "{user} needs a dense or sparse tensor; parafac2 fits an irregular one"))
            }
        }
    }

    /// The entries of an irregular tensor become a sparse one.
    pub fn to_regular(&self) -> Result<Cow<'_, Tensor>> {
        match self {
            Self::Regular(tensor) => Ok(Cow::Borrowed(tensor)),
            Self::Irregular(tensor) => tensor.to_sparse().map(Cow::Owned),
        }
    }

    /// Those that are not zero; and where some cells are missing, the observed zeros too.
    pub fn entries(&self) -> Result<Entries> {
        let tensor = self.to_regular()?;
        let mut entries = Entries::new(self.axes().len());
        let absent = if tensor.data().missing() > 0 { Absent::Missing } else { Absent::Zero };
        tensor.data().listed(absent)?.for_each_entry(|index, value| entries.push(index, value));
        Ok(entries)
    }

    pub fn get(&self, index: &[u32]) -> Result<f64> {
        match self {
            Self::Regular(tensor) => Ok(tensor.data().get(index)),
            Self::Irregular(tensor) => tensor.get(index),
        }
    }

    pub fn slice_range(&self, range: Range<usize>) -> Self {
        match self {
            Self::Regular(tensor) => tensor.slice_range(range).into(),
            Self::Irregular(tensor) => tensor.slice_range(range).into(),
        }
    }

    /// As [`Data::for_each_known`].
    pub fn for_each_known(&self, fixed: &[Option<u32>], visit: impl FnMut(&[u32])) {
        match self {
            Self::Regular(tensor) => tensor.data().for_each_known(fixed, visit),
            Self::Irregular(tensor) => tensor.for_each_known(fixed, visit),
        }
    }
}
