//! Dense, sparse and irregular tensors, with named and labelled axes.
//!
//! Start at [`Tensor`], which is [`Data`] with an [`Axis`] for each mode. `grouped` is the layout that the kernels
//! read.

mod any;
mod axis;
mod dense;
mod dictionary;
mod entries;
mod fibres;
mod grouped;
mod irregular;
mod locality;
mod preparation;
mod ragged;
mod reshape;
mod sort;
mod sparse;

use std::borrow::Cow;
use std::ops::Range;

pub use any::AnyTensor;
pub use axis::{Axis, Labels, ModeRef};
pub use dense::Dense;
pub use dictionary::Dictionary;
pub use entries::Entries;
pub(crate) use fibres::{Fibres, Question};
pub use grouped::{Grouped, Stored};
pub use irregular::Irregular;
pub(crate) use locality::Reordered;
pub use preparation::{Aggregate, Preparation, Transform};
pub use ragged::{Ragged, starts_of};
pub use sparse::{Absent, Sparse};

use crate::{Result, ensure, error, quoted};

pub const MAX_ORDER: usize = 8;
pub const MAX_MODE_SIZE: usize = 1 << 31;
/// Stands for "no such index" in a map between axes.
pub const ABSENT: u32 = u32::MAX;

/// Sums of squares must neither overflow nor vanish.
const NORM2_RANGE: Range<f64> = 1e-260..1e260;

/// The numbers of a tensor, without its labels.
#[derive(Clone, Debug)]
pub enum Data {
    Dense(Dense),
    Sparse(Sparse),
}

impl Data {
    pub fn shape(&self) -> &[usize] {
        match self {
            Self::Dense(dense) => dense.shape(),
            Self::Sparse(sparse) => sparse.shape(),
        }
    }

    /// The position of the mode that grows.
    pub fn last_mode(&self) -> usize {
        self.shape().len() - 1
    }

    pub fn slices(&self) -> usize {
        self.shape()[self.last_mode()]
    }

    /// The sum of squares of the observed entries.
    pub fn norm2(&self) -> f64 {
        match self {
            Self::Dense(dense) => dense.norm2(),
            Self::Sparse(sparse) => sparse.norm2(),
        }
    }

    pub fn non_zeros(&self) -> usize {
        match self {
            Self::Dense(dense) => dense.non_zeros(),
            Self::Sparse(sparse) if self.has_gaps() => sparse.by_slice().values().iter().filter(|&&x| x != 0.0).count(),
            Self::Sparse(sparse) => sparse.by_slice().len(),
        }
    }

    pub fn missing(&self) -> usize {
        match self {
            Self::Dense(dense) => dense.missing(),
            Self::Sparse(_) if self.has_gaps() => (cell_count(self.shape()) - self.observed()) as usize,
            Self::Sparse(_) => 0,
        }
    }

    /// Whether it is sparse, and a cell without an entry is missing.
    pub fn has_gaps(&self) -> bool {
        matches!(self, Self::Sparse(sparse) if sparse.absent() == Absent::Missing)
    }

    /// The number of cells that are not missing.
    pub fn observed(&self) -> f64 {
        match self {
            Self::Sparse(sparse) if self.has_gaps() => sparse.by_slice().len() as f64,
            _ => cell_count(self.shape()) - self.missing() as f64,
        }
    }

