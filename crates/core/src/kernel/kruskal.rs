//! A sum of rank-one components: the numbers of a CP model.

use ndarray::{Array1, Array2};

use super::{Factor, FactorOf, Real};
use crate::linalg::reciprocal;
use crate::tensor::Dense;

/// One factor for each mode and one column for each component. The weights may sit in any of the factors.
#[derive(Debug)]
pub struct KruskalOf<T> {
    pub factors: Vec<FactorOf<T>>,
}

/// A factor for each mode, in f64. Component r is the outer product of their columns r.
pub type Kruskal = KruskalOf<f64>;

impl<T: Real> Clone for KruskalOf<T> {
    fn clone(&self) -> Self {
        Self { factors: self.factors.clone() }
    }

    fn clone_from(&mut self, source: &Self) {
        self.factors.clone_from(&source.factors);
    }
}

impl<T: Real> FromIterator<FactorOf<T>> for KruskalOf<T> {
    fn from_iter<I: IntoIterator<Item = FactorOf<T>>>(factors: I) -> Self {
        Self { factors: factors.into_iter().collect() }
    }
}

impl<T: Real> KruskalOf<T> {
    pub fn zeros(shape: &[usize], rank: usize) -> Self {
        shape.iter().map(|&rows| FactorOf::zeros(rows, rank)).collect()
    }

    /// The factors of the modes that do not grow, and then that of the last mode.
    pub fn with_last(mut factors: Vec<FactorOf<T>>, last: FactorOf<T>) -> Self {
        factors.push(last);
        Self { factors }
    }

    /// The factors of every mode but the last.
    pub fn without_last(mut self) -> Vec<FactorOf<T>> {
        self.factors.pop();
        self.factors
    }

    pub fn order(&self) -> usize {
        self.factors.len()
    }

    pub fn rank(&self) -> usize {
        self.factors[0].columns()
    }

    pub fn shape(&self) -> Vec<usize> {
        self.factors.iter().map(FactorOf::rows).collect()
    }

    /// The Hadamard product of the Gram matrices of these factors.
    pub fn gram_of<'a>(factors: impl IntoIterator<Item = &'a FactorOf<T>>) -> Array2<f64> {
        let mut grams = factors.into_iter().map(FactorOf::gram);
        let first = grams.next().expect("there is a factor").clone();
        grams.fold(first, |product, gram| product * gram)
    }

    /// The matrix of the normal equations for one mode.
    pub fn gram_without(&self, mode: usize) -> Array2<f64> {
        Self::gram_of(self.factors[..mode].iter().chain(&self.factors[mode + 1..]))
    }

    pub fn norm2(&self) -> f64 {
        Self::gram_of(&self.factors).sum().max(0.0)
    }

    /// For each mode, the column scales that leave unit columns everywhere but in the last mode that `can_scale`.
    /// A column of zeros is left alone, so that the rest of its component keeps its direction.
    pub fn balancing_scales(&self, can_scale: impl Fn(usize) -> bool) -> Vec<Array1<f64>> {
        let mut scales = vec![Array1::ones(self.rank()); self.order()];
        let mut modes = (0..self.order()).filter(|&mode| can_scale(mode));
        let Some(carrier) = modes.next_back() else { return scales };
        for mode in modes {
            let lengths = self.factors[mode].lengths().mapv(|length| if length > 0.0 { length } else { 1.0 });
            scales[mode] = lengths.mapv(reciprocal);
            scales[carrier] *= &lengths;
        }
        scales
    }

    /// Moves the weights into the last mode that `can_scale`.
    pub fn balanced(mut self, can_scale: impl Fn(usize) -> bool) -> Self {
        let scales = self.balancing_scales(can_scale);
        self.factors.iter_mut().zip(&scales).for_each(|(factor, scales)| factor.scale_columns(scales));
        self
    }

    /// Flips the columns of the chosen modes so that their large entries are positive. The mode `sink` takes the
    /// opposite flips, which leaves the components unchanged. Returns each mode's flips.
    pub(crate) fn turn_positive(&mut self, chosen: impl Fn(usize) -> bool, sink: Option<usize>) -> Vec<Array1<f64>> {
        let mut parity = Array1::ones(self.rank());
        let mut all = vec![parity.clone(); self.order()];
        for (mode, factor) in self.factors.iter_mut().enumerate().filter(|(mode, _)| chosen(*mode)) {
            all[mode] = factor.positive_flips();
            factor.scale_columns(&all[mode]);
            parity *= &all[mode];
        }
        if let Some(sink) = sink {
            self.factors[sink].scale_columns(&parity);
            all[sink] *= &parity;
        }
        all
    }

    /// The components of both.
    pub fn joined(&self, other: &Self) -> Self {
        self.factors.iter().zip(&other.factors).map(|(left, right)| left.beside(right)).collect()
    }
}

impl Kruskal {
    /// The sum of each component over all cells.
    pub fn component_sums(&self) -> Array1<f64> {
        Self::sums_of(&self.factors)
    }

    /// The product of the column sums of these factors.
    pub fn sums_of<'a>(factors: impl IntoIterator<Item = &'a Factor>) -> Array1<f64> {
        factors.into_iter().map(Factor::column_sums).reduce(|a, b| a * b).expect("there is a factor")
    }

    pub fn value_at(&self, index: &[u32]) -> f64 {
        let term =
            |r: usize| self.factors.iter().zip(index).map(|(factor, &i)| factor.row(i as usize)[r]).product::<f64>();
        (0..self.rank()).map(term).sum()
    }

    /// Every cell. For small models only.
    pub(crate) fn to_dense(&self) -> Dense {
        let (last, others) = self.factors.split_last().expect("a model has modes");
        let cells = Factor::khatri_rao(others, self.rank()).times(&last.view().t().to_owned());
        Dense::trusted(self.shape(), cells.to_row_major())
    }
}
