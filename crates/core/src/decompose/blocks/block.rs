//! One term of a block model: a small core, times a factor in every mode.

use ndarray::{Array2, ArrayD, Axis, s};

use crate::kernel::{Factor, Projector, mode_products};
use crate::linalg::{polar, spectrum};
use crate::solve::orthonormal;
use crate::tensor::{Data, Dense};

#[derive(Clone, Debug)]
pub struct Block {
    pub core: ArrayD<f64>,
    pub factors: Vec<Factor>,
}

/// A row for each index of `mode`, and the other modes in row-major order.
pub fn unfold(array: &ArrayD<f64>, mode: usize) -> Array2<f64> {
    let order: Vec<usize> = [mode].into_iter().chain((0..array.ndim()).filter(|&other| other != mode)).collect();
    let moved = array.view().permuted_axes(order).as_standard_layout().into_owned();
    moved.into_shape_with_order((array.shape()[mode], array.len() / array.shape()[mode])).expect("the cells agree")
}

/// The array that unfolds to `matrix`, with the sizes of `shape` in the other modes.
pub fn fold(matrix: &Array2<f64>, mode: usize, shape: &[usize]) -> ArrayD<f64> {
    let moved = [&[matrix.nrows()], &shape[..mode], &shape[mode + 1..]].concat();
    let order: Vec<usize> = (1..=mode).chain([0]).chain(mode + 1..shape.len()).collect();
    let array = matrix.as_standard_layout().into_shape_with_order(moved).expect("the cells agree");
    array.permuted_axes(order).as_standard_layout().into_owned()
}

/// `matrix` applied to one mode.
pub fn times(array: &ArrayD<f64>, mode: usize, matrix: &Array2<f64>) -> ArrayD<f64> {
    fold(&matrix.dot(&unfold(array, mode)), mode, array.shape())
}

/// A core as dense data, so that the kernels can take it.
pub fn as_data(array: &ArrayD<f64>) -> Data {
    Data::Dense(Dense::trusted(array.shape().to_vec(), array.iter().copied().collect()))
}

pub fn as_array(dense: Dense) -> ArrayD<f64> {
    ArrayD::from_shape_vec(dense.shape().to_vec(), dense.into_values()).expect("the values fill the shape")
}

impl Block {
    /// The truncated HOSVD of a small array.
    pub fn of_small(array: &ArrayD<f64>, sizes: &[usize]) -> Self {
        let leading = |(mode, &size): (usize, &usize)| {
            let rows = unfold(array, mode);
            Factor::from_view(spectrum(&rows.dot(&rows.t())).1.slice(s![.., ..size]))
        };
        let factors: Vec<Factor> = sizes.iter().enumerate().map(leading).collect();
        Self { core: as_array(mode_products(&as_data(array), &factors)), factors }
    }

    pub fn sizes(&self) -> Vec<usize> {
        self.core.shape().to_vec()
    }

    /// Every cell. For dense data only.
    pub fn to_dense(&self) -> Dense {
        let transposed: Vec<Factor> = self.factors.iter().map(|factor| Factor::from_view(factor.view().t())).collect();
        mode_products(&as_data(&self.core), &transposed)
    }

    /// For each mode, the inner products of its columns with those of `other`; none for the mode `skip`.
    pub fn crosses(&self, other: &Self, skip: Option<usize>) -> Vec<Option<Array2<f64>>> {
        let cross = |mode: usize| match std::ptr::eq(self, other) {
            true => self.factors[mode].gram().clone(),
            false => self.factors[mode].cross(&other.factors[mode]),
        };
        (0..self.factors.len()).map(|mode| (Some(mode) != skip).then(|| cross(mode))).collect()
    }

    /// Its part, with `other`, of the matrix of the normal equations for one mode.
    pub fn gram_with(&self, other: &Self, mode: usize) -> Array2<f64> {
        unfold(&self.core, mode).dot(&unfold(&through(&other.core, &self.crosses(other, Some(mode))), mode).t())
    }

    /// The inner product of the two terms, as tensors.
    pub fn inner(&self, other: &Self) -> f64 {
        (&self.core * through(&other.core, &self.crosses(other, None))).sum()
    }