    /// As a list of entries. Of dense data, `absent` says whether that has the zeros.
    pub fn listed(&self, absent: Absent) -> Result<Cow<'_, Sparse>> {
        let dense = match self {
            Self::Sparse(sparse) => return Ok(Cow::Borrowed(sparse)),
            Self::Dense(dense) => dense,
        };
        let mut entries = Entries::new(dense.shape().len());
        dense.for_each_cell(|index, value| {
            if !value.is_nan() && (value != 0.0 || absent == Absent::Missing) {
                entries.push(index, value);
            }
        });
        Sparse::with_absent(dense.shape().to_vec(), entries, absent).map(Cow::Owned)
    }

    /// The dense tensor, if it has missing values.
    pub fn holed(&self) -> Option<&Dense> {
        if let Self::Dense(dense) = self { Some(dense).filter(|dense| dense.missing() > 0) } else { None }
    }

    pub fn bytes(&self) -> usize {
        match self {
            Self::Dense(dense) => size_of_val(dense.values()),
            Self::Sparse(sparse) => sparse.by_slice().bytes(),
        }
    }

    /// Visits every entry that is neither zero nor missing; and of sparse data with gaps, its zeros too.
    pub fn for_each_entry(&self, mut visit: impl FnMut(&[u32], f64)) {
        match self {
            Self::Dense(dense) => dense.for_each_cell(|index, value| {
                if value != 0.0 && !value.is_nan() {
                    visit(index, value);
                }
            }),
            Self::Sparse(sparse) => sparse.for_each_entry(visit),
        }
    }

    /// Visits the known entries that have the indices given in `fixed`. If some are missing, an observed zero is known.
    pub fn for_each_known(&self, fixed: &[Option<u32>], mut visit: impl FnMut(&[u32])) {
        match self {
            Self::Dense(dense) => dense.for_each_cell_at(fixed, |index, value| {
                if !value.is_nan() && (value != 0.0 || dense.missing() > 0) {
                    visit(index);
                }
            }),
            Self::Sparse(sparse) => sparse.for_each_index_at(fixed, visit),
        }
    }

    pub fn get(&self, index: &[u32]) -> f64 {
        match self {
            Self::Dense(dense) => dense.get(index),
            Self::Sparse(sparse) => sparse.get(index),
        }
    }

    /// The sum of squares at each index of a mode.
    pub fn energies(&self, mode: usize) -> Vec<f64> {
        match self {
            Self::Dense(dense) => dense.energies(mode),
            Self::Sparse(sparse) => sparse.energies(mode),
        }
    }

    pub fn slice_range(&self, range: Range<usize>) -> Self {
        match self {
            Self::Dense(dense) => Self::Dense(dense.slice_range(range)),
            Self::Sparse(sparse) => Self::Sparse(sparse.slice_range(range)),
        }
    }

    /// Each slice of the last mode times its own scale.
    pub fn scaled_slices(&self, scales: &[f64]) -> Self {
        match self {
            Self::Dense(dense) => Self::Dense(dense.scaled_slices(scales)),
            Self::Sparse(sparse) => Self::Sparse(sparse.scaled_slices(scales)),
        }
    }

    /// For methods that cannot fit around missing values.
    pub fn refuse_missing(&self, method: &str) -> Result<()> {
        self.refuse_gaps(method)?;
        let missing = self.missing();
        ensure!(
            missing == 0,
            MissingValues,
            "{method} does not take missing values, and the data has {missing} NaN; cp, tucker and parafac2 do"
        );
        Ok(())
    }

    /// For methods that take missing values only as NaN in a dense tensor, if at all.
    pub fn refuse_gaps(&self, method: &str) -> Result<()> {
        ensure!(!self.has_gaps(), MissingValues, "{method} does not take data with `absent` missing; cp does");
        Ok(())
    }

    pub fn refuse_empty(&self) -> Result<()> {
        ensure!(self.norm2() > 0.0, InvalidData, "there is nothing to fit: the tensor has no non-zero entry");
        Ok(())
    }
}

/// An immutable tensor: its numbers, and an axis for each mode.
#[derive(Clone, Debug)]
pub struct Tensor {
    axes: Vec<Axis>,
    data: Data,
}

impl Tensor {
    pub fn new(axes: Vec<Axis>, data: Data) -> Result<Self> {
        check_axes(&axes, data.shape())?;
        check_scale(&data)?;
        Ok(Self { axes, data })
    }

    /// Modes with default names, and indices numbered from `first`.
    pub fn numbered(data: Data, first: u32) -> Result<Self> {
        let axes = data.shape().iter().enumerate().map(|(mode, &len)| Axis::numbered(mode, first, len)).collect();
        Self::new(axes, data)
    }

    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    pub fn data(&self) -> &Data {
        &self.data
    }

    pub fn into_parts(self) -> (Vec<Axis>, Data) {
        (self.axes, self.data)
    }

