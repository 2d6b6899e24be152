//! The MTTKRP of the data over the model, entry by entry, which a Poisson fit needs. One pass finds the model's value at
//! an entry, divides by it, and adds to the row.

use ndarray::Array1;
use pulp::{Simd, WithSimd};

use super::logarithm::weighted_logs;
use super::real::convert;
use super::row_tasks::{Gather, RowTask, runs};
use super::simd::{accumulate, add_scaled, arch, dot, load};
use super::{Factor, FactorOf, Narrowed, Operand, Real, SparseOperand, padded};
use crate::linalg::reciprocal;

/// Data that can be held against a model one entry at a time.
pub trait Entrywise<T: Real = f64>: Operand<T> {
    /// The sum of the entries.
    fn total(&self) -> f64;

    /// As [`Operand::narrowed`].
    fn narrowed_counts(&self) -> Narrowed<dyn Entrywise<f32> + '_>;

    /// The MTTKRP of x / m, where m is the model's value at the entry x. And if `wants_logs`, the sum of x ln(x / m).
    fn ratio_mttkrp(&self, factors: &[FactorOf<T>], mode: usize, wants_logs: bool) -> (Factor, f64);
}

impl<'a> Narrowed<dyn Entrywise<f32> + 'a> {
    pub fn into_operand(self) -> Narrowed<dyn Operand<f32> + 'a> {
        Narrowed { unit: self.unit, data: self.data }
    }

    /// As [`Entrywise::ratio_mttkrp`] of the data itself, for a model in f64, which is rounded for this one pass.
    pub fn ratio_mttkrp(&self, factors: &[Factor], mode: usize, wants_logs: bool) -> (Factor, f64) {
        // The other modes' columns get a mean of 1, and this mode's take up the difference.
        let means: Vec<Array1<f64>> =
            factors.iter().map(|factor| factor.column_sums() / factor.rows() as f64).collect();
        let others = (0..factors.len()).filter(|&other| other != mode);
        let scales = others.fold(Array1::ones(factors[mode].columns()), |product, other| product * &means[other]);
        let rounded = |(number, factor): (usize, &Factor)| match number == mode {
            true => factor.scaled_into(&(&scales / self.unit)),
            false => factor.scaled_into(&means[number].mapv(reciprocal)),
        };
        let singles: Vec<FactorOf<f32>> = factors.iter().enumerate().map(rounded).collect();
        let (mut gains, logs) = self.data.ratio_mttkrp(&singles, mode, wants_logs);
        gains.scale_columns(&scales);
        (gains, self.unit * logs)
    }
}

impl Factor {
    /// Each column times its scale, in f32. The least rates matter to a likelihood, so none is rounded to zero.
    fn scaled_into(&self, scales: &Array1<f64>) -> FactorOf<f32> {
        let scales = Self::from_fn(1, self.columns(), |_, r| scales[r]);
        let mut single = FactorOf::zeros(self.rows(), self.columns());
        single.for_each_row(
            #[inline(always)]
            |row, values| {
                let terms = self.padded_row(row).iter().zip(scales.values());
                values.iter_mut().zip(terms).for_each(|(single, (value, scale))| *single = (value * scale) as f32);
            },
        );
        single
    }
}

impl<V: Real, T: Real> Entrywise<T> for SparseOperand<'_, V, T> {
    fn total(&self) -> f64 {
        self.values().iter().sum::<f64>() / self.unit()
    }

    fn narrowed_counts(&self) -> Narrowed<dyn Entrywise<f32> + '_> {
        let single = self.in_single();
        Narrowed { unit: single.unit(), data: Box::new(single) }
    }

    fn ratio_mttkrp(&self, factors: &[FactorOf<T>], mode: usize, wants_logs: bool) -> (Factor, f64) {
        let mut out = Factor::zeros(self.shape()[mode], factors[mode].columns());
        let others: Vec<&FactorOf<T>> = factors[..mode].iter().chain(&factors[mode + 1..]).collect();
        let logs = self.add_ratios(&others, &factors[mode], mode, wants_logs, &mut out);
        (out, logs)
    }
}

impl<V: Real, T: Real> SparseOperand<'_, V, T> {
    /// As [`Entrywise::ratio_mttkrp`], adding to `out`. `own` is the factor of `mode`.
    pub fn add_ratios(
        &self,
        others: &[&FactorOf<T>],
        updated: &FactorOf<T>,
        mode: usize,
        wants_logs: bool,
        out: &mut Factor,
    ) -> f64 {
        assert!(updated.columns() == others[0].columns() && updated.columns() == out.columns());
        self.visit_rows(others, mode, 0, out.values_mut(), &|task| Ratios { task, updated, wants_logs }.add())
    }
}

struct Ratios<'a, T> {
    task: RowTask<'a, T>,
    /// The factor of the task's own mode.
    updated: &'a FactorOf<T>,
    wants_logs: bool,
}