    pub fn norm2(&self) -> f64 {
        self.inner(self).max(0.0)
    }

    /// Takes a new factor, as the nearest orthonormal one and a change of the core. Being the nearest, it moves
    /// smoothly from sweep to sweep, which momentum needs.
    pub fn set_factor(&mut self, mode: usize, factor: &Factor) {
        let basis = orthonormal(factor);
        let coordinates = basis.cross(factor);
        let turn = polar(coordinates.view());
        self.core = times(&self.core, mode, &turn.t().dot(&coordinates));
        self.factors[mode] = basis.times(&turn);
    }

    /// The same term with orthonormal factors, whose columns are in falling order of strength and have fixed signs.
    pub fn tidied(mut self) -> Self {
        (0..self.factors.len()).for_each(|mode| self.set_factor(mode, &self.factors[mode].clone()));
        for mode in 0..self.factors.len() {
            let rows = unfold(&self.core, mode);
            let turn = spectrum(&rows.dot(&rows.t())).1;
            let turn = &turn * &self.factors[mode].times(&turn).positive_flips();
            self.core = times(&self.core, mode, &turn.t().to_owned());
            self.factors[mode] = self.factors[mode].times(&turn);
        }
        self
    }

    /// The core with every mode but `free` taken at one row, or summed over all rows where it has none.
    pub fn profile(&self, index: &[Option<usize>], free: usize) -> Vec<f64> {
        let row = |(mode, factor): (usize, &Factor)| {
            let picked =
                || index[mode].map_or_else(|| factor.view().sum_axis(Axis(0)), |row| factor.view().row(row).to_owned());
            (mode != free).then(|| picked().insert_axis(Axis(0)))
        };
        through(&self.core, &self.factors.iter().enumerate().map(row).collect::<Vec<_>>()).iter().copied().collect()
    }
}

/// Each matrix applied to its mode.
pub fn through(core: &ArrayD<f64>, matrices: &[Option<Array2<f64>>]) -> ArrayD<f64> {
    let present = matrices.iter().enumerate().filter_map(|(mode, matrix)| Some((mode, matrix.as_ref()?)));
    present.fold(core.clone(), |core, (mode, matrix)| times(&core, mode, matrix))
}

/// Where each block's columns begin in one mode, and where the last end.
pub fn column_starts(blocks: &[Block], mode: usize) -> Vec<usize> {
    crate::tensor::starts_of(blocks.iter().map(|block| block.core.shape()[mode]))
}

/// The blocks' factors of one mode, side by side.
pub fn joined_factor(blocks: &[Block], mode: usize) -> Factor {
    Factor::side_by_side(blocks.iter().map(|block| &block.factors[mode]))
}

/// The matrix of the normal equations for the joined factor of one mode.
pub fn mode_gram(blocks: &[Block], mode: usize) -> Array2<f64> {
    let starts = column_starts(blocks, mode);
    let mut gram = Array2::zeros((starts[blocks.len()], starts[blocks.len()]));
    for (r, t) in (0..blocks.len()).flat_map(|r| (0..=r).map(move |t| (r, t))) {
        let part = blocks[r].gram_with(&blocks[t], mode);
        let rows = starts[r]..starts[r + 1];
        let columns = starts[t]..starts[t + 1];
        gram.slice_mut(s![columns.clone(), rows.clone()]).assign(&part.t());
        gram.slice_mut(s![rows, columns]).assign(&part);
    }
    gram
}

/// Their target; and each block's projection of the data, which it came from.
pub fn mode_target(data: &Projector<'_>, blocks: &[Block], mode: usize) -> (Factor, Vec<Factor>) {
    let projected = data.project(&blocks.iter().map(|block| &block.factors[..]).collect::<Vec<_>>(), mode);
    let part = |(block, projected): (&Block, &Factor)| projected.times(&unfold(&block.core, mode).reversed_axes());
    (Factor::side_by_side(&blocks.iter().zip(&projected).map(part).collect::<Vec<_>>()), projected)
}

/// Each block's columns of a joined factor.
pub fn split_factor(joined: &Factor, starts: &[usize]) -> Vec<Factor> {
    starts.windows(2).map(|ends| joined.select_columns(&(ends[0]..ends[1]).collect::<Vec<_>>())).collect()
}