    /// For a loss of counts. The error names the first such cell.
    pub fn refuse_negative(&self, user: &str) -> Result<()> {
        let mut first = None;
        self.data.for_each_entry(|index, value| {
            if value < 0.0 && first.is_none() {
                first = Some((index.to_vec(), value));
            }
        });
        let Some((index, value)) = first else { return Ok(()) };
        let place =
            |(axis, i): (&Axis, u32)| format!("{} {}", quoted(&axis.name), quoted(&axis.labels.get(i as usize)));
        let cell: Vec<String> = self.axes.iter().zip(index).map(place).collect();
        Err(error!(InvalidData, "{user} takes no negative value, and the data has {value} at {}", cell.join(", ")))
    }

    /// A sparse copy; see [`Data::listed`].
    pub fn listed(&self, absent: Absent) -> Result<Self> {
        Ok(Self { axes: self.axes.clone(), data: Data::Sparse(self.data.listed(absent)?.into_owned()) })
    }

    pub fn last_axis(&self) -> &Axis {
        &self.axes[self.axes.len() - 1]
    }

    pub fn bytes(&self) -> usize {
        self.data.bytes() + self.axes.iter().map(|axis| axis.labels.bytes()).sum::<usize>()
    }

    /// A range of the last mode, as a tensor of its own.
    pub fn slice_range(&self, range: Range<usize>) -> Self {
        let mut axes = self.axes.clone();
        axes[self.data.last_mode()].labels = self.last_axis().labels.range(range.clone());
        Self { axes, data: self.data.slice_range(range) }
    }
}

fn check_axes(axes: &[Axis], shape: &[usize]) -> Result<()> {
    ensure!(axes.len() == shape.len(), ShapeMismatch, "{} axes were given for {} modes", axes.len(), shape.len());
    for (mode, (axis, &size)) in axes.iter().zip(shape).enumerate() {
        let name = quoted(&axis.name);
        let labels = axis.len();
        ensure!(labels == size, ShapeMismatch, "mode {name} has {size} indices but {labels} labels");
        ensure!(axes[..mode].iter().all(|other| other.name != axis.name), InvalidData, "two modes are named {name}");
    }
    Ok(())
}

fn check_scale(data: &Data) -> Result<()> {
    if data.non_zeros() == 0 { Ok(()) } else { check_norm(data.norm2()) }
}

/// Refuses data whose squared norm would overflow or vanish in a fit.
pub(crate) fn check_norm(norm2: f64) -> Result<()> {
    ensure!(
        NORM2_RANGE.contains(&norm2),
        LimitExceeded,
        "the values are too {} to square and sum: rescale them, so that the tensor's norm is within 1e-130 to 1e130",
        if norm2 < 1.0 { "small" } else { "large" }
    );
    Ok(())
}

pub fn check_shape(shape: &[usize]) -> Result<()> {
    let order = shape.len();
    ensure!(order >= 2, InvalidData, "a tensor needs at least 2 modes, and this has {order}");
    ensure!(order <= MAX_ORDER, LimitExceeded, "a tensor has at most {MAX_ORDER} modes, and this has {order}");
    for (mode, &size) in shape.iter().enumerate() {
        ensure!(size <= MAX_MODE_SIZE, LimitExceeded, "mode {mode} has {size} indices, past the limit of 2^31");
    }
    Ok(())
}

/// The product of the sizes, as a float because it may pass 2^64.
pub fn cell_count(shape: &[usize]) -> f64 {
    shape.iter().map(|&size| size as f64).product()
}

/// Moves `index` to the next cell in row-major order, wrapping to the first after the last.
pub fn advance(index: &mut [u32], shape: &[usize]) {
    for (position, &size) in index.iter_mut().zip(shape).rev() {
        *position += 1;
        if (*position as usize) < size {
            return;
        }
        *position = 0;
    }
}

/// A sum of squares in a fixed order, with enough independent terms to vectorise. NaN counts as zero.
fn sum_of_squares(values: &[f64]) -> f64 {
    if values.len() > 4096 {
        let (left, right) = values.split_at(values.len() / 2);
        return sum_of_squares(left) + sum_of_squares(right);
    }
    let mut sums = [0.0; 8];
    for chunk in values.chunks(8) {
        for (sum, value) in sums.iter_mut().zip(chunk) {
            *sum += observed_square(*value);
        }
    }
    sums.iter().sum()
}

fn observed_square(value: f64) -> f64 {
    if value.is_nan() { 0.0 } else { value * value }
}