impl<T: Real> WithSimd for Ratios<'_, T> {
    type Output = f64;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> f64 {
        let mut ratios = self.task.values.to_vec();
        match self.task.others.len() {
            2 => self.any_width::<S, 2>(simd, &mut ratios),
            3 => self.any_width::<S, 3>(simd, &mut ratios),
            _ => self.any_width::<S, 0>(simd, &mut ratios),
        }
        if self.wants_logs { weighted_logs(self.task.values, &ratios) } else { 0.0 }
    }
}

/// Here `ratios` begins as the task's values, and each is divided by the model's.
impl<T: Real> Ratios<'_, T> {
    /// Kept apart, so that its many loops are compiled once for each type.
    #[inline(never)]
    fn add(self) -> f64 {
        arch().dispatch(self)
    }

    #[inline(always)]
    fn any_width<S: Simd, const K: usize>(&mut self, simd: S, ratios: &mut [T]) {
        match self.updated.columns().div_ceil(T::lanes::<S>()) {
            1 => self.in_registers::<S, K, 1>(simd, ratios),
            2 => self.in_registers::<S, K, 2>(simd, ratios),
            3 => self.in_registers::<S, K, 3>(simd, ratios),
            4 => self.in_registers::<S, K, 4>(simd, ratios),
            5 => self.in_registers::<S, K, 5>(simd, ratios),
            6 => self.in_registers::<S, K, 6>(simd, ratios),
            7 => self.in_registers::<S, K, 7>(simd, ratios),
            8 => self.in_registers::<S, K, 8>(simd, ratios),
            _ => self.in_memory::<K>(ratios),
        }
    }

    /// For rows of `V` vectors.
    #[inline(always)]
    fn in_registers<S: Simd, const K: usize, const V: usize>(&mut self, simd: S, ratios: &mut [T]) {
        let gather = Gather::<T, K>::new(&self.task, 0, V * T::lanes::<S>());
        for (key, entries) in self.task.rows() {
            // SAFETY: this row is as long as those of the other factors, in which `gather` found V vectors.
            let updated = unsafe { load::<T, S, V>(self.updated.padded_row(key).as_ptr()) };
            let out = self.task.out_row(key);
            for run in runs::<T>(entries) {
                let mut sums = [T::splat(simd, T::default()); V];
                // SAFETY: the entries are the task's, as are the ratios, and `gather` was made for V vectors. Each of
                // them begins within the columns, and so within the padded row of the result.
                unsafe {
                    gather.for_each(
                        run,
                        #[inline(always)]
                        |entry| {
                            let mut product = load::<T, S, V>(gather.row(entry, 0));
                            for k in 1..gather.modes() {
                                let row = load::<T, S, V>(gather.row(entry, k));
                                for v in 0..V {
                                    product[v] = T::times(simd, product[v], row[v]);
                                }
                            }
                            let mut rate = T::times(simd, product[0], updated[0]);
                            for v in 1..V {
                                rate = T::times_plus(simd, product[v], updated[v], rate);
                            }
                            let ratio = ratios.get_unchecked_mut(entry);
                            *ratio = capped(*ratio / T::sum_of_lanes(simd, rate));
                            let scale = T::splat(simd, *ratio);
                            for v in 0..V {
                                sums[v] = T::times_plus(simd, product[v], scale, sums[v]);
                            }
                        },
                    );
                    accumulate::<T, S, V>(simd, out.as_mut_ptr(), out.len(), sums);
                }
            }
        }
    }

    /// For rows too long for the registers. It computes in f64.
    #[inline(always)]
    fn in_memory<const K: usize>(&mut self, ratios: &mut [T]) {
        let others = self.task.others;
        let gather = Gather::<T, K>::new(&self.task, 0, self.updated.stride());
        let mut updated = vec![0.0; padded(self.updated.columns())];
        let mut product = vec![0.0; padded(self.updated.columns())];
        for (key, entries) in self.task.rows() {
            updated.iter_mut().zip(self.updated.padded_row(key)).for_each(|(wide, &value)| *wide = value.into());
            // SAFETY: the entries are the task's.
            unsafe {
                gather.for_each(
                    entries,
                    #[inline(always)]
                    |entry| {
                        let indices = self.task.indices_of(entry);
                        convert(others[0].padded_row(indices[0] as usize), 1.0, &mut product);
                        for k in 1..gather.modes() {
                            let row = others[k].padded_row(indices[k] as usize);
                            product.iter_mut().zip(row).for_each(|(product, &value)| *product *= value.into());
                        }
                        ratios[entry] = capped(ratios[entry] / T::of(dot(&product, &updated)));
                        add_scaled(self.task.out_row(key), ratios[entry].into(), &product);
                    },
                );
            }
        }
    }
}

/// For where the model is zero. The entry then adds nothing, and costs much.
#[inline(always)]
fn capped<T: Real>(ratio: T) -> T {
    if ratio < T::HUGE { ratio } else { T::HUGE }
}
