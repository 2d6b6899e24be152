//! Subjects with different numbers of rows, stacked and never padded.

use std::ops::Range;

use super::{
    Axis, Data, Dense, Entries, Labels, MAX_MODE_SIZE, MAX_ORDER, Ragged, Sparse, Tensor, check_axes, check_scale,
    starts_of,
};
use crate::{Result, ensure, quoted};

/// The modes are the row, one or more features, and the subject.
#[derive(Clone, Debug)]
pub struct Irregular {
    axes: Vec<Axis>,
    ragged: Ragged,
    /// The feature modes, and last the rows of every subject in turn. So the kernels of a regular tensor serve.
    stacked: Data,
}

impl Irregular {
    /// `axes[0]` gives only a name: the rows' labels are those of `ragged`.
    pub(crate) fn new(mut axes: Vec<Axis>, ragged: Ragged, stacked: Data) -> Result<Self> {
        axes[0].labels = ragged.labels.clone();
        let features = &stacked.shape()[..stacked.last_mode()];
        check_axes(&axes, &[&[ragged.labels.len()], features, &[ragged.subjects()]].concat())?;
        check_scale(&stacked)?;
        Ok(Self { axes, ragged, stacked })
    }

    /// A subject's rows are those where it has a non-zero entry; in a dense tensor, all that are not wholly NaN.
    pub fn of(tensor: &Tensor) -> Result<Self> {
        check_order(tensor.axes().len())?;
        tensor.data().refuse_gaps("an irregular tensor")?;
        let (stacked, pairs) = tensor.data().stacked();
        let mut sizes = vec![0; tensor.data().slices()];
        ensure!(pairs.len() <= MAX_MODE_SIZE, LimitExceeded, "the subjects have over 2^31 rows together");
        pairs.iter().for_each(|&(subject, _)| sizes[subject as usize] += 1);
        let labels = tensor.axes()[0].labels.clone();
        let rows = pairs.iter().map(|&(_, row)| row).collect();
        Self::new(tensor.axes().to_vec(), Ragged { labels, rows, starts: starts_of(sizes) }, stacked)
    }

    /// Joins tensors of rows x features, matched by label. They hold one subject each, unless `sizes` cuts them.
    /// `names` are those of all the modes, by default the first part's.
    pub fn from_parts(
        parts: &[&Tensor],
        sizes: Option<&[usize]>,
        subjects: Axis,
        names: Option<Vec<String>>,
    ) -> Result<Self> {
        ensure!(!parts.is_empty(), InvalidData, "the data is empty: it has no slices");
        parts.iter().try_for_each(|part| part.data().refuse_gaps("an irregular tensor"))?;
        let mut axes = parts[0].axes().to_vec();
        check_order(axes.len() + 1)?;
        for (number, part) in parts.iter().enumerate().skip(1) {
            let joined = join_axes(&mut axes, part.axes());
            joined.map_err(|fault| fault.at(format_args!("slice {number}")))?;
        }
        let ragged = sizes.map_or_else(|| labelled_rows(parts, &axes[0].labels), Ragged::numbered);
        let rows: usize = parts.iter().map(|part| part.data().shape()[0]).sum();
        ensure!(rows == ragged.row_count(), ShapeMismatch, "the slices' sizes do not add up to their {rows} rows");
        if let Some(empty) = ragged.sizes().iter().take(subjects.len()).position(|&size| size == 0) {
            let label = quoted(&subjects.labels.get(empty));
            return Err(crate::error!(InvalidData, "the subject {label} is empty: a slice needs at least one row"));
        }
        let stacked = stack(parts, &axes[1..], rows)?;
        axes.push(subjects);
        if let Some(names) = names {
            let (given, order) = (names.len(), axes.len());
            ensure!(given == order, ShapeMismatch, "`modes` has {given} items for {order} modes");
            axes.iter_mut().zip(names).for_each(|(axis, name)| axis.name = name);
        }
        Self::new(axes, ragged, stacked)
    }

    pub fn axes(&self) -> &[Axis] {
        &self.axes
    }

    pub fn feature_axes(&self) -> &[Axis] {
        &self.axes[1..self.axes.len() - 1]
    }

    pub fn subject_axis(&self) -> &Axis {
        &self.axes[self.axes.len() - 1]
    }

    pub fn ragged(&self) -> &Ragged {
        &self.ragged
    }

    pub fn stacked(&self) -> &Data {
        &self.stacked
    }

    pub fn bytes(&self) -> usize {
        self.stacked.bytes() + self.ragged.bytes() + self.axes.iter().map(|axis| axis.labels.bytes()).sum::<usize>()
    }

    /// A range of the subjects, as a tensor of its own.
    pub fn slice_range(&self, range: Range<usize>) -> Self {
        let ragged = self.ragged.range(range.clone());
        let mut axes = self.axes.clone();
        let stacked = self.stacked.slice_range(self.ragged.starts[range.start]..self.ragged.starts[range.end]);
        axes[0].labels = ragged.labels.clone();
        axes[self.axes.len() - 1].labels = self.subject_axis().labels.range(range);
        Self { axes, ragged, stacked }
    }

