//! What ALS needs of a tensor, so that one ALS serves data, models used as data, and sums of the two.

use std::borrow::Cow;
use std::sync::Mutex;

use ndarray::Array2;

use super::dense::{DenseOperand, best_split};
use super::paired::PairedOperand;
use super::sparse::{SparseOperand, fits_narrow_copies};
use super::{Entrywise, Factor, FactorOf, KruskalOf, Narrowed, Real, padded};
use crate::Result;
use crate::tensor::{Absent, Data, Sparse};

/// Narrow copies suit the sweeps in f32, and cost those in f64 a little time. Fewer entries than this seldom get any in f32.
const NARROW_FROM: usize = 1 << 18;

/// Adds rows of a matrix to padded rows, which begin at the given row.
pub type RowAdder<'a> = Box<dyn Fn(usize, &mut [f64]) + Sync + 'a>;

/// The factors are in `T`, and so is the arithmetic of a pass over the data. Its sums are f64.
pub trait Operand<T: Real = f64>: Sync {
    fn shape(&self) -> &[usize];

    /// The squared norm, over the observed entries.
    fn norm2(&self) -> f64;

    /// What a sweep costs for each column, in gathered values. It scales effort without looking at a clock.
    fn work(&self) -> f64;

    /// Whether a pass at this rank is faster in f32.
    fn gains_by_narrowing(&self, _rank: usize) -> bool {
        true
    }

    /// None, if it has no kernel in f32. It shares this operand's copies of the data.
    fn narrowed(&self) -> Option<Narrowed<dyn Operand<f32> + '_>> {
        None
    }

    /// Its entries, if they are in this process, and it gathers a row of every other factor for each.
    fn entries(&self) -> Option<&Sparse> {
        None
    }

    /// out += the unfolding along `mode` times the Khatri-Rao product of the other factors.
    ///
    /// The factors and `out` may have more rows than the shape: the tensor is zero there.
    fn add_mttkrp(&self, factors: &[FactorOf<T>], mode: usize, out: &mut Factor);

    fn mttkrp(&self, factors: &[FactorOf<T>], mode: usize) -> Factor {
        let mut out = Factor::zeros(self.shape()[mode], factors[usize::from(mode == 0)].columns());
        self.add_mttkrp(factors, mode, &mut out);
        out
    }

    /// The MTTKRP, for a caller that takes a block of rows at a time. An operand that can make them so never stores it.
    fn by_rows<'a>(&'a self, factors: &'a [FactorOf<T>], mode: usize) -> RowAdder<'a> {
        self.mttkrp(factors, mode).into_adder()
    }
}

/// The operand of data without missing values.
pub fn operand(data: &Data) -> Box<dyn Operand + '_> {
    debug_assert_eq!(data.missing(), 0);
    match data {
        Data::Dense(dense) => Box::new(DenseOperand::new(dense, 1.0)),
        Data::Sparse(sparse) => of_sparse(sparse),
    }
}

/// The operand that reads this tensor fastest.
pub fn of_sparse(sparse: &Sparse) -> Box<dyn Entrywise + '_> {
    let is_narrow = sparse.by_slice().len() >= NARROW_FROM && fits_narrow_copies(sparse);
    if is_narrow { with_copies_in::<f32>(sparse) } else { with_copies_in::<f64>(sparse) }
}

fn with_copies_in<V: Real>(sparse: &Sparse) -> Box<dyn Entrywise + '_> {
    match PairedOperand::<V>::new(sparse) {
        Some(paired) => Box::new(paired),
        None => Box::new(SparseOperand::<V>::of(Cow::Borrowed(sparse))),
    }
}

/// As [`operand`], for a loss that goes entry by entry. Of dense data it lists the non-zeros.
pub fn entrywise(data: &Data) -> Result<Box<dyn Entrywise + '_>> {
    Ok(match data.listed(Absent::Zero)? {
        Cow::Borrowed(sparse) => of_sparse(sparse),
        Cow::Owned(sparse) => Box::new(SparseOperand::owning(sparse)),
    })
}

/// The most memory that [`entrywise`] takes beyond [`operand_bytes`]: the list as it grows, and a copy for each mode.
pub fn entrywise_bytes(data: &Data) -> f64 {
    let order = data.shape().len();
    match data {
        Data::Dense(_) => data.non_zeros() as f64 * ((4 * order + 8) * (order + 2)) as f64,
        Data::Sparse(_) => 0.0,
    }
}