    /// The stacked row of a subject that bears a label.
    pub(crate) fn find_row(axes: &[Axis], ragged: &Ragged, subject: usize, label: usize) -> Result<usize> {
        ragged.matching(Some(subject), Some(label)).next().ok_or_else(|| {
            let subject = axes[axes.len() - 1].labels.get(subject);
            let label = axes[0].labels.get(label);
            crate::error!(UnknownLabel, "the subject {} has no row {}", quoted(&subject), quoted(&label))
        })
    }

    pub(super) fn get(&self, index: &[u32]) -> Result<f64> {
        let last = index.len() - 1;
        let row = Self::find_row(&self.axes, &self.ragged, index[last] as usize, index[0] as usize)?;
        Ok(self.stacked.get(&[&index[1..last], &[row as u32]].concat()))
    }

    /// As [`Data::for_each_known`].
    pub(super) fn for_each_known(&self, fixed: &[Option<u32>], mut visit: impl FnMut(&[u32])) {
        let last = fixed.len() - 1;
        let all = self.ragged.subjects();
        let subjects = fixed[last].map_or(0..all, |subject| subject as usize..all.min(subject as usize + 1));
        for subject in subjects {
            for row in self.ragged.matching(Some(subject), fixed[0].map(|label| label as usize)) {
                self.stacked.for_each_known(&[&fixed[1..last], &[Some(row as u32)]].concat(), |index| {
                    visit(&[&[self.ragged.rows[row]], &index[..last - 1], &[subject as u32]].concat());
                });
            }
        }
    }

    /// The non-zero entries, as a sparse tensor of row x features x subject.
    pub fn to_sparse(&self) -> Result<Tensor> {
        let owners = self.ragged.owners();
        let last = self.axes.len() - 1;
        let mut entries = Entries::new(self.axes.len());
        let cell = &mut [0; MAX_ORDER][..=last];
        self.stacked.for_each_entry(|index, value| {
            cell[1..].copy_from_slice(index);
            (cell[0], cell[last]) = (self.ragged.rows[cell[last] as usize], owners[cell[last] as usize]);
            entries.push(cell, value);
        });
        Tensor::new(self.axes.clone(), Data::Sparse(Sparse::new(Axis::shape_of(&self.axes), entries)?))
    }
}

fn check_order(order: usize) -> Result<()> {
    ensure!(order >= 3, InvalidData, "irregular data needs three modes or more: row, feature and subject");
    ensure!(order <= MAX_ORDER, LimitExceeded, "a tensor has at most {MAX_ORDER} modes, and this has {order}");
    Ok(())
}

/// Adds a part's labels. Features without labels can only be matched by position, so their number must agree.
fn join_axes(axes: &mut [Axis], part: &[Axis]) -> Result<()> {
    Axis::check_same_modes(axes, part)?;
    for (mode, (axis, given)) in axes.iter_mut().zip(part).enumerate() {
        let (size, first_size) = (given.len(), axis.len());
        ensure!(
            mode == 0 || size == first_size || matches!(given.labels, Labels::Named(_)),
            ShapeMismatch,
            "it has {size} features in mode {mode}, where the first slice has {first_size}"
        );
        axis.labels = axis.labels.union(&given.labels);
    }
    Ok(())
}

fn labelled_rows(parts: &[&Tensor], labels: &Labels) -> Ragged {
    let rows = parts.iter().flat_map(|part| labels.places_of(&part.axes()[0].labels)).collect();
    Ragged { labels: labels.clone(), rows, starts: starts_of(parts.iter().map(|part| part.data().shape()[0])) }
}

/// Dense if every part is dense and has every feature.
fn stack(parts: &[&Tensor], features: &[Axis], rows: usize) -> Result<Data> {
    let last = features.len();
    let shape = [Axis::shape_of(features), vec![rows]].concat();
    let is_full = |part: &&Tensor| matches!(part.data(), Data::Dense(_)) && part.data().shape()[1..] == shape[..last];
    let mut cells = parts.iter().all(is_full).then(|| vec![0.0; shape.iter().product()]);
    let mut entries = Entries::new(last + 1);
    let mut cell = vec![0; last + 1];
    let mut first_row = 0;
    for part in parts {
        let places = Axis::places_of(features, &part.axes()[1..]);
        let mut put = |index: &[u32], value: f64| {
            (0..last).for_each(|mode| cell[mode] = places[mode][index[mode + 1] as usize]);
            cell[last] = first_row + index[0];
            match &mut cells {
                Some(cells) => cells[super::reshape::offset_of(&cell, &shape)] = value,
                None if value != 0.0 => entries.push(&cell, value),
                None => {}
            }
        };
        match part.data() {
            Data::Dense(dense) => dense.for_each_cell(&mut put),
            sparse => sparse.for_each_entry(&mut put),
        }
        first_row += part.data().shape()[0] as u32;
    }
    match cells {
        Some(cells) => Dense::new(shape, cells).map(Data::Dense),
        None => Sparse::new(shape, entries).map(Data::Sparse),
    }
}