/// The most memory that the operand of `data` takes, beside the data, for factors of this many columns.
pub fn operand_bytes(data: &Data, columns: usize) -> f64 {
    match data {
        Data::Dense(dense) => 16.0 * best_split(dense.shape()).1 * padded(columns) as f64,
        Data::Sparse(_) => (data.last_mode() * data.bytes()) as f64,
    }
}

/// data + sign * model, never formed. The data may be smaller than the model, or absent.
pub struct Plus<'a, T: Real = f64> {
    data: Option<&'a dyn Operand<T>>,
    model: &'a KruskalOf<T>,
    sign: f64,
    shape: Vec<usize>,
    norm2: f64,
    crosses: Mutex<Vec<Option<Cross>>>,
}

/// A factor's stamp, and the model's factor of the same mode crossed with it.
type Cross = (u64, Array2<f64>);

impl<'a, T: Real> Plus<'a, T> {
    fn new(data: Option<&'a dyn Operand<T>>, model: &'a KruskalOf<T>, sign: f64, norm2: f64) -> Self {
        // From here on, a copy of one of its factors is known to be one.
        model.factors.iter().for_each(|factor| _ = factor.stamp());
        Self { data, model, sign, shape: model.shape(), norm2, crosses: Mutex::new(vec![None; model.order()]) }
    }

    /// A model, used as data.
    pub fn model(model: &'a KruskalOf<T>) -> Self {
        Self::new(None, model, 1.0, model.norm2())
    }

    /// Data, and a model that is zero in the data's slices.
    pub fn stacked(data: &'a dyn Operand<T>, model: &'a KruskalOf<T>) -> Self {
        Self::new(Some(data), model, 1.0, data.norm2() + model.norm2())
    }

    /// What a model leaves of the data. It reports the data's norm, which only shifts a loss.
    pub fn residual(data: &'a dyn Operand<T>, model: &'a KruskalOf<T>) -> Self {
        Self::new(Some(data), model, -1.0, data.norm2())
    }

    fn cross(&self, factors: &[FactorOf<T>], mode: usize) -> Array2<f64> {
        let crosses = || self.crosses.lock().expect("nothing panics while holding it");
        let stamp = factors[mode].stamp();
        let kept = crosses()[mode].take().filter(|kept| kept.0 == stamp);
        let modelled = &self.model.factors[mode];
        let fresh = || if modelled.stamp() == stamp { modelled.gram().clone() } else { modelled.cross(&factors[mode]) };
        let cross = kept.map_or_else(fresh, |kept| kept.1);
        crosses()[mode] = Some((stamp, cross.clone()));
        cross
    }

    /// The model's part of an MTTKRP is its own factor times this.
    fn mix(&self, factors: &[FactorOf<T>], mode: usize) -> Array2<f64> {
        let crosses = (0..self.shape.len()).filter(|&other| other != mode).map(|other| self.cross(factors, other));
        crosses.reduce(|a, b| a * b).expect("there is another mode") * self.sign
    }
}

impl<T: Real> Operand<T> for Plus<'_, T> {
    fn shape(&self) -> &[usize] {
        &self.shape
    }

    fn norm2(&self) -> f64 {
        self.norm2
    }

    fn work(&self) -> f64 {
        self.data.map_or(0.0, Operand::work) + (self.shape.iter().sum::<usize>() * self.model.rank()) as f64 / 4.0
    }

    fn add_mttkrp(&self, factors: &[FactorOf<T>], mode: usize, out: &mut Factor) {
        if let Some(data) = self.data {
            data.add_mttkrp(factors, mode, out);
        }
        out.add_times(&self.model.factors[mode], &self.mix(factors, mode));
    }

    fn by_rows<'a>(&'a self, factors: &'a [FactorOf<T>], mode: usize) -> RowAdder<'a> {
        let modelled = &self.model.factors[mode];
        let mix = FactorOf::from_matrix(&self.mix(factors, mode));
        let add_data = self.data.map(|data| data.by_rows(factors, mode));
        Box::new(move |first_row, out| {
            add_data.iter().for_each(|add| add(first_row, out));
            modelled.add_rows_times(first_row, &mix, out);
        })
    }
}
